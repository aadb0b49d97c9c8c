// The gap between the vehicle's ellipsoid and a map's own points or triangles, by a tree of boxes.
#include <stdint.h>
#include <string.h>

#include "solid.h"

#define PRUNING_M 5e-4  // a piece that can be only this much nearer is not looked at

// As `Tree` in ../solids.py. Node n has the children 2n and 2n + 1, which halve its pieces.
typedef struct {
    int64_t count, corners, first_leaf;
    Point *pieces;
    Point (*boxes)[2];
} Tree;

static double coordinate(Point point, int axis) { return axis ? axis == 1 ? point.y : point.z : point.x; }

static double key_of(const Tree *tree, int64_t piece, int axis) {
    double key = 0;
    for (int n = 0; n < tree->corners; n++)
        key += coordinate(tree->pieces[piece * tree->corners + n], axis);
    return key;
}

// Hoare's selection: afterwards no piece before `middle` lies beyond one after it.
static void split_at(Tree *tree, int64_t first, int64_t last, int64_t middle, int axis) {
    while (first < last) {
        double pivot = key_of(tree, middle, axis);
        int64_t up = first, down = last;
        while (up <= down) {
            while (key_of(tree, up, axis) < pivot) up++;
            while (key_of(tree, down, axis) > pivot) down--;
            if (up > down) break;
            for (int n = 0; n < tree->corners; n++) {
                Point *a = &tree->pieces[up * tree->corners + n], kept = *a;
                Point *b = &tree->pieces[down * tree->corners + n];
                *a = *b, *b = kept;
            }
            up++, down--;
        }
        if (down < middle) first = up;
        if (middle < up) last = down;
    }
}

static void build(Tree *tree, int64_t node, int64_t first, int64_t end) {
    Point low = {INFINITY, INFINITY, INFINITY}, high = times(-1, low);
    for (int64_t n = first * tree->corners; n < end * tree->corners; n++) {
        Point at = tree->pieces[n];
        low = (Point){smaller(low.x, at.x), smaller(low.y, at.y), smaller(low.z, at.z)};
        high = (Point){larger(high.x, at.x), larger(high.y, at.y), larger(high.z, at.z)};
    }
    tree->boxes[node][0] = low, tree->boxes[node][1] = high;
    if (node >= tree->first_leaf) return;
    Point size = sub(high, low);
    int64_t middle = (first + end) / 2;
    split_at(tree, first, end - 1, middle, size.x == largest(size) ? 0 : size.y >= size.z ? 1 : 2);
    build(tree, 2 * node, first, middle);
    build(tree, 2 * node + 1, middle, end);
}

EXPORT void build_tree(Tree *tree) { build(tree, 1, 0, tree->count); }

typedef struct {
    const Tree *tree;
    const Solid *vehicle;
    Axes axes;
    Gap least;
} Search;

// No point of a box has a smaller gap. Any plane that has the box behind it gives such a bound.
static double bound_of(const Search *search, Point low, Point high) {
    Point size_m = search->vehicle->half_size_m;
    low = sub(low, search->vehicle->centre_m), high = sub(high, search->vehicle->centre_m);
    Point to = {larger(low.x, smaller(high.x, 0)), larger(low.y, smaller(high.y, 0)),
                larger(low.z, smaller(high.z, 0))};
    if (!dot(to, to)) return -INFINITY;
    double bound_m = -INFINITY;
    for (int attempt = 0; attempt < 3 && bound_m < search->least.gap_m; attempt++) {
        Point own = seen_from(&search->axes, to);
        double near_m = smaller(to.x * low.x, to.x * high.x) + smaller(to.y * low.y, to.y * high.y) +
                        smaller(to.z * low.z, to.z * high.z);
        bound_m = larger(bound_m, (near_m - length(each(size_m, own))) / length(to));
        // Toward the ellipsoid's own normal, which is the better plane from nearby.
        to = along(&search->axes, (Point){own.x / size_m.x, own.y / size_m.y, own.z / size_m.z});
    }
    return bound_m;
}

static void measure(Search *search, const Point corners[]) {
    int count = search->tree->corners;
    if (count == 1 && bound_of(search, *corners, *corners) >= search->least.gap_m - PRUNING_M) return;
    Point own_m[3], size_m = search->vehicle->half_size_m;
    for (int n = 0; n < count; n++)
        own_m[n] = seen_from(&search->axes, sub(corners[n], search->vehicle->centre_m));
    Gap gap;
    if (count == 1) {
        gap = point_gap(size_m, own_m[0]);
    } else {
        Point middle_m = times(1.0 / 3, add(own_m[0], add(own_m[1], own_m[2])));
        Axes spokes = {sub(own_m[0], middle_m), sub(own_m[1], middle_m), sub(own_m[2], middle_m)};
        gap = convex_gap(&(Pair){size_m, MAP, {1, 1, 1}, middle_m, spokes}, search->least.gap_m);
    }
    if (gap.gap_m < search->least.gap_m)
        search->least = (Gap){gap.gap_m, along(&search->axes, gap.toward)};
}

static void visit(Search *search, int64_t node, int64_t first, int64_t end) {
    const Tree *tree = search->tree;
    if (node >= tree->first_leaf) {
        for (int64_t n = first; n < end; n++) measure(search, &tree->pieces[n * tree->corners]);
        return;
    }
    int64_t ends[3] = {first, (first + end) / 2, end};
    double bounds_m[2];
    for (int side = 0; side < 2; side++)
        bounds_m[side] =
            bound_of(search, tree->boxes[2 * node + side][0], tree->boxes[2 * node + side][1]);
    for (int turn = 0, side = bounds_m[1] < bounds_m[0]; turn < 2; turn++, side = !side)
        if (bounds_m[side] < search->least.gap_m - PRUNING_M * (search->least.gap_m > PRUNING_M))
            visit(search, 2 * node + side, ends[side], ends[side + 1]);
}

// The least on the way from `before`, if there is one. The index is 0 if it is below `below_m`.
EXPORT Finding surfaces_gap(const Tree *tree, const Solid *now, const Solid *before, double span_s,
                            double below_m) {
    double travel_m = 0;
    if (before && span_s > 0 && span_s <= LONGEST_SWEEP_S) {
        double moved_m = length(sub(now->centre_m, before->centre_m));
        if (moved_m <= FASTEST_M_S * span_s) travel_m = moved_m + turn_m(before, now);
    }
    Finding least = {-1, {below_m}};
    Solid vehicle = *now;
    if (!isfinite(sum(now->centre_m) + sum(axes_of(now->attitude).z))) return least;
    for (double left_m = isfinite(travel_m) ? travel_m : 0;;) {
        Search search = {tree, &vehicle, axes_of(vehicle.attitude), {least.gap.gap_m + left_m}};
        visit(&search, 1, 0, tree->count);
        if (search.least.gap_m < least.gap.gap_m) least = (Finding){0, search.least};
        // Far from contact, the few millimetres between two poses are not worth a second search.
        left_m -= larger(SWEEP_STEP_M, search.least.gap_m - smaller(least.gap.gap_m, 0.02));
        if (!(left_m > 0)) return least;
        vehicle = between(before, now, left_m / travel_m);
    }
}
