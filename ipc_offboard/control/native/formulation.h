// What step.c needs of a formulation. robust.c and paper.c each provide it.
#pragma once
#include "motion.h"
#include "nlp.h"

typedef struct Formulation Formulation;

Formulation *formulation_create(const Settings *settings, Nlp *nlp);
void formulation_reset(Formulation *self);
// Sets the initial state and each stage's reference and obstacles. `plan` is the last solution.
// Returns how long after `now_s` the horizon begins.
double formulation_prepare(Formulation *self, const Situation *situation, const Plan *plan,
                           double x0[NX], Stage stages[STEPS + 1]);
// Moves a sample of the reference, `after_s` from now, onto the way round that is planned.
void formulation_displace(const Formulation *self, const Situation *situation, double after_s,
                          Sample *sample);
// Step `k` of a plan as a command.
Command formulation_command(const Formulation *self, const Plan *plan, int k);
// What that step asks of the vehicle, if `command` is what is sent.
void formulation_torque(const Model *model, const Plan *plan, int k, Command command,
                        double torque_n_m[3]);
