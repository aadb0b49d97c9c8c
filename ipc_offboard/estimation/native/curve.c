// Swings and circles, and whether believing in them has paid.
//
// Both obey acceleration = constant - frequency² * position. Integrated twice, that is linear in
// frequency², and is fitted to the measured positions without differentiating their noise. The
// level axes share a frequency. Forecasts are kept, and a curve is trusted if it came closer than
// the straight one. The frequency comes from a long window, and the present state from that or from
// a short one, which suits a wide swing that is no pure sine.
#include "body.h"
#include "fit.h"

static const double STILL_M = 0.003;          // a smaller miss than this teaches nothing
static const double STILL_INTEGRAL_M = 3e-5;  // the same, for the frequency
static const double MIN_SPAN_S = 0.5, REFIT_S = 0.03;
static const int MIN_COUNT = 6, RECENT = 3;

typedef struct {
    Parabola position, integral;  // the position's second integral, back from now
    Vector both, integral_squared;
} Sums;

static Vector times(Vector a, Vector b) { return (Vector){a.x * b.x, a.y * b.y, a.z * b.z}; }

static Motion parabola_motion(const Parabola *fit) {
    double spread_s4;
    Vector acceleration_m_s2 = parabola_acceleration(fit, &spread_s4);
    Line line = parabola_less(fit, acceleration_m_s2);
    Vector velocity_m_s = line_slope(&line);
    return (Motion){line_at(&line, velocity_m_s, 0), velocity_m_s, acceleration_m_s2};
}

// What is left of a sum of products once the parabola `fitted` is taken out of one factor.
static Vector unexplained(Vector sum, const Motion *fitted, const Parabola *other) {
    sum = minus(sum, times(fitted->position_m, other->line.m));
    sum = minus(sum, times(fitted->velocity_m_s, other->line.tm));
    return minus(sum, times(fitted->acceleration_m_s2, other->qm));
}

static Vector squared_frequencies(const Sums *sums, const Tuning *tuning, double span_s) {
    Motion position = parabola_motion(&sums->position), integral = parabola_motion(&sums->integral);
    Vector pull = unexplained(sums->both, &position, &sums->integral);
    Vector travel = unexplained(sums->integral_squared, &integral, &sums->integral);
    double still = sums->position.line.count * square(STILL_INTEGRAL_M * square(span_s));
    double highest = square(tuning->max_frequency_rad_s);
    double level = clamp(-(pull.x + pull.y) / (travel.x + travel.y + still), 0, highest);
    return (Vector){level, level, clamp(-pull.z / (travel.z + still), 0, highest)};
}

static Motion solved(const Sums *sums, Vector rates, Vector origin_m) {
    Motion position = parabola_motion(&sums->position), integral = parabola_motion(&sums->integral);
    Vector now_m = plus(position.position_m, 1, times(rates, integral.position_m));
    Vector constant_m_s2 =
        plus(position.acceleration_m_s2, 1, times(rates, integral.acceleration_m_s2));
    return (Motion){
        plus(origin_m, 1, now_m),
        plus(position.velocity_m_s, 1, times(rates, integral.velocity_m_s)),
        minus(constant_m_s2, times(rates, now_m)),
        {sqrt(rates.x), sqrt(rates.y), sqrt(rates.z)},
    };
}

static bool fit_curves(const History *history, const Tuning *tuning, Motion curves[CURVES]) {
    const Measurement *newest = back(history, 0);
    if (history->count < MIN_COUNT ||
        newest->t_s - back(history, history->count - 1)->t_s < MIN_SPAN_S)
        return false;
    double last_s = 0;
    Vector last_m = {0}, once = {0}, twice = {0};
    Sums sums = {0}, recent = {0};
    for (int n = 0; n < history->count; n++) {
        double t_s = back(history, n)->t_s - newest->t_s, step_s = t_s - last_s;
        Vector at_m = minus(back(history, n)->at_m, newest->at_m);
        twice = plus(plus(twice, step_s, once), square(step_s) / 6, plus(at_m, 2, last_m));
        once = plus(once, step_s / 2, plus(at_m, 1, last_m));
        last_s = t_s, last_m = at_m;
        parabola_add(&sums.position, t_s, at_m), parabola_add(&sums.integral, t_s, twice);
        sums.both = plus(sums.both, 1, times(at_m, twice));
        sums.integral_squared = plus(sums.integral_squared, 1, times(twice, twice));
        if (n < MIN_COUNT || -t_s <= tuning->short_curve_s) recent = sums;
        else if (-t_s >= tuning->long_curve_s) break;
    }
    Vector rates = squared_frequencies(&sums, tuning, -last_s);
    curves[0] = solved(&recent, rates, newest->at_m),
    curves[1] = solved(&sums, rates, newest->at_m);
    return true;
}

static void score(Hindsight *hindsight, const Tuning *tuning, const Review *then, double now_s,
                  Vector now_m) {
    double kept = exp((hindsight->reviewed_s - now_s) / tuning->trust_memory_s),
           misses_m[1 + CURVES];
    hindsight->weight = kept * hindsight->weight + 1;
    for (int n = 0; n <= CURVES; n++) {
        double miss_m2 =
            squared(minus(advanced(&then->motions[n], now_s - then->t_s).position_m, now_m));
        hindsight->misses_m2[n] = kept * hindsight->misses_m2[n] + miss_m2;
        misses_m[n] = sqrt(hindsight->misses_m2[n] / hindsight->weight + square(STILL_M));
    }
    hindsight->long_share = ramp(misses_m[1] / misses_m[2], 0.7, 1.3);
    double curved_m = misses_m[1] + hindsight->long_share * (misses_m[2] - misses_m[1]);
    hindsight->trust =
        ramp(curved_m / misses_m[0], tuning->no_trust_ratio, tuning->full_trust_ratio);
    hindsight->straight_miss_m_s = misses_m[0] / (now_s - then->t_s);
    hindsight->miss_m_s =
        (misses_m[0] + hindsight->trust * (curved_m - misses_m[0])) / (now_s - then->t_s);
}

Motion mixed(const Motion *a, double share, const Motion *b) {
    Vector rates = blend(times(a->frequency_rad_s, a->frequency_rad_s), share,
                         times(b->frequency_rad_s, b->frequency_rad_s));
    return (Motion){
        blend(a->position_m, share, b->position_m),
        blend(a->velocity_m_s, share, b->velocity_m_s),
        blend(a->acceleration_m_s2, share, b->acceleration_m_s2),
        {sqrt(rates.x), sqrt(rates.y), sqrt(rates.z)},
    };
}

// How far the newest measurements are from a curve, beyond their noise.
static double departure_m(const Body *body, const Tuning *tuning, const Motion *curve) {
    Vector sum_m = {0};
    for (int n = 0; n < RECENT; n++) {
        const Measurement *each = back(&body->history, n);
        Vector expected_m = advanced(curve, each->t_s - body->seen_s).position_m;
        sum_m = plus(sum_m, 1, minus(each->at_m, expected_m));
    }
    return norm(sum_m) / RECENT - 3 * sqrt(noise_variance_m2(body, tuning) / RECENT);
}

Motion curved_motion(Body *body, const Tuning *tuning, const Motion *straight) {
    Hindsight *hindsight = &body->hindsight;
    Review now = {.t_s = body->seen_s, .motions = {*straight}};
    bool is_due = fabs(now.t_s - hindsight->reviewed_s) >= tuning->review_period_s;
    if (!is_due && hindsight->trust == 0) return *straight;
    const Review *latest = &hindsight->latest;
    if (!is_due && latest->is_whole && now.t_s - latest->t_s < REFIT_S) {
        for (int n = 1; n <= CURVES; n++)
            now.motions[n] = advanced(&latest->motions[n], now.t_s - latest->t_s);
        now.is_whole = true;
    } else {
        now.is_whole = fit_curves(&body->history, tuning, now.motions + 1);
        hindsight->latest = now;
    }
    if (is_due) {
        Review *then = &hindsight->past[hindsight->next];
        if (then->is_whole) score(hindsight, tuning, then, now.t_s, straight->position_m);
        *then = now, hindsight->reviewed_s = now.t_s;
        hindsight->next = (hindsight->next + 1) % REVIEWS;
    }
    if (!now.is_whole) return *straight;
    Motion curve = mixed(&now.motions[1], hindsight->long_share, &now.motions[2]);
    double break_m = tuning->curve_break_m + tuning->curve_break_s * hindsight->straight_miss_m_s;
    double holds = ramp(departure_m(body, tuning, &curve), 2 * break_m, break_m);
    if (holds == 0) hindsight->trust = 0;
    curve = mixed(straight, hindsight->trust * holds, &curve);
    curve.position_m = straight->position_m;
    return curve;
}
