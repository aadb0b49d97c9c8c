// A forecast carried forward to the present, also while its body is hidden.
#include "body.h"

static const double CURVED_RAD_S = 0.2;

static void advance_axis(double *position_m, double *velocity_m_s, double *acceleration_m_s2,
                         double rate_rad_s, double by_s) {
    double sine_s = by_s, versine_s2 = by_s * by_s / 2, v = *velocity_m_s, a = *acceleration_m_s2;
    if (fabs(rate_rad_s * by_s) > 1e-3) {
        sine_s = sin(rate_rad_s * by_s) / rate_rad_s;
        versine_s2 = (1 - cos(rate_rad_s * by_s)) / square(rate_rad_s);
    }
    double cosine = 1 - versine_s2 * square(rate_rad_s);
    *position_m += v * sine_s + a * versine_s2;
    *velocity_m_s = v * cosine + a * sine_s;
    *acceleration_m_s2 = a * cosine - v * square(rate_rad_s) * sine_s;
}

Motion advanced(const Motion *motion, double by_s) {
    Motion m = *motion;
    advance_axis(&m.position_m.x, &m.velocity_m_s.x, &m.acceleration_m_s2.x, m.frequency_rad_s.x,
                 by_s);
    advance_axis(&m.position_m.y, &m.velocity_m_s.y, &m.acceleration_m_s2.y, m.frequency_rad_s.y,
                 by_s);
    advance_axis(&m.position_m.z, &m.velocity_m_s.z, &m.acceleration_m_s2.z, m.frequency_rad_s.z,
                 by_s);
    return m;
}

static void store_motion(Track *track, Motion motion) {
    store(track->position_m, motion.position_m), store(track->velocity_m_s, motion.velocity_m_s);
    store(track->acceleration_m_s2, motion.acceleration_m_s2);
    store(track->frequency_rad_s, motion.frequency_rad_s);
}

// It carries on for a while and fades to rest. A throw flies until it meets the floor. None passes
// the room's bounds, or gets further beyond them than it was seen.
static void coast(const Body *body, const Tuning *tuning, const Motion *seen,
                  const double room_m[2][3], Track *track) {
    double seen_m[3], low_m[3], high_m[3], unseen_s = track->unseen_s;
    store(seen_m, seen->position_m);
    XYZ(i) {
        low_m[i] = least(room_m[0][i] + (i == 2) * track->semi_axes_m[2], seen_m[i]);
        high_m[i] = most(room_m[1][i], seen_m[i]);
    }
    bool curves = seen->frequency_rad_s.x > CURVED_RAD_S;
    double coast_s = curves ? tuning->curved_coast_s : tuning->straight_coast_s;
    double pace = exp(least(coast_s - unseen_s, 0) / tuning->fade_s);
    double travel_s = least(unseen_s, coast_s) + tuning->fade_s * (1 - pace);
    if (body->is_thrown) {
        double pull_m_s2 = most(-seen->acceleration_m_s2.z, 1), climb_m_s = seen->velocity_m_s.z;
        double impact_m_s = sqrt(square(climb_m_s) + 2 * pull_m_s2 * (seen_m[2] - low_m[2]));
        double flight_s = (climb_m_s + impact_m_s) / pull_m_s2;
        travel_s = least(unseen_s, flight_s), pace = unseen_s < flight_s;
    }
    store_motion(track, advanced(seen, travel_s));
    XYZ(i) {
        double inside_m = clamp(track->position_m[i], low_m[i], high_m[i]);
        bool moves = inside_m == track->position_m[i] || (i == 2 && body->is_thrown);
        track->position_m[i] = inside_m;
        track->velocity_m_s[i] *= pace * moves;
        track->acceleration_m_s2[i] *= pace * pace * moves;
        track->frequency_rad_s[i] *= pace * moves;
    }
}

void fill_track(const Body *body, const Tuning *tuning, double now_s, const double room_m[2][3],
                Track *track) {
    Motion seen = body->forecast;
    double limit_m_s = tuning->max_speed_m_s, speed_m_s = norm(seen.velocity_m_s);
    if (speed_m_s > limit_m_s) seen.velocity_m_s = scaled(limit_m_s / speed_m_s, seen.velocity_m_s);
    track->unseen_s = most(now_s - body->seen_s, 0);
    double hidden_s = track->unseen_s - body->setup.hidden_after_s;
    track->margin_m =
        body->margin_m + body->growth_m_s * least(track->unseen_s, body->setup.hidden_after_s);
    track->margin_m = least(track->margin_m, tuning->max_margin_m);
    track->margin_growth_m_s = body->growth_m_s;
    if (hidden_s <= 0) {
        store_motion(track, advanced(&seen, track->unseen_s));
        return;
    }
    coast(body, tuning, &seen, room_m, track);
    double left = exp(-hidden_s * tuning->hidden_growth_m_s / tuning->hidden_margin_m);
    double onset = least(hidden_s / tuning->fade_s, 1);  // a few dropped frames cause no twitch
    track->margin_m += tuning->hidden_margin_m * (1 - left);
    track->margin_growth_m_s = left * most(body->growth_m_s, tuning->hidden_growth_m_s * onset);
}
