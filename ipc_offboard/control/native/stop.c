#include "stop.h"

#include <math.h>

#include "hazards.h"

enum { BRAKING, LAST, FIRST_RETREAT, BEARINGS = 16, DIRECTIONS = BEARINGS + 2 };
enum { MANOEUVRES = FIRST_RETREAT + 3 * DIRECTIONS, OPENING_STEPS = 10 };

// Braking, the last manoeuvre, then backing away in each direction: slowly, fast, then far.
static Manoeuvre nth_manoeuvre(const Stop *self, const Situation *situation, int n) {
    const Settings *settings = situation->settings;
    if (n == BRAKING) return (Manoeuvre){0};
    if (n == LAST) {
        Manoeuvre rest = self->manoeuvre;
        rest.duration_s -= situation->request->now_s - self->manoeuvre_s;
        return rest;
    }
    int direction = (n - FIRST_RETREAT) % DIRECTIONS;
    double speed_m_s = n - FIRST_RETREAT < DIRECTIONS ? settings->stop.slow_retreat_m_s
                                                      : settings->stop.fast_retreat_m_s;
    speed_m_s = least(speed_m_s, settings->max_speed_m_s);
    double bearing = 2 * M_PI * direction / BEARINGS,
           duration_s = n - FIRST_RETREAT < 2 * DIRECTIONS ? settings->stop.retreat_s
                                                           : settings->stop.long_retreat_s;
    if (direction >= BEARINGS)
        return (Manoeuvre){{0, 0, direction == BEARINGS ? speed_m_s : -speed_m_s}, duration_s};
    return (Manoeuvre){{speed_m_s * cos(bearing), speed_m_s * sin(bearing), 0}, duration_s};
}

static void keep(Stop *self, const Situation *situation, Manoeuvre manoeuvre) {
    self->manoeuvre = manoeuvre;
    self->manoeuvre_s = situation->request->now_s;
}

static bool is_within_limits(const Settings *settings, const Path *path, bool may_overshoot) {
    const StopTuning *tuning = &settings->stop;
    double upright = cos(settings->model.max_tilt_rad + tuning->proposal_tilt_rad +
                         may_overshoot * tuning->overshoot_rad);
    double fastest_m_s = tuning->proposal_speed_share * settings->max_speed_m_s +
                         may_overshoot * tuning->overshoot_m_s;
    for (int k = 0; k < path->count; k++) {
        const float *velocity = path->points[k].velocity_m_s;
        if (path->points[k].axis[2] < upright) return false;
        if (hypot(hypot(velocity[0], velocity[1]), velocity[2]) > fastest_m_s) return false;
    }
    return true;
}

// A user's controller is held to more than ours: plain braking must do, with room to spare.
static bool proposal_passes(const Situation *situation, Vehicle vehicle, Command command,
                            bool may_overshoot) {
    const Settings *settings = situation->settings;
    const double *margin_m = settings->margin_m;
    double clearance_m =
        settings->stop.proposal_margin_share * least(least(margin_m[0], margin_m[1]), margin_m[2]);
    clearance_m = most(clearance_m, 2 * settings->stop.clearance_m);
    Path path;
    fly_manoeuvre(situation, vehicle_after_command(situation, vehicle, command), &(Manoeuvre){0},
                  MAX_PATH_STEPS, &path);
    return is_within_limits(settings, &path, may_overshoot) &&
           !people_violation(situation, &path, 0) &&
           !room_violation(situation, &path, clearance_m) &&
           !forecast_violation(situation, &path, clearance_m, true, 0) &&
           !forecast_violation(situation, &path, clearance_m, false, 0);
}

// Among people most retreats fail at once, so their opening steps save flying them to the end.
// The rule for peers needs the whole path.
static bool fails_early(const Situation *situation, Vehicle vehicle, const Manoeuvre *manoeuvre,
                        double enough) {
    if (situation->peers) return false;
    Path opening;
    fly_manoeuvre(situation, vehicle, manoeuvre, OPENING_STEPS, &opening);
    return people_violation(situation, &opening, enough) > enough;
}

static bool command_passes(Stop *self, const Situation *situation, Vehicle vehicle,
                           Command command) {
    vehicle = vehicle_after_command(situation, vehicle, command);
    for (int n = 0; n < MANOEUVRES; n++) {
        Manoeuvre manoeuvre = nth_manoeuvre(self, situation, n);
        if (n >= FIRST_RETREAT && fails_early(situation, vehicle, &manoeuvre, 0)) continue;
        Path path;
        fly_manoeuvre(situation, vehicle, &manoeuvre, MAX_PATH_STEPS, &path);
        if (!people_violation(situation, &path, 0) &&
            !room_violation(situation, &path, situation->settings->stop.clearance_m)) {
            keep(self, situation, manoeuvre);
            return true;
        }
    }
    return false;
}

// Any that passes beats all that fail. Then it keeps out of people's way, then out of the rest's.
static Manoeuvre best_manoeuvre(Stop *self, const Situation *situation, Vehicle vehicle) {
    const StopTuning *tuning = &situation->settings->stop;
    Manoeuvre best = {0};
    double least_cost = INFINITY;
    for (int n = 0; n < MANOEUVRES; n++) {
        Manoeuvre manoeuvre = nth_manoeuvre(self, situation, n);
        double cost =
            tuning->retreat_cost_s_m * sqrt(dot(manoeuvre.velocity_m_s, manoeuvre.velocity_m_s));
        if (cost >= least_cost) continue;
        // Costs are counted only until it has surely lost, whatever the rounding.
        double lost = 1.001 * least_cost;
        double enough = (lost - cost) / (tuning->failure_cost * tuning->people_weight);
        if (n >= FIRST_RETREAT && fails_early(situation, vehicle, &manoeuvre, enough)) continue;
        Path path;
        fly_manoeuvre(situation, vehicle, &manoeuvre, MAX_PATH_STEPS, &path);
        double people = people_violation(situation, &path, enough);
        cost += tuning->failure_cost * (tuning->people_weight * people +
                                        room_violation(situation, &path, tuning->clearance_m));
        if (cost < least_cost)
            cost += tuning->walked_into_cost *
                    forecast_violation(situation, &path, tuning->walked_into_m, true,
                                       (lost - cost) / tuning->walked_into_cost);
        if (cost < least_cost)
            cost += forecast_violation(situation, &path, tuning->clearance_m, false, lost - cost);
        if (cost < least_cost) {
            least_cost = cost;
            best = manoeuvre;
            self->path = path;
        }
    }
    return best;
}

// On the line from a proposal that fails to plain braking, the first command that passes. A vehicle
// that is held at its limit of tilt or speed strays past it, and that alone is no cause to stop.
static bool adjust(const Situation *situation, Vehicle vehicle, Command *proposal) {
    Command passing = manoeuvre_command(situation, &vehicle, &(Manoeuvre){0}), failing = *proposal;
    if (!proposal_passes(situation, vehicle, passing, true)) return false;
    for (int n = 0; n < situation->settings->stop.adjustment_halvings; n++) {
        Command middle = {(passing.thrust_n + failing.thrust_n) / 2};
        XYZ(i) middle.rates_rad_s[i] = (passing.rates_rad_s[i] + failing.rates_rad_s[i]) / 2;
        bool passes = proposal_passes(situation, vehicle, middle, false);
        *(passes ? &passing : &failing) = middle;
    }
    *proposal = passing;
    return true;
}

// A manoeuvre steers by velocity, in which any bias is a drift. So at rest it holds its place.
// It brakes `harder` by that share.
static Command fly_best(Stop *self, const Situation *situation, Vehicle vehicle, double harder) {
    const StopTuning *tuning = &situation->settings->stop;
    keep(self, situation, best_manoeuvre(self, situation, vehicle));
    Manoeuvre flown = self->manoeuvre;
    if (!self->is_holding || sqrt(dot(vehicle.velocity_m_s, vehicle.velocity_m_s)) > tuning->rest_m_s)
        XYZ(i) self->held_m[i] = vehicle.position_m[i];
    self->is_holding = true;
    if (flown.duration_s <= 0) {
        flown.duration_s = INFINITY;
        XYZ(i)
            flown.velocity_m_s[i] =
                clamp(tuning->holding_1_s * (self->held_m[i] - vehicle.position_m[i]),
                      -tuning->holding_m_s, tuning->holding_m_s);
        for (int i = 0; i < 2; i++) flown.velocity_m_s[i] -= harder * vehicle.velocity_m_s[i];
    }
    return manoeuvre_command(situation, &vehicle, &flown);
}

int stop_decide(Stop *self, const Situation *situation, Command *command) {
    Vehicle vehicle = vehicle_after_delay(situation, &self->torque);
    if (situation->request->has_proposal) {
        Command proposal = limited_command(situation, &vehicle, situation->request->proposal);
        bool passes = proposal_passes(situation, vehicle, proposal, false);
        if (passes || adjust(situation, vehicle, &proposal)) {
            keep(self, situation, (Manoeuvre){0});
            self->is_holding = false;
            *command = proposal;
            return passes ? FROM_PROPOSAL : FROM_ADJUSTED;
        }
    }
    *command = limited_command(situation, &vehicle, *command);
    bool may_resume =
        !(situation->request->now_s - self->stopped_s < situation->settings->stop.least_stop_s);
    if (may_resume && command_passes(self, situation, vehicle, *command)) {
        self->is_holding = false;
        return FROM_PLANNER;
    }
    if (may_resume) self->stopped_s = situation->request->now_s;
    *command = fly_best(self, situation, vehicle, 0);
    return FROM_STOP;
}

Command stop_brake(Stop *self, const Situation *situation) {
    Vehicle vehicle = vehicle_after_delay(situation, &self->torque);
    return fly_best(self, situation, vehicle, situation->settings->stop.last_braking_share);
}

Command stop_follow(Stop *self, const Situation *situation) {
    const StopTuning *tuning = &situation->settings->stop;
    Vehicle vehicle = vehicle_after_delay(situation, &self->torque);
    Sample sample = reference_at(situation, situation->settings->delay_s / 2);
    Manoeuvre following = {.duration_s = INFINITY};
    XYZ(i) {
        double most_m_s = i < 2 ? tuning->floor_level_m_s : tuning->floor_climb_m_s;
        double back_m_s = tuning->floor_position_1_s * (sample.position_m[i] - vehicle.position_m[i]);
        following.velocity_m_s[i] = sample.velocity_m_s[i] + clamp(back_m_s, -most_m_s, most_m_s);
    }
    self->is_holding = false;
    return manoeuvre_command(situation, &vehicle, &following);
}
