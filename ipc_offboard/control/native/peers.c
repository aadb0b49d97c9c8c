#include "peers.h"

static bool is_trusted(const Situation *situation, int n, double unseen_s) {
    if (!is_peer(situation, n)) return false;
    const Peer *peer = &situation->peers[n];
    return peer->gives_way && situation->tracks[n].unseen_s < unseen_s &&
           situation->request->now_s - peer->sent_s < situation->settings->peer.report_life_s;
}

bool gives_way(const Situation *situation, int n) {
    return is_trusted(situation, n, situation->settings->peer.unseen_s);
}

// A short dropout is left to the checked stop: it is no reason to give up a way round.
static bool is_planned_with(const Situation *situation, int n) {
    return is_trusted(situation, n, situation->settings->peer.planner_unseen_s);
}

// Catmull-Rom between the points, and at rest beyond the last.
static void route_at(const Peer *peer, double after_s, double position_m[2], double velocity_m_s[2]) {
    double place = clamp(after_s / ROUTE_STEP_S, 0, ROUTE_POINTS - 1);
    int k = (int)least(place, ROUTE_POINTS - 2);
    double u = place - k;
    for (int i = 0; i < 2; i++) {
        const double *at_m = &peer->route_m[3 * k + i];
        double span_m = at_m[3] - at_m[0];
        double first_m = k > 0 ? (at_m[3] - at_m[-3]) / 2 : span_m;
        double last_m = k < ROUTE_POINTS - 2 ? (at_m[6] - at_m[0]) / 2 : span_m;
        double square_m = 3 * span_m - 2 * first_m - last_m, cube_m = first_m + last_m - 2 * span_m;
        position_m[i] = at_m[0] + u * (first_m + u * (square_m + u * cube_m));
        velocity_m_s[i] = (place < ROUTE_POINTS - 1) *
                          (first_m + u * (2 * square_m + 3 * u * cube_m)) / ROUTE_STEP_S;
    }
}

// What mocap sees, less what the route says for that time. False if it is too far out to be used.
static bool route_error(const Situation *situation, int n, double error_m[2], double error_m_s[2]) {
    if (!is_planned_with(situation, n) || !situation->peers[n].has_route) return false;
    const Request *request = situation->request;
    const PeerTuning *tuning = &situation->settings->peer;
    const Peer *peer = &situation->peers[n];
    const Track *track = &situation->tracks[n];
    route_at(peer, request->now_s - request->tracks_age_s - peer->sent_s, error_m, error_m_s);
    double square_m2 = 0, square_m2_s2 = 0;
    for (int i = 0; i < 2; i++) {
        error_m[i] = track->position_m[i] - error_m[i];
        error_m_s[i] = track->velocity_m_s[i] - error_m_s[i];
        square_m2 += error_m[i] * error_m[i], square_m2_s2 += error_m_s[i] * error_m_s[i];
    }
    double speed_m_s = sqrt(dot(track->velocity_m_s, track->velocity_m_s));
    return sqrt(square_m2) < tuning->route_error_m &&
           sqrt(square_m2_s2) < tuning->route_error_m_s + tuning->route_error_share * speed_m_s;
}

bool follow_route(const Situation *situation, int n, double ahead_s, Obstacle *obstacle) {
    double error_m[2], error_m_s[2];
    if (!route_error(situation, n, error_m, error_m_s)) return false;
    const Peer *peer = &situation->peers[n];
    route_at(peer, situation->request->now_s + ahead_s - peer->sent_s, obstacle->position_m,
             obstacle->velocity_m_s);
    double t_s = situation->request->tracks_age_s + ahead_s;
    double kept = 1 / (1 + most(t_s, 0) / situation->settings->peer.error_life_s);
    for (int i = 0; i < 2; i++) {
        obstacle->position_m[i] += error_m[i] + error_m_s[i] * t_s * kept;
        obstacle->velocity_m_s[i] += error_m_s[i] * kept * kept;
        obstacle->acceleration_m_s2[i] = 0;
    }
    return true;
}

void treat_as_peer(const Situation *situation, int n, Threat *threat) {
    if (!is_planned_with(situation, n)) return;
    const PeerTuning *tuning = &situation->settings->peer;
    double error_m[2], error_m_s[2];
    bool has_route = route_error(situation, n, error_m, error_m_s);
    threat->is_peer = true;
    const double *own_m = situation->settings->margin_m;
    double margin_m = most(tuning->margin_m, tuning->least_margin_m - most(own_m[0], own_m[1]));
    // Of two, the one that is where it wants to be asks for less room, so the other goes round.
    Sample later = reference_at(situation, ROUTE_POINTS * ROUTE_STEP_S);
    const double *at_m = situation->request->state;
    threat->travelling = ramp(hypot(later.position_m[0] - at_m[0], later.position_m[1] - at_m[1]),
                              tuning->arrived_m, tuning->travelling_m);
    margin_m -= (1 - threat->travelling) * tuning->arrived_margin_m;
    threat->turn_margin_m = margin_m + !has_route * threat->turning * tuning->turn_margin_m;
    threat->turning = 0;
}

// For how long its first speed would have had to last, of a vehicle that brakes evenly.
static double braked_s(const PeerTuning *tuning, double after_s) {
    double t_s = least(after_s, 2 * tuning->braking_s);
    return t_s - t_s * t_s / (4 * tuning->braking_s);
}

double peer_violation(const Situation *situation, int n, const Path *path) {
    const Settings *settings = situation->settings;
    const PeerTuning *tuning = &settings->peer;
    const Track *track = &situation->tracks[n];
    const Waypoint *first = &path->points[0], *last = &path->points[path->count - 1];
    double ahead_s = situation->request->tracks_age_s + settings->delay_s / 2 + settings->stop.command_s;
    double offset_m[3] = {0}, closing_m_s[3] = {0}, middle_m[3] = {0}, middle_m_s[3] = {0};
    for (int i = 0; i < 2; i++) {
        double theirs_m = track->position_m[i] + ahead_s * track->velocity_m_s[i];
        offset_m[i] = first->position_m[i] - theirs_m;
        closing_m_s[i] = first->velocity_m_s[i] - track->velocity_m_s[i];
        middle_m[i] = (first->position_m[i] + theirs_m) / 2;
        middle_m_s[i] = (first->velocity_m_s[i] + track->velocity_m_s[i]) / 2;
    }
    double touching_m = hull_of(settings).radius_m + most(track->semi_axes_m[0], track->semi_axes_m[1]);
    double side_m = (touching_m + tuning->clearance_m + track->margin_m) / 2;
    double reach_m = last->travelled_m * (1 + tuning->clearance_per_m) +
                     tuning->braking_s * (sqrt(dot(middle_m_s, middle_m_s)) + tuning->unseen_m_s);
    if (sqrt(dot(offset_m, offset_m)) / 2 > side_m + reach_m) return 0;

    // The plane lies square to the line between them where, both braking, they would be nearest
    // or would first touch. So one may follow or pass the other closely at speed.
    double square = dot(closing_m_s, closing_m_s) + 1e-9;
    double nearest_s = -dot(offset_m, closing_m_s) / square;
    double within_s2 = nearest_s * nearest_s - (dot(offset_m, offset_m) - touching_m * touching_m) / square;
    nearest_s = clamp(nearest_s - sqrt(most(within_s2, 0)), 0, tuning->braking_s);
    double away[3];
    XYZ(i) away[i] = offset_m[i] + nearest_s * closing_m_s[i];
    double length_m = sqrt(dot(away, away)) + 1e-9;
    XYZ(i) away[i] /= length_m;

    double worst_m = 0, lack_m = 0, plane_m = dot(away, middle_m), plane_m_s = dot(away, middle_m_s);
    plane_m_s += tuning->unseen_m_s / 2;
    int count = (int)most(path->count, 2 * tuning->braking_s / PATH_STEP_S + 1);
    for (int k = 0; k < count; k++) {
        const Waypoint *point = k < path->count ? &path->points[k] : last;
        double own_m = away[0] * point->position_m[0] + away[1] * point->position_m[1];
        lack_m = side_m + tuning->clearance_per_m * point->travelled_m + plane_m +
                 plane_m_s * braked_s(tuning, k * PATH_STEP_S) - own_m;
        worst_m = most(worst_m, lack_m);
    }
    return tuning->violation_weight * (worst_m + most(lack_m, 0));
}
