#include "detour_planner.h"

#include <math.h>

#include "detour_search.h"
#include "hazards.h"
#include "peers.h"

void planner_reset(DetourPlanner *self) { *self = (DetourPlanner){.random = 2463534242u,
                            .climb_until_s = -INFINITY,
                            .hurry_until_s = -INFINITY}; }

static Offset offset_at(const DetourPlanner *self, float after_s) {
    float fine_s = planner_time_s(FINE_STEPS);
    float place =
        after_s < fine_s ? after_s / FINE_STEP_S : FINE_STEPS + (after_s - fine_s) / COARSE_STEP_S;
    int k = place < PLANNER_STEPS ? (int)place : PLANNER_STEPS - 1;
    const float *before = (const float *)&self->path[k], *after = (const float *)&self->path[k + 1];
    Offset offset;
    for (int i = 0; i < 9; i++)
        ((float *)&offset)[i] = before[i] + (place - k) * (after[i] - before[i]);
    return offset;
}

void planner_displace(const DetourPlanner *self, double after_s, Sample *sample) {
    Offset offset = offset_at(self, after_s), later = offset_at(self, after_s + FINE_STEP_S);
    XYZ(i) {
        sample->position_m[i] += offset.position_m[i];
        sample->velocity_m_s[i] += offset.velocity_m_s[i];
        sample->acceleration_m_s2[i] += offset.acceleration_m_s2[i];
        sample->jerk_m_s3[i] +=
            (later.acceleration_m_s2[i] - offset.acceleration_m_s2[i]) / FINE_STEP_S;
    }
}

static void keep_within(float slack, const double vehicle[3], const float reference[3],
                        float offset[3]) {
    float gap[3];
    XYZ(i) gap[i] = vehicle[i] - reference[i] - offset[i];
    float size = normalise(gap);
    if (size > slack)
        XYZ(i) offset[i] += gap[i] * (size - slack);
}

static void describe_vehicle(Horizon *horizon, const Situation *situation) {
    const Settings *settings = situation->settings;
    const Request *request = situation->request;
    const Model *model = &settings->model;
    const PlannerTuning *tuning = &settings->planner;
    horizon->tuning = *tuning;
    horizon->peer_tuning = &settings->peer;
    horizon->hull = hull_of(settings);
    XYZ(i) {
        horizon->drift_m_s2[i] = request->force_n[i] / model->mass_kg - (i == 2) * GRAVITY_M_S2;
        horizon->lag_s[i] = i < 2 ? model->rate_lag_s[i] + tuning->tilt_lag_s : model->thrust_lag_s;
        horizon->margin_m[i] = settings->margin_m[i];
    }
    float least_m_s2 = horizon->least_thrust_m_s2 = request->least_thrust_n / model->mass_kg;
    float most_m_s2 = horizon->most_thrust_m_s2 = request->most_thrust_n / model->mass_kg;
    horizon->max_tilt_tangent = settings->max_tilt_tangent;
    float fall_m_s2 = -horizon->drift_m_s2[2];
    float level_m_s2 = least(fall_m_s2 * horizon->max_tilt_tangent,
                             sqrt(most(most_m_s2 * most_m_s2 - fall_m_s2 * fall_m_s2, 0)));
    XYZ(i) {
        float drift_m_s2 = horizon->drift_m_s2[i];
        float braking_m_s2[2] = {(i < 2 ? level_m_s2 : most_m_s2) + drift_m_s2,
                                 (i < 2 ? level_m_s2 : -least_m_s2) - drift_m_s2};
        for (int side = 0; side < 2; side++)
            horizon->braking_s2_m[side][i] =
                0.5f / most(tuning->braking_share * braking_m_s2[side], 0.5);
    }
}

static void lay_reference(Horizon *horizon, const Situation *situation, double lead_s) {
    const Settings *settings = situation->settings;
    double tightest_m[2][3];
    inner_bounds(settings, settings->planner.least_wall_margin_m, tightest_m[0], tightest_m[1]);
    for (int side = 0; side < 2; side++)
        XYZ(i) horizon->bounds_m[side][i] = tightest_m[side][i];
    for (int k = 0; k <= PLANNER_STEPS; k++) {
        HorizonStep *step = &horizon->steps[k];
        Sample sample = reference_at(situation, lead_s + planner_time_s(k));
        double low_m[3], high_m[3];
        centre_bounds(settings, sample.position_m, low_m, high_m);
        XYZ(i) {
            step->position_m[i] = sample.position_m[i];
            step->velocity_m_s[i] = sample.velocity_m_s[i];
            step->acceleration_m_s2[i] = sample.acceleration_m_s2[i];
            step->low_m[i] = low_m[i] - sample.position_m[i];
            step->high_m[i] = high_m[i] - sample.position_m[i];
        }
    }
}

// How near a track comes to the last path, in metres, with a later encounter counting as further.
static double threat_distance_m(const DetourPlanner *self, const Horizon *horizon,
                                const Situation *situation, const Track *track) {
    enum { STRIDE = 4 };
    double nearest_m = 1e9, from[3] = {0};
    for (int k = 0; k <= PLANNER_STEPS; k += STRIDE) {
        Obstacle obstacle = obstacle_at(situation, track, planner_time_s(k));
        double to[3], toward = 0, length_square = 1e-9, square = 0;
        XYZ(i) {
            double planned_m = horizon->steps[k].position_m[i] + self->path[k].position_m[i];
            to[i] = obstacle.inverse_axes_1_m[i] * (planned_m - obstacle.position_m[i]);
            if (k == 0) from[i] = to[i];
            toward += from[i] * (from[i] - to[i]);
            length_square += (from[i] - to[i]) * (from[i] - to[i]);
        }
        double share = clamp(toward / length_square, 0, 1);
        XYZ(i) {
            double gap = from[i] + share * (to[i] - from[i]);
            square += gap * gap;
            from[i] = to[i];
        }
        double gap_m = obstacle.radius_m * (sqrt(square) - 1);
        nearest_m = least(nearest_m, gap_m + horizon->tuning.threat_fading_m_s * planner_time_s(k));
    }
    return nearest_m;
}

// Whoever walks at the vehicle asks for a height above their head, if the lab allows that.
static void consider_climb(DetourPlanner *self, const Horizon *horizon, const Situation *situation,
                           const Track *person, const double away_m[2]) {
    const PlannerTuning *tuning = &horizon->tuning;
    const double *velocity_m_s = person->velocity_m_s, now_s = situation->request->now_s;
    double distance_m = hypot(away_m[0], away_m[1]);
    double closing_m_s = (velocity_m_s[0] * away_m[0] + velocity_m_s[1] * away_m[1]) / distance_m;
    double least_m_s =
        most(tuning->closing_m_s, tuning->closing_cosine * hypot(velocity_m_s[0], velocity_m_s[1]));
    double touching_m = person->position_m[2] + person->semi_axes_m[2] + horizon->hull.half_height_m;
    double highest_m = horizon->steps[0].position_m[2] + horizon->steps[0].high_m[2];
    if (distance_m > tuning->closing_m || !(closing_m_s > least_m_s) ||
        touching_m + tuning->least_head_clearance_m > highest_m)
        return;
    double height_m = least(touching_m + tuning->head_clearance_m, highest_m);
    self->climb_to_m = now_s < self->climb_until_s ? most(self->climb_to_m, height_m) : height_m;
    self->climb_until_s = now_s + tuning->climb_lasts_s;
}

// In a fleet, one that lags finds the goals of the others taken, and has to go round them all.
static float hurry_in_fleet(const Situation *situation) {
    if (!situation->peers) return 0;
    for (int n = 0; n < situation->request->track_count; n++)
        if (is_person(situation, n)) return 0;
    return situation->settings->peer.hurry_share;
}

// Near people the vehicle moves gently, and does not hurry back to the reference.
static void mind_people(DetourPlanner *self, Horizon *horizon, const Situation *situation,
                        bool has_throw) {
    const PlannerTuning *tuning = &horizon->tuning;
    float nearness = 0, turning = 0;
    for (int n = 0; n < self->threat_count; n++) {
        const Threat *threat = &self->threats[n];
        double away_m[2];
        for (int i = 0; i < 2; i++)
            away_m[i] = situation->request->state[i] - threat->track->position_m[i];
        float near = ramp(hypot(away_m[0], away_m[1]), tuning->far_person_m, tuning->near_person_m);
        float brisk = ramp(threat->turning, tuning->strolling_share, 1);
        float share = threat->is_person ? brisk : tuning->thing_effort_share;
        turning = most(turning, near * share * threat->turning);
        nearness = most(nearness, near * threat->is_person);
        if (!threat->is_person && (threat->thrown || brisk) && self->risk > tuning->slight_risk)
            self->hurry_until_s = situation->request->now_s + tuning->hurry_s;
        if (threat->is_person && situation->settings->climbs_over_people)
            consider_climb(self, horizon, situation, threat->track, away_m);
    }
    horizon->effort = 1 + !has_throw * turning * tuning->mover_effort;
    float hurry = (situation->request->now_s < self->hurry_until_s) * (1 - nearness);
    hurry = most(hurry, hurry_in_fleet(situation));
    horizon->rejoin_m_s =
        tuning->rejoin_m_s + hurry * (tuning->quick_rejoin_m_s - tuning->rejoin_m_s);
    horizon->rejoin_1_s = tuning->gentle_position_1_s +
                          hurry * (tuning->quick_rejoin_1_s - tuning->gentle_position_1_s);
    horizon->climb_to_m = self->climb_to_m;
    horizon->climb_cost = (situation->request->now_s < self->climb_until_s) * tuning->climb_cost;
}

static void lay_threats(DetourPlanner *self, Horizon *horizon, const Situation *situation,
                        double lead_s) {
    int total = (int)situation->request->track_count, chosen[MAX_THREATS], count = 0;
    double scores[MAX_THREATS];
    for (int n = 0; n < total; n++) {
        const Track *track = &situation->tracks[n];
        bool is_ranked = total > MAX_THREATS || situation->peers;
        double score = is_ranked ? threat_distance_m(self, horizon, situation, track) : n;
        if (gives_way(situation, n) && score > situation->settings->peer.ignored_m) continue;
        count = keep_lowest(chosen, scores, count, MAX_THREATS, n, score);
    }
    self->threat_count = horizon->threat_count = count;
    bool has_throw = false, has_person = false;
    horizon->threats = self->threats;
    horizon->maps = situation->maps, horizon->map_count = situation->map_count;
    for (int n = 0; n < count; n++) {
        const Threat *threat = &self->threats[n];
        self->threats[n] = threat_of(situation, chosen[n]);
        has_throw |= threat->is_thrown;
        has_person |= threat->is_person;
        for (int k = 0; k <= PLANNER_STEPS; k++) {
            double ahead_s = lead_s + planner_time_s(k);
            Obstacle obstacle = obstacle_at(situation, threat->track, ahead_s);
            Forecast *forecast = &horizon->steps[k].forecasts[n];
            forecast->age_s = situation->request->tracks_age_s + ahead_s;
            forecast->weight =
                1 / (obstacle.slowing *
                     (1 + threat->turning * horizon->tuning.mover_fading_1_s2 * ahead_s * ahead_s));
            forecast->doubt_m = threat->turn_margin_m + doubt_m(situation, threat->track, ahead_s);
            forecast->doubt_m *= 1 + threat->thrown * (horizon->tuning.throw_doubt - 1);
            forecast->height_doubt_m = threat->thrown * least(ahead_s, DOUBT_HORIZON_S) *
                                       horizon->tuning.throw_height_doubt_m_s;
            XYZ(i)
                forecast->position_m[i] = obstacle.position_m[i] - horizon->steps[k].position_m[i];
        }
    }
    mind_people(self, horizon, situation, has_throw);
    for (int i = 0; i < 2 && has_throw; i++)
        horizon->lag_s[i] += horizon->tuning.dodge_tilt_lag_s - horizon->tuning.tilt_lag_s;
    float needed_m_s = has_throw && !has_person ? horizon->tuning.urgent_speed_m_s : 0;
    horizon->max_speed_m_s = self->max_speed_m_s =
        most(situation->settings->max_speed_m_s, needed_m_s);
    double allowed_m_s = speed_among_hidden_m_s(situation, horizon->tuning.hidden_ahead_m);
    horizon->speed_cap_m_s = least(horizon->tuning.hidden_speed_share * allowed_m_s, 1e3);
}

static float terminal_weight_s(DetourPlanner *self, const Horizon *horizon, const Offset *start,
                               float elapsed_s) {
    const PlannerTuning *tuning = &horizon->tuning;
    float velocity_m_s[3];
    XYZ(i) velocity_m_s[i] = horizon->steps[0].velocity_m_s[i] + start->velocity_m_s[i];
    bool waiting = sqrtf(dot3(start->position_m, start->position_m)) > tuning->waiting_offset_m &&
                   normalise(velocity_m_s) < tuning->waiting_speed_m_s;
    self->waited_s += (waiting ? 1 : -tuning->forgetting) * elapsed_s;
    self->waited_s = clamp(self->waited_s, 0, tuning->longest_wait_s);
    return tuning->terminal_s + tuning->impatience * fmaxf(self->waited_s - tuning->patience_s, 0);
}

void planner_update(DetourPlanner *self, const Situation *situation, double lead_s,
                    const double state[10], double thrust_n) {
    const PlannerTuning *tuning = &situation->settings->planner;
    double axes[3][3], acceleration_m_s2[3];
    body_axes(&state[6], axes);
    XYZ(i)
        acceleration_m_s2[i] = (axes[2][i] * thrust_n + situation->request->force_n[i]) /
                               situation->settings->model.mass_kg;
    acceleration_m_s2[2] -= GRAVITY_M_S2;
    Horizon horizon;
    describe_vehicle(&horizon, situation);
    lay_reference(&horizon, situation, lead_s);
    const HorizonStep *now = &horizon.steps[0];
    float elapsed_s = self->started ? situation->request->now_s - self->updated_s : 0;
    Offset start = offset_at(self, elapsed_s);
    // At risk, the point mass must start from where the vehicle really is.
    float slack = self->started / (1 + self->risk);
    keep_within(slack * tuning->lead_m, &state[0], now->position_m, start.position_m);
    keep_within(slack * tuning->lead_m_s, &state[3], now->velocity_m_s, start.velocity_m_s);
    // Otherwise a shove must not become its own acceleration, which it sheds slowly.
    if (self->risk > tuning->slight_risk)
        keep_within(tuning->lead_m_s2, acceleration_m_s2, now->acceleration_m_s2,
                    start.acceleration_m_s2);
    if (!self->started)
        for (int k = 0; k <= PLANNER_STEPS; k++) self->path[k] = start;
    self->started = true;
    self->updated_s = situation->request->now_s;
    horizon.terminal_s = terminal_weight_s(self, &horizon, &start, elapsed_s);
    lay_threats(self, &horizon, situation, lead_s);
    search_detours(self, &horizon, &start, elapsed_s);
    float thrown = 0;
    for (int n = 0; n < self->threat_count; n++) thrown = most(thrown, self->threats[n].thrown);
    self->dodging = thrown * least(self->risk / tuning->alarming_risk, 1);
}
