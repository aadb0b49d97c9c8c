// Whether a body is in free flight, or about to be, and on which arc.
#include "body.h"

static const double REPLAYED_S = 0.35;
static const int SETTLED_COUNT = 12;  // until then, each measurement changes the learnt noise

static double filter_noise_m2(const Body *body, const Tuning *tuning) {
    return noise_variance_m2(body, tuning) * drift_factor(body, tuning);
}

// Starts the filter afresh from `steps` measurements ago, and again from any impact since.
static void replay(Body *body, const Tuning *tuning, int steps) {
    const History *history = &body->history;
    double noise_m2 = filter_noise_m2(body, tuning), timing_s2 = timing_variance_s2(body, tuning);
    const Measurement *first = back(history, steps),
                      *later = back(history, steps > 4 ? steps - 4 : 0);
    Vector velocity_m_s =
        scaled(1 / most(later->t_s - first->t_s, SPACING_S), minus(later->at_m, first->at_m));
    double chance = tuning->slow_chance +
                    haste(tuning, velocity_m_s) * (tuning->fast_chance - tuning->slow_chance);
    start_modes(&body->modes, tuning, *first, velocity_m_s, noise_m2, chance);
    while (steps--)
        if (!update_modes(&body->modes, tuning, *back(history, steps), noise_m2, timing_s2))
            return replay(body, tuning, steps);
}

static void follow(Body *body, const Tuning *tuning) {
    const History *history = &body->history;
    const Measurement *newest = back(history, 0);
    Modes *modes = &body->modes;
    if (!modes->is_running || history->count <= SETTLED_COUNT ||
        newest->t_s - modes->t_s > REPLAYED_S) {
        int steps = 0;
        while (steps + 1 < history->count &&
               newest->t_s - back(history, steps + 1)->t_s < REPLAYED_S)
            steps++;
        return replay(body, tuning, steps);
    }
    double noise_m2 = filter_noise_m2(body, tuning), timing_s2 = timing_variance_s2(body, tuning);
    // A doubted measurement may have come in with the newest.
    for (int steps = 1; steps >= 0; steps--)
        if (back(history, steps)->t_s > modes->t_s + steps * SPACING_S &&
            !update_modes(modes, tuning, *back(history, steps), noise_m2, timing_s2))
            return replay(body, tuning, steps);
}

// The forecast holds one acceleration, so it takes the drag of a moment later.
static Vector falling_m_s2(const Modes *modes, const Tuning *tuning, Vector velocity_m_s) {
    Vector now_m_s2 = mode_acceleration_m_s2(modes, FLYING);
    Vector later_m_s = plus(velocity_m_s, tuning->drag_ahead_s, now_m_s2);
    Vector easing = plus(scaled(norm(velocity_m_s), velocity_m_s), -norm(later_m_s), later_m_s);
    Vector own_m_s2 = plus(now_m_s2, tuning->drag_1_m, easing);
    return blend((Vector){0, 0, -GRAVITY_M_S2}, ramp(modes->chances[FLYING], 0, 0.8), own_m_s2);
}

void consider_throw(Body *body, const Tuning *tuning, Estimate *estimate) {
    Modes *modes = &body->modes;
    double noise_m2 = noise_variance_m2(body, tuning),
           speed_m_s = norm(estimate->motion.velocity_m_s);
    bool was_thrown = body->is_thrown, is_noisy = noise_m2 > square(tuning->noisy_m);
    body->is_thrown = false;
    if (body->setup.is_column || (speed_m_s < tuning->calm_m_s && !was_thrown && !is_noisy)) {
        modes->is_running = false;
        return;
    }
    follow(body, tuning);
    const double *chances = modes->chances;
    Estimate filtered = modes_estimate(modes, chances);
    Motion *motion = &filtered.motion;
    double needed = tuning->motion_chi_square * noise_bound_m2(body, tuning) / noise_m2;
    bool stands_out =
        3 * squared(motion->velocity_m_s) > needed * square(filtered.velocity_sigma_m_s);
    if (!(speed_m_s > 0 || was_thrown || stands_out)) return;

    // What a hand pushes at speed is about to fly. While in doubt, a share of gravity is forecast.
    double fast = haste(tuning, motion->velocity_m_s);
    double chance = chances[FLYING] + fast * tuning->release_chance * chances[PUSHED];
    double falling = ramp(chance, tuning->unthrown_chance, tuning->thrown_chance);
    Vector push_m_s2 = scaled(chances[PUSHED] * fast, mode_acceleration_m_s2(modes, PUSHED));
    motion->acceleration_m_s2 = scaled(falling, falling_m_s2(modes, tuning, motion->velocity_m_s));
    filtered.velocity_sigma_m_s += tuning->push_left_s * norm(push_m_s2);
    filtered.velocity_sigma_m_s +=
        sqrt(chance * most(1 - chance, 0)) * GRAVITY_M_S2 * tuning->wrong_mode_s;

    // The filter is quicker than the windows and less quiet, so it speaks only for a fast body.
    double share = most(falling, fast * (1 - body->hindsight.trust * (1 - chances[PUSHED])));
    estimate->motion = mixed(&estimate->motion, share, motion);
    estimate->position_sigma_m += share * (filtered.position_sigma_m - estimate->position_sigma_m);
    double growth_m_s =
        least(tuning->throw_covered * filtered.velocity_sigma_m_s, tuning->max_throw_growth_m_s);
    body->growth_m_s += share * (growth_m_s - body->growth_m_s);
    body->is_thrown = falling > 0.5;
}
