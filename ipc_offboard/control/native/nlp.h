// The generated acados solver, behind the few calls that the controller needs.
#pragma once
#include <stdbool.h>

#include "acados_solver_nmpc.h"
#include "layouts.h"

enum { NX = NMPC_NX, NU = NMPC_NU };
enum { POSITION = 0, VELOCITY = 3, QUATERNION = 6, RATES = 10, MEASURED_STATES = 13 };

typedef nmpc_solver_capsule Nlp;
typedef struct {
    double x[STEPS + 1][NX];
    double u[STEPS][NU];
} Plan;

Nlp *nlp_create(void);
// Each QP starts with this barrier parameter in place of HPIPM's 1.
void nlp_start_barrier_at(Nlp *nlp, double barrier);
void nlp_destroy(Nlp *nlp);
void nlp_bound_inputs(Nlp *nlp, double low[NU], double high[NU]);
void nlp_bound_position(Nlp *nlp, double low_m[3], double high_m[3]);
// Clears the solver's memory, where NaN can linger after a failure, and starts from `guess`.
void nlp_restart(Nlp *nlp, Plan *guess);
// One real-time iteration. Writes `plan` only if it succeeds.
bool nlp_solve(Nlp *nlp, double x0[NX], Stage stages[STEPS + 1], Plan *plan, double *solve_ms);
void nlp_advance(double x[NX], const double u[NU], const Stage *stage);
double nlp_stage_cost(const double x[NX], const double u[NU], const Stage *stage);
