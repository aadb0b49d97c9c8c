// What one step of each lane costs. Inline, so that rollout.c's loop is vectorised as a whole.
#pragma once
#include "rollout.h"

#define EACH_LANE for (int n = 0; n < LANES; n++)
#define INLINE static inline __attribute__((always_inline))

typedef struct {
    float position[3][LANES], velocity[3][LANES], acceleration[3][LANES];
} PointMasses;

typedef struct {
    const HorizonStep *step;  // at its end
    const PointMasses *before, *after;
    float axis[3][LANES];  // of thrust
    float weight;          // of risk
} Stride;

INLINE float intrusion_cost(const PlannerTuning *tuning, float margin_cost, float outer,
                            float core) {
    float in_margin = fmaxf(1 - outer, 0), in_contact = fmaxf(tuning->graze_separation - core, 0);
    return margin_cost * in_margin * in_margin + tuning->contact_cost * in_contact;
}

// Judged at the closest approach within the step, since a ball can cross the vehicle in one.
INLINE void add_ball(const Horizon *horizon, const Stride *stride, int index,
                     float *restrict risk) {
    const Forecast *from = &stride->step[-1].forecasts[index],
                   *to = &stride->step->forecasts[index];
    const PlannerTuning *tuning = &horizon->tuning;
    float thrown = horizon->threats[index].thrown,
          radius_m = horizon->threats[index].solid.radius_m;
    float outer[2], core[2];  // inverse squares of the semi-axes: level, and up
    for (int up = 0; up < 2; up++) {
        float summed_m = radius_m + (up ? horizon->hull.half_height_m : horizon->hull.radius_m);
        float margin_m =
            up ? horizon->margin_m[2] : fmaxf(horizon->margin_m[0], horizon->margin_m[1]);
        float doubt_m = to->doubt_m + up * to->height_doubt_m,
              outer_m = summed_m + margin_m + doubt_m;
        float core_m = summed_m + (1 - thrown) * tuning->core_share * margin_m +
                       thrown * (tuning->throw_core_m + tuning->throw_core_doubt * doubt_m);
        outer[up] = 1 / (outer_m * outer_m);
        core[up] = 1 / (core_m * core_m);
    }
    float approach_cost = tuning->ball_approach_cost * horizon->threats[index].turn_margin_m;
    float margin_cost = tuning->margin_cost + thrown * tuning->throw_margin_cost +
                        horizon->threats[index].turning * tuning->mover_margin_cost;
    EACH_LANE {
        float start[3], along[3], axis[3], gap[3];
        UNROLLED_XYZ(i) {
            start[i] = stride->before->position[i][n] - from->position_m[i];
            along[i] = stride->after->position[i][n] - to->position_m[i] - start[i];
            axis[i] = stride->axis[i][n];
        }
        float start_up = dot3(start, axis), along_up = dot3(along, axis), flat = core[1] - core[0];
        float toward = -core[0] * dot3(start, along) - flat * start_up * along_up;
        float length = core[0] * dot3(along, along) + flat * along_up * along_up + 1e-9f;
        float share = fminf(fmaxf(toward / length, 0), 1), up = start_up + share * along_up;
        UNROLLED_XYZ(i) gap[i] = start[i] + share * along[i];
        // The core tilts with the vehicle. The margin is for doubt, which does not.
        float tilted = core[0] * dot3(gap, gap) + flat * up * up + 1e-9f;
        float level = outer[0] * dot3(gap, gap) + (outer[1] - outer[0]) * gap[2] * gap[2] + 1e-9f;
        float velocity[3];
        UNROLLED_XYZ(i) velocity[i] = stride->after->velocity[i][n] + stride->step->velocity_m_s[i];
        float distance_m = sqrtf(dot3(gap, gap) + 1e-9f);
        float haste =
            fmaxf(-dot3(velocity, gap) / distance_m -
                      tuning->approach_1_s * fmaxf(distance_m * (1 - 1 / sqrtf(level)), 0),
                  0);
        risk[n] += stride->weight * approach_cost * haste * haste;
        risk[n] += stride->weight * to->weight *
                   intrusion_cost(tuning, margin_cost, sqrtf(level), sqrtf(fmaxf(tilted, 1e-9f)));
    }
}

// Of the ring's nearest piece and one further to the side, where the wide vehicle touches first.
INLINE float lane_ring_gap_m(const Solid *solid, Hull hull, const float point[3],
                             const float axis[3], float normal[3]) {
    const float *half = solid->half_size_m;
    float level_x = solid->axes[1][2], level_y = -solid->axes[0][2], other[3];
    float side = copysignf(half[0], level_x * point[0] + level_y * point[1]);
    float gap_m = tube_distance_m(half, point[0], point[1], point, normal);
    float other_m =
        tube_distance_m(half, point[0] + side * level_x, point[1] + side * level_y, point, other);
    return fminf(gap_m - hull_reach_m(hull, dot3(normal, axis)),
                 other_m - hull_reach_m(hull, dot3(other, axis)));
}

enum { ROUND_COLUMN = -1 };  // as most people are. It has a short way to its gap

INLINE void add_solid(const Horizon *horizon, const Stride *stride, int index, int kind,
                      float *restrict risk) {
    const PlannerTuning *tuning = &horizon->tuning;
    const Forecast *forecast = &stride->step->forecasts[index];
    const Solid *now = &horizon->threats[index].solid;
    const Solid solid = kind != ROUND_COLUMN && now->spin_rad_s ?
        solid_after(now, forecast->age_s) : *now;
    const Hull hull = horizon->hull;
    float approach_cost = horizon->threats[index].is_person * tuning->approach_cost;
    float approach_gap_m = tuning->approach_gap_m +
                           tuning->approach_turn_share * horizon->threats[index].turn_margin_m;
    float level_margin_m = fmaxf(horizon->margin_m[0], horizon->margin_m[1]);
    float size_m = 1.25f * hull.radius_m;  // turns a gap into a separation like a small ball's
    EACH_LANE {
        float offset[3], velocity[3], axis[3], point[3], own_axis[3], normal[3], gap_m;
        UNROLLED_XYZ(i) {
            offset[i] = stride->after->position[i][n] - forecast->position_m[i];
            velocity[i] = stride->after->velocity[i][n] + stride->step->velocity_m_s[i];
            axis[i] = stride->axis[i][n];
        }
        into_solid(&solid, offset, point);
        into_solid(&solid, axis, own_axis);
        float level_m = sqrtf(offset[0] * offset[0] + offset[1] * offset[1] + 1e-9f), up = 0;
        if (kind == ROUND_COLUMN) {
            float cosine = (offset[0] * axis[0] + offset[1] * axis[1]) * (1 / level_m);
            gap_m = level_m - solid.half_size_m[0] - hull_reach_m(hull, cosine);
        } else if (kind == RING) {
            gap_m = lane_ring_gap_m(&solid, hull, point, own_axis, normal);
        } else {
            gap_m = convex_distance_m(kind, solid.half_size_m, hull, point, normal);
            gap_m -= hull_reach_m(hull, dot3(normal, own_axis));
        }
        if (kind != ROUND_COLUMN)
            UNROLLED_XYZ(i) up += solid.axes[i][2] * normal[i];
        float margin_m = level_margin_m + (horizon->margin_m[2] - level_margin_m) * up * up;
        float cost = intrusion_cost(
            tuning,
            tuning->margin_cost + horizon->threats[index].turning * tuning->mover_margin_cost,
            (size_m + gap_m) * (1 / (size_m + margin_m + forecast->doubt_m)),
            (size_m + gap_m) * (1 / (size_m + tuning->core_share * margin_m)));

        float toward = (-velocity[0] * offset[0] - velocity[1] * offset[1]) * (1 / level_m);
        float haste = fmaxf(toward - tuning->approach_1_s * fmaxf(gap_m - approach_gap_m, 0), 0);
        risk[n] += stride->weight * (forecast->weight * cost + approach_cost * haste * haste);
    }
}

INLINE void add_threat(const Horizon *horizon, const Stride *stride, int index,
                       float *restrict risk) {
    const Threat *threat = &horizon->threats[index];
    const float *half_m = threat->solid.half_size_m;
    bool is_round = threat->solid.kind != BOX && half_m[0] == half_m[1];
    if (threat->is_ball)
        add_ball(horizon, stride, index, risk);
    else if (threat->track->is_column && is_round)
        add_solid(horizon, stride, index, ROUND_COLUMN, risk);
    else if (threat->solid.kind == BOX)
        add_solid(horizon, stride, index, BOX, risk);
    else if (threat->solid.kind == CYLINDER)
        add_solid(horizon, stride, index, CYLINDER, risk);
    else if (threat->solid.kind == RING)
        add_solid(horizon, stride, index, RING, risk);
    else
        add_solid(horizon, stride, index, ELLIPSOID, risk);
}

// The walls' margin, and room to brake before them: the stop would not let it use any more.
INLINE void add_walls(const Horizon *horizon, const Stride *stride, float *restrict risk) {
    const PlannerTuning *tuning = &horizon->tuning;
    const HorizonStep *step = stride->step;
    EACH_LANE {
        float tilting_m =
            hull_reach_m(horizon->hull, stride->axis[2][n]) - horizon->hull.half_height_m;
        float outside = 0, overrun = 0;
        UNROLLED_XYZ(i) {
            float offset_m = stride->after->position[i][n], lag_s = horizon->lag_s[i];
            float beyond = fmaxf(fmaxf(step->low_m[i] - offset_m, offset_m - step->high_m[i]), 0);
            outside += beyond * beyond * (1 + tuning->wall_stiffening_1_m2 * beyond * beyond);

            float speed = stride->after->velocity[i][n] + step->velocity_m_s[i];
            float later =
                speed + lag_s * (stride->after->acceleration[i][n] + step->acceleration_m_s2[i]);
            float at_m = offset_m + step->position_m[i] + lag_s * (speed + later) / 2;
            float down = fminf(later, 0), up = fmaxf(later, 0);
            float over_m =
                fmaxf(horizon->bounds_m[0][i] - at_m + horizon->braking_s2_m[0][i] * down * down,
                      at_m + horizon->braking_s2_m[1][i] * up * up - horizon->bounds_m[1][i]);
            over_m = fmaxf(over_m + (i == 2) * tilting_m, 0);
            overrun += over_m * over_m;
        }
        float low_m =
            fmaxf(horizon->climb_to_m - step->position_m[2] - stride->after->position[2][n], 0);
        risk[n] += stride->weight * (tuning->wall_cost * outside + tuning->overrun_cost * overrun +
                                     horizon->climb_cost * low_m * low_m);
    }
}

INLINE void add_motion(const Horizon *horizon, const Stride *stride, float step_s, float straying_s,
                       float *restrict cost) {
    const PlannerTuning *tuning = &horizon->tuning;
    EACH_LANE {
        float offset = 1e-6f, effort = 0, own_closing = 0, reference_closing = 0;
        UNROLLED_XYZ(i) {
            float p = stride->after->position[i][n], v = stride->after->velocity[i][n];
            float a = stride->after->acceleration[i][n],
                  change = a - stride->before->acceleration[i][n];
            offset += p * p;
            own_closing -= p * v;
            reference_closing -= p * stride->step->velocity_m_s[i];
            effort += tuning->speed_cost * v * v + tuning->acceleration_cost * a * a +
                      tuning->jerk_cost / (step_s * step_s) * change * change;
        }
        float closing_m_s = (own_closing + fminf(reference_closing, 0)) / sqrtf(offset);
        float haste = fmaxf(closing_m_s - horizon->rejoin_m_s, 0);
        effort = horizon->effort * (effort + tuning->haste_cost * haste * haste);
        // Linear far out, so that no lag behind the reference ever outweighs an obstacle.
        cost[n] += straying_s * 2 * (sqrtf(1 + offset) - 1) + step_s * effort;
    }
}
