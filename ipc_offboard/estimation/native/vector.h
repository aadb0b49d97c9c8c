#pragma once

#include <math.h>

#define XYZ(i) for (int i = 0; i < 3; i++)

typedef struct {
    double x, y, z;
} Vector;

static inline Vector load(const double from[3]) { return (Vector){from[0], from[1], from[2]}; }
static inline void store(double to[3], Vector a) { to[0] = a.x, to[1] = a.y, to[2] = a.z; }
static inline Vector scaled(double k, Vector a) { return (Vector){k * a.x, k * a.y, k * a.z}; }
static inline Vector minus(Vector a, Vector b) { return (Vector){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline double squared(Vector a) { return dot(a, a); }
static inline double norm(Vector a) { return sqrt(dot(a, a)); }
static inline Vector unit(Vector a) { return scaled(1 / (norm(a) + 1e-12), a); }

// a + k b
static inline Vector plus(Vector a, double k, Vector b) {
    return (Vector){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z};
}

static inline Vector blend(Vector a, double share, Vector b) { return plus(a, share, minus(b, a)); }

static inline double square(double a) { return a * a; }
static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double clamp(double a, double low, double high) { return least(most(a, low), high); }

static inline double ramp(double a, double zero_at, double one_at) {
    return clamp((a - zero_at) / (one_at - zero_at), 0, 1);
}
