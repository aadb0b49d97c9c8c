// The horizon and the command of the paper's problem and its baselines.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "detour_planner.h"
#include "formulation.h"
#include "history.h"
#include "maps.h"

// The paper sends the rate that the torque gives after one step. A real rate loop then makes a
// fifth of that torque and control is lost, so the rate is read further along the plan.
enum { RATE_LOOK_AHEAD = 3 };

struct Formulation {
    DetourPlanner planner;
};

Formulation *formulation_create(const Settings *settings, Nlp *nlp) {
    double torque = settings->max_torque_n_m, low_m[3], high_m[3];
    nlp_bound_inputs(nlp, (double[]){0, -torque, -torque, -torque},
                     (double[]){settings->max_thrust_n, torque, torque, torque});
    inner_bounds(settings, 0, low_m, high_m);
    nlp_bound_position(nlp, low_m, high_m);
    return calloc(1, sizeof(Formulation));
}

void formulation_reset(Formulation *self) { planner_reset(&self->planner); }

double formulation_prepare(Formulation *self, const Situation *situation, const Plan *plan,
                           double x0[NX], Stage stages[STEPS + 1]) {
    int count = (int)situation->request->track_count;
    Obstacle obstacles[count + MAP_PIECES * situation->map_count + 1];
    MapView views[situation->map_count + 1];
    memcpy(x0, situation->request->state, sizeof situation->request->state);
    bool plans = situation->settings->plans_detours;
    if (plans) {
        Interval unused[REMEMBERED];
        double thrust_n;
        history_under_way(situation, unused, &thrust_n);
        planner_update(&self->planner, situation, 0, x0, thrust_n);
    }
    for (int k = 0; k <= STEPS; k++) {
        Stage *stage = &stages[k];
        double ahead_s = k * STEP_S[0];
        Sample reference = reference_at(situation, ahead_s);
        if (plans) planner_displace(&self->planner, ahead_s, &reference);
        memcpy(stage->position_m, reference.position_m, sizeof stage->position_m);
        memcpy(stage->velocity_m_s, reference.velocity_m_s, sizeof stage->velocity_m_s);
        stage->quaternion_wxyz[0] = cos(reference.yaw_rad / 2);
        stage->quaternion_wxyz[3] = sin(reference.yaw_rad / 2);
        stage->thrust_n = stage->model.mass_kg * GRAVITY_M_S2;
        for (int n = 0; n < count; n++)
            obstacles[n] = obstacle_at(situation, &situation->tracks[n], ahead_s);
        int pieces = map_obstacles(situation, k, plan->x[k], views, &obstacles[count]);
        place_obstacles(obstacles, count + pieces, plan->x[k], stage);
    }
    return 0;
}

void formulation_displace(const Formulation *self, const Situation *situation, double after_s,
                          Sample *sample) {
    if (situation->settings->plans_detours) planner_displace(&self->planner, after_s, sample);
}

Command formulation_command(const Formulation *self, const Plan *plan, int k) {
    Command command = {plan->u[k][0]};
    XYZ(i) command.rates_rad_s[i] = plan->x[k + RATE_LOOK_AHEAD][RATES + i];
    return command;
}

void formulation_torque(const Model *model, const Plan *plan, int k, Command command,
                        double torque_n_m[3]) {
    XYZ(i) torque_n_m[i] = plan->u[k][1 + i];
}
