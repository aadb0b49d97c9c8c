// An interacting multiple-model (IMM) filter: a Kalman filter for each way in which a body may be
// moving, mixed at each step by the chance that it has changed from one to another.
//
// Each axis has position, velocity and acceleration, and beside them the measured point's wobble
// about the centre and that wobble's rate. The modes differ only in their acceleration.
#include <string.h>

#include "body.h"

#define EACH(i) for (int i = 0; i < STATES; i++)
#define EACH_MODE(m) for (int m = 0; m < MODES; m++)

static const double LONGEST_STEP_S = 0.02;  // a longer one is split: a mode may change within it
static const double UNKNOWN_SPEED_M_S = 10.0;
static const double CLIMB_WEIGHT = 2.0;  // little but a throw goes up or down at speed
static const double ALONG_SHARE = 0.1;   // of a squared error, that may lie across the path
static const Axes ONES = {1, 1, 1, 1};

static Axes axes(Vector a) { return (Axes){a.x, a.y, a.z, 0}; }
static Vector vector(const Axes *a) { return (Vector){(*a)[0], (*a)[1], (*a)[2]}; }

// 0 at a walking pace, and 1 at speeds that little but a throw has.
double haste(const Tuning *tuning, Vector velocity_m_s) {
    velocity_m_s.z *= CLIMB_WEIGHT;
    return ramp(norm(velocity_m_s), tuning->slow_m_s, tuning->fast_m_s);
}

// What is known of the acceleration at the moment that a mode begins.
static void enter(Filter *filter, int mode, const Tuning *tuning) {
    Axes *variance = &filter->covariance[ACCELERATION][ACCELERATION];
    if (mode == PUSHED) *variance += square(tuning->push_onset_m_s2);
    if (mode == PUSHED) return;
    EACH(i) filter->covariance[i][ACCELERATION] = filter->covariance[ACCELERATION][i] = 0 * ONES;
    filter->mean[ACCELERATION] = 0 * ONES;
    if (mode == STEERED) *variance = square(tuning->steered_m_s2) * ONES;
    if (mode != FLYING) return;
    Axes drag_m2_s2 = -norm(vector(&filter->mean[VELOCITY])) * filter->mean[VELOCITY];
    filter->mean[ACCELERATION] = (Axes){0, 0, -GRAVITY_M_S2} + tuning->drag_1_m * drag_m2_s2;
    *variance =
        square(tuning->lift_m_s2) + square(tuning->drag_sigma_1_m) * drag_m2_s2 * drag_m2_s2;
}

static Vector likely_velocity_m_s(const Modes *modes) {
    Axes velocity_m_s = {0};
    EACH_MODE(m) velocity_m_s += modes->chances[m] * modes->filters[m].mean[VELOCITY];
    return vector(&velocity_m_s);
}

static void mix(Modes *modes, const Tuning *tuning, double step_s) {
    double fast = haste(tuning, likely_velocity_m_s(modes));
    const double rates_1_s[MODES][MODES] = {
        // from the row's mode to the column's
        [STRAIGHT] = {0, tuning->change_1_s, tuning->change_1_s, tuning->drop_1_s},
        [STEERED] = {tuning->change_1_s, 0, tuning->push_1_s,
                     tuning->drop_1_s + fast * tuning->toss_1_s},
        [PUSHED] = {tuning->launch_1_s, tuning->change_1_s, 0,
                    tuning->drop_1_s + fast * tuning->release_1_s},
        [FLYING] = {0, tuning->drop_1_s, tuning->change_1_s, 0},
    };
    Modes before = *modes;
    EACH_MODE(to) {
        double shares[MODES], leaving_1_s = 0, total = 0;
        EACH_MODE(other) leaving_1_s += rates_1_s[to][other];
        EACH_MODE(from) {
            double chance = from == to ? 1 - leaving_1_s * step_s : rates_1_s[from][to] * step_s;
            total += shares[from] = chance * before.chances[from] + 1e-30;
        }
        Filter *mixed = &modes->filters[to];
        Axes offset[STATES] = {0};  // of the mixture's mean from this mode's own
        memset(mixed->covariance, 0, sizeof mixed->covariance);
        EACH_MODE(from) {
            double share = shares[from] / total;
            if (share < 1e-7) continue;
            Filter source = before.filters[from];
            if (from != to) enter(&source, to, tuning);
            EACH(i) source.mean[i] -= mixed->mean[i], offset[i] += share * source.mean[i];
            EACH(i)
                EACH(j)
                    mixed->covariance[i][j] +=
                        share * (source.covariance[i][j] + source.mean[i] * source.mean[j]);
        }
        EACH(i)
            EACH(j) mixed->covariance[i][j] -= offset[i] * offset[j];
        EACH(i) mixed->mean[i] += offset[i];
        modes->chances[to] = total;
    }
}

typedef struct {
    double step_s, kept;  // of the acceleration
    double wobble[2][2];
} Transition;

static inline void carry(const Transition *by, Axes *state, int stride) {
    Axes *velocity = state + VELOCITY * stride, *acceleration = state + ACCELERATION * stride;
    Axes wobble = state[WOBBLE * stride], rate = state[WOBBLE_RATE * stride];
    state[POSITION] += by->step_s * (*velocity + by->step_s / 2 * *acceleration);
    *velocity += by->step_s * *acceleration;
    *acceleration *= by->kept;
    state[WOBBLE * stride] = by->wobble[0][0] * wobble + by->wobble[0][1] * rate;
    state[WOBBLE_RATE * stride] = by->wobble[1][0] * wobble + by->wobble[1][1] * rate;
}

static void predict(Modes *modes, const Tuning *tuning, double dt) {
    double natural = tuning->wobble_rad_s, decay = tuning->wobble_damping * natural;
    double damped = sqrt(square(natural) - square(decay)), left = exp(-decay * dt);
    double c = left * cos(damped * dt), s = left * sin(damped * dt) / damped;
    Transition by = {dt, 1, {{c + decay * s, s}, {-square(natural) * s, c - decay * s}}};
    double steady[2] = {square(tuning->wobble_m), square(tuning->wobble_m * natural)};
    const double memories_s[MODES] = {INFINITY, tuning->steered_s, tuning->pushed_s, INFINITY};
    const double jerks_m2_s5[MODES] = {
        0,
        2 * square(tuning->steered_m_s2) / tuning->steered_s,
        2 * square(tuning->pushed_m_s2) / tuning->pushed_s,
        tuning->flying_jerk_m2_s5,
    };
    const double spread[3] = {dt * dt / 2, dt, 1};
    EACH_MODE(m) {
        Filter *filter = &modes->filters[m];
        by.kept = 1 / (1 + dt / memories_s[m]);
        carry(&by, filter->mean, 1);
        EACH(i) carry(&by, filter->covariance[i], 1);
        EACH(i) carry(&by, &filter->covariance[0][0] + i, STATES);
        XYZ(i)
            XYZ(j)
                filter->covariance[i][j] +=
                    jerks_m2_s5[m] * dt * spread[i] * spread[j] / (5 - i - j);
        for (int i = 0; i < 2; i++)
            for (int j = 0; j < 2; j++)
                filter->covariance[WOBBLE + i][WOBBLE + j] +=
                    (i == j) * steady[i] - by.wobble[i][0] * by.wobble[j][0] * steady[0] -
                    by.wobble[i][1] * by.wobble[j][1] * steady[1];
    }
    Filter *flying = &modes->filters[FLYING];  // drag follows the velocity
    Axes ahead_m_s = flying->mean[VELOCITY],
         behind_m_s = ahead_m_s - dt * flying->mean[ACCELERATION];
    flying->mean[ACCELERATION] -= tuning->drag_1_m * (norm(vector(&ahead_m_s)) * ahead_m_s -
                                                      norm(vector(&behind_m_s)) * behind_m_s);
}

// Nothing moves a ball along its arc, so an error in that direction is a frame that was held up.
static double lateness_s(const Modes *modes, const Tuning *tuning, Vector at_m) {
    const Filter *flying = &modes->filters[FLYING];
    Axes expected_m = flying->mean[POSITION] + flying->mean[WOBBLE];
    Vector error_m = minus(at_m, vector(&expected_m)),
           velocity_m_s = vector(&flying->mean[VELOCITY]);
    double late_s = -dot(error_m, velocity_m_s) / (squared(velocity_m_s) + 1e-9);
    bool is_along = squared(plus(error_m, late_s, velocity_m_s)) < ALONG_SHARE * squared(error_m);
    return is_along && fabs(late_s) < tuning->latest_stamp_s ? late_s * modes->chances[FLYING] : 0;
}

// Returns the least squared error among the modes, in standard deviations.
static double correct(Modes *modes, const Tuning *tuning, Vector at_m, double noise_m2,
                      double timing_s2) {
    double best = INFINITY, total = 0;
    Axes velocity_m_s = axes(likely_velocity_m_s(modes));
    timing_s2 = most(timing_s2, square(lateness_s(modes, tuning, at_m)));
    Axes variance_m2 = noise_m2 + timing_s2 * velocity_m_s * velocity_m_s;
    EACH_MODE(m) {
        Filter *filter = &modes->filters[m];
        Axes link[STATES], error_m = axes(at_m) - filter->mean[POSITION] - filter->mean[WOBBLE];
        EACH(i) link[i] = filter->covariance[i][POSITION] + filter->covariance[i][WOBBLE];
        Axes expected_m2 = link[POSITION] + link[WOBBLE] + variance_m2;
        Axes squares = error_m * error_m / expected_m2;
        double surprise = squares[0] + squares[1] + squares[2];
        // Student's t: real errors have heavy tails, and one frame must not decide.
        double freedom = tuning->error_freedom,
               density = pow(1 + surprise / freedom, -(freedom + 3) / 2);
        total += modes->chances[m] *=
            density / sqrt(expected_m2[0] * expected_m2[1] * expected_m2[2]);
        best = least(best, surprise);
        Axes weight =
            1 / (expected_m2 + variance_m2 * most(surprise / tuning->outlier_chi_square - 1, 0));
        EACH(i) {
            Axes gain = link[i] * weight;
            filter->mean[i] += gain * error_m;
            EACH(j) filter->covariance[i][j] -= gain * link[j];
        }
    }
    EACH_MODE(m) modes->chances[m] /= total;
    return total > 0 ? best : INFINITY;
}

void start_modes(Modes *modes, const Tuning *tuning, Measurement first, Vector velocity_m_s,
                 double noise_m2, double flying_chance) {
    *modes = (Modes){.t_s = first.t_s, .is_running = true};
    EACH_MODE(m) {
        Filter *filter = &modes->filters[m];
        double wobble_m2 = square(tuning->wobble_m);
        filter->mean[POSITION] = axes(first.at_m), filter->mean[VELOCITY] = axes(velocity_m_s);
        filter->covariance[POSITION][POSITION] += noise_m2 + wobble_m2;
        filter->covariance[POSITION][WOBBLE] = filter->covariance[WOBBLE][POSITION] -= wobble_m2;
        filter->covariance[VELOCITY][VELOCITY] += square(UNKNOWN_SPEED_M_S);
        filter->covariance[WOBBLE][WOBBLE] += wobble_m2;
        filter->covariance[WOBBLE_RATE][WOBBLE_RATE] += wobble_m2 * square(tuning->wobble_rad_s);
        enter(filter, m, tuning);
        modes->chances[m] = m == FLYING ? flying_chance : (1 - flying_chance) / (MODES - 1);
    }
}

bool update_modes(Modes *modes, const Tuning *tuning, Measurement next, double noise_m2,
                  double timing_s2) {
    int steps = ceil((next.t_s - modes->t_s) / LONGEST_STEP_S);
    for (int n = 0; n < steps; n++) {
        mix(modes, tuning, (next.t_s - modes->t_s) / steps);
        predict(modes, tuning, (next.t_s - modes->t_s) / steps);
    }
    modes->t_s = next.t_s;
    return correct(modes, tuning, next.at_m, noise_m2, timing_s2) < tuning->impact_chi_square;
}

void shift_modes(Modes *modes, Vector by_m) {
    EACH_MODE(m) modes->filters[m].mean[POSITION] += axes(by_m);
}

Estimate modes_estimate(const Modes *modes, const double weights[MODES]) {
    Axes mean[2] = {0}, variance[2] = {0};
    double total = 1e-300;
    EACH_MODE(m) total += weights[m];
    for (int i = POSITION; i <= VELOCITY; i++) {
        EACH_MODE(m) mean[i] += weights[m] / total * modes->filters[m].mean[i];
        EACH_MODE(m) {
            Axes offset = modes->filters[m].mean[i] - mean[i];
            variance[i] +=
                weights[m] / total * (modes->filters[m].covariance[i][i] + offset * offset);
        }
    }
    Vector ones = vector(&ONES);
    return (Estimate){
        .motion = {vector(&mean[POSITION]), vector(&mean[VELOCITY])},
        .position_sigma_m = sqrt(most(dot(ones, vector(&variance[POSITION])) / 3, 0)),
        .velocity_sigma_m_s = sqrt(most(dot(ones, vector(&variance[VELOCITY])), 0)),
    };
}

Vector mode_acceleration_m_s2(const Modes *modes, int mode) {
    return vector(&modes->filters[mode].mean[ACCELERATION]);
}
