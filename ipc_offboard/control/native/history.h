// The commands under way. A state is older than they are, so it must be carried through them.
#pragma once
#include "motion.h"

enum { REMEMBERED = 32 };

typedef struct {
    double t_s;
    Command command;
    double thrust_n;  // what the motors give when this command reaches them
} Sent;

typedef struct History {
    Sent sent[REMEMBERED];  // newest first
    int count;
} History;

typedef struct {
    Command command;
    double duration_s;
} Interval;

// If nothing was sent yet, whoever flew until now is taken to have held the vehicle up.
void history_begin(History *self, const Situation *situation);
void history_add(History *self, const Situation *situation, Command command);
// What acts from the request's state until the next command will, oldest first. Gives the count,
// and the motors' thrust at the start.
int history_under_way(const Situation *situation, Interval intervals[REMEMBERED], double *thrust_n);
