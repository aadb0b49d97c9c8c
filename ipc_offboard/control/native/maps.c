#include "maps.h"

static const float SEEN_WITHIN_M = 2.5f;  // a surface further off than this is no barrier yet
static const float SAME_SIDE_COSINE = 0.8f;
static const float CELL_SLACK = 0.35f;  // of a cell: a look-up may miss a slightly nearer piece

// The hull's point that lies farthest against `normal`.
static void hull_point_m(const float position_m[3], Hull hull, const float axis[3],
                         const float normal[3], float point_m[3]) {
    float wide = hull.radius_m * hull.radius_m, high = hull.half_height_m * hull.half_height_m;
    float cosine = dot3(normal, axis), scale = 1 / hull_reach_m(hull, cosine);
    XYZ(i) point_m[i] = position_m[i] - scale * (wide * normal[i] + (high - wide) * cosine * axis[i]);
}

// To the piece that is nearest to `probe_m`, along the hull's normal toward it.
static float probe_gap_m(const Map *map, const float position_m[3], Hull hull, const float axis[3],
                         const float probe_m[3], float normal[3]) {
    float away_m[3], flatness = hull.radius_m / hull.half_height_m;
    from_box(map_box(map, probe_m), probe_m, position_m, away_m);
    float up_m = dot3(away_m, axis), distance_m = sqrtf(dot3(away_m, away_m)), gap_m = -INFINITY;
    // Each plane gives a lower bound. The first is exact at contact, the last from afar.
    for (int n = 0; n < 3; n++) {
        float tried[3], stretch = n == 0 ? flatness * flatness : n == 1 ? flatness : 1;
        XYZ(i) tried[i] = away_m[i] + (stretch - 1) * up_m * axis[i] + (distance_m ? 0 : axis[i]);
        normalise(tried);
        float tried_m = dot3(tried, away_m) - hull_reach_m(hull, dot3(tried, axis));
        if (tried_m > gap_m) XYZ(i) normal[i] = tried[i];
        gap_m = tried_m > gap_m ? tried_m : gap_m;
    }
    return gap_m;
}

// In the field's own measure, where height counts more, the hull lies within some sphere.
static float least_gap_m(const Map *map, const float position_m[3], Hull hull, float upright) {
    float away_m[3], weight = map->z_weight;
    from_box(map_box(map, position_m), position_m, position_m, away_m);
    away_m[2] *= weight;
    float height_m = hull_reach_m(hull, upright), area = weight * hull.radius_m * hull.half_height_m;
    float both = hull.radius_m * hull.radius_m + hull.half_height_m * hull.half_height_m;
    float mean = (both + (weight * weight - 1) * height_m * height_m) / 2;
    float radius_m = most(sqrtf(mean + sqrtf(most(mean * mean - area * area, 0))), hull.radius_m);
    return (normalise(away_m) - radius_m - 2 * map->cell_m) / most(weight, 1);
}

// What is nearest to the centre need not touch first, so it also looks from all round the hull,
// and then again from where the hull is nearest to each find.
float map_gap_m(const Map *map, const float position_m[3], Hull hull, const float axis[3],
                float enough_m) {
    enum { SPOKES = 6 };
    static const float ROUND[SPOKES][2] = {{1, 0},  {0.5f, 0.866f},   {-0.5f, 0.866f},
                                           {-1, 0}, {-0.5f, -0.866f}, {0.5f, -0.866f}};
    float gap_m = least_gap_m(map, position_m, hull, axis[2]);
    if (gap_m >= enough_m) return gap_m;
    float ahead[3] = {axis[2] + 1e-6f, 0, -axis[0]};
    normalise(ahead);
    gap_m = INFINITY;
    for (int start = 0; start < SPOKES + 3; start++) {
        float probe_m[3], normal[3];
        XYZ(i) {
            int j = (i + 1) % 3, k = (i + 2) % 3;
            float left = axis[j] * ahead[k] - axis[k] * ahead[j];
            probe_m[i] = position_m[i] +
                         (start < SPOKES
                              ? hull.radius_m * (ROUND[start][0] * ahead[i] + ROUND[start][1] * left)
                              : hull.half_height_m * (start - SPOKES - 1) * axis[i]);
        }
        float first_m = probe_gap_m(map, position_m, hull, axis, probe_m, normal);
        gap_m = least(gap_m, first_m);
        if (first_m > least(gap_m, enough_m) + hull.half_height_m) continue;
        hull_point_m(position_m, hull, axis, normal, probe_m);
        gap_m = least(gap_m, probe_gap_m(map, position_m, hull, axis, probe_m, normal));
    }
    return gap_m - CELL_SLACK * map->cell_m;
}

// The nearest surface, the one ahead and the one opposite, as in a corner or a corridor. Each is a
// sphere about its nearest point, so large that its surface is the margin's edge.
static void look_round(const Situation *situation, const Map *map, const double planned[10],
                       MapView *view) {
    Hull hull = hull_of(situation->settings);
    double axes[3][3];
    body_axes(&planned[6], axes);
    float position_m[3], axis[3], heading[3], normals[MAP_PIECES][3], nearest_m = 0;
    XYZ(i) position_m[i] = planned[i], heading[i] = planned[3 + i], axis[i] = axes[2][i];
    normalise(heading);
    MapView seen = {0};
    for (int look = 0; look < MAP_PIECES; look++) {
        float probe_m[3], away_m[3], margin_m[3], *normal = normals[seen.count];
        XYZ(i) {
            float direction = look == 0 ? 0 : look == 1 ? heading[i] : normals[0][i];
            probe_m[i] = position_m[i] + direction * most(nearest_m, hull.radius_m);
        }
        from_box(map_box(map, probe_m), position_m, position_m, away_m);
        float distance_m = map_plane_m(map->z_weight, away_m, normal);
        float reach_m = hull_reach_m(hull, dot3(normal, axis));
        if (look == 0) {
            nearest_m = distance_m;
            if (distance_m > SEEN_WITHIN_M) break;
            if ((view->has_met = distance_m < reach_m && view->count)) return;
        }
        bool is_new = true;
        for (int n = 0; n < seen.count; n++) is_new &= dot3(normal, normals[n]) < SAME_SIDE_COSINE;
        if (!is_new) continue;
        XYZ(i) margin_m[i] = situation->settings->margin_m[i] * normal[i];
        Obstacle *piece = &seen.pieces[seen.count++];
        *piece = (Obstacle){.radius_m = reach_m + normalise(margin_m), .slowing = 1, .present = 1};
        XYZ(i) {
            piece->position_m[i] = position_m[i] - normal[i] * most(distance_m, 0.01);
            piece->inverse_axes_1_m[i] = 1 / piece->radius_m;
        }
    }
    *view = seen;
}

int map_obstacles(const Situation *situation, int k, const double planned[10], MapView views[],
                  Obstacle obstacles[]) {
    int count = 0;
    for (int n = 0; n < situation->map_count; n++) {
        if (k == 0) views[n] = (MapView){0};
        if (!views[n].has_met) look_round(situation, &situation->maps[n], planned, &views[n]);
        for (int piece = 0; piece < views[n].count; piece++)
            obstacles[count++] = views[n].pieces[piece];
    }
    return count;
}

double within_map_margins_m(const Situation *situation, const double position_m[3]) {
    double within_m = 0;
    for (int n = 0; n < situation->map_count; n++) {
        const Map *map = &situation->maps[n];
        float at_m[3] = {position_m[0], position_m[1], position_m[2]}, away_m[3], normal[3];
        from_box(map_box(map, at_m), at_m, at_m, away_m);
        float distance_m = map_plane_m(map->z_weight, away_m, normal);
        float reach_m = hull_reach_m(hull_of(situation->settings), normal[2]);
        XYZ(i) normal[i] *= situation->settings->margin_m[i];
        within_m = most(within_m, reach_m + normalise(normal) - distance_m);
    }
    return within_m;
}
