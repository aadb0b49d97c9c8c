// Turns a shape with its mocap body, through the flips and outliers of a marker solver.
#include "body.h"

typedef struct {
    double w;
    Vector v;
} Quaternion;

static const double FORGOTTEN_S = 0.5;  // after such a gap, any attitude is possible
static const double SHORTEST_FLIP_S = 0.05;

static Quaternion from(const double wxyz[4]) { return (Quaternion){wxyz[0], load(wxyz + 1)}; }
static void to(double wxyz[4], Quaternion q) { wxyz[0] = q.w, store(wxyz + 1, q.v); }
static Quaternion inverse(Quaternion q) { return (Quaternion){q.w, scaled(-1, q.v)}; }

static Vector cross(Vector a, Vector b) {
    return (Vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static Quaternion product(Quaternion a, Quaternion b) {
    return (Quaternion){a.w * b.w - dot(a.v, b.v), plus(plus(cross(a.v, b.v), a.w, b.v), b.w, a.v)};
}

static Vector rotated(Quaternion q, Vector a) {
    Vector twice = scaled(2, cross(q.v, a));
    return plus(plus(a, q.w, twice), 1, cross(q.v, twice));
}

static Vector rotation_rad(Quaternion q) {
    return scaled(copysign(2, q.w) * atan2(norm(q.v), fabs(q.w)), unit(q.v));
}

static Quaternion of_body(const Body *body) {
    return body->attitude.is_known ? from(body->attitude.wxyz) : (Quaternion){1};
}

// No body jumps, so of the attitudes before and after a jump one is wrong. The old one is carried
// on by the reported turns until the new one has lasted longer than it had.
void take_attitude(Attitude *attitude, const Tuning *tuning, double t_s, const double wxyz[4]) {
    Quaternion reported = from(wxyz);
    double length = sqrt(square(reported.w) + squared(reported.v)), step_s = t_s - attitude->seen_s;
    if (!(length > 0.5 && length < 2)) return;
    reported = (Quaternion){reported.w / length, scaled(1 / length, reported.v)};
    Quaternion believed = reported;
    if (!attitude->is_known || fabs(step_s) > FORGOTTEN_S) {
        *attitude = (Attitude){.is_known = true};
    } else if (step_s <= 0) {
        return;
    } else {
        Quaternion held = from(attitude->wxyz);
        Quaternion turn = product(reported, inverse(from(attitude->reported_wxyz)));
        double allowed_rad = tuning->attitude_step_rad +
                             step_s * (tuning->max_rate_rad_s + norm(attitude->rate_rad_s));
        Vector turn_rad = rotation_rad(turn);
        if (norm(turn_rad) < allowed_rad) {
            held = product(turn, held);
            double share = -expm1(-step_s / tuning->rate_memory_s);
            attitude->rate_rad_s = blend(attitude->rate_rad_s, share, scaled(1 / step_s, turn_rad));
        }
        if (norm(rotation_rad(product(reported, inverse(held)))) < allowed_rad) {
            attitude->agreed_s += step_s, attitude->doubted_s = 0;
        } else if ((attitude->doubted_s += step_s) >
                   clamp(attitude->agreed_s, SHORTEST_FLIP_S, tuning->longest_flip_s)) {
            attitude->agreed_s = attitude->doubted_s = 0;
        } else {
            believed = held;
        }
    }
    to(attitude->wxyz, believed), to(attitude->reported_wxyz, reported);
    attitude->seen_s = t_s;
}

Vector turned_offset_m(const Body *body) {
    return rotated(of_body(body), load(body->setup.offset_m));
}

// How fast the surface moves outward at most, for rates on the shape's own axes, and how far.
static double sweep_m_s(const Shape *shape, Vector rate_rad_s, double *farthest_m) {
    const double *half_m = shape->half_size_m;
    double thickest_m = most(most(half_m[0], half_m[1]), half_m[2]);
    double thinnest_m = least(least(half_m[0], half_m[1]), half_m[2]);
    if (shape->kind == CYLINDER || shape->kind == RING) {  // about its own axis, nothing changes
        double reach_m = shape->kind == RING ? half_m[0] : hypot(half_m[0], half_m[2]);
        *farthest_m = shape->kind == RING ? reach_m : reach_m - thinnest_m;
        return reach_m * hypot(rate_rad_s.x, rate_rad_s.y);
    }
    bool is_box = shape->kind == BOX;
    double arms_m[3];
    XYZ(i) {
        double a_m = half_m[(i + 1) % 3], b_m = half_m[(i + 2) % 3];
        arms_m[i] = is_box ? most(a_m, b_m) : fabs(a_m - b_m);
    }
    *farthest_m = (is_box ? norm(load(half_m)) : thickest_m) - thinnest_m;
    return norm(
        (Vector){arms_m[0] * rate_rad_s.x, arms_m[1] * rate_rad_s.y, arms_m[2] * rate_rad_s.z});
}

void fill_shape(const Body *body, const Tuning *tuning, Track *track, Shape *shape,
                double spin_rad_s[3]) {
    const Setup *setup = &body->setup;
    Quaternion attitude = product(of_body(body), from(setup->shape.quaternion_wxyz));
    to(shape->quaternion_wxyz, attitude);

    // As `core.shapes.bounding_semi_axes_m`.
    double axes_m[3][3];
    XYZ(i) {
        double own_m[3] = {0};
        own_m[i] = setup->bounding_semi_axes_m[i];
        store(axes_m[i], rotated(attitude, load(own_m)));
    }
    XYZ(row) {
        double sum_m2 = 0;
        XYZ(column) {
            double cell_m2 = 0;
            XYZ(i) cell_m2 += axes_m[i][row] * axes_m[i][column];
            sum_m2 += fabs(cell_m2);
        }
        track->semi_axes_m[row] = sqrt(sum_m2);
    }
    if (setup->is_constant_velocity) return;

    Vector rate_rad_s = rotated(inverse(attitude), body->attitude.rate_rad_s);
    double turning = ramp(norm(rate_rad_s), tuning->still_rate_rad_s, 2 * tuning->still_rate_rad_s);
    double farthest_m, speed_m_s = least(turning * sweep_m_s(shape, rate_rad_s, &farthest_m),
                                         tuning->max_sweep_m_s);
    double swept_m = least(speed_m_s * track->unseen_s, farthest_m);
    track->margin_m += swept_m;
    store(spin_rad_s, scaled(turning, body->attitude.rate_rad_s));
    track->margin_growth_m_s += least(speed_m_s, farthest_m - swept_m);  // margins grow for 1 s
}
