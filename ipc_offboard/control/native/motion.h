// Where the reference and the obstacles will be. Times count from the step's `now_s`.
#pragma once
#include <stdbool.h>

#include "layouts.h"

#define XYZ(i) for (int i = 0; i < 3; i++)
#define UNROLLED_XYZ(i) _Pragma("GCC unroll 3") XYZ(i)

// Doubt about a track stops growing here: what lies further ahead will be planned again in time.
#define DOUBT_HORIZON_S 1.0

typedef struct {
    const Settings *settings;
    const Request *request;
    const Sample *samples;
    const Track *tracks;
    const Shape *shapes;  // one for each track
    const double (*spins_rad_s)[3];  // one for each track, or NULL
    const struct History *history;
    const Peer *peers;  // one for each track, or NULL
    const struct Map *maps;
    int map_count;
} Situation;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) { return least(most(x, low), high); }

static inline double dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// Forward, left and up, one to a row, in the room frame.
static inline void body_axes(const double quaternion_wxyz[4], double axes[3][3]) {
    const double *q = quaternion_wxyz, w = q[0], x = q[1], y = q[2], z = q[3];
    const double rows[3][3] = {{1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)},
                               {2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)},
                               {2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)}};
    XYZ(i)
        XYZ(j) axes[i][j] = rows[i][j];
}

static inline bool is_person(const Situation *situation, int n) {
    const Shape *shape = &situation->shapes[n];
    return situation->tracks[n].is_column && !shape->is_thing && !shape->is_drone;
}

Sample reference_at(const Situation *situation, double ahead_s);
// How far a track's forecast may be out.
double doubt_m(const Situation *situation, const Track *track, double ahead_s);
// Its ellipsoid, summed with the vehicle's and all margins.
Obstacle obstacle_at(const Situation *situation, const Track *track, double ahead_s);
// The walls less the level vehicle and `margin_m`.
void inner_bounds(const Settings *settings, double margin_m, double low_m[3], double high_m[3]);
// The walls less the vehicle and its margin, or less of the margin where the reference is closer.
void centre_bounds(const Settings *settings, const double reference_m[3], double low_m[3],
                   double high_m[3]);
// Inserts `index` into a list of the `limit` lowest scores, and returns the list's new length.
int keep_lowest(int indices[], double scores[], int count, int limit, int index, double score);
// Fills a stage's slots with those of `obstacles` whose barrier is tightest at the planned state.
void place_obstacles(const Obstacle obstacles[], int count, const double planned[6], Stage *stage);
