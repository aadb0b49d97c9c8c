// The gap between the vehicle's ellipsoid and one solid, each turned any way.
#include "solid.h"

#define RING_ARCS 8
#define SHORTEST_ARC_RAD 1e-6
#define OFF_AXIS_M 1e-7  // on a plane of symmetry, a point in an ellipsoid has two nearest points

// The quaternion may have any length.
Axes axes_of(Attitude attitude) {
    double w = attitude.w, x = attitude.x, y = attitude.y, z = attitude.z;
    double squared = w * w + x * x + y * y + z * z, k = squared ? 2 / squared : 0;
    return (Axes){
        {1 - k * (y * y + z * z), k * (x * y + w * z), k * (x * z - w * y)},
        {k * (x * y - w * z), 1 - k * (x * x + z * z), k * (y * z + w * x)},
        {k * (x * z + w * y), k * (y * z - w * x), 1 - k * (x * x + y * y)},
    };
}

static double off_axis(double at_m) { return fabs(at_m) <= OFF_AXIS_M ? OFF_AXIS_M : at_m; }

// Signed distance and outward normal, by Newton's method on the Lagrange multiplier.
Gap point_gap(Point semi_axes_m, Point at_m) {
    at_m = (Point){off_axis(at_m.x), off_axis(at_m.y), off_axis(at_m.z)};
    Point squares = each(semi_axes_m, semi_axes_m), normal;
    Point out_m = {fabs(at_m.x), fabs(at_m.y), fabs(at_m.z)};
    double multiplier = largest(sub(each(semi_axes_m, out_m), squares));  // from below it converges
    for (int i = 0; i < 50; i++) {
        Point below = add(squares, (Point){multiplier, multiplier, multiplier});
        normal = (Point){at_m.x / below.x, at_m.y / below.y, at_m.z / below.z};
        Point terms = each(each(squares, normal), normal);
        double excess = sqrt(sum(terms)) - 1;
        if (excess < 1e-8) break;
        double slope = terms.x / below.x + terms.y / below.y + terms.z / below.z;
        multiplier += excess * sum(terms) / slope;
    }
    return (Gap){multiplier * length(normal), times(1 / length(normal), normal)};
}

// Of the middle line of a ring's tube.
typedef struct {
    double middle_rad, half_rad;
    double bound_m;  // no part of it has a smaller gap
} Arc;

static Arc measure_arc(const Pair *ring, double middle_rad, double half_rad, Gap *best) {
    double radius_m = ring->half_size_m.x, c = cos(middle_rad), s = sin(middle_rad);
    Point spoke_m = along(&ring->axes, (Point){radius_m * c, radius_m * s, 0});
    Gap gap = point_gap(ring->vehicle_m, add(ring->centre_m, spoke_m));
    gap.gap_m -= ring->half_size_m.z;
    if (gap.gap_m < best->gap_m) *best = gap;
    // The vehicle lies behind its tangent plane, so the arc is no nearer to it than to that.
    Point normal = seen_from(&ring->axes, gap.toward);
    double dip = fabs(normal.y * c - normal.x * s) * sin(half_rad);
    dip += larger(normal.x * c + normal.y * s, 0) * (1 - cos(half_rad));
    return (Arc){middle_rad, half_rad, gap.gap_m - radius_m * dip};
}

// Halves an arc for as long as it may hold the nearest point.
static void search_arc(const Pair *ring, Arc arc, double enough_m, Gap *best) {
    if (!(arc.bound_m < best->gap_m - TOLERANCE_M)) return;
    double half_rad = arc.half_rad / 2;
    if (arc.bound_m >= enough_m || half_rad < SHORTEST_ARC_RAD) {
        best->gap_m = arc.bound_m;
        return;
    }
    Arc halves[2];
    halves[0] = measure_arc(ring, arc.middle_rad - half_rad, half_rad, best);
    halves[1] = measure_arc(ring, arc.middle_rad + half_rad, half_rad, best);
    int first = halves[1].bound_m < halves[0].bound_m;
    search_arc(ring, halves[first], enough_m, best);
    search_arc(ring, halves[!first], enough_m, best);
}

static Gap ring_gap(const Pair *ring, double enough_m) {
    Gap best = {INFINITY, ring->axes.z};
    Arc arcs[RING_ARCS];
    double half_rad = M_PI / RING_ARCS;
    for (int i = 0; i < RING_ARCS; i++)
        arcs[i] = measure_arc(ring, 2 * i * half_rad, half_rad, &best);
    for (int i = 0; i < RING_ARCS; i++) search_arc(ring, arcs[i], enough_m, &best);
    return best;
}

Gap gap_between(const Solid *vehicle, const Solid *solid, double enough_m) {
    Axes frame = axes_of(vehicle->attitude), own = axes_of(solid->attitude);
    Point size_m = solid->half_size_m;
    Pair pair = {
        vehicle->half_size_m,
        solid->kind,
        size_m,
        seen_from(&frame, sub(solid->centre_m, vehicle->centre_m)),
        {seen_from(&frame, own.x), seen_from(&frame, own.y), seen_from(&frame, own.z)},
    };
    Gap gap;
    if (pair.kind <= ELLIPSOID && size_m.x == size_m.y && size_m.y == size_m.z) {
        gap = point_gap(pair.vehicle_m, pair.centre_m);
        gap.gap_m -= size_m.x;
    } else {
        gap = pair.kind == RING ? ring_gap(&pair, enough_m) : convex_gap(&pair, enough_m);
    }
    return (Gap){gap.gap_m, along(&frame, gap.toward)};
}

EXPORT Finding solid_gap(const Solid *vehicle, const Solid *solid, double enough_m) {
    return (Finding){0, gap_between(vehicle, solid, enough_m)};
}
