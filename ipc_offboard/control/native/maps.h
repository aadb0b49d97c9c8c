// How far the vehicle is from a map. A map never moves, so it is no track and no threat.
#pragma once
#include <stdint.h>

#include "shapes.h"

enum { MAP_PIECES = 3 };  // the most that a map shows to the barriers of one stage

// As `Field` in maps/field.py, whose arrays these are.
typedef struct Map {
    const int32_t *nearest;
    const float (*boxes_m)[2][3];
    int32_t shape[3];
    float low_m[3], cell_m, z_weight;
} Map;

// The box round the piece of surface that is nearest to a point.
static inline const float *map_box(const Map *map, const float point_m[3]) {
    int32_t place = 0;
    UNROLLED_XYZ(i) {
        float cell = (point_m[i] - map->low_m[i]) * (1 / map->cell_m), last = map->shape[i] - 1;
        place = place * map->shape[i] + (int32_t)(cell > 0 ? cell < last ? cell : last : 0);
    }
    return map->boxes_m[map->nearest[place]][0];
}

// From a box's point that is nearest to `near_m`, to `point_m`.
static inline void from_box(const float box_m[6], const float near_m[3], const float point_m[3],
                            float away_m[3]) {
    UNROLLED_XYZ(i) {
        float raised_m = near_m[i] > box_m[i] ? near_m[i] : box_m[i];
        away_m[i] = point_m[i] - (raised_m < box_m[3 + i] ? raised_m : box_m[3 + i]);
    }
}

// The distance to a plane that has that nearest point behind it, and the plane's normal.
static inline float map_plane_m(float z_weight, const float away_m[3], float normal[3]) {
    normal[0] = away_m[0] + 1e-6f, normal[1] = away_m[1];
    normal[2] = away_m[2] * z_weight * z_weight;
    normalise(normal);
    return dot3(normal, away_m);
}

// Of the vehicle as it is tilted. A gap of `enough_m` or more is only a lower bound.
float map_gap_m(const Map *map, const float position_m[3], Hull hull, const float axis[3],
                float enough_m);

// What the barriers see of each map. It is carried from stage to stage.
typedef struct {
    bool has_met;  // the plan has run into the map: what lies behind must not pull it through
    int count;
    Obstacle pieces[MAP_PIECES];
} MapView;

// From the planned state of stage `k`, for each stage in turn. Gives how many.
int map_obstacles(const Situation *situation, int k, const double planned[10], MapView views[],
                  Obstacle obstacles[]);
// How far a level vehicle at this place is inside the margin of any map, or else 0.
double within_map_margins_m(const Situation *situation, const double position_m[3]);
