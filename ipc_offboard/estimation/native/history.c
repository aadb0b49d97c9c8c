// Keeps a body's recent measurements, without outliers and without jumps.
#include <string.h>

#include "body.h"
#include "fit.h"

static const double SAME_JUMP = 0.15;  // two errors that differ by less than this share
static const double REPEATED_S = 0.15;  // how long a slow camera's last pose may be sent again
static const double RESTING_REPEATED_S = 0.5;  // longer, as no stop can be missed
static const double FIRST_STEP_M = 0.5;  // that noise may explain before it is known
static const double ERRATIC_RUN = 3, ERRATIC_KEPT = 0.7;
static const double TURNED_COSINE = 0.7;
static const double FULL_SPEED_M_S = 3.0;  // where `throwing_m_s2` applies

void forget_motion(Body *body) {
    body->history.count = 0, body->history.has_doubted = body->is_thrown = false;
    body->modes.is_running = false;
    memset(&body->hindsight, 0, sizeof body->hindsight);
}

// Frames that come faster than they are kept replace each other, so the newest is always there.
static void keep(Body *body, const Tuning *tuning, Measurement measurement) {
    History *history = &body->history;
    bool is_new = !history->count || measurement.t_s - history->slot_opened_s >= SPACING_S;
    if (is_new) {
        history->newest++, history->count += history->count < KEPT;
        history->slot_opened_s = measurement.t_s;
    }
    history->kept[history->newest % KEPT] = measurement;
    if (is_new) learn_noise(body, tuning);
}

// Against the line through the last three.
static bool surprises(const Body *body, const Tuning *tuning, Measurement measurement,
                      Vector *error_m) {
    const History *history = &body->history;
    const Measurement *last = back(history, 0);
    double step_s = measurement.t_s - last->t_s;
    *error_m = minus(measurement.at_m, last->at_m);
    if (history->count < 3) return norm(*error_m) > FIRST_STEP_M + tuning->max_speed_m_s * step_s;
    if (body->rest.is_resting && !is_away_from_rest(body, tuning, measurement.at_m)) return false;
    Line line = {0};
    for (int n = 0; n < 3; n++)
        line_add(&line, back(history, n)->t_s - last->t_s, back(history, n)->at_m);
    *error_m = minus(measurement.at_m, line_at(&line, line_slope(&line), step_s));
    double speed_m_s = norm(body->forecast.velocity_m_s);
    double variance_m2 = noise_bound_m2(body, tuning);
    variance_m2 += square(speed_m_s) * timing_variance_s2(body, tuning);
    double acceleration_m_s2 =
        tuning->starting_m_s2 + ramp(speed_m_s, 0, FULL_SPEED_M_S) * tuning->throwing_m_s2;
    double allowed_m =
        tuning->surprise_sigmas * sqrt(variance_m2 * (1 + line_leverage(&line, step_s)));
    allowed_m += tuning->surprise_m + acceleration_m_s2 * square(step_s - line.t / 3) / 2;
    return norm(*error_m) > allowed_m;
}

static void shift(Body *body, Vector by_m) {
    for (int n = 0; n < KEPT; n++)
        body->history.kept[n].at_m = plus(body->history.kept[n].at_m, 1, by_m);
    for (int n = 0; n < REVIEWS; n++) body->hindsight.past[n].is_whole = false;
    body->hindsight.latest.is_whole = false;
    body->rest.place_m = plus(body->rest.place_m, 1, by_m);
    body->rest.smoothed_m = plus(body->rest.smoothed_m, 1, by_m);
    shift_modes(&body->modes, by_m);
}

// A noisy feed cannot give the same position twice, except by repeating an old one.
static bool is_repeated(const Body *body, const Tuning *tuning, Measurement measurement) {
    const Measurement *last = back(&body->history, 0);
    bool is_noisy = body->noise.variance_m2 > square(2 * tuning->min_noise_m);
    double within_s = is_noisy && body->rest.is_resting ? RESTING_REPEATED_S : REPEATED_S;
    return (is_noisy || body->noise.samples < 1) && measurement.t_s - last->t_s < within_s &&
           squared(minus(measurement.at_m, last->at_m)) == 0;
}

// Surprise after surprise, to one side and the other, is a feed that has become noisier.
static bool is_erratic(History *history, bool is_surprise, Vector error_m) {
    bool turned = dot(error_m, history->last_error_m) <
                  TURNED_COSINE * norm(error_m) * norm(history->last_error_m);
    history->erratic_run =
        is_surprise ? history->erratic_run + turned : ERRATIC_KEPT * history->erratic_run;
    if (is_surprise) history->last_error_m = error_m;
    return history->erratic_run >= ERRATIC_RUN;
}

// One surprise is an outlier. Two are a jump in position, or else a bounce, catch or throw.
bool take_measurement(Body *body, const Tuning *tuning, Measurement measurement) {
    History *history = &body->history;
    Vector error_m = {0};
    if (history->count && is_repeated(body, tuning, measurement)) return false;
    bool is_surprise = history->count && surprises(body, tuning, measurement, &error_m);
    if (is_erratic(history, is_surprise, error_m)) {
        forget_motion(body);
        body->noise = (Noise){0}, history->erratic_run = 0;
    } else if (is_surprise) {
        Measurement doubted = history->doubted;
        double since_s = measurement.t_s - doubted.t_s;
        if (measurement.t_s - back(history, 0)->t_s > tuning->longest_doubt_s &&
            !history->has_doubted) {
            forget_motion(body);
        } else if (!history->has_doubted || since_s < BUNCHED_S) {
            double first_s = history->has_doubted ? doubted.t_s : measurement.t_s;
            history->doubted = (Measurement){first_s, measurement.at_m};
            history->has_doubted = true, history->doubted_error_m = error_m;
            return false;
        } else if (norm(minus(error_m, history->doubted_error_m)) <
                   SAME_JUMP * norm(error_m) + 3 * sqrt(noise_variance_m2(body, tuning))) {
            shift(body, error_m);
        } else if (norm(minus(measurement.at_m, doubted.at_m)) > tuning->max_speed_m_s * since_s) {
            forget_motion(body);
        } else {
            keep(body, tuning, doubted);
        }
    }
    history->has_doubted = false;
    keep(body, tuning, measurement);
    return true;
}
