// Position and velocity of a body that moves as it likes.
//
// It is first taken to be at rest. Lines through ever shorter windows then overrule that, each
// only as far as it differs by more than noise and sway explain (Lepski's rule). So steady motion
// is averaged over a whole stride, and a turn shows as soon as it stands out.
#include "body.h"
#include "fit.h"

#define WINDOWS 8

static const double FULL_SIGMAS = 1.25, FULL_SWAYS = 2.0;  // where a window overrules wholly
static const double MARGIN_WINDOW_S = 0.25;                // about as long as a turn hides in noise

typedef struct {
    Line line;
    double span_s;
} Window;

// Shortest first. Each has three measurements, if there are that many.
static int collect(const History *history, const Tuning *tuning, Window windows[WINDOWS]) {
    double length_s = tuning->longest_window_s, now_s = back(history, 0)->t_s;
    for (int n = 1; n < WINDOWS && length_s / 2 >= tuning->shortest_window_s; n++) length_s /= 2;
    Line line = {0};
    int count = 0;
    for (int n = 0; n < history->count; n++) {
        const Measurement *each = back(history, n);
        line_add(&line, each->t_s - now_s, each->at_m);
        bool is_last = n + 1 == history->count;
        double next_s = is_last ? INFINITY : now_s - back(history, n + 1)->t_s;
        if (!is_last && (n < 2 || next_s <= length_s)) continue;
        windows[count++] = (Window){line, now_s - each->t_s};
        if (next_s > tuning->longest_window_s) break;
        while (length_s < next_s) length_s *= 2;
    }
    return count;
}

// Level motion and height are judged apart: a walker's bob says nothing of a turn.
static Vector overruled(Vector held, Vector offered, double noise, double sway, double *share) {
    Vector change = minus(offered, held);
    double from = noise + sway, to = FULL_SIGMAS * noise + FULL_SWAYS * sway;
    double level = ramp(sqrt(square(change.x) + square(change.y)), from, to);
    double up = ramp(fabs(change.z), from, to);
    *share = most(level, up);
    return (Vector){held.x + level * change.x, held.y + level * change.y, held.z + up * change.z};
}

Estimate straight_estimate(const Body *body, const Tuning *tuning) {
    Window windows[WINDOWS];
    int count = collect(&body->history, tuning, windows);
    const Line *longest = &windows[count - 1].line;
    double variance_m2 = noise_variance_m2(body, tuning), bound_m2 = noise_bound_m2(body, tuning);
    bound_m2 *= square(drift_factor(body, tuning));  // drift also leaves fewer independent samples
    Estimate estimate = {
        .motion.position_m = scaled(1 / longest->count, longest->m),
        .position_sigma_m = sqrt(variance_m2 / longest->count),
    };
    Motion *motion = &estimate.motion;
    if (longest->count < 2 || isinf(bound_m2)) {  // motion cannot be told from noise yet
        motion->position_m = back(&body->history, 0)->at_m;
        estimate.velocity_sigma_m_s = tuning->max_speed_m_s;
        return estimate;
    }

    bool walks = body->setup.is_person;
    double resting_m_s = walks ? tuning->column_sway_m_s : tuning->sway_m_s;
    double per_speed = walks ? tuning->column_sway_per_speed : tuning->sway_per_speed, turning = 0;
    double sway_m = walks ? tuning->column_sway_m : tuning->sway_m;
    double timing_s2 = timing_variance_s2(body, tuning), share;
    for (int n = count - 1; n >= 0; n--) {
        const Line *line = &windows[n].line;
        double span_s = windows[n].span_s, spread_s2 = line_spread_s2(line);
        double speed_m_s = norm(motion->velocity_m_s);
        double tested_m2 = tuning->motion_chi_square * (bound_m2 + square(speed_m_s) * timing_s2);
        double sway_m_s = least(resting_m_s + per_speed * speed_m_s, tuning->max_sway_m_s);
        sway_m_s = least(sway_m_s, sway_m / span_s) * (1 - turning * (1 - tuning->turning_sway));
        sway_m_s = most(sway_m_s, tuning->surprise_m / span_s);
        if (n == count - 1)
            sway_m_s = most(sway_m_s * (1 - span_s / tuning->longest_window_s), tuning->creep_m_s);
        Vector slope_m_s = line_slope(line);
        motion->velocity_m_s = overruled(motion->velocity_m_s, slope_m_s,
                                         sqrt(tested_m2 / spread_s2), sway_m_s, &share);
        if (n == count - 1) share = 1;
        else turning = most(turning, share);
        double sigma_m_s = sqrt(3 * variance_m2 / spread_s2);
        estimate.velocity_sigma_m_s += share * (sigma_m_s - estimate.velocity_sigma_m_s);

        Vector now_m = line_at(line, motion->velocity_m_s, 0);
        motion->position_m = blend(motion->position_m, share, now_m);
        double leverage = line_leverage(line, 0);
        motion->position_m = overruled(motion->position_m, line_at(line, slope_m_s, 0),
                                       sqrt(tested_m2 * leverage), 0, &share);
        if (span_s >= MARGIN_WINDOW_S || n == count - 1)
            estimate.position_sigma_m = sqrt(variance_m2 * leverage);
    }
    return estimate;
}
