// The judge's own vectors and solids. The flight's C has others, on purpose.
#pragma once

#include <math.h>

#include "layouts.h"

#define TOLERANCE_M 1e-4
#define SWEEP_STEP_M 0.004
#define LONGEST_SWEEP_S 0.05  // over a longer time nothing moves in a straight line
#define FASTEST_M_S 60.0  // faster than this is a jump, as of a body that a recording finds again

typedef struct {
    double x, y, z;
} Point;

typedef struct {
    double w, x, y, z;
} Attitude;

// A body's own axes, in another's frame.
typedef struct {
    Point x, y, z;
} Axes;

// As `Solid` in solids.py.
typedef struct {
    double kind;
    Point half_size_m, centre_m;
    Attitude attitude;
} Solid;

// A solid in the frame of the vehicle, whose semi-axes come with it. Of kind MAP, it is one
// triangle, whose corners are the ends of its axes.
typedef struct {
    Point vehicle_m;
    double kind;
    Point half_size_m, centre_m;
    Axes axes;
} Pair;

typedef struct {
    double gap_m;
    Point toward;
} Gap;

// What every entry point returns.
typedef struct {
    double index;  // of the obstacle or the side of the room; -1 for none
    Gap gap;
} Finding;

static inline Point add(Point a, Point b) { return (Point){a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline Point sub(Point a, Point b) { return (Point){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline Point each(Point a, Point b) { return (Point){a.x * b.x, a.y * b.y, a.z * b.z}; }
static inline Point times(double k, Point a) { return (Point){k * a.x, k * a.y, k * a.z}; }
static inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline double length(Point a) { return sqrt(dot(a, a)); }
static inline double sum(Point a) { return a.x + a.y + a.z; }
static inline double larger(double a, double b) { return b > a ? b : a; }
static inline double smaller(double a, double b) { return b < a ? b : a; }
static inline double largest(Point a) { return larger(larger(a.x, a.y), a.z); }

static inline Point seen_from(const Axes *axes, Point a) {
    return (Point){dot(axes->x, a), dot(axes->y, a), dot(axes->z, a)};
}

static inline Point along(const Axes *axes, Point a) {
    return add(add(times(a.x, axes->x), times(a.y, axes->y)), times(a.z, axes->z));
}

Axes axes_of(Attitude attitude);

// A gap of `enough_m` or more is only a lower bound, which is quicker to find.
Gap gap_between(const Solid *vehicle, const Solid *solid, double enough_m);
Gap convex_gap(const Pair *pair, double enough_m);
Gap point_gap(Point semi_axes_m, Point at_m);

// At most how far turning moves a point of its surface.
double turn_m(const Solid *start, const Solid *end);
Solid between(const Solid *start, const Solid *end, double share);
