// The entry points, and the choice between a throw, a curve and a straight line.
#include "body.h"

static const double FARTHEST_M = 1e4;
static const double PAPER_MIN_STEP_S = 0.0005;

// A faulty feed can lead a fit or a filter anywhere. NaN is not possible either.
static bool is_possible(const Motion *motion, const Motion *straight, const Tuning *tuning) {
    return norm(motion->acceleration_m_s2) < tuning->max_acceleration_m_s2 &&
           norm(motion->velocity_m_s) < 2 * tuning->max_speed_m_s &&
           norm(minus(motion->position_m, straight->position_m)) < tuning->max_disagreement_m;
}

static void forecast(Body *body, const Tuning *tuning) {
    double step_s = body->seen_s - body->forecast_s;
    body->forecast_s = body->seen_s;
    if (body->history.count == 1) come_to_rest(body, back(&body->history, 0)->at_m), step_s = 0;
    if (stays_at_rest(body, tuning, step_s)) {
        body->forecast = (Motion){body->rest.smoothed_m};
        body->modes.is_running = false, body->hindsight = (Hindsight){0};
        body->margin_m = resting_margin_m(body, tuning);
        body->growth_m_s = body->history.count < 3 ? tuning->max_growth_m_s : 0;
        return;
    }
    Estimate straight = straight_estimate(body, tuning), estimate = straight;
    bool moves = squared(estimate.motion.velocity_m_s) > 0;
    estimate.motion = curved_motion(body, tuning, &estimate.motion);
    double error_m_s = most(estimate.velocity_sigma_m_s, body->hindsight.miss_m_s);
    body->growth_m_s = least(tuning->covered * error_m_s, tuning->max_growth_m_s);
    consider_throw(body, tuning, &estimate);
    if (!is_possible(&estimate.motion, &straight.motion, tuning)) {
        estimate = straight, body->growth_m_s = tuning->max_growth_m_s;
        body->is_thrown = body->modes.is_running = false, body->hindsight = (Hindsight){0};
    }
    body->forecast = estimate.motion;
    body->margin_m = tuning->margin_sigmas * estimate.position_sigma_m;
    consider_rest(body, tuning, step_s, moves || body->is_thrown);
}

static void observe(Body *body, const Tuning *tuning, Measurement measurement) {
    double step_s = measurement.t_s - body->seen_s;
    if (fabs(step_s) > body->setup.restart_after_s) body->is_seen = false;
    if (body->setup.is_constant_velocity) {
        if (body->is_seen && step_s < PAPER_MIN_STEP_S) return;
        filter_constant_velocity(body, tuning, measurement);
        body->is_seen = true, body->seen_s = measurement.t_s;
        return;
    }
    if (!body->is_seen) forget_motion(body);
    else if (step_s < 0) return;
    body->is_seen = true, body->seen_s = measurement.t_s;
    bool is_news = take_measurement(body, tuning, measurement);
    bool is_due = body->history.count == 1 || step_s < BUNCHED_S ||
                  body->seen_s - body->forecast_s >= SPACING_S;
    if (is_news && is_due) forecast(body, tuning);
    else body->forecast = advanced(&body->forecast, step_s);
}

EXPORT int tracker_body_size(void) { return sizeof(Body); }

// `bodies[n]` is measured by row `rows[n]`. Without `attitudes_wxyz`, each keeps its last.
EXPORT void tracker_observe(const Tuning *tuning, double t_s, int count, Body *const bodies[],
                            const long rows[], const double positions_m[][3],
                            const double attitudes_wxyz[][4]) {
    for (int n = 0; n < count && isfinite(t_s); n++) {
        Body *body = bodies[n];
        Vector at_m = load(positions_m[rows[n]]);
        if (!(norm(at_m) < FARTHEST_M)) continue;
        if (body->setup.turns && attitudes_wxyz)
            take_attitude(&body->attitude, tuning, t_s, attitudes_wxyz[rows[n]]);
        observe(body, tuning, (Measurement){t_s, plus(at_m, 1, turned_offset_m(body))});
    }
}

// Fills in what changes with time. Shapes and spins are only written for the bodies that turn.
EXPORT void tracker_fill(const Tuning *tuning, double now_s, int count,
                         const Body *const bodies[], const double room_m[2][3], Track tracks[],
                         Shape shapes[], double spins_rad_s[][3]) {
    for (int n = 0; n < count; n++) {
        fill_track(bodies[n], tuning, now_s, room_m, &tracks[n]);
        if (bodies[n]->setup.turns)
            fill_shape(bodies[n], tuning, &tracks[n], &shapes[n], spins_rad_s[n]);
    }
}
