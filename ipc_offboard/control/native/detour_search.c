#include "detour_search.h"

#include <float.h>
#include <math.h>

#define HORIZON_S planner_time_s(PLANNER_STEPS)

// Xorshift with a fixed seed: the same inputs give the same flight.
static float uniform(DetourPlanner *self) {
    self->random ^= self->random << 13;
    self->random ^= self->random >> 17;
    self->random ^= self->random << 5;
    return (self->random >> 8) * (1.0f / (1 << 24));
}

static float spread(DetourPlanner *self) { return 2 * uniform(self) - 1; }

static Leg random_leg(DetourPlanner *self, const Horizon *horizon, const Offset *start,
                      float from_s) {
    const PlannerTuning *tuning = &horizon->tuning;
    float reach_m =
        uniform(self) < tuning->far_goal_odds ? tuning->far_goal_m : tuning->near_goal_m;
    float pace = uniform(self), length = uniform(self);
    Leg leg = {.urgency = fminf(tuning->urgency_skew * pace * pace, 1)};
    leg.follows = uniform(self) < tuning->following_odds;
    leg.until_s = from_s + tuning->shortest_leg_s + 1.5f * HORIZON_S * length * uniform(self);
    bool level = uniform(self) < tuning->level_odds;
    bool from_here = !leg.follows || spread(self) < 0;
    XYZ(i) {
        leg.goal_m[i] = from_here * start->position_m[i] +
                        (1 - leg.follows) * horizon->steps[0].position_m[i] +
                        (i == 2 && level ? 0 : reach_m * spread(self));
    }
    return leg;
}

// At most how far a solid reaches from its centre in a direction.
static float extent_m(const Solid *solid, const float direction[3]) {
    float extent = 0;
    XYZ(i) extent += solid->half_size_m[i] * fabsf(dot3(solid->axes[i], direction));
    return extent;
}

// Out to a random edge of a threat, then past it. Chance alone seldom finds that round a large one.
static Detour edge_detour(DetourPlanner *self, const Horizon *horizon, const Offset *start) {
    int index = (int)(uniform(self) * horizon->threat_count);
    const Threat *threat = &horizon->threats[index];
    float here_m[3], to_centre_m[3], ahead[3], aside[3];
    bool level = threat->track->is_column || uniform(self) < horizon->tuning.level_odds;
    XYZ(i) {
        here_m[i] = horizon->steps[0].position_m[i] + start->position_m[i];
        to_centre_m[i] = horizon->steps[0].forecasts[index].position_m[i] - start->position_m[i];
        ahead[i] = (i < 2 || !level) * (horizon->steps[PLANNER_STEPS].position_m[i] - here_m[i]);
        aside[i] = (i < 2 || !level) * spread(self);
    }
    normalise(ahead);
    float along = dot3(aside, ahead);
    XYZ(i) aside[i] -= along * ahead[i];
    normalise(aside);
    float spare_m = horizon->margin_m[0] * (1 + uniform(self));
    float aside_m = dot3(to_centre_m, aside) + extent_m(&threat->solid, aside) +
                    hull_reach_m(horizon->hull, aside[2]) + spare_m;
    float ahead_m = dot3(to_centre_m, ahead) + extent_m(&threat->solid, ahead) +
                    horizon->hull.radius_m + spare_m;

    Detour detour = {0};
    float urgency = horizon->tuning.edge_urgency * uniform(self);
    detour.legs[0] =
        (Leg){.urgency = urgency, .until_s = HORIZON_S * (0.2f + 0.5f * uniform(self))};
    detour.legs[1] = (Leg){.urgency = urgency * uniform(self), .until_s = HORIZON_S};
    XYZ(i) {
        detour.legs[0].goal_m[i] = here_m[i] + aside_m * aside[i];
        detour.legs[1].goal_m[i] = detour.legs[0].goal_m[i] + ahead_m * ahead[i];
    }
    return detour;
}

static Detour fresh_detour(DetourPlanner *self, const Horizon *horizon, const Offset *start) {
    const PlannerTuning *tuning = &horizon->tuning;
    if (horizon->threat_count && uniform(self) < tuning->edge_odds)
        return edge_detour(self, horizon, start);
    Detour detour = {0};
    int count = 0;
    float from_s = 0;
    if (uniform(self) < tuning->late_start_odds) {
        from_s = tuning->latest_start_share * HORIZON_S * uniform(self);
        detour.legs[count++] = (Leg){.follows = 1, .until_s = from_s};
    }
    do {
        detour.legs[count] = random_leg(self, horizon, start, from_s);
        from_s = detour.legs[count++].until_s;
    } while (count < LEGS && uniform(self) < tuning->further_leg_odds);
    return detour;
}

static Detour varied_detour(DetourPlanner *self, const Horizon *horizon, const Offset *start,
                            Detour detour) {
    const PlannerTuning *tuning = &horizon->tuning;
    int used = 0;
    while (used < LEGS && detour.legs[used].until_s > 0) used++;
    int index = (int)(uniform(self) * (used + (used < LEGS) * 0.5f));
    Leg *leg = &detour.legs[index];
    float from_s = index > 0 ? detour.legs[index - 1].until_s : 0, size = uniform(self);
    if (from_s >= HORIZON_S) {  // make room for it
        from_s = detour.legs[index - 1].until_s = HORIZON_S * uniform(self);
    }
    if (index == used || size > 1 - tuning->new_leg_odds) {
        *leg = random_leg(self, horizon, start, from_s);
        return detour;
    }
    size *= size;
    XYZ(i) leg->goal_m[i] += tuning->goal_step_m * size * spread(self);
    leg->urgency = fminf(fmaxf(leg->urgency + tuning->urgency_step * size * spread(self), 0), 1);
    leg->until_s = fmaxf(fminf(leg->until_s, HORIZON_S) + size * spread(self), 1e-3f);
    return detour;
}

// Drops the legs that are over. One that reaches the horizon stays there: its end is not in sight.
static void age_detour(Detour *detour, float elapsed_s) {
    Detour left = {0};
    int count = 0;
    float from_s = 0;
    for (int index = 0; index < LEGS; index++) {
        Leg leg = detour->legs[index];
        leg.until_s = leg.until_s >= HORIZON_S ? HORIZON_S : leg.until_s - elapsed_s;
        if (leg.until_s > from_s) from_s = (left.legs[count++] = leg).until_s;
    }
    *detour = left;
}

static void adopt(DetourPlanner *self, const Detour *detour, const Rollout *rollout, int lane) {
    self->detour = *detour;
    self->risk = rollout->risk[lane];
    for (int k = 0; k <= PLANNER_STEPS; k++)
        for (int i = 0; i < 9; i++) ((float *)&self->path[k])[i] = rollout->path[k][i][lane];
}

void search_detours(DetourPlanner *self, const Horizon *horizon, const Offset *start,
                    float elapsed_s) {
    // In the first batch. Even lanes vary the detour, odd ones the alternative.
    enum { KEPT, ALTERNATIVE, DIRECT };
    const PlannerTuning *tuning = &horizon->tuning;
    age_detour(&self->detour, elapsed_s);
    age_detour(&self->alternative, elapsed_s);
    Detour detours[LANES];
    Rollout rollout;
    float to_beat = FLT_MAX, alternative_cost = FLT_MAX;
    self->alternative_age = (self->alternative_age + 1) % (int)tuning->alternative_life_ticks;
    bool renewing = self->alternative_age == 0;
    for (int batch = 0, batches = 1; batch < batches; batch++) {
        bool exploring = renewing || (batch >= tuning->calm_batches && batch % 2);
        for (int lane = 0; lane < LANES; lane++) {
            Detour parent = lane % 2 ? self->alternative : self->detour;
            detours[lane] = exploring || lane == LANES - 1
                                ? fresh_detour(self, horizon, start)
                                : varied_detour(self, horizon, start, parent);
        }
        if (batch == 0) {
            detours[KEPT] = self->detour;
            detours[DIRECT] = (Detour){0};
            if (!renewing) detours[ALTERNATIVE] = self->alternative;
        }
        bool may_alternate[LANES];
        float useless[LANES];
        for (int lane = 0; lane < LANES; lane++) {
            may_alternate[lane] = lane % 2 || (exploring && batch > 0);
            useless[lane] = may_alternate[lane] ? most(to_beat, alternative_cost) : to_beat;
        }
        roll_out(horizon, start, detours, useless, &rollout);
        if (batch == 0) {
            int lane = rollout.cost[DIRECT] <= rollout.cost[KEPT] + 1e-4f ? DIRECT : KEPT;
            adopt(self, &detours[lane], &rollout, lane);
            // With a clear way back there is nothing to gain but haste.
            if (lane == DIRECT && self->risk < tuning->slight_risk) return;
            batches =
                self->risk > tuning->alarming_risk ? tuning->alarmed_batches : tuning->calm_batches;
            to_beat = rollout.cost[lane] * (1 - tuning->switch_gain) - 1e-3f;
        }
        for (int lane = batch == 0; lane < LANES; lane++) {
            float cost = rollout.cost[lane];
            if (cost < to_beat) {
                adopt(self, &detours[lane], &rollout, lane);
                to_beat = cost;
            }
            if (cost < alternative_cost && may_alternate[lane]) {
                self->alternative = detours[lane];
                alternative_cost = cost;
            }
        }
    }
}
