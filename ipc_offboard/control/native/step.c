// The controller's entry points: one step, and what to do when it fails.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formulation.h"
#include "history.h"
#include "stop.h"

static const double PLAN_LIFE_S = 0.3;  // how long a plan is followed without a new one

typedef struct {
    Settings settings;
    const Request *request;
    Reply *reply;
    Nlp *nlp;
    Formulation *formulation;
    History history;
    Stop stop;
    Stage stages[STEPS + 1];
    Plan plan;
    double plan_s;  // when `plan` was solved
    double lead_s;  // from then to its first node
    bool warm;      // the solver still holds `plan`
} Controller;

void controller_reset(Controller *self) {
    self->warm = false;
    self->plan_s = -INFINITY;
    self->history.count = 0;
    self->stop = (Stop){.stopped_s = -INFINITY};
    formulation_reset(self->formulation);
}

Controller *controller_create(const Settings *settings, const Request *request, Reply *reply) {
    Controller *self = calloc(1, sizeof *self);
    if (!self || !(self->nlp = nlp_create())) return NULL;
    if (!(self->formulation = formulation_create(settings, self->nlp))) return NULL;
    self->settings = *settings;
    self->request = request;
    self->reply = reply;
    for (int k = 0; k <= STEPS; k++) {
        self->stages[k].model = settings->model;
        self->stages[k].step_s = STEP_S[k < STEPS ? k : STEPS - 1];
    }
    controller_reset(self);
    return self;
}

void controller_destroy(Controller *self) {
    nlp_destroy(self->nlp);
    free(self->formulation);
    free(self);
}

static bool all_finite(const void *doubles, size_t bytes) {
    bool finite = true;
    for (size_t i = 0; i < bytes / sizeof(double); i++)
        finite &= fabs(((const double *)doubles)[i]) < 1e12;
    return finite;
}

static void seed_at_rest(Plan *plan, const Situation *situation) {
    double weight_n = situation->settings->model.mass_kg * GRAVITY_M_S2;
    memset(plan, 0, sizeof *plan);
    for (int k = 0; k <= STEPS; k++) {
        memcpy(plan->x[k], situation->request->state, RATES * sizeof(double));
        for (int i = MEASURED_STATES; i < NX; i++) plan->x[k][i] = weight_n;
        if (k < STEPS) plan->u[k][0] = weight_n;
    }
}

// q and -q are one attitude: keep the sign that the plan has.
static void align_sign(double quaternion[4], const double with[4]) {
    double dot = 0;
    for (int i = 0; i < 4; i++) dot += quaternion[i] * with[i];
    for (int i = 0; i < 4 && dot < 0; i++) quaternion[i] = -quaternion[i];
}

static bool solve(Controller *self, const Situation *situation) {
    const Request *request = self->request;
    Plan seed, *guess = &self->plan;
    if (!self->warm) {
        seed_at_rest(guess = &seed, situation);
        nlp_restart(self->nlp, guess);
    }
    for (int k = 0; k <= STEPS; k++) {
        memcpy(self->stages[k].force_n, request->force_n, sizeof request->force_n);
        memcpy(self->stages[k].torque_n_m, request->torque_n_m, sizeof request->torque_n_m);
    }
    double x0[NX];
    double lead_s = formulation_prepare(self->formulation, situation, guess, x0, self->stages);
    align_sign(&x0[QUATERNION], &guess->x[0][QUATERNION]);
    for (int k = 0; k <= STEPS; k++)
        align_sign(self->stages[k].quaternion_wxyz, &guess->x[k][QUATERNION]);
    if (!nlp_solve(self->nlp, x0, self->stages, &self->plan, &self->reply->solve_ms)) return false;
    self->plan_s = request->now_s;
    self->lead_s = lead_s;
    return true;
}

// The reply's plan is where the vehicle is meant to go, so during a stop it is the manoeuvre.
static void show_manoeuvre(const Path *path, Reply *reply) {
    for (int k = 0; k <= STEPS; k++) {
        double place = (reply->plan_t_s[k] - reply->plan_t_s[0]) / PATH_STEP_S;
        const Waypoint *point = &path->points[(int)least(place + 0.5, path->count - 1)];
        XYZ(i) reply->plan_m[3 * k + i] = point->position_m[i];
    }
}

// With the checked stop off, nothing but the vehicle's limits stands before a proposal.
static int take_proposal(const Situation *situation, Command *command) {
    const Request *request = situation->request;
    const double *rates = situation->settings->max_rates_rad_s;
    *command = request->proposal;
    command->thrust_n = clamp(command->thrust_n, request->least_thrust_n, request->most_thrust_n);
    XYZ(i) command->rates_rad_s[i] = clamp(command->rates_rad_s[i], -rates[i], rates[i]);
    return FROM_PROPOSAL;
}

void controller_step(Controller *self, const Sample *samples, const Track *tracks,
                     const Shape *shapes) {
    const Request *request = self->request;
    Reply *reply = self->reply;
    Situation situation = {&self->settings, request, samples, tracks, shapes, &self->history};
    Sample reference = reference_at(&situation, 0);
    memcpy(reply->reference_m, reference.position_m, sizeof reply->reference_m);

    if (request->now_s - self->plan_s > PLAN_LIFE_S || request->now_s < self->plan_s)
        controller_reset(self);
    bool is_known = all_finite(request, sizeof *request) &&
                    all_finite(tracks, request->track_count * sizeof *tracks) &&
                    all_finite(shapes, request->track_count * sizeof *shapes);
    if (is_known) history_begin(&self->history, &situation);
    reply->solve_ms = 0;
    reply->source = FROM_PLANNER;
    reply->solved = self->warm =
        is_known && all_finite(&reference, sizeof reference) && solve(self, &situation);

    double age_s = request->now_s - self->plan_s;
    if (!(age_s <= PLAN_LIFE_S)) {
        reply->thrust_n = reply->stage_cost = NAN;
        XYZ(i) reply->rates_rad_s[i] = reply->torque_n_m[i] = NAN;
        return;
    }
    int current = 0;
    double node_s = 0;
    for (int k = 0; k <= STEPS; node_s += self->stages[k++].step_s) {
        if (node_s <= age_s) current = k;
        reply->plan_t_s[k] = self->plan_s + self->lead_s + node_s;
        memcpy(&reply->plan_m[3 * k], self->plan.x[k], 3 * sizeof(double));
    }
    Command command = formulation_command(self->formulation, &self->plan, current);
    if (is_known && request->checks_stop)
        reply->source = stop_decide(&self->stop, &situation, &command);
    if (!request->checks_stop && request->has_proposal)
        reply->source = take_proposal(&situation, &command);
    if (reply->source == FROM_STOP) show_manoeuvre(&self->stop.path, reply);
    history_add(&self->history, &situation, command);
    reply->thrust_n = command.thrust_n;
    memcpy(reply->rates_rad_s, command.rates_rad_s, sizeof reply->rates_rad_s);
    formulation_torque(&self->settings.model, &self->plan, current, command, reply->torque_n_m);
    reply->stage_cost = nlp_stage_cost(self->plan.x[current], self->plan.u[current], self->stages);
}
