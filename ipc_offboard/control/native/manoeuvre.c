#include "manoeuvre.h"

#include <math.h>
#include <string.h>

#include "history.h"

// Of the gap in a first-order lag: what is left after a step, and on average over it.
typedef struct {
    double left, mean;
} Lag;

typedef struct {
    double step_s;
    Lag thrust, torque, yaw;
} Lags;

static Lag lag_over(double lag_s, double step_s) {
    double left = exp(-step_s / lag_s);
    return (Lag){left, (1 - left) * lag_s / step_s};
}

static Lags lags_over(const Settings *settings, double step_s) {
    const Model *model = &settings->model;
    double torque_s = settings->stop.torque_lag_share * model->rate_lag_s[0];
    step_s = most(step_s, 1e-6);
    return (Lags){step_s, lag_over(model->thrust_lag_s, step_s), lag_over(torque_s, step_s),
                  lag_over(model->rate_lag_s[2], step_s)};
}

// Moves `value` toward `target`, and gives its mean over the step.
static double follow(Lag lag, double target, double *value) {
    double gap = *value - target;
    *value = target + gap * lag.left;
    return target + gap * lag.mean;
}

// What the rate loop asks of the motors in roll and pitch. Gives the share of what they can do.
// It acts on the rates that there will be in the middle of the step, or the steps would ring.
static double wanted_turning(const Settings *settings, const Lags *lags, const Vehicle *vehicle,
                             Command command, double turning_rad_s2[2]) {
    double old_s = lags->torque.mean * lags->step_s / 2, new_s = lags->step_s / 2 - old_s;
    for (int i = 0; i < 2; i++) {
        double coming_rad_s = vehicle->rates_rad_s[i] + old_s * vehicle->turning_rad_s2[i];
        turning_rad_s2[i] =
            (command.rates_rad_s[i] - coming_rad_s) / (settings->model.rate_lag_s[0] + new_s);
    }
    return (fabs(turning_rad_s2[0]) + fabs(turning_rad_s2[1])) / settings->stop.turning_rad_s2;
}

// The two share the motors, and PX4 turns by slowing some of them, so low thrust gives less.
// Gives the share of what the motors can do that is used.
static double possible_turning(const Settings *settings, const Lags *lags, const Vehicle *vehicle,
                               Command command, double turning_rad_s2[2]) {
    double share = wanted_turning(settings, lags, vehicle, command, turning_rad_s2);
    double possible = least(command.thrust_n / (settings->model.mass_kg * GRAVITY_M_S2), 1);
    for (int i = 0; i < 2 && share > possible; i++) turning_rad_s2[i] *= most(possible, 0) / share;
    return least(share, possible);
}

// Near full thrust PX4 has no motor left to speed up, so it lowers them all to turn.
static double possible_thrust_n(const Situation *situation, double thrust_n, double turning_share) {
    const Settings *settings = situation->settings;
    double weight_n = settings->model.mass_kg * GRAVITY_M_S2;
    double lost_n = settings->stop.turning_thrust_share * turning_share * weight_n;
    return least(thrust_n, most(situation->request->full_thrust_n - lost_n, weight_n));
}

static void advance(const Situation *situation, const Lags *lags, Command command, Vehicle *self) {
    const Model *model = &situation->settings->model;
    double step_s = lags->step_s, turning_rad_s2[2], half[3], before[3][3], after[3][3];
    double share = possible_turning(situation->settings, lags, self, command, turning_rad_s2);
    for (int i = 0; i < 2; i++) {
        double gain_rad_s =
            step_s * follow(lags->torque, turning_rad_s2[i], &self->turning_rad_s2[i]);
        half[i] = (self->rates_rad_s[i] + gain_rad_s / 2) * step_s / 2;
        self->rates_rad_s[i] += gain_rad_s;
    }
    half[2] = follow(lags->yaw, command.rates_rad_s[2], &self->rates_rad_s[2]) * step_s / 2;
    double *q = self->quaternion_wxyz, w = q[0], x = q[1], y = q[2], z = q[3];
    body_axes(q, before);
    q[0] -= x * half[0] + y * half[1] + z * half[2];
    q[1] += w * half[0] + y * half[2] - z * half[1];
    q[2] += w * half[1] + z * half[0] - x * half[2];
    q[3] += w * half[2] + x * half[1] - y * half[0];
    double scale = 1 / sqrt(q[0] * q[0] + dot(q + 1, q + 1));
    for (int i = 0; i < 4; i++) q[i] *= scale;
    body_axes(q, after);

    double thrust_n =
        follow(lags->thrust, possible_thrust_n(situation, command.thrust_n, share), &self->thrust_n);
    XYZ(i) {
        double force_n =
            thrust_n * (before[2][i] + after[2][i]) / 2 + situation->request->force_n[i];
        double gain_m_s = step_s * (force_n / model->mass_kg - (i == 2) * GRAVITY_M_S2);
        self->position_m[i] += step_s * (self->velocity_m_s[i] + gain_m_s / 2);
        self->velocity_m_s[i] += gain_m_s;
    }
}

// Carries `torque` up to the vehicle's state, in which `command` acts.
static void update_torque(Torque *torque, const Situation *situation, const Vehicle *vehicle,
                          Command command) {
    double t_s = situation->request->now_s - situation->request->state_age_s, asked_rad_s2[2];
    Lags instant = lags_over(situation->settings, 0);
    Lags since = lags_over(situation->settings, t_s - torque->t_s);
    possible_turning(situation->settings, &instant, vehicle, command, asked_rad_s2);
    for (int i = 0; i < 2; i++) follow(since.torque, asked_rad_s2[i], &torque->turning_rad_s2[i]);
    torque->t_s = t_s;
}

Vehicle vehicle_after_delay(const Situation *situation, Torque *torque) {
    Vehicle vehicle = {0};
    memcpy(&vehicle, situation->request->state, sizeof situation->request->state);
    Interval intervals[REMEMBERED];
    int count = history_under_way(situation, intervals, &vehicle.thrust_n);
    update_torque(torque, situation, &vehicle, intervals[0].command);
    memcpy(vehicle.turning_rad_s2, torque->turning_rad_s2, sizeof vehicle.turning_rad_s2);
    for (int n = 0; n < count; n++) {
        Lags lags = lags_over(situation->settings, intervals[n].duration_s);
        advance(situation, &lags, intervals[n].command, &vehicle);
    }
    return vehicle;
}

Vehicle vehicle_after_command(const Situation *situation, Vehicle vehicle, Command command) {
    Lags lags = lags_over(situation->settings, situation->settings->stop.command_s);
    advance(situation, &lags, command, &vehicle);
    return vehicle;
}

Command limited_command(const Situation *situation, const Vehicle *vehicle, Command command) {
    const Settings *settings = situation->settings;
    const double *q = vehicle->quaternion_wxyz, *rates = settings->max_rates_rad_s;
    double upright = 1 - 2 * (q[1] * q[1] + q[2] * q[2]),
           least_n = situation->request->least_thrust_n;
    if (upright < cos(RIGHTING_FROM_RAD)) {
        double share = least((acos(most(upright, -1)) - RIGHTING_FROM_RAD) / RIGHTING_SPAN_RAD, 1);
        double weight_n = settings->model.mass_kg * GRAVITY_M_S2;
        least_n = most(least_n, share * RIGHTING_THRUST_TO_WEIGHT * weight_n);
    }
    command.thrust_n = clamp(command.thrust_n, least_n, situation->request->most_thrust_n);
    XYZ(i) command.rates_rad_s[i] = clamp(command.rates_rad_s[i], -rates[i], rates[i]);
    return command;
}

// The weight, and what the wind adds to it.
static double carried_n(const Situation *situation) {
    return situation->settings->model.mass_kg * GRAVITY_M_S2 - situation->request->force_n[2];
}

// The thrust vector toward a velocity. Height comes first, then thrust and tilt limit the rest.
// Gives the lift that is wanted. The vector itself has at least the weight: turning needs that much
// thrust, so a tilt that was meant for less would overshoot, and the vehicle would rock.
static double wanted_thrust_n(const Situation *situation, const double lacking_m_s[3],
                              double thrust_n[3]) {
    const Settings *settings = situation->settings;
    const Request *request = situation->request;
    const Model *model = &settings->model;
    XYZ(i) {
        double gain_1_s =
            i < 2 ? settings->stop.level_gain_lags / (model->rate_lag_s[i] + settings->delay_s)
                  : settings->stop.climb_gain_lags / (model->thrust_lag_s + settings->delay_s);
        thrust_n[i] = model->mass_kg * (gain_1_s * lacking_m_s[i] + (i == 2) * GRAVITY_M_S2) -
                      request->force_n[i];
    }
    double most_n = request->most_thrust_n;
    double level_n = sqrt(thrust_n[0] * thrust_n[0] + thrust_n[1] * thrust_n[1]);
    double kept_n = least(level_n, settings->stop.level_share * most_n);
    double most_lift_n = sqrt(most_n * most_n - kept_n * kept_n);
    double lift_n = clamp(thrust_n[2], request->least_thrust_n, most_lift_n);
    thrust_n[2] = clamp(carried_n(situation), lift_n, most_lift_n);
    double allowed_n = least(thrust_n[2] * settings->max_tilt_tangent,
                             sqrt(most_n * most_n - thrust_n[2] * thrust_n[2]));
    for (int i = 0; i < 2 && level_n > allowed_n; i++) thrust_n[i] *= allowed_n / level_n;
    return lift_n;
}

static Command steer(const Situation *situation, const Lags *lags, const Vehicle *vehicle,
                     const Manoeuvre *manoeuvre, double after_s) {
    const Settings *settings = situation->settings;
    double lacking_m_s[3], thrust_n[3], axes[3][3];
    // A retreat ends over one step, so that its path does not jump as its time runs out.
    double retreating = clamp((manoeuvre->duration_s - after_s) / PATH_STEP_S, 0, 1);
    XYZ(i) lacking_m_s[i] = retreating * manoeuvre->velocity_m_s[i] - vehicle->velocity_m_s[i];
    double lift_n = wanted_thrust_n(situation, lacking_m_s, thrust_n);
    body_axes(vehicle->quaternion_wxyz, axes);

    double size_n = sqrt(dot(thrust_n, thrust_n)) + 1e-9, cosine = dot(axes[2], thrust_n) / size_n;
    // Twice the sine of half the angle: nearly the angle, and not zero when upside down.
    double angle_rad = sqrt(2 * most(1 - cosine, 1e-12)),
           sine = angle_rad * sqrt(most(1 + cosine, 1e-6) / 2);
    double gain_1_s =
        settings->stop.attitude_gain_lags / (settings->model.rate_lag_s[0] + settings->delay_s);
    // No faster than the motors can stop the turn in the angle that is left.
    double stoppable_rad_s =
        sqrt(2 * settings->stop.turning_share * settings->stop.turning_rad_s2 * angle_rad);
    double turn = least(gain_1_s * angle_rad, stoppable_rad_s) / (sine * size_n);
    Command command = {0, {-turn * dot(axes[1], thrust_n), turn * dot(axes[0], thrust_n), 0}};

    // The thrust that comes nearest to what is wanted, as the vehicle is tilted now. Height counts
    // the more, the faster it sinks or climbs.
    thrust_n[2] = lift_n;
    double upright = axes[2][2], height = settings->stop.height_weight_s_m * fabs(lacking_m_s[2]);
    double nearest_n =
        (dot(axes[2], thrust_n) + height * upright * lift_n) / (1 + height * upright * upright);
    double turning_rad_s2[2];
    double share = wanted_turning(settings, lags, vehicle, command, turning_rad_s2);
    command.thrust_n = most(nearest_n, least(share, 1) * settings->model.mass_kg * GRAVITY_M_S2);
    return limited_command(situation, vehicle, command);
}

Command manoeuvre_command(const Situation *situation, const Vehicle *vehicle,
                          const Manoeuvre *manoeuvre) {
    Lags lags = lags_over(situation->settings, PATH_STEP_S);
    return steer(situation, &lags, vehicle, manoeuvre, 0);
}

void fly_manoeuvre(const Situation *situation, Vehicle vehicle, const Manoeuvre *manoeuvre,
                   int most_steps, Path *path) {
    const StopTuning *tuning = &situation->settings->stop;
    Lags lags = lags_over(situation->settings, PATH_STEP_S);
    // Turning takes thrust from the motors, and their curve is known least well at its end.
    double weight_n = carried_n(situation);
    double sure_thrust_n =
        weight_n + tuning->thrust_share * (situation->request->most_thrust_n - weight_n);
    double travelled_m = 0, change_m_s[3] = {INFINITY};
    for (path->count = 0; path->count < most_steps;) {
        double axes[3][3], after_s = path->count * PATH_STEP_S;
        body_axes(vehicle.quaternion_wxyz, axes);
        Waypoint *point = &path->points[path->count++];
        XYZ(i) {
            point->position_m[i] = vehicle.position_m[i];
            point->velocity_m_s[i] = vehicle.velocity_m_s[i];
            point->axis[i] = axes[2][i];
        }
        point->travelled_m = travelled_m;
        double speed_m_s = sqrt(dot(vehicle.velocity_m_s, vehicle.velocity_m_s));
        if (after_s >= manoeuvre->duration_s && speed_m_s < tuning->rest_m_s &&
            sqrt(dot(change_m_s, change_m_s)) < tuning->rest_m_s2 * PATH_STEP_S)
            return;
        Command command = steer(situation, &lags, &vehicle, manoeuvre, after_s);
        command.thrust_n = least(command.thrust_n, sure_thrust_n);
        advance(situation, &lags, command, &vehicle);
        XYZ(i) change_m_s[i] = vehicle.velocity_m_s[i] - point->velocity_m_s[i];
        travelled_m += PATH_STEP_S * (speed_m_s + sqrt(dot(change_m_s, change_m_s)) / 2);
    }
}
