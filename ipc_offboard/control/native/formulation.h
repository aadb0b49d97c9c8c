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
// Turns step `k` of a plan into the reply's command, which is taken to be sent.
void formulation_command(Formulation *self, const Situation *situation, const Plan *plan, int k,
                         Reply *reply);
