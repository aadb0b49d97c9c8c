#include "nlp.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "nmpc_cost/nmpc_cost.h"
#include "nmpc_model/nmpc_model.h"

#define NLP(nlp) (nlp)->nlp_config, (nlp)->nlp_dims

// The baselines' constraints. The inputs can hardly move the first steps, so noise alone would make
// those infeasible: there a violation has a fair price, and later on it counts as infeasibility.
enum { SOFT_STEPS = 25 };
static const double PROHIBITIVE = 1e5, TOLERATED_VIOLATION = 0.01;

// acados prints each failure. A stalled terminal would then block the control thread.
static FILE *discard;

Nlp *nlp_create(void) {
    if (!discard) discard = fopen("/dev/null", "w");
    Nlp *nlp = nmpc_acados_create_capsule();
    if (!discard || !nlp || nmpc_acados_create(nlp)) return NULL;
#if NMPC_NH > 0
    for (int k = SOFT_STEPS; k < STEPS; k++) {
        double price[NMPC_NH];
        for (int i = 0; i < NMPC_NH; i++) price[i] = PROHIBITIVE;
        ocp_nlp_cost_model_set(NLP(nlp), nlp->nlp_in, k, "zl", price);
    }
#endif
    return nlp;
}

void nlp_start_barrier_at(Nlp *nlp, double barrier) {
    ocp_nlp_solver_opts_set(nlp->nlp_config, nlp->nlp_opts, "qp_mu0", &barrier);
}

void nlp_destroy(Nlp *nlp) {
    nmpc_acados_free(nlp);
    nmpc_acados_free_capsule(nlp);
}

void nlp_bound_inputs(Nlp *nlp, double low[NU], double high[NU]) {
    for (int k = 0; k < STEPS; k++) {
        ocp_nlp_constraints_model_set(NLP(nlp), nlp->nlp_in, k, "lbu", low);
        ocp_nlp_constraints_model_set(NLP(nlp), nlp->nlp_in, k, "ubu", high);
    }
}

void nlp_bound_position(Nlp *nlp, double low_m[3], double high_m[3]) {
    for (int k = 1; k < STEPS && NMPC_NBX > 0; k++) {
        ocp_nlp_constraints_model_set(NLP(nlp), nlp->nlp_in, k, "lbx", low_m);
        ocp_nlp_constraints_model_set(NLP(nlp), nlp->nlp_in, k, "ubx", high_m);
    }
}

void nlp_restart(Nlp *nlp, Plan *guess) {
    nmpc_acados_reset(nlp, 1);
    for (int k = 0; k <= STEPS; k++) {
        ocp_nlp_out_set(NLP(nlp), nlp->nlp_out, k, "x", guess->x[k]);
        if (k < STEPS) ocp_nlp_out_set(NLP(nlp), nlp->nlp_out, k, "u", guess->u[k]);
    }
}

static double clock_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e3 + now.tv_nsec * 1e-6;
}

bool nlp_solve(Nlp *nlp, double x0[NX], Stage stages[STEPS + 1], Plan *plan, double *solve_ms) {
    ocp_nlp_constraints_model_set(NLP(nlp), nlp->nlp_in, 0, "lbx", x0);
    ocp_nlp_constraints_model_set(NLP(nlp), nlp->nlp_in, 0, "ubx", x0);
    for (int k = 0; k <= STEPS; k++)
        nmpc_acados_update_params(nlp, k, (double *)&stages[k], NMPC_NP);

    FILE *terminal = stdout;
    stdout = discard;
    double start_ms = clock_ms();
    int status = nmpc_acados_solve(nlp);
    *solve_ms = clock_ms() - start_ms;
    if (terminal != discard) stdout = terminal;

    if (status != ACADOS_SUCCESS) return false;  // a QP that ran out of iterations still serves

    Plan found;
    double sum = 0;
    for (int k = 0; k <= STEPS; k++) {
        int inputs = k < STEPS ? NU : 0;
        const double *ux = nlp->nlp_out->ux[k].pa;
        if (inputs) memcpy(found.u[k], ux, sizeof found.u[k]);
        memcpy(found.x[k], ux + inputs, sizeof found.x[k]);
        for (int i = 0; i < inputs + NX; i++) sum += fabs(ux[i]);
        for (int i = 0; i < NMPC_NH && k >= SOFT_STEPS && k < STEPS; i++)
            if (ux[NU + NX + i] > TOLERATED_VIOLATION) return false;
    }
    if (!(sum < 1e6)) return false;  // NaN, or diverged
    *plan = found;
    return true;
}

void nlp_advance(double x[NX], const double u[NU], const Stage *stage) {
    double next[NX];
    const double *arguments[] = {x, u, (const double *)stage};
    double *results[] = {next};
    nmpc_dyn_disc_phi_fun(arguments, results, NULL, NULL, NULL);
    memcpy(x, next, sizeof next);
}

double nlp_stage_cost(const double x[NX], const double u[NU], const Stage *stage) {
    double cost;
    const double *arguments[] = {x, u, NULL, (const double *)stage};
    double *results[] = {&cost};
    nmpc_cost_ext_cost_fun(arguments, results, NULL, NULL, NULL);
    return cost;
}
