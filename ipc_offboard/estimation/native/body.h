// All that is known of one moving obstacle. Python gives each a block of zeros, with its Setup.
#pragma once

#include <stdbool.h>

#include "layouts.h"
#include "vector.h"

#define KEPT 256  // measurements, at least SPACING_S apart
#define SPACING_S 0.006
#define BUNCHED_S 0.002  // of frames stamped this close, the last is the one on time
#define CURVES 2         // over a short window and a long one
#define REVIEWS 4        // so forecasts are scored this many review periods ahead

typedef struct {
    double t_s;
    Vector at_m;
} Measurement;

typedef struct {
    Measurement kept[KEPT];
    unsigned newest;
    int count;
    double slot_opened_s;
    bool has_doubted;
    Measurement doubted;
    Vector doubted_error_m, last_error_m;
    double erratic_run;
} History;

typedef struct {
    double variance_m2, samples;
    double timing_s2;
    int clipped_run;
    Vector covariance_m2[3];
    double colour, colour_samples;  // variance between every third measurement, over the plain one
} Noise;

// As a Track moves: on each axis, jerk = -frequency² * velocity.
typedef struct {
    Vector position_m, velocity_m_s, acceleration_m_s2, frequency_rad_s;
} Motion;

typedef struct {
    Motion motion;
    double position_sigma_m, velocity_sigma_m_s;  // the first on one axis, the second on all
} Estimate;

typedef struct {
    bool is_resting;
    Vector place_m, smoothed_m;
    double count, still_s;
} Rest;

typedef struct {
    double t_s;
    bool is_whole;
    Motion motions[1 + CURVES];  // the straight one first
} Review;

typedef struct {
    Review past[REVIEWS], latest;
    int next;
    double reviewed_s, weight, misses_m2[1 + CURVES];
    double trust, long_share, miss_m_s, straight_miss_m_s;
} Hindsight;

enum { STRAIGHT, STEERED, PUSHED, FLYING, MODES };
enum { POSITION, VELOCITY, ACCELERATION, WOBBLE, WOBBLE_RATE, STATES };

// x, y, z and a spare, worked on together.
typedef double Axes __attribute__((vector_size(32), aligned(8)));

typedef struct {
    Axes mean[STATES], covariance[STATES][STATES];
} Filter;

typedef struct {
    Filter filters[MODES];
    double chances[MODES], t_s;
    bool is_running;
} Modes;

typedef struct {
    double wxyz[4], reported_wxyz[4];
    Vector rate_rad_s;                   // in the room frame
    double seen_s, agreed_s, doubted_s;  // the last two are durations
    bool is_known;
} Attitude;

typedef struct {
    Setup setup;
    bool is_seen, is_thrown;
    double seen_s, forecast_s;
    Motion forecast;  // from seen_s
    double margin_m, growth_m_s;
    double covariance[3];  // of the paper's filter: position, both, velocity
    Noise noise;
    Rest rest;
    Hindsight hindsight;
    Modes modes;
    Attitude attitude;
    History history;
} Body;

static inline const Measurement *back(const History *history, int steps) {
    return &history->kept[(history->newest - steps) % KEPT];
}

// history.c
bool take_measurement(Body *body, const Tuning *tuning, Measurement measurement);
void forget_motion(Body *body);

// noise.c
void learn_noise(Body *body, const Tuning *tuning);
double noise_variance_m2(const Body *body, const Tuning *tuning);
double noise_bound_m2(const Body *body, const Tuning *tuning);
double drift_factor(const Body *body, const Tuning *tuning);
double scatter_m2(const Body *body, const Tuning *tuning);
double scatter_bound_m2(const Body *body, const Tuning *tuning, Vector direction);
double timing_variance_s2(const Body *body, const Tuning *tuning);

// rest.c
bool is_away_from_rest(const Body *body, const Tuning *tuning, Vector at_m);
double resting_margin_m(const Body *body, const Tuning *tuning);
void come_to_rest(Body *body, Vector at_m);
bool stays_at_rest(Body *body, const Tuning *tuning, double step_s);
void consider_rest(Body *body, const Tuning *tuning, double step_s, bool moves);

// straight.c, throw.c, curve.c, constant_velocity.c
Estimate straight_estimate(const Body *body, const Tuning *tuning);
void consider_throw(Body *body, const Tuning *tuning, Estimate *estimate);
Motion curved_motion(Body *body, const Tuning *tuning, const Motion *straight);
void filter_constant_velocity(Body *body, const Tuning *tuning, Measurement measurement);

// modes.c. An update is false at an impact, which no mode explains.
void start_modes(Modes *modes, const Tuning *tuning, Measurement first, Vector velocity_m_s,
                 double noise_m2, double flying_chance);
bool update_modes(Modes *modes, const Tuning *tuning, Measurement next, double noise_m2,
                  double timing_s2);
double haste(const Tuning *tuning, Vector velocity_m_s);
void shift_modes(Modes *modes, Vector by_m);
Estimate modes_estimate(const Modes *modes, const double weights[MODES]);
Vector mode_acceleration_m_s2(const Modes *modes, int mode);

// coast.c
Motion mixed(const Motion *a, double share, const Motion *b);
Motion advanced(const Motion *motion, double by_s);
void fill_track(const Body *body, const Tuning *tuning, double now_s, const double room_m[2][3],
                Track *track);

// attitude.c
void take_attitude(Attitude *attitude, const Tuning *tuning, double t_s, const double wxyz[4]);
Vector turned_offset_m(const Body *body);
void fill_shape(const Body *body, const Tuning *tuning, Track *track, Shape *shape,
                double spin_rad_s[3]);
