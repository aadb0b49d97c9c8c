#include "threats.h"

#include "peers.h"

static const double ROUND_RATIO = 1.25;  // of the longest semi-axis to the shortest

Threat threat_of(const Situation *situation, int n) {
    const PlannerTuning *tuning = &situation->settings->planner;
    const Track *track = &situation->tracks[n];
    const double *axes_m = track->semi_axes_m;
    double speed_m_s = sqrt(dot(track->velocity_m_s, track->velocity_m_s));
    double curving =
        most(track->frequency_rad_s[0], track->frequency_rad_s[2]) / tuning->curved_rad_s;
    bool falls = track->acceleration_m_s2[2] < -GRAVITY_M_S2 / 2 && curving < 1;
    Threat threat = {track, solid_of(situation, n)};
    threat.is_person = is_person(situation, n);
    threat.is_thrown = !track->is_column && (falls || speed_m_s > tuning->throw_slowest_m_s);
    threat.is_shaped = situation->shapes[n].kind != ALIGNED_ELLIPSOID && !threat.is_thrown;
    bool is_round =
        threat.solid.radius_m < ROUND_RATIO * least(least(axes_m[0], axes_m[1]), axes_m[2]);
    threat.is_ball = threat.is_thrown || (is_round && !threat.is_shaped);
    threat.thrown = !threat.is_ball || track->is_column ? 0
                    : falls ? 1
                            : ramp(speed_m_s, tuning->turn_full_m_s, tuning->throw_slowest_m_s) /
                                  (1 + curving * curving);
    double turning = ramp(speed_m_s, tuning->turn_slowest_m_s, tuning->turn_full_m_s);
    if (!threat.is_person) {
        turning *= !falls * ramp(speed_m_s, tuning->throw_full_m_s, tuning->throw_slowest_m_s);
        turning /= 1 + curving * curving;
    }
    threat.turning = turning;
    threat.turn_margin_m =
        turning * tuning->turn_margin_m * (threat.is_person ? 1 : tuning->thing_turn_share) + threat.is_person * tuning->person_margin_m;
    treat_as_peer(situation, n, &threat);
    return threat;
}

// A sphere about the solid's nearest point, so large that its surface is the margin's edge.
static Obstacle nearest_piece(const Situation *situation, const Solid *solid, Obstacle whole,
                              double doubt_m, const float offset_m[3], const float axis[3]) {
    Hull hull = hull_of(situation->settings);
    float away[3], margin_m[3], gap_m = solid_gap_m(solid, offset_m, hull, axis, away);
    float reach_m = hull_reach_m(hull, dot3(away, axis));
    XYZ(i) margin_m[i] = situation->settings->margin_m[i] * away[i];
    whole.radius_m = reach_m + normalise(margin_m) + doubt_m;
    XYZ(i) {
        whole.position_m[i] += offset_m[i] - away[i] * fmaxf(gap_m + reach_m, 0.01f);
        whole.inverse_axes_1_m[i] = 1 / whole.radius_m;
    }
    return whole;
}

int threat_obstacles(const Situation *situation, const Threat *threat, double ahead_s,
                     const double planned[10], Obstacle obstacles[2]) {
    Obstacle whole = obstacle_at(situation, threat->track, ahead_s);
    double axes[3][3];
    body_axes(&planned[6], axes);
    float offset_m[3], axis[3];
    XYZ(i) {
        offset_m[i] = planned[i] - whole.position_m[i];
        axis[i] = axes[2][i];
    }
    if (!threat->is_shaped) {
        Hull hull = hull_of(situation->settings);
        double tilting_m = most(hull_reach_m(hull, least(axis[2], 1)) - hull.half_height_m, 0);
        whole.inverse_axes_1_m[2] /= 1 + whole.inverse_axes_1_m[2] * tilting_m;
        obstacles[0] = whole;
        return 1;
    }
    double doubt = doubt_m(situation, threat->track, ahead_s);
    Solid solid = solid_after(&threat->solid, situation->request->tracks_age_s + ahead_s);
    obstacles[0] = obstacles[1] = nearest_piece(situation, &solid, whole, doubt, offset_m, axis);
    if (threat->solid.kind != RING) return 1;
    // The piece opposite, or the vehicle would be pushed from side to side as it passes through.
    XYZ(i) obstacles[1].position_m[i] = 2 * whole.position_m[i] - obstacles[0].position_m[i];
    return 2;
}
