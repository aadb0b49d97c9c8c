// The way round. A penalty only pushes downhill, so on its own it stalls in front of an obstacle
// and cannot choose a side. The detour planner tries many detours on a point mass, and the NMPC
// follows the best. With nothing in the way the point mass is exactly on the reference.
#pragma once
#include <stdint.h>

#include "threats.h"

enum { PLANNER_STEPS = 32, LEGS = 3 };

// "Until `until_s`, head for `goal_m`". After the last leg the point mass rejoins the reference.
typedef struct {
    float goal_m[3];
    float follows;  // 1: the goal is an offset from the reference. 0: it is a point in the room
    float urgency;  // from 0, gentle, to 1, all that the vehicle has
    float until_s;
} Leg;

typedef struct {
    Leg legs[LEGS];
} Detour;

// The point mass's motion relative to the reference.
typedef struct {
    float position_m[3], velocity_m_s[3], acceleration_m_s2[3];
} Offset;

typedef struct {
    bool started;
    double updated_s;
    uint32_t random;
    Detour detour;
    float risk;          // of `detour`
    float waited_s;      // at rest, far from the reference
    float climb_to_m;    // over the head of someone who closed on the vehicle
    double climb_until_s;
    double hurry_until_s;  // after a dodge
    Detour alternative;  // refined apart from `detour`, so that another way round gets a fair trial
    int alternative_age;
    Offset path[PLANNER_STEPS + 1];
    Threat threats[MAX_THREATS];  // the obstacles that come closest to `path`
    int threat_count;
    float dodging;        // from 0 to 1: how much a thrown thing presses
    float max_speed_m_s;  // the vehicle's, unless a throw comes and no person is there
} DetourPlanner;

void planner_reset(DetourPlanner *self);
// `state` is the position, velocity and attitude `lead_s` from now, where the path begins.
void planner_update(DetourPlanner *self, const Situation *situation, double lead_s,
                    const double state[10], double thrust_n);
// Moves a sample of the reference, `after_s` into the path, onto the path.
void planner_displace(const DetourPlanner *self, double after_s, Sample *sample);
