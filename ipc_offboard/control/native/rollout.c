#include "peer_costs.h"
#include "rollout_costs.h"
#include "rollout_maps.h"

typedef struct {
    float goal_m[3][LANES], follows[LANES], urgency[LANES], until_s[LANES];
} LegLanes;

INLINE float between(float gentle, float urgent, float urgency) {
    return gentle + (urgent - gentle) * urgency;
}

// The leg in force over a step; blended where one ends, which keeps the cost continuous in time.
INLINE LegLanes current_leg(const LegLanes legs[LEGS], float t_s, float step_s) {
    LegLanes now = {0};
    EACH_LANE now.follows[n] = 1;
    for (int leg = LEGS - 1; leg >= 0; leg--) EACH_LANE {
            float share = fminf(fmaxf((legs[leg].until_s[n] - t_s) * (1 / step_s), 0), 1);
            UNROLLED_XYZ(i) now.goal_m[i][n] += share * (legs[leg].goal_m[i][n] - now.goal_m[i][n]);
            now.follows[n] += share * (legs[leg].follows[n] - now.follows[n]);
            now.urgency[n] += share * (legs[leg].urgency[n] - now.urgency[n]);
        }
    return now;
}

INLINE void advance(const Horizon *horizon, const HorizonStep *step, const LegLanes *leg,
                    float step_s, const float response[3], PointMasses *restrict masses) {
    const PlannerTuning *tuning = &horizon->tuning;
    const float stable_1_s = 0.6f / step_s;
    // A reference that is faster than the limit was not built by us, and is followed as it is.
    const float max_speed_m_s =
        fminf(fmaxf(horizon->max_speed_m_s, sqrtf(dot3(step->velocity_m_s, step->velocity_m_s))),
              horizon->speed_cap_m_s);
    EACH_LANE {
        float urgency = leg->urgency[n], follows = leg->follows[n], gap[3], velocity[3], thrust[3];
        UNROLLED_XYZ(i)
            gap[i] =
                leg->goal_m[i][n] - (1 - follows) * step->position_m[i] - masses->position[i][n];
        float position_1_s =
            fminf(between(horizon->rejoin_1_s, tuning->urgent_position_1_s, urgency),
                  between(horizon->rejoin_m_s, tuning->urgent_speed_m_s, urgency) /
                      sqrtf(dot3(gap, gap) + 1e-9f));
        float velocity_1_s = fminf(
            between(tuning->gentle_velocity_1_s, tuning->urgent_velocity_1_s, urgency), stable_1_s);
        UNROLLED_XYZ(i) velocity[i] = position_1_s * gap[i] + follows * step->velocity_m_s[i];
        float excess = fmaxf(1 - max_speed_m_s / sqrtf(dot3(velocity, velocity) + 1e-9f), 0);
        UNROLLED_XYZ(i) {
            float lacking =
                (1 - excess) * velocity[i] - step->velocity_m_s[i] - masses->velocity[i][n];
            thrust[i] = velocity_1_s * (lacking - tuning->damping_share * horizon->lag_s[i] *
                                                      masses->acceleration[i][n]) +
                        follows * step->acceleration_m_s2[i] - horizon->drift_m_s2[i];
        }
        float limit = horizon->most_thrust_m_s2;
        thrust[2] = fminf(fmaxf(thrust[2], horizon->least_thrust_m_s2), limit);
        float sideways = sqrtf(thrust[0] * thrust[0] + thrust[1] * thrust[1] + 1e-9f);
        float allowed = fminf(sideways, thrust[2] * horizon->max_tilt_tangent);
        float max_change =
            step_s * between(tuning->gentle_jerk_m_s3, tuning->urgent_jerk_m_s3, urgency * urgency);
        float fit = fminf(1, limit / sqrtf(allowed * allowed + thrust[2] * thrust[2]));
        UNROLLED_XYZ(i) {
            float wanted = thrust[i] * fit * (i < 2 ? allowed / sideways : 1) +
                           horizon->drift_m_s2[i] - step->acceleration_m_s2[i];
            float before = masses->acceleration[i][n];
            float after =
                before + fminf(fmaxf(response[i] * (wanted - before), -max_change), max_change);
            masses->position[i][n] +=
                step_s * (masses->velocity[i][n] + step_s * (before / 3 + after / 6));
            masses->velocity[i][n] += step_s * (before + after) / 2;
            masses->acceleration[i][n] = after;
        }
    }
}

INLINE void find_axes(const Horizon *horizon, Stride *restrict stride) {
    EACH_LANE {
        float axis[3];
        UNROLLED_XYZ(i)
            axis[i] = stride->after->acceleration[i][n] + stride->step->acceleration_m_s2[i] -
                      horizon->drift_m_s2[i];
        normalise(axis);
        UNROLLED_XYZ(i) stride->axis[i][n] = axis[i];
    }
}

void roll_out(const Horizon *horizon, const Offset *start, const Detour detours[LANES],
              const float useless[LANES], Rollout *out) {
    const PlannerTuning *tuning = &horizon->tuning;
    LegLanes legs[LEGS];
    PointMasses *path = (PointMasses *)out->path;
    EACH_LANE {
        for (int leg = 0; leg < LEGS; leg++) {
            const Leg *from = &detours[n].legs[leg];
            XYZ(i) legs[leg].goal_m[i][n] = from->goal_m[i];
            legs[leg].follows[n] = from->follows;
            legs[leg].urgency[n] = from->urgency;
            legs[leg].until_s[n] = from->until_s;
        }
        for (int i = 0; i < 9; i++) out->path[0][i][n] = ((const float *)start)[i];
    }
    float cost[LANES] = {0}, risk[LANES] = {0}, response[3], discount = 1, fading = 1;
    for (int k = 0; k < PLANNER_STEPS; k++) {
        float step_s = k < FINE_STEPS ? FINE_STEP_S : COARSE_STEP_S;
        if (k == 0 || k == FINE_STEPS) {
            XYZ(i) response[i] = 1 - expf(-step_s / horizon->lag_s[i]);
            fading = expf(-step_s / tuning->discount_s);
        }
        LegLanes leg = current_leg(legs, planner_time_s(k), step_s);
        PointMasses next = path[k];
        advance(horizon, &horizon->steps[k], &leg, step_s, response, &next);
        discount *= fading;
        Stride stride;
        stride.step = &horizon->steps[k + 1];
        stride.before = &path[k];
        stride.after = &next;
        stride.weight = (tuning->least_discount + discount) * step_s;
        find_axes(horizon, &stride);
        for (int index = 0; index < horizon->threat_count; index++)
            if (horizon->threats[index].is_peer)
                add_peer(horizon, &stride, index, risk, cost);
            else
                add_threat(horizon, &stride, index, risk);
        for (int index = 0; index < horizon->map_count; index++)
            add_map(horizon, &stride, &horizon->maps[index], risk);
        add_walls(horizon, &stride, risk);
        float straying_s = step_s + (k == PLANNER_STEPS - 1) * horizon->terminal_s;
        add_motion(horizon, &stride, step_s, straying_s, cost);
        path[k + 1] = next;
        int useful = 0;
        EACH_LANE useful += cost[n] + risk[n] <= useless[n];
        if (!useful) break;
    }
    EACH_LANE {
        out->risk[n] = risk[n];
        out->cost[n] = cost[n] + risk[n];
    }
}
