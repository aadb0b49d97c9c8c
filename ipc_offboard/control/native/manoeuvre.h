// Braking and backing away: a feedback law, and the path that it gives on a model of the vehicle.
// It shares neither model nor solver with the planner, whose commands it is there to check.
#pragma once
#include "motion.h"

enum { MAX_PATH_STEPS = 120 };
#define PATH_STEP_S 0.025

typedef struct {
    double position_m[3], velocity_m_s[3], quaternion_wxyz[4], rates_rad_s[3], thrust_n;
    double turning_rad_s2[2];  // of roll and pitch
} Vehicle;

// It is not measured, and it outlasts the command that asked for it.
typedef struct {
    double t_s, turning_rad_s2[2];
} Torque;

// Fly at this velocity for a while, then come to rest. All zeros is plain braking.
typedef struct {
    double velocity_m_s[3], duration_s;
} Manoeuvre;

typedef struct {
    float position_m[3], velocity_m_s[3], axis[3];
    float travelled_m;
} Waypoint;

// A point every PATH_STEP_S. The vehicle rests at the last.
typedef struct {
    int count;
    Waypoint points[MAX_PATH_STEPS];
} Path;

// Where the vehicle will be when the next command acts. Call it every tick, for `torque`.
Vehicle vehicle_after_delay(const Situation *situation, Torque *torque);
Vehicle vehicle_after_command(const Situation *situation, Vehicle vehicle, Command command);
// As the guard will let it pass.
Command limited_command(const Situation *situation, const Vehicle *vehicle, Command command);
Command manoeuvre_command(const Situation *situation, const Vehicle *vehicle,
                          const Manoeuvre *manoeuvre);
// To rest, or for `most_steps`.
void fly_manoeuvre(const Situation *situation, Vehicle vehicle, const Manoeuvre *manoeuvre,
                   int most_steps, Path *path);
