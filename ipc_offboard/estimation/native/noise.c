// Learns a feed's noise from what no parabola through its last measurements explains.
#include "body.h"

static const double CLIP = 6.0;        // a bounce or a throw must not pass for noise
static const int CLIPPED_AT_MOST = 4;  // ... but neither lasts this many measurements
static const int COLOUR_STRIDE = 3;
static const double COLOUR_POWER = 2.1,
                    WHITE_COLOUR = 1.25;  // from colour to whole variance, for first-order drift
static const double UNCLIPPED_SAMPLES = 4;
static const double STATED_SAMPLES = 40;  // what a stated noise is worth

// The divided difference of `count` measurements, scaled so that white noise keeps its variance.
static Vector residual_m(const History *history, int count, int stride, double *per_m_s2) {
    Vector sum_m = {0};
    double weights = 0;
    for (int n = 0; n < count; n++) {
        const Measurement *each = back(history, n * stride);
        double product = 1;
        for (int other = 0; other < count; other++)
            if (other != n) product *= each->t_s - back(history, other * stride)->t_s;
        sum_m = plus(sum_m, 1 / product, minus(each->at_m, back(history, 0)->at_m));
        weights += 1 / square(product);
    }
    *per_m_s2 = 0.5 / sqrt(weights);
    return scaled(1 / sqrt(weights), sum_m);
}

// Noise that drifts is larger between measurements that are further apart.
static void learn_colour(Body *body, const Tuning *tuning) {
    Noise *noise = &body->noise;
    if (body->history.count <= 3 * COLOUR_STRIDE) return;
    double per_m_s2, wide_m2 = squared(residual_m(&body->history, 4, COLOUR_STRIDE, &per_m_s2)) / 3;
    double colour =
        least(wide_m2 / most(noise->variance_m2, square(tuning->min_noise_m)), 2 * CLIP);
    noise->colour +=
        (colour - noise->colour) / least(++noise->colour_samples, 2 * tuning->noise_memory);
}

void learn_noise(Body *body, const Tuning *tuning) {
    Noise *noise = &body->noise;
    int count = body->history.count;
    if (count < 3 || (count == 3 && noise->samples > 0)) return;
    double per_m_s2;
    Vector error_m = residual_m(&body->history, count == 3 ? 3 : 4, 1, &per_m_s2);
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
    noise->clipped_run = is_clipped ? noise->clipped_run + 1 : most(noise->clipped_run - 1, 0);
    if (noise->clipped_run > CLIPPED_AT_MOST) {  // it has become another feed
        noise->samples = noise->clipped_run = 0;
    } else if (is_clipped) {
        sample_m2 = limit_m2;
    }
    noise->samples++;
    double memory = least(noise->samples, tuning->noise_memory);
    noise->variance_m2 += (sample_m2 - noise->variance_m2) / memory;
    double along[3], size = 3 * sample_m2 / (squared(error_m) + 1e-30);
    store(along, error_m);
    XYZ(i)
        noise->covariance_m2[i] =
            blend(noise->covariance_m2[i], 1 / memory, scaled(size * along[i], error_m));
    learn_colour(body, tuning);
}

double noise_variance_m2(const Body *body, const Tuning *tuning) {
    double learnt_m2 = body->noise.variance_m2, given_m2 = square(body->setup.noise_m);
    if (body->setup.is_noise_stated || body->noise.samples == 0)
        learnt_m2 = body->noise.samples < UNCLIPPED_SAMPLES ? given_m2 : most(learnt_m2, given_m2);
    return most(learnt_m2, square(tuning->min_noise_m));
}

// Caution about a noise that is hardly known stops at that of a poor camera: a ball cannot wait.
static double plausible_m2(const Tuning *tuning, double measured_m2) {
    return most(tuning->noise_doubt * measured_m2, square(tuning->poor_noise_m));
}

// The variance to test motion against. Learnt from few samples it may be far too low by chance,
// so it is raised by the ratio of an F distribution's tail to a chi-square's.
double noise_bound_m2(const Body *body, const Tuning *tuning) {
    double samples = body->noise.samples + body->setup.is_noise_stated * STATED_SAMPLES;
    if (samples == 0) return INFINITY;
    double freedom = 1.5 + 1.7 * least(samples, 2 * tuning->noise_memory);  // residuals overlap
    double exponent = tuning->motion_chi_square / (freedom + 1);
    double variance_m2 = noise_variance_m2(body, tuning);
    double bound_m2 = variance_m2 * expm1(exponent) * freedom / tuning->motion_chi_square;
    return least(bound_m2, plausible_m2(tuning, variance_m2));
}

static double whole_variance_ratio(const Tuning *tuning, double colour) {
    return pow(1 + most(least(colour, tuning->max_colour) - WHITE_COLOUR, 0), COLOUR_POWER);
}

// What a filter that takes noise for white should multiply its variance by. On a fine feed the
// colour is mostly the body's own motion.
double drift_factor(const Body *body, const Tuning *tuning) {
    if (body->noise.variance_m2 < square(tuning->noisy_m) ||
        body->noise.colour_samples < tuning->colour_doubt)
        return 1;
    return whole_variance_ratio(tuning, body->noise.colour);
}

// The whole variance about the true position, drift included. A stated noise includes it already.
double scatter_m2(const Body *body, const Tuning *tuning) {
    const Noise *noise = &body->noise;
    double doubt = tuning->colour_doubt / (tuning->colour_doubt + noise->colour_samples);
    double colour = noise->colour + doubt * (tuning->first_colour - noise->colour);
    double variance_m2 = noise_variance_m2(body, tuning);
    if (body->setup.is_noise_stated) return variance_m2;
    return variance_m2 * whole_variance_ratio(tuning, colour);
}

double scatter_bound_m2(const Body *body, const Tuning *tuning, Vector direction) {
    const Vector *rows_m2 = body->noise.covariance_m2;
    Vector turned_m2 = {dot(rows_m2[0], direction), dot(rows_m2[1], direction),
                        dot(rows_m2[2], direction)};
    double variance_m2 = noise_variance_m2(body, tuning);
    double stretch = most(dot(turned_m2, direction) / variance_m2, 1);
    double bound_m2 = noise_bound_m2(body, tuning);
    double doubt = least(bound_m2 / variance_m2, tuning->noise_doubt);
    double cautious_m2 = stretch * scatter_m2(body, tuning) * doubt;
    double measured_m2 = stretch * variance_m2 * drift_factor(body, tuning);
    return most(bound_m2, least(cautious_m2, plausible_m2(tuning, measured_m2)));
}

double timing_variance_s2(const Body *body, const Tuning *tuning) {
    return most(body->noise.timing_s2, square(tuning->min_timing_s));
}
