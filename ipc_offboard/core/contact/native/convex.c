// The distance between two convex bodies, after Gilbert, Johnson and Keerthi (1988).
#include "solid.h"

#define MAX_ITERATIONS 100

// Its point nearest the origin, and the corners that span that point, the newest first.
typedef struct {
    Point nearest;
    int count;
    Point corners[3];
} Simplex;

static Point cross(Point a, Point b) {
    return (Point){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static Simplex nearer(Simplex a, Simplex b) {
    return dot(b.nearest, b.nearest) < dot(a.nearest, a.nearest) ? b : a;
}

static Simplex on_edge(Point new, Point other) {
    Point edge = sub(other, new);
    double ahead = -dot(new, edge);
    if (ahead <= 0) return (Simplex){new, 1, {new}};
    return (Simplex){add(new, times(smaller(ahead / dot(edge, edge), 1), edge)), 2, {new, other}};
}

static Simplex on_face(Point new, Point a, Point b) {
    Point to_a = sub(a, new), to_b = sub(b, new), normal = cross(to_a, to_b);
    double area = dot(normal, normal);
    // The origin's barycentric coordinates, times `area`.
    double of_a = dot(cross(to_b, new), normal), of_b = dot(cross(new, to_a), normal);
    if (of_a > 0 && of_b > 0 && of_a + of_b <= area)
        return (Simplex){times(dot(new, normal) / area, normal), 3, {new, a, b}};
    return nearer(on_edge(new, a), on_edge(new, b));
}

static Simplex extended(const Simplex *old, Point new) {
    const Point *corners = old->corners;
    if (old->count == 1) return on_edge(new, corners[0]);
    if (old->count == 2) return on_face(new, corners[0], corners[1]);
    Simplex best = {.count = 0};  // if no face looks at the origin, that is inside
    for (int i = 0; i < 3; i++) {
        Point a = corners[i], b = corners[(i + 1) % 3], opposite = corners[(i + 2) % 3];
        Point normal = cross(sub(a, new), sub(b, new));
        if (dot(normal, new) * dot(normal, sub(opposite, new)) >= 0)
            best = best.count ? nearer(best, on_face(new, a, b)) : on_face(new, a, b);
    }
    return best;
}

static Point farthest_on_ellipsoid(Point semi_axes_m, Point direction) {
    Point scaled_m = each(semi_axes_m, direction);
    return times(1 / length(scaled_m), each(semi_axes_m, scaled_m));
}

static Point farthest_on_solid(double kind, Point size_m, Point to) {
    double end_m = copysign(size_m.z, to.z);
    if (kind == BOX) return (Point){copysign(size_m.x, to.x), copysign(size_m.y, to.y), end_m};
    if (kind == MAP) {
        int corner = to.x == largest(to) ? 0 : to.y == largest(to) ? 1 : 2;
        return (Point){corner == 0, corner == 1, corner == 2};
    }
    if (kind != CYLINDER) return farthest_on_ellipsoid(size_m, to);
    double level = sqrt(to.x * to.x + to.y * to.y), scale_m = level ? size_m.x / level : 0;
    return (Point){scale_m * to.x, scale_m * to.y, end_m};
}

// The farthest point, along a unit direction, of the solid's core less the vehicle's.
static Point support(const Pair *pair, double skin_m, Point to) {
    Point own_m = farthest_on_solid(pair->kind, pair->half_size_m, seen_from(&pair->axes, to));
    Point solid_m = add(pair->centre_m, along(&pair->axes, own_m));
    return sub(add(solid_m, farthest_on_ellipsoid(pair->vehicle_m, to)), times(skin_m, to));
}

// An ellipsoid is a core with a skin as thick as its least radius of curvature.
static double skin_of(Point semi_axes_m) {
    double least_m = smaller(smaller(semi_axes_m.x, semi_axes_m.y), semi_axes_m.z);
    return least_m * least_m / largest(semi_axes_m);
}

// Measuring between the cores gives an overlap's depth too, as far as the skins go.
Gap convex_gap(const Pair *pair, double enough_m) {
    double skin_m = skin_of(pair->vehicle_m);
    if (pair->kind <= ELLIPSOID) skin_m += skin_of(pair->half_size_m);
    enough_m = larger(enough_m, 0) + skin_m;
    Simplex simplex = {pair->centre_m, 1, {pair->centre_m}};
    double least_m = 0, most_m = length(simplex.nearest);
    for (int i = 0; i < MAX_ITERATIONS && most_m >= TOLERANCE_M; i++) {
        Point toward = times(1 / most_m, simplex.nearest);
        Point corner = support(pair, skin_m, times(-1, toward));
        least_m = larger(least_m, dot(corner, toward));
        if (least_m >= enough_m) return (Gap){least_m - skin_m, toward};
        if (most_m - least_m < TOLERANCE_M) break;
        simplex = extended(&simplex, corner);
        most_m = length(simplex.nearest);
    }
    if (!(most_m < TOLERANCE_M)) return (Gap){most_m - skin_m, times(1 / most_m, simplex.nearest)};
    double apart_m = length(pair->centre_m);
    return (Gap){-skin_m, times(apart_m ? 1 / apart_m : 0, pair->centre_m)};
}
