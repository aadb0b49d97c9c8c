// Flies several detours side by side, one to a vector lane, and prices them.
#pragma once
#include "detour_planner.h"

enum { LANES = 8, FINE_STEPS = 16 };
#define FINE_STEP_S 0.05f
#define COARSE_STEP_S 0.125f

static inline float planner_time_s(int k) {
    return k <= FINE_STEPS ? k * FINE_STEP_S
                           : FINE_STEPS * FINE_STEP_S + (k - FINE_STEPS) * COARSE_STEP_S;
}

// An obstacle over one step, seen from the reference.
typedef struct {
    float from_m[3], to_m[3];
    float inverse_axes_1_m[3];       // with all margins
    float inverse_core_axes_1_m[3];  // with half of the vehicle's, for the leader's errors
    float weight;                    // a fast obstacle is soon past, but no less dangerous
} Sweep;

typedef struct {
    float position_m[3], velocity_m_s[3], acceleration_m_s2[3];  // of the reference
    float low_m[3], high_m[3];                                   // bounds on the offset
    Sweep sweeps[MAX_THREATS];
} CourseStep;

// All that does not depend on the detour.
typedef struct {
    CourseStep steps[PLANNER_STEPS + 1];
    int threat_count;
    float drift_m_s2[3];  // gravity and disturbance
    float max_thrust_m_s2, max_tilt_tangent;
    float terminal_s;  // the offset at the horizon's end counts as if it lasted this long
    float lag_s[3];  // from asking for an acceleration to having it
} Course;

typedef struct {
    float cost[LANES];
    float danger[LANES];  // the part of the cost that obstacles and walls cause
    float path[PLANNER_STEPS + 1][9][LANES];  // an `Offset` a lane
} Rollout;

void roll_out(const Course *course, const Offset *start, const Detour detours[LANES], Rollout *out);
