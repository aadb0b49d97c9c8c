// What a peer costs in one step of each lane. It is a column, so all of this is level.
#pragma once
#include "rollout_costs.h"

// Passing it on the wrong side is a cost and no risk: with room enough, either side will do.
INLINE void add_peer(const Horizon *horizon, const Stride *stride, int index, float *restrict risk,
                     float *restrict cost) {
    const PlannerTuning *tuning = &horizon->tuning;
    const PeerTuning *peers = horizon->peer_tuning;
    const Forecast *from = &stride->step[-1].forecasts[index],
                   *to = &stride->step->forecasts[index];
    const float *half_m = horizon->threats[index].solid.half_size_m;
    float touching_m = horizon->hull.radius_m + fmaxf(half_m[0], half_m[1]);
    float margin_m = fmaxf(horizon->margin_m[0], horizon->margin_m[1]);
    float outer_1_m = 1 / (touching_m + margin_m + to->doubt_m);
    float core_1_m = 1 / (touching_m + tuning->core_share * margin_m);
    float moved_m2 = 0;
    for (int i = 0; i < 2; i++) {
        float moved_m = to->position_m[i] + stride->step->position_m[i] - from->position_m[i] -
                        stride->step[-1].position_m[i];
        moved_m2 += moved_m * moved_m;
    }
    // One that is parked has no right side, and keeping to it would block the way round.
    float moving = fminf(sqrtf(moved_m2) / (peers->moving_m_s * (to->age_s - from->age_s)), 1);
    float wrong_side_cost = peers->wrong_side_cost * moving * moving * horizon->threats[index].travelling;
    float near_1_m2 = 1 / (peers->passing_m * peers->passing_m);
    float margin_cost = peers->margin_cost, weight = stride->weight * to->weight;
    EACH_LANE {
        float x = stride->before->position[0][n] - from->position_m[0];
        float y = stride->before->position[1][n] - from->position_m[1];
        float dx = stride->after->position[0][n] - to->position_m[0] - x;
        float dy = stride->after->position[1][n] - to->position_m[1] - y;
        float share = fminf(fmaxf(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-9f), 0), 1);
        float clockwise_m2 = fmaxf(y * dx - x * dy, 0);
        x += share * dx, y += share * dy;
        float square_m2 = x * x + y * y + 1e-3f, distance_m = sqrtf(square_m2);
        risk[n] += weight * intrusion_cost(tuning, margin_cost, distance_m * outer_1_m,
                                           distance_m * core_1_m);
        cost[n] += wrong_side_cost * clockwise_m2 / square_m2 * fmaxf(1 - square_m2 * near_1_m2, 0);
    }
}
