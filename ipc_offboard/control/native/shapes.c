#include "shapes.h"

enum { RING_PIECES = 24 };
static const float ENDLESS_M = 1e3f, UPRIGHT_COSINE = 0.9999f;

Hull hull_of(const Settings *settings) {
    const double *axes_m = settings->semi_axes_m;
    return (Hull){most(axes_m[0], axes_m[1]), axes_m[2]};
}

Solid solid_of(const Situation *situation, int n) {
    const Track *track = &situation->tracks[n];
    const Shape *shape = &situation->shapes[n];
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
    if (situation->spins_rad_s && !track->is_column && !is_bounded) {
        const double *spin_rad_s = situation->spins_rad_s[n];
        solid.spin_rad_s = sqrt(dot(spin_rad_s, spin_rad_s));
        XYZ(i) solid.spin_axis[i] = spin_rad_s[i] / (solid.spin_rad_s + 1e-9);
    }
    return solid;
}

Solid solid_after(const Solid *solid, float after_s) {
    Solid turned = *solid;
    if (!solid->spin_rad_s) return turned;
    const float *about = solid->spin_axis, angle_rad = solid->spin_rad_s * after_s;
    float cosine = cosf(angle_rad), sine = sinf(angle_rad);
    XYZ(row) {
        const float *axis = solid->axes[row], along = dot3(about, axis) * (1 - cosine);
        XYZ(i) {
            int j = (i + 1) % 3, k = (i + 2) % 3;
            float across = about[j] * axis[k] - about[k] * axis[j];
            turned.axes[row][i] = axis[i] * cosine + across * sine + about[i] * along;
        }
    }
    return turned;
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
