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

// A threat at one time.
typedef struct {
    float position_m[3];   // from the reference
    float doubt_m;         // on top of the vehicle's margin
    float height_doubt_m;  // and more in height, which a throw leaves least certain
    float weight;          // a fast obstacle is soon past, but no less dangerous
    float age_s;           // of its track, then
} Forecast;

typedef struct {
    float position_m[3], velocity_m_s[3], acceleration_m_s2[3];  // of the reference
    float low_m[3], high_m[3];                                   // bounds on the offset
    Forecast forecasts[MAX_THREATS];
} HorizonStep;

// All that does not depend on the detour. Of a pair, the first is for the low side of an axis.
typedef struct {
    HorizonStep steps[PLANNER_STEPS + 1];
    const Threat *threats;
    int threat_count;
    const struct Map *maps;
    int map_count;
    PlannerTuning tuning;
    const PeerTuning *peer_tuning;
    Hull hull;
    float margin_m[3];
    float bounds_m[2][3];      // on the centre, with hardly any margin
    float braking_s2_m[2][3];  // braking distance over speed squared
    float drift_m_s2[3];       // gravity and disturbance
    float least_thrust_m_s2, most_thrust_m_s2, max_tilt_tangent, max_speed_m_s;
    float speed_cap_m_s;  // which, unlike that limit, holds on a faster reference too
    float rejoin_m_s;  // back to the reference
    float rejoin_1_s;  // that speed for each metre, when nearly back
    float climb_to_m;  // the height that clears the head of whoever closes on the vehicle
    float climb_cost;
    float effort;      // times the usual costs of speed, acceleration and jerk
    float terminal_s;  // the offset at the horizon's end counts as if it lasted this long
    float lag_s[3];    // from asking for an acceleration to having it
} Horizon;

typedef struct {
    float cost[LANES];
    float risk[LANES];                        // the part of the cost that obstacles and walls cause
    float path[PLANNER_STEPS + 1][9][LANES];  // an `Offset` a lane
} Rollout;

// It breaks off once every lane has cost more than its `useless`, as no step costs less than zero.
void roll_out(const Horizon *horizon, const Offset *start, const Detour detours[LANES],
              const float useless[LANES], Rollout *out);
