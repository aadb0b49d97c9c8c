// Learns a feed's noise from what no parabola through its last measurements explains.
#include "body.h"

static const double CLIP = 6.0;        // a bounce or a throw must not pass for noise
static const int CLIPPED_AT_MOST = 4;  // ... but neither lasts this many measurements
static const double UNCLIPPED_SAMPLES = 4;
static const double STATED_SAMPLES = 40;  // what a stated noise is worth

// The divided difference of the newest `count`, scaled so that it has the noise's own variance.
static Vector residual_m(const History *history, int count, double *per_m_s2) {
    Vector sum_m = {0};
    double weights = 0;
    for (int n = 0; n < count; n++) {
        double product = 1;
        for (int other = 0; other < count; other++)
            if (other != n) product *= back(history, n)->t_s - back(history, other)->t_s;
        sum_m = plus(sum_m, 1 / product, minus(back(history, n)->at_m, back(history, 0)->at_m));
        weights += 1 / square(product);
    }
    *per_m_s2 = 0.5 / sqrt(weights);
    return scaled(1 / sqrt(weights), sum_m);
}

void learn_noise(Body *body, const Tuning *tuning) {
    Noise *noise = &body->noise;
    int count = body->history.count;
    if (count < 3 || (count == 3 && noise->samples > 0)) return;
    double per_m_s2;
    Vector error_m = residual_m(&body->history, count == 3 ? 3 : 4, &per_m_s2);
    if (count == 3)  // too few to take the acceleration out, but it may be gravity's
        error_m.z -= clamp(error_m.z, -GRAVITY_M_S2 * per_m_s2, 0);

    double sample_m2 = squared(error_m) / 3, speed_m_s = norm(body->forecast.velocity_m_s);
    if (speed_m_s > tuning->timing_speed_m_s) {
        double along_m2 = square(dot(error_m, body->forecast.velocity_m_s) / speed_m_s);
        double timing_s2 = (along_m2 - noise->variance_m2) / square(speed_m_s);
        timing_s2 = least(timing_s2, square(tuning->max_timing_s));
        noise->timing_s2 += (timing_s2 - noise->timing_s2) / least(count, tuning->timing_memory);
        sample_m2 = (squared(error_m) - along_m2) / 2;
    }
    double limit_m2 = CLIP * noise_variance_m2(body, tuning);
    bool is_clipped = noise->samples >= UNCLIPPED_SAMPLES && sample_m2 > limit_m2;
    noise->clipped_run = is_clipped ? noise->clipped_run + 1 : 0;
    if (noise->clipped_run > CLIPPED_AT_MOST) {  // it has become another feed
        noise->samples = noise->clipped_run = 0;
    } else if (is_clipped) {
        sample_m2 = limit_m2;
    }
    noise->samples++;
    double memory = least(noise->samples, tuning->noise_memory);
    noise->variance_m2 += (sample_m2 - noise->variance_m2) / memory;
}

double noise_variance_m2(const Body *body, const Tuning *tuning) {
    double learnt_m2 = body->noise.variance_m2, given_m2 = square(body->setup.noise_m);
    if (body->setup.is_noise_stated || body->noise.samples == 0)
        learnt_m2 = body->noise.samples < UNCLIPPED_SAMPLES ? given_m2 : most(learnt_m2, given_m2);
    return most(learnt_m2, square(tuning->min_noise_m));
}

// The variance to test motion against. Learnt from few samples it may be far too low by chance,
// so it is raised by the ratio of an F distribution's tail to a chi-square's.
double noise_bound_m2(const Body *body, const Tuning *tuning) {
    double samples = body->noise.samples + body->setup.is_noise_stated * STATED_SAMPLES;
    if (samples == 0) return INFINITY;
    double freedom = 1.5 + 1.7 * least(samples, 2 * tuning->noise_memory);  // residuals overlap
    double exponent = tuning->motion_chi_square / (freedom + 1);
    return noise_variance_m2(body, tuning) * expm1(exponent) * freedom / tuning->motion_chi_square;
}

double timing_variance_s2(const Body *body, const Tuning *tuning) {
    return most(body->noise.timing_s2, square(tuning->min_timing_s));
}
