// The controller's entry points: one step, and what to do when it fails.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formulation.h"
#include "finite.h"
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
    const struct Map *maps;
    int map_count;
    Stage stages[STEPS + 1];
    Plan plan;
    double step_s;  // of the last step
    double checked_s;  // when the checked stop was last asked for, or the vehicle moved on from that
    double plan_s;  // when `plan` was solved
    double lead_s;  // from then to its first node
    bool warm;      // the solver still holds `plan`
} Controller;

static void forget_plan(Controller *self) {
    self->warm = false;
    self->plan_s = -INFINITY;
    formulation_reset(self->formulation);
}

void controller_reset(Controller *self) {
    forget_plan(self);
    self->step_s = self->checked_s = -INFINITY;
    self->history.count = 0;
    self->stop = (Stop){.stopped_s = -INFINITY};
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

// They stay the caller's, and must outlive the controller.
void controller_set_maps(Controller *self, const struct Map *maps, int count) {
    self->maps = maps, self->map_count = count;
}

void controller_destroy(Controller *self) {
    nlp_destroy(self->nlp);
    free(self->formulation);
    free(self);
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
    const Request *request = situation->request;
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

// The reply's plan is where the vehicle is meant to go. So without the NMPC's, it is the manoeuvre
// or the reference.
static void show_plan(const Controller *self, const Situation *situation, Reply *reply) {
    const Path *path = &self->stop.path;
    bool has_plan = isfinite(self->plan_s);
    double first_s = has_plan ? self->plan_s + self->lead_s
                              : situation->request->now_s + self->settings.delay_s / 2;
    double node_s = 0;
    for (int k = 0; k <= STEPS; node_s += self->stages[k++].step_s) {
        double *point_m = &reply->plan_m[3 * k];
        reply->plan_t_s[k] = first_s + node_s;
        if (reply->source == FROM_STOP) {
            int nearest = least(node_s / PATH_STEP_S + 0.5, path->count - 1);
            XYZ(i) point_m[i] = path->points[nearest].position_m[i];
        } else if (has_plan) {
            memcpy(point_m, self->plan.x[k], 3 * sizeof(double));
        } else {
            memcpy(point_m, reference_at(situation, node_s).position_m, 3 * sizeof(double));
        }
    }
}

// For the peers. Without a plan of the NMPC's there is none, and they go by mocap.
static void show_route(const Controller *self, const Situation *situation, Reply *reply) {
    for (int k = 0; k < ROUTE_POINTS; k++) {
        Sample sample = reference_at(situation, k * ROUTE_STEP_S);
        formulation_displace(self->formulation, situation, k * ROUTE_STEP_S, &sample);
        XYZ(i) reply->route_m[3 * k + i] = self->warm ? sample.position_m[i] : NAN;
    }
}

// It allows speeds that only it can end safely, so it stays on until the vehicle has settled
// without its help.
static bool is_stop_due(Controller *self, const Request *request) {
    const StopTuning *tuning = &self->settings.stop;
    const double *velocity_m_s = &request->state[3];
    bool is_due = request->checks_stop || request->now_s - self->checked_s < tuning->settled_s;
    bool moves = sqrt(dot(velocity_m_s, velocity_m_s)) > tuning->settled_m_s;
    if (request->checks_stop || (is_due && moves)) self->checked_s = request->now_s;
    return is_due;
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

// The step of the last plan that is under way, or what takes its place. Without `is_located` the
// vehicle's state is unknown, so nothing can be checked.
static Command follow_plan(Controller *self, const Situation *situation, bool is_located) {
    const Request *request = situation->request;
    Reply *reply = self->reply;
    int current = 0;
    for (double node_s = STEP_S[0]; node_s <= request->now_s - self->plan_s;)
        node_s += STEP_S[++current];
    Command command = formulation_command(self->formulation, &self->plan, current);
    reply->source = FROM_PLANNER;
    if (!request->checks_stop && request->has_proposal)
        reply->source = take_proposal(situation, &command);
    else if (is_located && is_stop_due(self, request))
        reply->source = stop_decide(&self->stop, situation, &command);
    if (reply->source == FROM_STOP) self->checked_s = request->now_s;
    formulation_torque(&self->settings.model, &self->plan, current, command, reply->torque_n_m);
    reply->stage_cost = nlp_stage_cost(self->plan.x[current], self->plan.u[current], self->stages);
    return command;
}

// By the stop's feedback law, which needs no solver.
static Command steer_directly(Controller *self, const Situation *situation) {
    const Request *request = situation->request;
    const Model *model = &self->settings.model;
    Reply *reply = self->reply;
    Command command = {0};
    reply->source = request->steering == BY_IDLING       ? FROM_IDLE
                    : request->steering == BY_NEAR_FLOOR ? FROM_NEAR_FLOOR
                                                         : FROM_STOP;
    if (reply->source == FROM_NEAR_FLOOR) command = stop_follow(&self->stop, situation);
    if (reply->source == FROM_STOP) {
        command = stop_brake(&self->stop, situation);
        self->checked_s = request->now_s;
    }
    reply->stage_cost = 0;
    XYZ(i)
        reply->torque_n_m[i] = model->inertia_kg_m2[i] / model->rate_lag_s[i] *
                               (command.rates_rad_s[i] - request->state[RATES + i]);
    return command;
}

static void step(Controller *self, const Situation *situation, bool may_solve,
                 bool is_plan_safe) {
    const Request *request = situation->request;
    Reply *reply = self->reply;
    Sample reference = reference_at(situation, 0);
    memcpy(reply->reference_m, reference.position_m, sizeof reply->reference_m);
    bool is_located = all_finite(self->request->state, sizeof request->state) &&
                      all_finite(&self->request->state_age_s, sizeof(double));
    bool wants_plan = request->steering == BY_NMPC || request->steering == BY_CHECKED_NMPC;
    if (!wants_plan || request->now_s - self->plan_s > PLAN_LIFE_S) forget_plan(self);
    if (is_located) history_begin(&self->history, situation);
    reply->solve_ms = 0;
    self->warm = wants_plan && may_solve && all_finite(&reference, sizeof reference) &&
                 solve(self, situation);
    reply->solved = wants_plan ? self->warm : is_located;

    // A plan that was made round obstacles which are now unknown is worth less than braking.
    bool follows_plan = isfinite(self->plan_s) && (is_plan_safe || !is_located);
    if (!follows_plan && !is_located) {
        reply->source = FROM_PLANNER;
        reply->thrust_n = reply->stage_cost = NAN;
        XYZ(i) reply->rates_rad_s[i] = reply->torque_n_m[i] = NAN;
        return;
    }
    Command command = follows_plan ? follow_plan(self, situation, is_located)
                                   : steer_directly(self, situation);
    show_plan(self, situation, reply);
    if (situation->peers) show_route(self, situation, reply);
    history_add(&self->history, situation, command);
    reply->thrust_n = command.thrust_n;
    memcpy(reply->rates_rad_s, command.rates_rad_s, sizeof reply->rates_rad_s);
}

void controller_step(Controller *self, const Sample *samples, const Track *tracks,
                     const Shape *shapes, const double spins_rad_s[][3], const Peer *peers) {
    const Request *request = self->request;
    Situation situation = {&self->settings, request,     samples,       tracks,
                           shapes,          spins_rad_s, &self->history, peers,
                           self->maps,      self->map_count};
    double since_s = request->now_s - self->step_s;
    if (!(since_s >= 0 && since_s <= PLAN_LIFE_S)) controller_reset(self);
    self->step_s = request->now_s;
    bool has_obstacles = knows_obstacles(&situation);
    if (has_obstacles && all_finite(request, sizeof *request)) {
        step(self, &situation, true, true);
        return;
    }
    Request finite_request;
    Track finite_tracks[(int)request->track_count + 1];
    Shape finite_shapes[(int)request->track_count + 1];
    situation = finite_part(&situation, &finite_request, finite_tracks, finite_shapes);
    step(self, &situation, false, has_obstacles);
}
