#include "motion.h"

#include <math.h>
#include <string.h>

#include "peers.h"

// The barrier asks for the gap to close gently. An obstacle much faster than this cannot be
// outrun, only sidestepped, so its barrier is sped up in proportion.
static const double BRAKING_SPEED_M_S = 1.0;

Sample reference_at(const Situation *situation, double ahead_s) {
    const Request *request = situation->request;
    double place = (request->reference_s + ahead_s) / request->reference_step_s;
    long last = (long)request->reference_count - 1;
    Sample sample = {0};
    if (place >= 0 && place < last) {
        long index = (long)place;
        const double *before = (const double *)&situation->samples[index];
        const double *after = (const double *)&situation->samples[index + 1];
        for (size_t i = 0; i < sizeof sample / sizeof(double); i++)
            ((double *)&sample)[i] = before[i] + (place - index) * (after[i] - before[i]);
    } else {
        const Sample *end = &situation->samples[place < 0 ? 0 : last];
        memcpy(sample.position_m, end->position_m, sizeof sample.position_m);
        sample.yaw_rad = end->yaw_rad;
    }
    return sample;
}

double doubt_m(const Situation *situation, const Track *track, double ahead_s) {
    double t = situation->request->tracks_age_s + ahead_s;
    return track->margin_m + track->margin_growth_m_s * least(t, DOUBT_HORIZON_S);
}

Obstacle obstacle_at(const Situation *situation, const Track *track, double ahead_s) {
    const Settings *settings = situation->settings;
    double t = situation->request->tracks_age_s + ahead_s;
    double doubt = doubt_m(situation, track, ahead_s), axes_m[3];
    Obstacle obstacle = {.present = 1};
    XYZ(i) {
        double w = track->frequency_rad_s[i], v = track->velocity_m_s[i];
        double a = track->acceleration_m_s2[i];
        double sine_over_w = t, versine_over_w2 = t * t / 2;
        if (fabs(w) > 1e-3) {
            sine_over_w = sin(w * t) / w;
            versine_over_w2 = (1 - cos(w * t)) / (w * w);
        }
        double cosine = 1 - versine_over_w2 * w * w;
        obstacle.position_m[i] = track->position_m[i] + v * sine_over_w + a * versine_over_w2;
        obstacle.velocity_m_s[i] = v * cosine + a * sine_over_w;
        obstacle.acceleration_m_s2[i] = a * cosine - v * w * w * sine_over_w;
        axes_m[i] =
            track->semi_axes_m[i] + settings->semi_axes_m[i] + settings->margin_m[i] + doubt;
        obstacle.inverse_axes_1_m[i] = 1 / axes_m[i];
    }
    if (situation->peers) follow_route(situation, track - situation->tracks, ahead_s, &obstacle);
    double floor_m = least(settings->room_min_m[2], track->position_m[2]);
    if (obstacle.position_m[2] < floor_m) {
        obstacle.position_m[2] = floor_m;
        obstacle.velocity_m_s[2] = obstacle.acceleration_m_s2[2] = 0;
    }
    if (track->is_column) obstacle.inverse_axes_1_m[2] = 0;
    obstacle.radius_m = least(axes_m[0], axes_m[1]);
    double speed_square = 0;
    XYZ(i) speed_square += obstacle.velocity_m_s[i] * obstacle.velocity_m_s[i];
    obstacle.slowing = 1 / sqrt(1 + speed_square / (BRAKING_SPEED_M_S * BRAKING_SPEED_M_S));
    return obstacle;
}

void inner_bounds(const Settings *settings, double margin_m, double low_m[3], double high_m[3]) {
    XYZ(i) {
        low_m[i] = settings->room_min_m[i] + settings->semi_axes_m[i] + margin_m;
        high_m[i] = settings->room_max_m[i] - settings->semi_axes_m[i] - margin_m;
    }
}

void centre_bounds(const Settings *settings, const double reference_m[3], double low_m[3],
                   double high_m[3]) {
    double least_m = settings->planner.least_wall_margin_m;
    inner_bounds(settings, least_m, low_m, high_m);
    XYZ(i) {
        double more_m = most(settings->margin_m[i] - least_m, 0);
        low_m[i] = clamp(reference_m[i], low_m[i], low_m[i] + more_m);
        high_m[i] = clamp(reference_m[i], high_m[i] - more_m, high_m[i]);
    }
}

int keep_lowest(int indices[], double scores[], int count, int limit, int index, double score) {
    if (count == limit && score >= scores[limit - 1]) return count;
    if (count < limit) count++;
    int place = count - 1;
    for (; place > 0 && scores[place - 1] > score; place--) {
        scores[place] = scores[place - 1];
        indices[place] = indices[place - 1];
    }
    scores[place] = score;
    indices[place] = index;
    return count;
}

// The gap in metres, less what the closing speed will eat of it.
static double tightness(const Model *model, const Obstacle *obstacle, const double planned[6]) {
    double square = 1e-6, closing = 0;
    XYZ(i) {
        double scale = obstacle->inverse_axes_1_m[i];
        double offset = scale * (planned[i] - obstacle->position_m[i]);
        square += offset * offset;
        closing += offset * scale * (planned[3 + i] - obstacle->velocity_m_s[i]);
    }
    double distance = sqrt(square);
    double braking_s = obstacle->slowing * model->k1 / model->k0;
    return obstacle->radius_m * (distance - 1 + braking_s * least(closing, 0) / distance);
}

void place_obstacles(const Obstacle obstacles[], int count, const double planned[6], Stage *stage) {
    int chosen[OBSTACLE_SLOTS], filled = 0;
    double scores[OBSTACLE_SLOTS];
    for (int n = 0; n < count; n++) {
        double score =
            count > OBSTACLE_SLOTS ? tightness(&stage->model, &obstacles[n], planned) : n;
        filled = keep_lowest(chosen, scores, filled, OBSTACLE_SLOTS, n, score);
    }
    for (int slot = 0; slot < OBSTACLE_SLOTS; slot++)
        stage->obstacles[slot] = slot < filled ? obstacles[chosen[slot]] : (Obstacle){0};
}
