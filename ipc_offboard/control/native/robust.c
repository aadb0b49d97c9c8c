// The horizon and the command of `robust`: delay compensation, the way round, feed-forward.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "detour_planner.h"
#include "formulation.h"
#include "history.h"
#include "maps.h"

enum { THRUST = 13 };
// So small that one iteration does where no input is at its bound. Under the QP's tolerance there
// might be none, and then NaN in a term would go unnoticed.
static const double FIRST_BARRIER = 1.5e-3;

struct Formulation {
    Nlp *nlp;
    double low[NU], high[NU];
    DetourPlanner planner;
};

Formulation *formulation_create(const Settings *settings, Nlp *nlp) {
    const double *rates = settings->max_rates_rad_s;
    Formulation *self = malloc(sizeof *self);
    if (!self) return NULL;
    nlp_start_barrier_at(nlp, FIRST_BARRIER);
    *self = (Formulation){nlp, .low = {0, -rates[0], -rates[1], -rates[2]},
                          .high = {0, rates[0], rates[1], rates[2]}};
    return self;
}

void formulation_reset(Formulation *self) { planner_reset(&self->planner); }

// Moves the measured state on, through the commands under way, to when the next one will act.
static void compensate_delay(const Situation *situation, Stage stage, double x[NX]) {
    memcpy(x, situation->request->state, sizeof situation->request->state);
    Interval intervals[REMEMBERED];
    int count = history_under_way(situation, intervals, &x[THRUST]);
    for (int n = 0; n < count; n++) {
        stage.step_s = intervals[n].duration_s;
        nlp_advance(x, (const double *)&intervals[n].command, &stage);
    }
}

// The thrust, attitude and rates that fly `target` against the disturbance.
static void feed_forward(const Sample *target, double least_thrust_n, Stage *stage) {
    double mass_kg = stage->model.mass_kg, axis[3];
    XYZ(i) axis[i] = mass_kg * target->acceleration_m_s2[i] - stage->force_n[i];
    axis[2] = most(axis[2] + mass_kg * GRAVITY_M_S2, least_thrust_n);
    stage->thrust_n = sqrt(dot(axis, axis));
    XYZ(i) axis[i] /= stage->thrust_n;

    // The shortest tilt onto `axis`, after the yaw.
    double tw = sqrt((1 + axis[2]) / 2), tx = -axis[1] / (2 * tw), ty = axis[0] / (2 * tw);
    double c = cos(target->yaw_rad / 2), s = sin(target->yaw_rad / 2);
    double w = tw * c, x = tx * c + ty * s, y = ty * c - tx * s, z = tw * s;
    memcpy(stage->quaternion_wxyz, (double[]){w, x, y, z}, sizeof stage->quaternion_wxyz);

    double axes[3][3];
    body_axes(stage->quaternion_wxyz, axes);
    stage->rates_rad_s[0] = -dot(axes[1], target->jerk_m_s3) * mass_kg / stage->thrust_n;
    stage->rates_rad_s[1] = dot(axes[0], target->jerk_m_s3) * mass_kg / stage->thrust_n;
    stage->rates_rad_s[2] = target->yaw_rate_rad_s * axis[2];
    memcpy(stage->position_m, target->position_m, sizeof stage->position_m);
    memcpy(stage->velocity_m_s, target->velocity_m_s, sizeof stage->velocity_m_s);
}

// The barrier brakes any quick approach, so it would push the vehicle off a reference that passes
// close by a standing thing at speed, as through a gate. It rests while that keeps its margin.
static double barrier_share(const Situation *situation, const Threat *threat,
                            const Obstacle *obstacle, const double reference_m[3], double off_m) {
    const PlannerTuning *tuning = &situation->settings->planner;
    if (threat->is_person || situation->settings->has_users_barrier) return 1;
    double offset[3], speed_m_s = sqrt(dot(obstacle->velocity_m_s, obstacle->velocity_m_s));
    XYZ(i) offset[i] = obstacle->inverse_axes_1_m[i] * (reference_m[i] - obstacle->position_m[i]);
    double within_m = obstacle->radius_m * (1 - sqrt(dot(offset, offset)));
    double astray = ramp(most(off_m, 2 * within_m), tuning->as_written_m, tuning->astray_m);
    return most(astray, ramp(speed_m_s, tuning->turn_slowest_m_s / 2, tuning->turn_slowest_m_s));
}

static double map_barrier_share(const Situation *situation, const double reference_m[3],
                                const double off_m[3]) {
    const PlannerTuning *tuning = &situation->settings->planner;
    if (situation->settings->has_users_barrier) return 1;
    double astray_m = most(sqrt(dot(off_m, off_m)), within_map_margins_m(situation, reference_m));
    return ramp(astray_m, tuning->as_written_m, tuning->astray_m);
}

double formulation_prepare(Formulation *self, const Situation *situation, const Plan *plan,
                           double x0[NX], Stage stages[STEPS + 1]) {
    const Request *request = situation->request;
    self->low[0] = request->least_thrust_n;
    self->high[0] = request->most_thrust_n;
    nlp_bound_inputs(self->nlp, self->low, self->high);
    compensate_delay(situation, stages[0], x0);

    // Half of the delay is taken to lie before the state arrives and half after a command leaves.
    double lead_s = situation->settings->delay_s / 2, node_s = 0;
    DetourPlanner *planner = &self->planner;
    const PlannerTuning *tuning = &situation->settings->planner;
    bool plans = situation->settings->plans_detours;
    int threat_count = (int)request->track_count;
    Threat all[threat_count + 1];
    const Threat *threats = plans ? planner->threats : all;
    if (plans) {
        planner_update(planner, situation, lead_s, x0, x0[THRUST]);
        threat_count = planner->threat_count;
    } else {
        for (int n = 0; n < threat_count; n++) all[n] = threat_of(situation, n);
    }
    double max_speed_m_s = plans ? planner->max_speed_m_s : situation->settings->max_speed_m_s;
    MapView views[situation->map_count + 1];
    for (int k = 0; k <= STEPS; node_s += stages[k++].step_s) {
        Stage *stage = &stages[k];
        const Sample reference = reference_at(situation, lead_s + node_s);
        Sample target = reference;
        centre_bounds(situation->settings, target.position_m, stage->low_m, stage->high_m);
        stage->max_speed_m_s =
            most(max_speed_m_s, sqrt(dot(target.velocity_m_s, target.velocity_m_s)));
        if (plans) planner_displace(planner, node_s, &target);
        feed_forward(&target, request->least_thrust_n, stage);
        stage->effort_share = 1 + planner->dodging * (tuning->dodge_effort_share - 1);
        Obstacle obstacles[2 * threat_count + MAP_PIECES * situation->map_count + 1];
        int count = 0;
        double off[3];
        XYZ(i) off[i] = target.position_m[i] - reference.position_m[i];
        for (int n = 0; n < threat_count; n++) {
            int first = count;
            count += threat_obstacles(situation, &threats[n], lead_s + node_s, plan->x[k],
                                      &obstacles[count]);
            for (; plans && first < count; first++)
                obstacles[first].present = barrier_share(situation, &threats[n], &obstacles[first],
                                                         reference.position_m, sqrt(dot(off, off)));
        }
        double share = plans ? map_barrier_share(situation, reference.position_m, off) : 1;
        for (int n = map_obstacles(situation, k, plan->x[k], views, &obstacles[count]); n > 0; n--)
            obstacles[count++].present = share;
        place_obstacles(obstacles, count, plan->x[k], stage);
    }
    return lead_s;
}

void formulation_displace(const Formulation *self, const Situation *situation, double after_s,
                          Sample *sample) {
    if (!situation->settings->plans_detours) return;
    planner_displace(&self->planner, most(after_s - situation->settings->delay_s / 2, 0), sample);
}

Command formulation_command(const Formulation *self, const Plan *plan, int k) {
    double u[NU];
    // A QP that ran out of iterations may still be outside its bounds.
    for (int i = 0; i < NU; i++) u[i] = clamp(plan->u[k][i], self->low[i], self->high[i]);
    return (Command){u[0], {u[1], u[2], u[3]}};
}

void formulation_torque(const Model *model, const Plan *plan, int k, Command command,
                        double torque_n_m[3]) {
    XYZ(i)
        torque_n_m[i] = model->inertia_kg_m2[i] / model->rate_lag_s[i] *
                        (command.rates_rad_s[i] - plan->x[k][RATES + i]);
}
