// What is left to brake by when an input is not a number. Only step.c includes it.
#pragma once
#include <math.h>
#include <stddef.h>

#include "motion.h"

static bool all_finite(const void *doubles, size_t bytes) {
    bool finite = true;
    for (size_t i = 0; i < bytes / sizeof(double); i++)
        finite &= fabs(((const double *)doubles)[i]) < 1e12;
    return finite;
}

static void zero_the_rest(void *doubles, size_t bytes) {
    for (double *each = doubles; each < (double *)doubles + bytes / sizeof *each; each++)
        if (!all_finite(each, sizeof *each)) *each = 0;
}

static bool knows_obstacles(const Situation *situation) {
    size_t count = situation->request->track_count;
    return all_finite(&situation->request->tracks_age_s, sizeof(double)) &&
           all_finite(situation->tracks, count * sizeof(Track)) &&
           all_finite(situation->shapes, count * sizeof(Shape)) &&
           (!situation->spins_rad_s || all_finite(situation->spins_rad_s, count * sizeof(double[3])));
}

// The same situation without what is not finite, in the given memory. An obstacle stays, at rest,
// if its place and size are known.
static Situation finite_part(const Situation *situation, Request *request, Track tracks[],
                             Shape shapes[]) {
    *request = *situation->request;
    zero_the_rest(request, sizeof *request);
    int kept = 0;
    for (int n = 0; n < situation->request->track_count; n++) {
        Track *track = &tracks[kept];
        *track = situation->tracks[n], shapes[kept] = situation->shapes[n];
        if (!all_finite(track->position_m, sizeof track->position_m) ||
            !all_finite(track->semi_axes_m, sizeof track->semi_axes_m))
            continue;
        zero_the_rest(track, sizeof *track);
        if (!all_finite(&shapes[kept], sizeof(Shape))) shapes[kept] = (Shape){0};
        kept++;
    }
    request->track_count = kept;
    Situation part = *situation;
    part.request = request, part.tracks = tracks, part.shapes = shapes, part.spins_rad_s = NULL;
    part.peers = NULL;
    return part;
}
