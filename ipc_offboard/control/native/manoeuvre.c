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
static double wanted_turning(const Settings *settings, const Vehicle *vehicle, Command command,
                             double turning_rad_s2[2]) {
    double lag_s =
        most(settings->model.rate_lag_s[0], 1.5 * PATH_STEP_S);  // or the steps would ring
    for (int i = 0; i < 2; i++)
        turning_rad_s2[i] = (command.rates_rad_s[i] - vehicle->rates_rad_s[i]) / lag_s;
    return (fabs(turning_rad_s2[0]) + fabs(turning_rad_s2[1])) / settings->stop.turning_rad_s2;
}

// The two share the motors, and PX4 turns by slowing some of them, so low thrust gives less.
static void possible_turning(const Settings *settings, const Vehicle *vehicle, Command command,
                             double turning_rad_s2[2]) {
    double share = wanted_turning(settings, vehicle, command, turning_rad_s2);
    double possible = least(command.thrust_n / (settings->model.mass_kg * GRAVITY_M_S2), 1);
    for (int i = 0; i < 2 && share > possible; i++) turning_rad_s2[i] *= most(possible, 0) / share;
}

static void advance(const Situation *situation, const Lags *lags, Command command, Vehicle *self) {
    const Model *model = &situation->settings->model;
    double step_s = lags->step_s, turning_rad_s2[2], half[3], before[3][3], after[3][3];
    possible_turning(situation->settings, self, command, turning_rad_s2);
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

    double thrust_n = follow(lags->thrust, command.thrust_n, &self->thrust_n);
    XYZ(i) {
        double force_n =
            thrust_n * (before[2][i] + after[2][i]) / 2 + situation->request->force_n[i];
        double gain_m_s = step_s * (force_n / model->mass_kg - (i == 2) * GRAVITY_M_S2);
        self->position_m[i] += step_s * (self->velocity_m_s[i] + gain_m_s / 2);
        self->velocity_m_s[i] += gain_m_s;
    }
}

Vehicle vehicle_after_delay(const Situation *situation) {
    Vehicle vehicle;
    memcpy(&vehicle, situation->request->state, sizeof situation->request->state);
    Interval intervals[REMEMBERED];
    int count = history_under_way(situation, intervals, &vehicle.thrust_n);
    possible_turning(situation->settings, &vehicle, intervals[0].command, vehicle.turning_rad_s2);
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

// The thrust vector toward a velocity. Height comes first, then thrust and tilt limit the rest.
static void wanted_thrust_n(const Situation *situation, const double lacking_m_s[3],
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
    thrust_n[2] =
        clamp(thrust_n[2], request->least_thrust_n, sqrt(most_n * most_n - kept_n * kept_n));
    double allowed_n = least(thrust_n[2] * settings->max_tilt_tangent,
                             sqrt(most_n * most_n - thrust_n[2] * thrust_n[2]));
    for (int i = 0; i < 2 && level_n > allowed_n; i++) thrust_n[i] *= allowed_n / level_n;
}

Command manoeuvre_command(const Situation *situation, const Vehicle *vehicle,
                          const Manoeuvre *manoeuvre, double after_s) {
    const Settings *settings = situation->settings;
    double lacking_m_s[3], thrust_n[3], axes[3][3];
    XYZ(i)
        lacking_m_s[i] = (after_s < manoeuvre->duration_s) * manoeuvre->velocity_m_s[i] -
                         vehicle->velocity_m_s[i];
    wanted_thrust_n(situation, lacking_m_s, thrust_n);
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
    // The thrust that comes nearest to what is wanted, as the vehicle is tilted now. Height counts
    // the more, the faster it sinks.
    double upright = axes[2][2],
           height = settings->stop.height_weight_s_m * most(lacking_m_s[2], 0);
    Command command = {
        (cosine * size_n + height * upright * thrust_n[2]) / (1 + height * upright * upright),
        {-turn * dot(axes[1], thrust_n), turn * dot(axes[0], thrust_n), 0}};
    double turning_rad_s2[2], share = wanted_turning(settings, vehicle, command, turning_rad_s2);
    command.thrust_n =
        most(command.thrust_n, least(share, 1) * settings->model.mass_kg * GRAVITY_M_S2);
    return limited_command(situation, vehicle, command);
}

void fly_manoeuvre(const Situation *situation, Vehicle vehicle, const Manoeuvre *manoeuvre,
                   Path *path) {
    const StopTuning *tuning = &situation->settings->stop;
    Lags lags = lags_over(situation->settings, PATH_STEP_S);
    // Turning takes thrust from the motors, and their curve is known least well at its end.
    double weight_n =
        situation->settings->model.mass_kg * GRAVITY_M_S2 - situation->request->force_n[2];
    double sure_thrust_n =
        weight_n + tuning->thrust_share * (situation->request->most_thrust_n - weight_n);
    double travelled_m = 0, change_m_s[3] = {INFINITY};
    for (path->count = 0; path->count < MAX_PATH_STEPS;) {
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
        Command command = manoeuvre_command(situation, &vehicle, manoeuvre, after_s);
        command.thrust_n = least(command.thrust_n, sure_thrust_n);
        advance(situation, &lags, command, &vehicle);
        XYZ(i) change_m_s[i] = vehicle.velocity_m_s[i] - point->velocity_m_s[i];
        travelled_m += PATH_STEP_S * (speed_m_s + sqrt(dot(change_m_s, change_m_s)) / 2);
    }
}
