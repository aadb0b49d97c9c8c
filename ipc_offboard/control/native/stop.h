// The checked stop. A command is sent only if, from where it leads, some manoeuvre breaks none of
// the rules of hazards.h. Otherwise the vehicle flies a manoeuvre at once.
#pragma once
#include "manoeuvre.h"

typedef struct {
    Manoeuvre manoeuvre;  // the last that passed, or that was flown
    double manoeuvre_s;   // when it began
    double stopped_s;     // when a command last failed
    Path path;            // of the manoeuvre that is being flown, if one is
    bool is_holding;
    double held_m[3];  // where a manoeuvre came to rest
    Torque torque;
} Stop;

// Replaces `command`, the planner's, with the request's proposal or a manoeuvre's, as is due.
// Gives the source: FROM_PLANNER, FROM_PROPOSAL, FROM_ADJUSTED or FROM_STOP.
int stop_decide(Stop *self, const Situation *situation, Command *command);
// The best manoeuvre's command, when there is no other to check.
Command stop_brake(Stop *self, const Situation *situation);
// Its feedback law on a slow reference, with no rule: for the last and the first of the height.
Command stop_follow(Stop *self, const Situation *situation);
