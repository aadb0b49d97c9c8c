#include "shapes.h"

enum { RING_PIECES = 24 };
static const float ENDLESS_M = 1e3f, UPRIGHT_COSINE = 0.9999f;

Hull hull_of(const Settings *settings) {
    const double *axes_m = settings->semi_axes_m;
    return (Hull){most(axes_m[0], axes_m[1]), axes_m[2]};
}

Solid solid_of(const Track *track, const Shape *shape) {
    Solid solid = {.kind = (int)shape->kind};
    double axes[3][3];
    body_axes(shape->quaternion_wxyz, axes);
    bool is_prism = (solid.kind == BOX || solid.kind == CYLINDER) && axes[2][2] > UPRIGHT_COSINE;
    bool is_bounded = solid.kind == ALIGNED_ELLIPSOID || (track->is_column && !is_prism);
    XYZ(i) {
        solid.half_size_m[i] = is_bounded ? track->semi_axes_m[i] : shape->half_size_m[i];
        XYZ(j) solid.axes[i][j] = is_bounded ? i == j : axes[i][j];
    }
    if (is_bounded) solid.kind = ELLIPSOID;
    solid.radius_m =
        most(most(track->semi_axes_m[0], track->semi_axes_m[1]), track->semi_axes_m[2]);
    if (track->is_column) solid.half_size_m[2] = solid.radius_m = ENDLESS_M;
    return solid;
}

// The vehicle is wide and flat, so the piece that is nearest to its centre need not touch first.
static float ring_gap_m(const float half[3], const float point[3], Hull hull, const float axis[3],
                        float normal[3]) {
    const float cosine = cosf(2 * M_PI / RING_PIECES), sine = sinf(2 * M_PI / RING_PIECES);
    float gap_m = INFINITY, x = point[0] + 1e-3f, y = point[1];
    for (int piece = 0; piece < RING_PIECES; piece++) {
        float away[3], distance_m = tube_distance_m(half, x, y, point, away);
        distance_m -= hull_reach_m(hull, dot3(away, axis));
        if (distance_m < gap_m)
            XYZ(i) normal[i] = away[i];
        gap_m = fminf(gap_m, distance_m);
        float turned_x = cosine * x - sine * y;
        y = sine * x + cosine * y;
        x = turned_x;
    }
    return gap_m;
}

float solid_gap_m(const Solid *solid, const float offset_m[3], Hull hull, const float axis[3],
                  float away[3]) {
    float point[3], own_axis[3], normal[3] = {0}, gap_m;
    into_solid(solid, offset_m, point);
    into_solid(solid, axis, own_axis);
    if (solid->kind == RING) {
        gap_m = ring_gap_m(solid->half_size_m, point, hull, own_axis, normal);
    } else {
        gap_m = convex_distance_m(solid->kind, solid->half_size_m, hull, point, normal);
        gap_m -= hull_reach_m(hull, dot3(normal, own_axis));
    }
    XYZ(i) {
        away[i] = 0;
        XYZ(j) away[i] += solid->axes[j][i] * normal[j];
    }
    return gap_m;
}
