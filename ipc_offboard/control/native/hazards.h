// By how much a manoeuvre's path breaks each of the stop's rules. 0 is not at all.
// Where there is an `enough`, the count stops as soon as it is past that.
#pragma once
#include "manoeuvre.h"

// The path must stay inside the room and clear of all that stands in it, by `clearance_m`.
double room_violation(const Situation *situation, const Path *path, double clearance_m);
// From the moment that a person or a drone could have reached the vehicle, it must not move toward
// them, nor toward wherever a hidden person could be. Before that, it may come near only slowly.
double people_violation(const Situation *situation, const Path *path, double enough);
// What that rule allows in any direction within `ahead_m` of where a hidden person could be.
// Elsewhere it is INFINITY.
double speed_among_hidden_m_s(const Situation *situation, double ahead_m);
// How far the path, and the rest after it, comes within `clearance_m` of the forecasts of people,
// or of all else that may move.
double forecast_violation(const Situation *situation, const Path *path, double clearance_m,
                          bool of_people, double enough);
