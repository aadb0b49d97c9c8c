// The horizon and the command of `robust`: delay compensation, the way round, feed-forward.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formulation.h"
#include "detour_planner.h"

enum { THRUST = 13, REMEMBERED = 32 };
static const double MIN_THRUST_TO_WEIGHT = 0.3;  // below it the motors cannot steer
static const double MAX_STATE_AGE_S = 0.2;

typedef struct {
    double t_s;
    double u[NU];
    double thrust_n;  // what the motors give when this command reaches them
} Sent;

struct Formulation {
    double low[NU], high[NU];
    Sent sent[REMEMBERED];  // newest first
    int sent_count;
    DetourPlanner planner;
};

Formulation *formulation_create(const Settings *settings, Nlp *nlp) {
    const double *rates = settings->max_rates_rad_s;
    double idle_n = MIN_THRUST_TO_WEIGHT * settings->model.mass_kg * GRAVITY_M_S2;
    Formulation *self = malloc(sizeof *self);
    if (!self) return NULL;
    *self = (Formulation){.low = {idle_n, -rates[0], -rates[1], -rates[2]},
                          .high = {settings->max_thrust_n, rates[0], rates[1], rates[2]}};
    nlp_bound_inputs(nlp, self->low, self->high);
    return self;
}

void formulation_reset(Formulation *self) {
    self->sent_count = 0;
    planner_reset(&self->planner);
}

static double thrust_at(const Sent *sent, const Model *model, double t_s) {
    double remaining = exp(-most(t_s - sent->t_s, 0) / model->thrust_lag_s);
    return sent->u[0] + (sent->thrust_n - sent->u[0]) * remaining;
}

static double dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// Moves the measured state on, through the commands under way, to when the next one will act.
static void compensate_delay(const Formulation *self, const Situation *situation, Stage stage,
                             double x[NX]) {
    const Request *request = situation->request;
    double t_s = request->now_s - clamp(request->state_age_s, 0, MAX_STATE_AGE_S) -
                 situation->settings->delay_s;
    memcpy(x, request->state, sizeof request->state);
    int n = 0;
    while (n + 1 < self->sent_count && self->sent[n].t_s > t_s) n++;
    x[THRUST] = thrust_at(&self->sent[n], &stage.model, t_s);
    for (; n >= 0; n--) {
        double until_s = n > 0 ? self->sent[n - 1].t_s : request->now_s;
        stage.step_s = until_s - t_s;
        nlp_advance(x, self->sent[n].u, &stage);
        t_s = until_s;
    }
}

static void motion_of(const double state[NX], const Stage *stage, double motion[9]) {
    const double *q = &state[QUATERNION], w = q[0], x = q[1], y = q[2], z = q[3];
    double axis[3] = {2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)};
    memcpy(motion, state, 6 * sizeof(double));
    XYZ(i) motion[6 + i] = (axis[i] * state[THRUST] + stage->force_n[i]) / stage->model.mass_kg;
    motion[8] -= GRAVITY_M_S2;
}

// The thrust, attitude and rates that fly `target` against the disturbance.
static void feed_forward(const Sample *target, Stage *stage) {
    double mass_kg = stage->model.mass_kg, axis[3];
    XYZ(i) axis[i] = mass_kg * target->acceleration_m_s2[i] - stage->force_n[i];
    axis[2] = most(axis[2] + mass_kg * GRAVITY_M_S2, MIN_THRUST_TO_WEIGHT * mass_kg * GRAVITY_M_S2);
    stage->thrust_n = sqrt(dot(axis, axis));
    XYZ(i) axis[i] /= stage->thrust_n;

    // The shortest tilt onto `axis`, after the yaw.
    double tw = sqrt((1 + axis[2]) / 2), tx = -axis[1] / (2 * tw), ty = axis[0] / (2 * tw);
    double c = cos(target->yaw_rad / 2), s = sin(target->yaw_rad / 2);
    double w = tw * c, x = tx * c + ty * s, y = ty * c - tx * s, z = tw * s;
    memcpy(stage->quaternion_wxyz, (double[]){w, x, y, z}, sizeof stage->quaternion_wxyz);

    double forward[3] = {1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)};
    double left[3] = {2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)};
    stage->rates_rad_s[0] = -dot(left, target->jerk_m_s3) * mass_kg / stage->thrust_n;
    stage->rates_rad_s[1] = dot(forward, target->jerk_m_s3) * mass_kg / stage->thrust_n;
    stage->rates_rad_s[2] = target->yaw_rate_rad_s * axis[2];
    memcpy(stage->position_m, target->position_m, sizeof stage->position_m);
    memcpy(stage->velocity_m_s, target->velocity_m_s, sizeof stage->velocity_m_s);
}

double formulation_prepare(Formulation *self, const Situation *situation, const Plan *plan,
                           double x0[NX], Stage stages[STEPS + 1]) {
    const Request *request = situation->request;
    if (self->sent_count == 0) {  // whoever flew until now held the vehicle up
        feed_forward(&(Sample){0}, &stages[0]);
        double hover_n = stages[0].thrust_n;
        self->sent[self->sent_count++] = (Sent){request->now_s - 1, {hover_n}, hover_n};
    }
    compensate_delay(self, situation, stages[0], x0);

    // Half of the delay is taken to lie before the state arrives and half after a command leaves.
    double lead_s = situation->settings->delay_s / 2, node_s = 0;
    DetourPlanner *planner = &self->planner;
    double motion[9];
    motion_of(x0, &stages[0], motion);
    planner_update(planner, situation, lead_s, motion);
    for (int k = 0; k <= STEPS; node_s += stages[k++].step_s) {
        Stage *stage = &stages[k];
        Sample target = reference_at(situation, lead_s + node_s);
        centre_bounds(situation->settings, target.position_m, stage->low_m, stage->high_m);
        planner_displace(planner, node_s, &target);
        feed_forward(&target, stage);
        place_obstacles(situation, planner->threats, planner->threat_count, lead_s + node_s,
                        plan->x[k], stage);
    }
    return lead_s;
}

void formulation_command(Formulation *self, const Situation *situation, const Plan *plan, int k,
                         Reply *reply) {
    const Model *model = &situation->settings->model;
    double now_s = situation->request->now_s;
    Sent sent = {now_s, {0}, thrust_at(&self->sent[0], model, now_s)};
    // A QP that ran out of iterations may still be outside its bounds.
    for (int i = 0; i < NU; i++) sent.u[i] = clamp(plan->u[k][i], self->low[i], self->high[i]);
    memmove(&self->sent[1], &self->sent[0], (REMEMBERED - 1) * sizeof sent);
    self->sent[0] = sent;
    if (self->sent_count < REMEMBERED) self->sent_count++;

    reply->thrust_n = sent.u[0];
    XYZ(i) {
        reply->rates_rad_s[i] = sent.u[1 + i];
        reply->torque_n_m[i] = model->inertia_kg_m2[i] / model->rate_lag_s[i] *
                               (sent.u[1 + i] - plan->x[k][RATES + i]);
    }
}
