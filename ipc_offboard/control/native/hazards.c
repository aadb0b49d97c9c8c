#include "hazards.h"

#include "maps.h"
#include "peers.h"
#include "shapes.h"

// At step `k` of a path, or of the rest after it.
static double gap_at(const Situation *situation, const Solid *solid, const double centre_m[3],
                     const Path *path, int k) {
    const Waypoint *point = &path->points[k < path->count ? k : path->count - 1];
    float offset_m[3], away[3];
    XYZ(i) offset_m[i] = point->position_m[i] - centre_m[i];
    Solid turned;
    if (solid->spin_rad_s) {
        double start_s = situation->request->tracks_age_s + situation->settings->delay_s / 2;
        turned = solid_after(solid, start_s + k * PATH_STEP_S), solid = &turned;
    }
    return solid_gap_m(solid, offset_m, hull_of(situation->settings), point->axis, away);
}

// A quick test: whether anything on the path can come within `reach_m` of a track's surface.
static bool is_within(const Track *track, const Path *path, Hull hull, double reach_m) {
    double square = 0, size_m = 0;
    for (int i = 0; i < (track->is_column ? 2 : 3); i++) {
        double offset_m = path->points[0].position_m[i] - track->position_m[i];
        square += offset_m * offset_m;
        size_m = most(size_m, track->semi_axes_m[i]);
    }
    reach_m += size_m + most(hull.radius_m, hull.half_height_m);
    return sqrt(square) < reach_m + path->points[path->count - 1].travelled_m;
}

static double needed_m(const StopTuning *tuning, const Waypoint *point, double clearance_m) {
    return clearance_m + tuning->clearance_per_m * point->travelled_m;
}

// Here and for a solid: the worst lack of clearance, and the lack where the path ends, which tells
// manoeuvres apart when the vehicle is too near already.
static double wall_violation(const Situation *situation, const Path *path, double clearance_m) {
    const Settings *settings = situation->settings;
    Hull hull = hull_of(settings);
    double worst_m = 0, last_m = 0;
    for (int wall = 0; wall < 6; wall++) {
        int i = wall / 2;
        double lack_m = 0;
        for (int k = 0; k < path->count; k++) {
            const Waypoint *point = &path->points[k];
            double gap_m = wall % 2 ? settings->room_max_m[i] - point->position_m[i]
                                    : point->position_m[i] - settings->room_min_m[i];
            gap_m -= hull_reach_m(hull, point->axis[i]);
            lack_m = needed_m(&settings->stop, point, clearance_m) - gap_m;
            worst_m = most(worst_m, lack_m);
        }
        last_m = most(last_m, lack_m);
    }
    return worst_m + last_m;
}

static double solid_violation(const Situation *situation, int n, const Path *path,
                              double clearance_m) {
    const StopTuning *tuning = &situation->settings->stop;
    const Track *track = &situation->tracks[n];
    Hull hull = hull_of(situation->settings);
    if (!is_within(track, path, hull,
                   needed_m(tuning, &path->points[path->count - 1], clearance_m)))
        return 0;
    Solid solid = solid_of(situation, n);
    double worst_m = 0, lack_m = 0;
    for (int k = 0; k < path->count; k++) {
        double gap_m = gap_at(situation, &solid, track->position_m, path, k);
        lack_m = needed_m(tuning, &path->points[k], clearance_m) - gap_m;
        worst_m = most(worst_m, lack_m);
    }
    return worst_m + most(lack_m, 0);
}

static double map_violation(const Situation *situation, const Map *map, const Path *path,
                            double clearance_m) {
    const StopTuning *tuning = &situation->settings->stop;
    Hull hull = hull_of(situation->settings);
    double worst_m = 0, lack_m = 0;
    for (int k = 0; k < path->count; k++) {
        const Waypoint *point = &path->points[k];
        double wanted_m = needed_m(tuning, point, clearance_m);
        lack_m = wanted_m - map_gap_m(map, point->position_m, hull, point->axis, wanted_m);
        worst_m = most(worst_m, lack_m);
    }
    return worst_m + most(lack_m, 0);
}

static bool stands(const Situation *situation, const Track *track) {
    double speed_m_s = sqrt(dot(track->velocity_m_s, track->velocity_m_s));
    return speed_m_s < situation->settings->stop.standing_m_s;
}

double room_violation(const Situation *situation, const Path *path, double clearance_m) {
    double violation = wall_violation(situation, path, clearance_m);
    for (int n = 0; n < situation->request->track_count; n++)
        if (stands(situation, &situation->tracks[n]))
            violation += solid_violation(situation, n, path, clearance_m);
    for (int n = 0; n < situation->map_count; n++)
        violation += map_violation(situation, &situation->maps[n], path, clearance_m);
    return violation;
}

// Level, toward a person who may have swerved this far into the vehicle's way.
static double speed_toward_m_s(const StopTuning *tuning, const Waypoint *point,
                               const double person_m[2], double swerve_m) {
    const float *velocity_m_s = point->velocity_m_s;
    double x = person_m[0] - point->position_m[0], y = person_m[1] - point->position_m[1];
    double distance_m = sqrt(x * x + y * y + 1e-9);
    double along_m_s = (velocity_m_s[0] * x + velocity_m_s[1] * y) / distance_m;
    double across_m_s = fabs(velocity_m_s[0] * y - velocity_m_s[1] * x) / distance_m;
    double sine = least(swerve_m / distance_m, tuning->swerve_sine);
    return most(along_m_s, along_m_s * sqrt(1 - sine * sine) + across_m_s * sine);
}

// Toward the part of them that it would touch at this height: sinking onto a shoulder counts too.
static double speed_onto_m_s(const Situation *situation, const Track *track, const Waypoint *point,
                             double level_m_s) {
    Hull hull = hull_of(situation->settings);
    double wide_m = track->semi_axes_m[0] + hull.radius_m;
    double high_m = track->semi_axes_m[2] + hull_reach_m(hull, point->axis[2]);
    double rise_m = track->position_m[2] - point->position_m[2], sine = rise_m / high_m;
    if (fabs(rise_m) > high_m + situation->settings->stop.near_m) return level_m_s;
    if (fabs(sine) >= 1) {  // just over their head, which may be in any direction below
        double closing_m_s = copysign(1, sine) * point->velocity_m_s[2];
        return hypot(most(level_m_s, 0), most(closing_m_s, 0));
    }
    double level = sqrt(1 - sine * sine) / wide_m, up = sine / high_m;
    double onto = level * level_m_s + up * point->velocity_m_s[2];
    return most(level_m_s, onto / sqrt(level * level + up * up));
}

static double person_violation(const Situation *situation, int n, const Path *path, double enough) {
    const Settings *settings = situation->settings;
    const StopTuning *tuning = &settings->stop;
    const Track *track = &situation->tracks[n];
    Hull hull = hull_of(settings);
    double own_m_s = hypot(track->velocity_m_s[0], track->velocity_m_s[1]);
    double fastest_m_s = most(settings->person_speed_m_s, own_m_s);
    double after_s = situation->request->tracks_age_s + settings->delay_s / 2 + tuning->command_s +
                     tuning->head_start_s;
    double doubt_m = track->margin_m + fastest_m_s * least(track->unseen_s, tuning->hidden_after_s);
    double farthest_m = doubt_m + fastest_m_s * (after_s + path->count * PATH_STEP_S);
    if (!is_within(track, path, hull, farthest_m + tuning->near_m)) return 0;

    Solid solid = solid_of(situation, n);
    double violation = 0;
    for (int k = 0; k < path->count && violation * PATH_STEP_S <= enough;
         k++, after_s += PATH_STEP_S) {
        const Waypoint *point = &path->points[k];
        double gap_m = gap_at(situation, &solid, track->position_m, path, k), forecast_m[2];
        // They could be here. It is worse if they need not even quicken their pace for that.
        bool could_be_here = gap_m <= doubt_m + fastest_m_s * after_s;
        double left_m = gap_m - own_m_s * after_s;
        if (!could_be_here && left_m >= tuning->near_m) continue;
        double walked_s = least(after_s, most(gap_m, 0) / (own_m_s + 1e-9));
        for (int i = 0; i < 2; i++)
            forecast_m[i] = track->position_m[i] + track->velocity_m_s[i] * walked_s;
        double swerve_m = tuning->swerve_m_s2 * after_s * after_s / 2;
        double level_m_s = most(speed_toward_m_s(tuning, point, track->position_m, swerve_m),
                                speed_toward_m_s(tuning, point, forecast_m, 0));
        double toward_m_s = speed_onto_m_s(situation, track, point, level_m_s);
        double moving_m_s = toward_m_s - clamp(tuning->creep_1_s * gap_m, 0, tuning->creep_m_s);
        if (could_be_here)
            violation += most(moving_m_s, 0) *
                         (left_m <= tuning->walked_into_m ? tuning->at_own_pace_weight : 1);
        if (left_m < tuning->near_m)
            violation += most(toward_m_s - tuning->near_m_s, 0) * tuning->near_weight;
    }
    return violation * PATH_STEP_S;
}

// How far inside the walls a track is.
static double inside_m(const Settings *settings, const Track *track) {
    double least_m = INFINITY;
    for (int i = 0; i < 2; i++)
        least_m = least(least_m, least(track->position_m[i] - settings->room_min_m[i],
                                       settings->room_max_m[i] - track->position_m[i]));
    return least_m;
}

// A hidden person may be anywhere in a circle that grows round their track.
typedef struct {
    double radius_m, growth_m_s, allowed_m_s;
    bool is_coming;  // they were walking at the vehicle, so it must still be able to back away
} Whereabouts;

// False if they are in view or have left: last seen outside the room, or long lost at its edge.
static bool is_hidden(const Situation *situation, int n, Whereabouts *circle) {
    const Settings *settings = situation->settings;
    const StopTuning *tuning = &settings->stop;
    const Track *track = &situation->tracks[n];
    bool is_lost = track->unseen_s > tuning->lost_after_s;
    if (track->unseen_s <= tuning->hidden_after_s || !is_person(situation, n) ||
        inside_m(settings, track) < is_lost * track->semi_axes_m[0])
        return false;
    double own_m_s = hypot(track->velocity_m_s[0], track->velocity_m_s[1]);
    circle->growth_m_s = most(settings->person_speed_m_s, own_m_s);
    circle->radius_m = circle->growth_m_s * (track->unseen_s - tuning->hidden_after_s);
    circle->allowed_m_s = is_lost ? tuning->near_m_s : tuning->creep_m_s;
    double x = situation->request->state[0] - track->position_m[0];
    double y = situation->request->state[1] - track->position_m[1];
    circle->is_coming = track->velocity_m_s[0] * x + track->velocity_m_s[1] * y >
                        most(tuning->standing_m_s, tuning->coming_cosine * own_m_s) * hypot(x, y);
    return true;
}

double speed_among_hidden_m_s(const Situation *situation, double ahead_m) {
    double allowed_m_s = INFINITY;
    Whereabouts circle;
    for (int n = 0; n < situation->request->track_count; n++) {
        const double *at_m = situation->request->state, *centre_m = situation->tracks[n].position_m;
        if (is_hidden(situation, n, &circle) && !circle.is_coming &&
            hypot(at_m[0] - centre_m[0], at_m[1] - centre_m[1]) < ahead_m + circle.radius_m)
            allowed_m_s = least(allowed_m_s, circle.allowed_m_s);
    }
    return allowed_m_s;
}

static double hidden_violation(const Situation *situation, int n, const Path *path) {
    const StopTuning *tuning = &situation->settings->stop;
    const Track *track = &situation->tracks[n];
    Whereabouts circle;
    if (!is_hidden(situation, n, &circle)) return 0;
    double reach_m = most(track->semi_axes_m[0], track->semi_axes_m[1]) + track->margin_m +
                     hull_of(situation->settings).radius_m +
                     circle.growth_m_s * (tuning->hidden_after_s + tuning->head_start_s);
    double violation = 0;
    for (int k = 0; k < path->count; k++, circle.radius_m += circle.growth_m_s * PATH_STEP_S) {
        const Waypoint *point = &path->points[k];
        const float *velocity_m_s = point->velocity_m_s;
        double x = track->position_m[0] - point->position_m[0];
        double y = track->position_m[1] - point->position_m[1], distance_m = hypot(x, y);
        if (distance_m > circle.radius_m + reach_m) continue;
        double toward_m_s = hypot(velocity_m_s[0], velocity_m_s[1]);
        if (distance_m > circle.radius_m || circle.is_coming) {
            double bearing_rad = fabs(atan2(velocity_m_s[0] * y - velocity_m_s[1] * x,
                                            velocity_m_s[0] * x + velocity_m_s[1] * y));
            double sine = least(circle.radius_m / distance_m, circle.is_coming ? tuning->swerve_sine : 1);
            toward_m_s *= cos(most(bearing_rad - asin(sine), 0));
        }
        toward_m_s = hypot(most(toward_m_s, 0), velocity_m_s[2]);
        violation += most(toward_m_s - circle.allowed_m_s, 0);
    }
    return violation * PATH_STEP_S;
}

double people_violation(const Situation *situation, const Path *path, double enough) {
    double violation = 0;
    for (int n = 0; n < situation->request->track_count && violation <= enough; n++) {
        const Shape *shape = &situation->shapes[n];
        if (is_peer(situation, n)) violation += peer_violation(situation, n, path);
        if (gives_way(situation, n)) continue;
        if (is_person(situation, n) || (shape->is_drone && !shape->is_fixed))
            violation += person_violation(situation, n, path, enough);
        violation += hidden_violation(situation, n, path);
    }
    return violation;
}

double forecast_violation(const Situation *situation, const Path *path, double clearance_m,
                          bool of_people, double enough) {
    const StopTuning *tuning = &situation->settings->stop;
    Hull hull = hull_of(situation->settings);
    double violation = 0, ahead_s = tuning->look_ahead_s;
    for (int n = 0; n < situation->request->track_count && violation <= enough; n++) {
        const Track *track = &situation->tracks[n];
        double speed_m_s = sqrt(dot(track->velocity_m_s, track->velocity_m_s));
        double gain_m_s = ahead_s * sqrt(dot(track->acceleration_m_s2, track->acceleration_m_s2));
        double kept_m = clearance_m + track->margin_m, worst_m = 0;
        if (situation->shapes[n].is_fixed || is_person(situation, n) != of_people ||
            !is_within(track, path, hull, kept_m + ahead_s * (speed_m_s + gain_m_s / 2)))
            continue;
        Solid solid = solid_of(situation, n);
        for (int k = 0; k * PATH_STEP_S < ahead_s && worst_m <= enough; k++) {
            double after_s = situation->settings->delay_s / 2 + k * PATH_STEP_S;
            Obstacle obstacle = obstacle_at(situation, track, after_s);
            double lack_m = kept_m - gap_at(situation, &solid, obstacle.position_m, path, k);
            worst_m = most(worst_m, lack_m * (1 - after_s / (2 * ahead_s)));
        }
        violation += worst_m;
    }
    return violation;
}
