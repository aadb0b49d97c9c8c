// An obstacle as `robust` avoids it: its real shape, and the room that it gets for what it may do.
#pragma once
#include "shapes.h"

enum { MAX_THREATS = 12 };

typedef struct {
    const Track *track;
    Solid solid;
    bool is_shaped;  // it is not just its track's ellipsoid
    bool is_ball;    // round or fast: a sphere's worth of shape, but it may pass within one step
    bool is_thrown;
    bool is_person;
    bool is_peer;  // another vehicle of the fleet, which gives way too
    float travelling;  // for a peer, from 0 to 1: how far the vehicle itself still has to go
    float thrown;   // from 0 to 1: how much it is dodged as a throw
    float turning;  // from 0 to 1: how suddenly it could come at the vehicle
    float turn_margin_m;
} Threat;

static inline double ramp(double value, double zero_at, double one_at) {
    return clamp((value - zero_at) / (one_at - zero_at), 0, 1);
}

Threat threat_of(const Situation *situation, int n);
// What the NMPC's barriers see of a threat from a planned state. Gives how many: a ring has two.
int threat_obstacles(const Situation *situation, const Threat *threat, double ahead_s,
                     const double planned[10], Obstacle obstacles[2]);
