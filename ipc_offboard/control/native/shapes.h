// How far the vehicle, as it is tilted, is from an obstacle's real shape.
#pragma once
#include <math.h>

#include "motion.h"

typedef struct {
    int kind;  // never ALIGNED_ELLIPSOID: that is an ellipsoid that is not turned
    float half_size_m[3];
    float axes[3][3];  // its own, one to a row, in the room frame
    float radius_m;    // of a sphere that holds it
    float spin_axis[3], spin_rad_s;
} Solid;

// The vehicle: an ellipsoid of revolution about its thrust axis.
typedef struct {
    float radius_m, half_height_m;
} Hull;

Hull hull_of(const Settings *settings);
// A column has no top or bottom.
Solid solid_of(const Situation *situation, int n);
// As its spin will have turned it, this long after its track's time.
Solid solid_after(const Solid *solid, float after_s);
// Never more than the true gap. `offset_m` is from the solid's centre to the vehicle's.
// `away` gets the direction in which the gap opens.
float solid_gap_m(const Solid *solid, const float offset_m[3], Hull hull, const float axis[3],
                  float away[3]);

// The rest is inline and free of branches, for the planner's vector lanes.

static inline float dot3(const float a[3], const float b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// Gives the length that it had.
static inline float normalise(float vector[3]) {
    float length = sqrtf(dot3(vector, vector) + 1e-20f);
    UNROLLED_XYZ(i) vector[i] *= 1 / length;
    return length;
}

// How far the hull reaches in a direction that has this cosine with its axis.
static inline float hull_reach_m(Hull hull, float cosine) {
    float wide = hull.radius_m * hull.radius_m, high = hull.half_height_m * hull.half_height_m;
    return sqrtf(wide + (high - wide) * cosine * cosine);
}

static inline void into_solid(const Solid *solid, const float room[3], float own[3]) {
    UNROLLED_XYZ(i) own[i] = dot3(solid->axes[i], room);
}

// Each of these works in the solid's own axes. It gives the distance from `point` to a plane that
// has the whole solid behind it, and that plane's normal.

static inline float ellipsoid_distance_m(const float half[3], Hull hull, const float point[3],
                                         float normal[3]) {
    float reach[3];
    UNROLLED_XYZ(i) {
        float summed_m = half[i] + (i < 2 ? hull.radius_m : hull.half_height_m);
        normal[i] = point[i] / (summed_m * summed_m) + (i == 0) * 1e-6f;
    }
    normalise(normal);
    UNROLLED_XYZ(i) reach[i] = half[i] * normal[i];
    return dot3(normal, point) - sqrtf(dot3(reach, reach));
}

static inline float box_distance_m(const float half[3], const float point[3], float normal[3]) {
    UNROLLED_XYZ(i) normal[i] = point[i] - fminf(fmaxf(point[i], -half[i]), half[i]);
    UNROLLED_XYZ(i) normal[i] += 1e-6f * point[i] / half[i];  // outwards from inside too
    return normalise(normal);
}

static inline float cylinder_distance_m(const float half[3], const float point[3],
                                        float normal[3]) {
    float radial_m = sqrtf(point[0] * point[0] + point[1] * point[1] + 1e-12f);
    float outside = fmaxf(1 - half[0] / radial_m, 1e-6f);
    normal[0] = outside * point[0];
    normal[1] = outside * point[1];
    normal[2] = point[2] - fminf(fmaxf(point[2], -half[2]), half[2]);
    return normalise(normal);
}

// A ring is not convex, so this is only the piece of its tube that lies toward (x, y).
static inline float tube_distance_m(const float half[3], float x, float y, const float point[3],
                                    float normal[3]) {
    x += 1e-6f;
    float scale = half[0] / sqrtf(x * x + y * y + 1e-20f);
    normal[0] = point[0] - scale * x;
    normal[1] = point[1] - scale * y;
    normal[2] = point[2];
    return normalise(normal) - half[2];
}

// Of any kind but a ring.
static inline float convex_distance_m(int kind, const float half[3], Hull hull,
                                      const float point[3], float normal[3]) {
    if (kind == BOX) return box_distance_m(half, point, normal);
    if (kind == CYLINDER) return cylinder_distance_m(half, point, normal);
    return ellipsoid_distance_m(half, hull, point, normal);
}
