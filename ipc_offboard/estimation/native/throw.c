// Whether a body is in free flight, and on which arc.
//
// An arc under gravity is fitted to ever older measurements until they leave it: that was the
// release, or a bounce. A straight line is fitted likewise. The acceleration over the longer of
// the two windows is the evidence, and speed sets the odds before it.
#include "body.h"
#include "fit.h"

static const Vector GRAVITY = {0, 0, -GRAVITY_M_S2};
static const double WOBBLE_CURVATURE = 9.0;  // a window of T sees this times wobble_m / T² at most
static const double WOBBLE_SLOPE = 3.0;      // ... and a velocity of this times wobble_m / T
static const double CLIMB_WEIGHT = 2.0;      // little but a throw goes up or down at speed

typedef struct {
    Parabola fit;
    double span_s;
} Window;

// The newest measurements that one acceleration explains, less those that may be from before.
static Window window_for(const Body *body, const Tuning *tuning, Vector acceleration_m_s2) {
    const History *history = &body->history;
    double now_s = back(history, 0)->t_s, timing_s2 = timing_variance_s2(body, tuning);
    double variance_m2 = noise_variance_m2(body, tuning) + square(tuning->wobble_m);
    bool is_off[KEPT] = {0}, is_broken = false;
    double span_s = 0;
    Line line = {0};
    for (int n = 0; n < history->count && !is_broken; n++) {
        double t_s = back(history, n)->t_s - now_s;
        if (-t_s > tuning->throw_window_s && n > 2) break;
        Vector at_m = plus(back(history, n)->at_m, -t_s * t_s / 2, acceleration_m_s2);
        if (n > 2) {
            Vector slope_m_s = line_slope(&line);
            Vector error_m = minus(at_m, line_at(&line, slope_m_s, t_s));
            Vector velocity_m_s = plus(slope_m_s, t_s, acceleration_m_s2);
            double late_m2 = square(dot(error_m, velocity_m_s)) * timing_s2 /
                             (variance_m2 + squared(velocity_m_s) * timing_s2);
            is_off[n] = squared(error_m) - late_m2 >
                        square(tuning->break_sigmas) * variance_m2 * (1 + line_leverage(&line, t_s));
            is_broken = is_off[n] && is_off[n - 1];
        }
        if (!is_off[n]) line_add(&line, t_s, at_m), span_s = -t_s;
    }
    if (is_broken) {
        double unnoticed_s = sqrt(2 * tuning->break_sigmas * sqrt(variance_m2) / tuning->hand_m_s2);
        span_s -= least(unnoticed_s, tuning->max_trim * span_s);
    }
    Window window = {0};
    for (int n = 0; n < history->count; n++) {
        double t_s = back(history, n)->t_s - now_s;
        if (-t_s > span_s && n > 2) break;
        if (!is_off[n]) parabola_add(&window.fit, t_s, back(history, n)->at_m), window.span_s = -t_s;
    }
    return window;
}

static Vector acceleration_m_s2(const Window *window, const Tuning *tuning, double noise_m2,
                                double *variance) {
    double spread_s4, span_s2 = square(window->span_s);
    Vector acceleration = parabola_acceleration(&window->fit, &spread_s4);
    *variance = noise_m2 / spread_s4 + 1 / (1 / square(tuning->wobble_m_s2) +
                                            square(span_s2 / (WOBBLE_CURVATURE * tuning->wobble_m)));
    return acceleration;
}

static double log_odds(const Body *body, const Tuning *tuning, const Window *window, Vector velocity_m_s) {
    double timing_s2 = timing_variance_s2(body, tuning), noise_m2 = noise_variance_m2(body, tuning);
    double variance, whole_variance;
    Vector measured = acceleration_m_s2(window, tuning, noise_m2 + square(velocity_m_s.z) * timing_s2, &variance);
    acceleration_m_s2(window, tuning, noise_m2 + squared(velocity_m_s) * timing_s2, &whole_variance);
    double evidence = (square(measured.z) - square(measured.z + GRAVITY_M_S2)) / (2 * variance);
    if (window->fit.line.count < 3) evidence = 0;
    if (norm(measured) > tuning->pushed_m_s2) evidence = 0;  // neither fits

    velocity_m_s.z *= CLIMB_WEIGHT;
    double fast = ramp(norm(velocity_m_s), tuning->slow_m_s, tuning->fast_m_s);
    return evidence + tuning->slow_log_odds + fast * (tuning->fast_log_odds - tuning->slow_log_odds) +
           body->is_thrown * tuning->staying_log_odds + body->hindsight.trust * tuning->curve_log_odds;
}

// Drag and lift start from a common ball's, and follow the measurements as those become sure.
static Estimate arc_through(const Body *body, const Tuning *tuning, const Window *window) {
    Line line = parabola_less(&window->fit, GRAVITY);
    Vector middle_m_s = plus(line_slope(&line), line.t / line.count, GRAVITY);
    Vector along = unit(middle_m_s);
    double speed_m2_s2 = squared(middle_m_s) + 1e-6, noise_m2 = noise_variance_m2(body, tuning);
    double along_m2 = noise_m2 + speed_m2_s2 * timing_variance_s2(body, tuning);
    double along_variance, across_variance;
    acceleration_m_s2(window, tuning, along_m2, &along_variance);
    Vector air_m_s2 = minus(acceleration_m_s2(window, tuning, noise_m2, &across_variance), GRAVITY);

    double drag_variance = square(tuning->drag_sigma_1_m * speed_m2_s2);
    double drag_1_m = -dot(air_m_s2, along) / speed_m2_s2;
    drag_1_m = tuning->drag_1_m + (drag_1_m - tuning->drag_1_m) * drag_variance / (drag_variance + along_variance);
    drag_1_m = clamp(drag_1_m, 0, GRAVITY_M_S2 / speed_m2_s2);
    Vector lift_m_s2 = plus(air_m_s2, -dot(air_m_s2, along), along);
    double lift_variance = square(tuning->lift_sigma_m_s2);
    lift_variance += most(squared(lift_m_s2) - square(tuning->lift_sigmas) * across_variance, 0);
    lift_m_s2 = scaled(lift_variance / (lift_variance + across_variance), lift_m_s2);
    Vector steady_m_s2 = plus(GRAVITY, 1, lift_m_s2);
    Vector past_m_s2 = plus(steady_m_s2, -drag_1_m * speed_m2_s2, along);

    line = parabola_less(&window->fit, past_m_s2);
    Vector velocity_m_s = line_slope(&line);
    Vector later_m_s = plus(velocity_m_s, tuning->drag_ahead_s, past_m_s2);
    double wobble_m_s = least(tuning->wobble_m_s, WOBBLE_SLOPE * tuning->wobble_m / window->span_s);
    double unknown_drag_m_s = sqrt(1 / (1 / drag_variance + 1 / along_variance)) * window->span_s / 2;
    return (Estimate){
        .motion = {line_at(&line, velocity_m_s, 0), velocity_m_s,
                   plus(steady_m_s2, -drag_1_m * norm(later_m_s), later_m_s)},
        .position_sigma_m = sqrt((noise_m2 + square(tuning->wobble_m)) * line_leverage(&line, 0)),
        .velocity_sigma_m_s = sqrt((2 * noise_m2 + along_m2) / line_spread_s2(&line) +
                                   2 * square(wobble_m_s) + square(unknown_drag_m_s)),
    };
}

bool is_thrown(const Body *body, const Tuning *tuning, const Estimate *straight, Estimate *arc) {
    if (body->setup.is_column || body->history.count < 2) return false;
    const Vector *moving_m_s = &straight->motion.velocity_m_s;
    if (!body->is_thrown && squared(*moving_m_s) == 0) return false;
    Window falling = window_for(body, tuning, GRAVITY), level = window_for(body, tuning, (Vector){0});
    *arc = arc_through(body, tuning, &falling);
    bool falls_longer = falling.span_s >= level.span_s;
    Vector velocity_m_s = falls_longer ? arc->motion.velocity_m_s : *moving_m_s;
    return log_odds(body, tuning, falls_longer ? &falling : &level, velocity_m_s) > 0;
}
