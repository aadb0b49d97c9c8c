// Where the reference and the obstacles will be. Times count from the step's `now_s`.
#pragma once
#include "layouts.h"

#define GRAVITY_M_S2 9.81
#define XYZ(i) for (int i = 0; i < 3; i++)

typedef struct {
    const Settings *settings;
    const Request *request;
    const Sample *samples;
    const Track *tracks;
} Situation;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) { return least(most(x, low), high); }

Sample reference_at(const Situation *situation, double ahead_s);
Obstacle obstacle_at(const Situation *situation, const Track *track, double ahead_s);
// The walls less the vehicle and its margin, but never so tight as to shut the reference out.
void centre_bounds(const Settings *settings, const double reference_m[3], double low_m[3],
                   double high_m[3]);
// Inserts `index` into a list of the `limit` lowest scores, and returns the list's new length.
int keep_lowest(int indices[], double scores[], int count, int limit, int index, double score);
// Fills a stage's slots with those of `tracks` whose barrier is tightest at the planned state.
void place_obstacles(const Situation *situation, const Track *const tracks[], int count,
                     double ahead_s, const double planned[6], Stage *stage);
