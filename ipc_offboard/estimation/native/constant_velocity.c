// The paper's predictor: a Kalman filter on a double integrator, driven by white acceleration.
#include "body.h"

static const double UNKNOWN_SPEED_M_S = 10.0;

void filter_constant_velocity(Body *body, const Tuning *tuning, Measurement measurement) {
    double noise_m2 = square(body->setup.noise_m), *p = body->covariance;
    Motion *motion = &body->forecast;
    if (!body->is_seen) {
        *motion = (Motion){measurement.at_m};
        p[0] = noise_m2, p[1] = 0, p[2] = square(UNKNOWN_SPEED_M_S);
        return;
    }
    double dt = measurement.t_s - body->seen_s,
           added = tuning->paper_acceleration_density_m2_s3 * dt;
    p[0] += dt * (2 * p[1] + dt * (p[2] + added / 3));
    p[1] += dt * (p[2] + added / 2);
    p[2] += added;
    Vector expected_m = plus(motion->position_m, dt, motion->velocity_m_s);
    Vector error_m = minus(measurement.at_m, expected_m);
    double position_gain = p[0] / (p[0] + noise_m2), velocity_gain = p[1] / (p[0] + noise_m2);
    motion->position_m = plus(expected_m, position_gain, error_m);
    motion->velocity_m_s = plus(motion->velocity_m_s, velocity_gain, error_m);
    p[2] -= velocity_gain * p[1];
    p[1] *= 1 - position_gain;
    p[0] *= 1 - position_gain;
}
