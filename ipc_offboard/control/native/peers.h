// Other vehicles of the fleet. Their routes serve only the planner and the NMPC. The checked stop
// goes by mocap, so a route that is late, lost or false costs time and never safety.
#pragma once
#include "manoeuvre.h"
#include "threats.h"

static inline bool is_peer(const Situation *situation, int n) {
    return situation->peers && situation->peers[n].is_peer;
}

// A peer in view that has lately said that it keeps to `peer_violation` too. Any other drone may
// come at the vehicle, and is given a person's room as well.
bool gives_way(const Situation *situation, int n);
// Puts a peer where its route has it `ahead_s` from now, if that route fits what mocap sees.
bool follow_route(const Situation *situation, int n, double ahead_s, Obstacle *obstacle);
// One that gives way needs no room for turning on the vehicle.
void treat_as_peer(const Situation *situation, int n, Threat *threat);
// The two split the space between them by a vertical plane, which each works out from both
// positions and velocities. This is by how much the path leaves the vehicle's own side.
double peer_violation(const Situation *situation, int n, const Path *path);
