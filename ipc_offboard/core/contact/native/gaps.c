// The least gap between the vehicle and the obstacles, or the room.
#include <stddef.h>

#include "solid.h"

// As `Poses.packed` in gaps.py.
typedef struct {
    double t_s, count, has_shapes;
    Solid vehicle;
    Point tables[];  // the centres, then the semi-axes, then a `Shape` for each or for none
} Poses;

static const Finding NOTHING = {-1, {NAN}};

static Point semi_axes_of(const Poses *poses, int index) {
    return poses->tables[(int)poses->count + index];
}

static Solid solid_of(const Poses *poses, int index) {
    const Shape *shapes = (const Shape *)&poses->tables[2 * (int)poses->count];
    Point centre_m = poses->tables[index];
    if (!poses->has_shapes || shapes[index].kind == ALIGNED_ELLIPSOID)
        return (Solid){ALIGNED_ELLIPSOID, semi_axes_of(poses, index), centre_m, {1, 0, 0, 0}};
    const double *size_m = shapes[index].half_size_m, *q = shapes[index].quaternion_wxyz;
    return (Solid){
        shapes[index].kind, {size_m[0], size_m[1], size_m[2]}, centre_m, {q[0], q[1], q[2], q[3]}};
}

// A lower bound of the gap, with the vehicle as a sphere and the obstacle as a box.
static double bound_of(const Poses *poses, int index) {
    Solid solid = solid_of(poses, index);
    Point reach_m = solid.half_size_m, to_m = sub(solid.centre_m, poses->vehicle.centre_m);
    if (solid.kind != ALIGNED_ELLIPSOID) reach_m.x = reach_m.y = reach_m.z = sum(solid.half_size_m);
    Point out_m = sub((Point){fabs(to_m.x), fabs(to_m.y), fabs(to_m.z)}, reach_m);
    double distance_m = length((Point){larger(out_m.x, 0), larger(out_m.y, 0), larger(out_m.z, 0)});
    // With the vehicle's centre inside the box, the overlap may have any depth.
    return distance_m ? distance_m - largest(poses->vehicle.half_size_m) : -INFINITY;
}

static double alignment(Attitude a, Attitude b) {
    return a.w * b.w + a.x * b.x + a.y * b.y + a.z * b.z;
}

double turn_m(const Solid *start, const Solid *end) {
    Attitude a = start->attitude, b = end->attitude;
    if (a.w == b.w && a.x == b.x && a.y == b.y && a.z == b.z) return 0;
    return 2 * acos(smaller(fabs(alignment(a, b)), 1)) * sum(end->half_size_m);
}

Solid between(const Solid *start, const Solid *end, double share) {
    Solid solid = *end;
    solid.centre_m = add(times(1 - share, start->centre_m), times(share, end->centre_m));
    Attitude a = start->attitude, b = end->attitude;
    double rest = copysign(1 - share, alignment(a, b));
    solid.attitude = (Attitude){
        rest * a.w + share * b.w, rest * a.x + share * b.x,
        rest * a.y + share * b.y, rest * a.z + share * b.z};
    return solid;
}

typedef struct {
    const Poses *now, *before;
    const int *earlier;  // each obstacle's index in `before`, or -1; NULL if they are the same
    double farthest_m;   // that anything can have moved since then
    double below_m;      // the gap to beat
    Finding least;
} Search;

static void offer(Search *search, int index, Gap gap) {
    if (gap.gap_m < search->below_m) {
        search->below_m = gap.gap_m;
        search->least = (Finding){index, gap};
    }
}

// Goes back from now, each time by as much as cannot close the gap to `below_m`.
static void sweep(Search *search, int index) {
    double bound_m = bound_of(search->now, index);
    if (!(bound_m - search->farthest_m < search->below_m)) return;
    const Solid *vehicle_end = &search->now->vehicle, *vehicle_start = vehicle_end;
    Solid end = solid_of(search->now, index), start = end;
    int earlier = search->earlier ? search->earlier[index] : index;
    if (search->before && earlier >= 0) {
        vehicle_start = &search->before->vehicle;
        start = solid_of(search->before, earlier);
    }
    Point from_m = sub(start.centre_m, vehicle_start->centre_m);
    double moved_m = length(sub(sub(end.centre_m, vehicle_end->centre_m), from_m));
    double travel_m = moved_m + turn_m(vehicle_start, vehicle_end) + turn_m(&start, &end);
    if (moved_m > search->farthest_m || !isfinite(travel_m)) travel_m = 0;
    if (bound_m - travel_m >= search->below_m) return;
    Solid vehicle = *vehicle_end, solid = end;
    for (double left_m = travel_m;;) {
        Gap gap = gap_between(&vehicle, &solid, search->below_m + left_m);
        offer(search, index, gap);
        double next_m = left_m - larger(SWEEP_STEP_M, gap.gap_m - search->below_m);
        if (!(next_m > 0 && next_m < left_m)) return;
        left_m = next_m;
        vehicle = between(vehicle_start, vehicle_end, left_m / travel_m);
        solid = between(&start, &end, left_m / travel_m);
    }
}

EXPORT Finding obstacle_gap(
    const Poses *now, const Poses *before, const int *earlier, double below_m) {
    Search search = {now, NULL, earlier, 0, below_m, NOTHING};
    double span_s = before ? now->t_s - before->t_s : 0;
    if (span_s > 0 && span_s <= LONGEST_SWEEP_S) {
        search.before = before;
        search.farthest_m = FASTEST_M_S * span_s;
    }
    // The likeliest comes first, so that most of the others need only their bound.
    int first = -1;
    double least_m = INFINITY;
    for (int i = 0; i < now->count; i++) {
        double bound_m = bound_of(now, i);
        if (bound_m < least_m) least_m = bound_m, first = i;
    }
    if (first < 0) return NOTHING;
    sweep(&search, first);
    for (int i = 0; i < now->count; i++)
        if (i != first) sweep(&search, i);
    return search.least;
}

// The index counts the sides: low x, high x, low y, high y, the ceiling, the floor.
EXPORT Finding room_gap(const Solid *vehicle, const double corners_m[2][3], int with_floor) {
    Axes axes = axes_of(vehicle->attitude);
    const Point outward[] = {{-1, 0, 0}, {1, 0, 0}, {0, -1, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, -1}};
    Finding least = NOTHING;
    for (int side = 0; side < 5 + with_floor; side++) {
        Point out = outward[side];
        double wall_m = sum(out) * corners_m[sum(out) > 0][side / 2];
        double reach_m = length(each(vehicle->half_size_m, seen_from(&axes, out)));
        double gap_m = wall_m - dot(out, vehicle->centre_m) - reach_m;
        if (side == 0 || gap_m < least.gap.gap_m) least = (Finding){side, {gap_m, out}};
    }
    return least;
}

// In the paper's terms, as `Clearance` in gaps.py. It has the size of a `Finding`.
typedef struct {
    double index, separation, distance_m, unused[2];
} Clearance;

EXPORT Clearance clearance(const Poses *poses) {
    Clearance least = {0, NAN, NAN};
    for (int i = 0; i < poses->count; i++) {
        Point to_m = sub(poses->tables[i], poses->vehicle.centre_m);
        Point both_m = add(semi_axes_of(poses, i), poses->vehicle.half_size_m);
        Point scaled = {to_m.x / both_m.x, to_m.y / both_m.y, to_m.z / both_m.z};
        double separation = length(scaled);
        if (separation < least.separation || isnan(least.separation))
            least.index = i, least.separation = separation;
        least.distance_m = fmin(least.distance_m, length(to_m));
    }
    return least;
}
