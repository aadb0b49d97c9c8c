#include "rollout.h"

#include <math.h>

#define EACH_LANE for (int n = 0; n < LANES; n++)
#define UNROLLED_XYZ(i) _Pragma("GCC unroll 3") XYZ(i)

// Costs are per second, in units of one square metre of offset.
static const float SPEED_COST = 0.1f, ACCELERATION_COST = 0.04f, JERK_COST = 0.004f;
static const float MARGIN_COST = 150, CONTACT_COST = 6000, WALL_COST = 300;
static const float REJOIN_M_S = 0.7f, HASTE_COST = 40;  // for catching up any faster
static const float GRAZE = 1.05f;  // contact counts from this separation of the cores
// Danger further ahead counts less, as there is time to plan again, but never nothing.
static const float TRUST_S = 1.0f, LEAST_TRUST = 0.15f;

typedef struct {
    float position[3][LANES], velocity[3][LANES], acceleration[3][LANES];
} Leaders;

typedef struct {
    float goal_m[3][LANES], follows[LANES], urgency[LANES], until_s[LANES];
} LegLanes;

static inline float between(float gentle, float urgent, float urgency) {
    return gentle + (urgent - gentle) * urgency;
}

// The leg in force over a step; blended where one ends, which keeps the cost continuous in time.
static inline LegLanes current_leg(const LegLanes legs[LEGS], float t_s, float step_s) {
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

static inline void advance(const Course *course, const CourseStep *step, const LegLanes *leg,
                           float step_s, const float response[3], Leaders *restrict leaders,
                           float *restrict cost) {
    EACH_LANE {
        float urgency = leg->urgency[n], anchored = 1 - leg->follows[n];
        float gap[3], thrust[3], gap_square = 1e-9f;
        UNROLLED_XYZ(i) {
            gap[i] = leg->goal_m[i][n] - anchored * step->position_m[i] - leaders->position[i][n];
            gap_square += gap[i] * gap[i];
        }
        float position_gain =
            fminf(between(1.2f, 2.6f, urgency),
                  between(REJOIN_M_S, 3.5f, urgency) / sqrtf(gap_square));
        float velocity_gain = fminf(between(3.0f, 7.0f, urgency), 0.6f / step_s);
        UNROLLED_XYZ(i) {
            float velocity = position_gain * gap[i] - anchored * step->velocity_m_s[i];
            thrust[i] = velocity_gain * (velocity - leaders->velocity[i][n]) +
                        leg->follows[n] * step->acceleration_m_s2[i] - course->drift_m_s2[i];
        }
        float limit = course->max_thrust_m_s2;
        thrust[2] = fminf(fmaxf(thrust[2], 3), limit);
        float sideways = sqrtf(thrust[0] * thrust[0] + thrust[1] * thrust[1] + 1e-9f);
        float allowed = fminf(sideways, thrust[2] * course->max_tilt_tangent);
        float max_change = step_s * between(6, 70, urgency * urgency);
        float fit = fminf(1, limit / sqrtf(allowed * allowed + thrust[2] * thrust[2]));
        UNROLLED_XYZ(i) {
            float wanted = thrust[i] * fit * (i < 2 ? allowed / sideways : 1) +
                           course->drift_m_s2[i] - step->acceleration_m_s2[i];
            float before = leaders->acceleration[i][n];
            float change = fminf(fmaxf(response[i] * (wanted - before), -max_change), max_change);
            float after = before + change;
            cost[n] += JERK_COST * change * change / step_s;
            leaders->position[i][n] +=
                step_s * (leaders->velocity[i][n] + step_s * (before / 3 + after / 6));
            leaders->velocity[i][n] += step_s * (before + after) / 2;
            leaders->acceleration[i][n] = after;
        }
    }
}

// Judged at the closest approach within the step, since a ball can cross the vehicle in one.
static inline void add_obstacle(const Sweep *sweep, const Leaders *before, const Leaders *after,
                                float weight, float *restrict danger) {
    EACH_LANE {
        float from[3], along[3], toward = 0, length_square = 1e-9f;
        UNROLLED_XYZ(i) {
            float scale = sweep->inverse_axes_1_m[i] * sweep->inverse_axes_1_m[i];
            from[i] = before->position[i][n] - sweep->from_m[i];
            along[i] = after->position[i][n] - sweep->to_m[i] - from[i];
            toward -= scale * from[i] * along[i];
            length_square += scale * along[i] * along[i];
        }
        float share = fminf(fmaxf(toward / length_square, 0), 1), outer = 1e-9f, core = 1e-9f;
        UNROLLED_XYZ(i) {
            float gap = from[i] + share * along[i];
            outer += gap * gap * (sweep->inverse_axes_1_m[i] * sweep->inverse_axes_1_m[i]);
            core += gap * gap * (sweep->inverse_core_axes_1_m[i] * sweep->inverse_core_axes_1_m[i]);
        }
        float in_margin = fmaxf(1 - sqrtf(outer), 0), in_contact = fmaxf(GRAZE - sqrtf(core), 0);
        danger[n] +=
            weight * sweep->weight * (MARGIN_COST * in_margin * in_margin + CONTACT_COST * in_contact);
    }
}

static inline void add_motion(const CourseStep *step, const Leaders *leaders, float step_s,
                              float weight, float straying_s, Rollout *restrict out) {
    EACH_LANE {
        float offset = 1e-6f, effort = 0, outside = 0, own_closing = 0, reference_closing = 0;
        UNROLLED_XYZ(i) {
            float p = leaders->position[i][n], v = leaders->velocity[i][n];
            float a = leaders->acceleration[i][n];
            float beyond = fmaxf(fmaxf(step->low_m[i] - p, p - step->high_m[i]), 0);
            offset += p * p;
            own_closing -= p * v;
            reference_closing -= p * step->velocity_m_s[i];
            effort += SPEED_COST * v * v + ACCELERATION_COST * a * a;
            outside += beyond * beyond * (1 + 400 * beyond * beyond);
        }
        float closing_m_s = (own_closing + fminf(reference_closing, 0)) / sqrtf(offset);
        float haste = fmaxf(closing_m_s - REJOIN_M_S, 0);
        effort += HASTE_COST * haste * haste;
        // Linear far out, so that no lag behind the reference ever outweighs an obstacle.
        float straying = 2 * (sqrtf(1 + offset) - 1);
        out->cost[n] += straying_s * straying + step_s * effort;
        out->danger[n] += weight * WALL_COST * outside;
    }
}

void roll_out(const Course *course, const Offset *start, const Detour detours[LANES],
              Rollout *out) {
    LegLanes legs[LEGS];
    Leaders *path = (Leaders *)out->path;
    EACH_LANE {
        for (int leg = 0; leg < LEGS; leg++) {
            const Leg *from = &detours[n].legs[leg];
            XYZ(i) legs[leg].goal_m[i][n] = from->goal_m[i];
            legs[leg].follows[n] = from->follows;
            legs[leg].urgency[n] = from->urgency;
            legs[leg].until_s[n] = from->until_s;
        }
        for (int i = 0; i < 9; i++) out->path[0][i][n] = ((const float *)start)[i];
        out->cost[n] = out->danger[n] = 0;
    }
    float response[3], trust = 1, fading = 1;
    for (int k = 0; k < PLANNER_STEPS; k++) {
        float step_s = k < FINE_STEPS ? FINE_STEP_S : COARSE_STEP_S;
        if (k == 0 || k == FINE_STEPS) {
            XYZ(i) response[i] = 1 - expf(-step_s / course->lag_s[i]);
            fading = expf(-step_s / TRUST_S);
        }
        const CourseStep *step = &course->steps[k];
        LegLanes leg = current_leg(legs, planner_time_s(k), step_s);
        Leaders next = path[k];
        advance(course, step, &leg, step_s, response, &next, out->cost);
        trust *= fading;
        float weight = (LEAST_TRUST + trust) * step_s;
        for (int threat = 0; threat < course->threat_count; threat++)
            add_obstacle(&step->sweeps[threat], &path[k], &next, weight, out->danger);
        float straying_s = step_s + (k == PLANNER_STEPS - 1) * course->terminal_s;
        add_motion(step + 1, &next, step_s, weight, straying_s, out);
        path[k + 1] = next;
    }
    EACH_LANE out->cost[n] += out->danger[n];
}
