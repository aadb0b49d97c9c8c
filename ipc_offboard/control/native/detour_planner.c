#include "detour_planner.h"

#include <math.h>
#include <string.h>

#include "rollout.h"

#define HORIZON_S planner_time_s(PLANNER_STEPS)

// The leader is dragged along once the vehicle strays this far, so the NMPC never lunges at it.
static const float LEASH_M = 0.12f, LEASH_M_S = 0.4f, LEASH_M_S2 = 1.5f;
static const float TILT_LAG_S = 0.08f;  // on top of the rate loop's
static const float SWITCH_GAIN = 0.03f;  // a new detour must be this much better, or it dithers
static const float SLIGHT_DANGER = 1e-3f, ALARMING_DANGER = 2;
static const float TERMINAL_S = 1, IMPATIENCE = 3, PATIENCE_S = 1.5f, MAX_WAIT_S = 5;
static const float FAR_M = 1, AT_REST_M_S = 0.1f;
enum { CALM_BATCHES = 3, ALARMED_BATCHES = 16, RIVAL_LIFE_TICKS = 12 };

void planner_reset(DetourPlanner *self) { *self = (DetourPlanner){.random = 2463534242u}; }

static Offset offset_at(const DetourPlanner *self, float after_s) {
    float fine_s = planner_time_s(FINE_STEPS);
    float place = after_s < fine_s ? after_s / FINE_STEP_S
                                   : FINE_STEPS + (after_s - fine_s) / COARSE_STEP_S;
    int k = place < PLANNER_STEPS ? (int)place : PLANNER_STEPS - 1;
    const float *before = (const float *)&self->path[k], *after = (const float *)&self->path[k + 1];
    Offset offset;
    for (int i = 0; i < 9; i++)
        ((float *)&offset)[i] = before[i] + (place - k) * (after[i] - before[i]);
    return offset;
}

void planner_displace(const DetourPlanner *self, double after_s, Sample *sample) {
    Offset offset = offset_at(self, after_s), later = offset_at(self, after_s + FINE_STEP_S);
    XYZ(i) {
        sample->position_m[i] += offset.position_m[i];
        sample->velocity_m_s[i] += offset.velocity_m_s[i];
        sample->acceleration_m_s2[i] += offset.acceleration_m_s2[i];
        sample->jerk_m_s3[i] +=
            (later.acceleration_m_s2[i] - offset.acceleration_m_s2[i]) / FINE_STEP_S;
    }
}

static void leash(float leader[3], const double vehicle[3], const float reference[3], float slack) {
    float gap[3], square = 0;
    XYZ(i) {
        gap[i] = vehicle[i] - reference[i] - leader[i];
        square += gap[i] * gap[i];
    }
    if (square > slack * slack) XYZ(i) leader[i] += gap[i] * (1 - slack / sqrtf(square));
}

static void lay_reference(Course *course, const Situation *situation, double lead_s) {
    const Settings *settings = situation->settings;
    const Model *model = &settings->model;
    XYZ(i) {
        course->drift_m_s2[i] =
            situation->request->force_n[i] / model->mass_kg - (i == 2) * GRAVITY_M_S2;
        course->lag_s[i] = i < 2 ? model->rate_lag_s[i] + TILT_LAG_S : model->thrust_lag_s;
    }
    course->max_thrust_m_s2 = settings->max_thrust_n / model->mass_kg;
    course->max_tilt_tangent = tan(least(model->max_tilt_rad, 1.2));
    for (int k = 0; k <= PLANNER_STEPS; k++) {
        CourseStep *step = &course->steps[k];
        Sample sample = reference_at(situation, lead_s + planner_time_s(k));
        double low_m[3], high_m[3];
        centre_bounds(settings, sample.position_m, low_m, high_m);
        XYZ(i) {
            step->position_m[i] = sample.position_m[i];
            step->velocity_m_s[i] = sample.velocity_m_s[i];
            step->acceleration_m_s2[i] = sample.acceleration_m_s2[i];
            step->low_m[i] = low_m[i] - sample.position_m[i];
            step->high_m[i] = high_m[i] - sample.position_m[i];
        }
    }
}

// How near a track comes to the last path, in metres, with a later encounter counting as further.
static double threat_distance_m(const DetourPlanner *self, const Course *course, const Situation *situation,
                                const Track *track) {
    enum { STRIDE = 4 };
    double nearest_m = 1e9, from[3] = {0};
    for (int k = 0; k <= PLANNER_STEPS; k += STRIDE) {
        Obstacle obstacle = obstacle_at(situation, track, planner_time_s(k));
        double to[3], toward = 0, length_square = 1e-9, square = 0;
        XYZ(i) {
            double leader_m = course->steps[k].position_m[i] + self->path[k].position_m[i];
            to[i] = obstacle.inverse_axes_1_m[i] * (leader_m - obstacle.position_m[i]);
            if (k == 0) from[i] = to[i];
            toward += from[i] * (from[i] - to[i]);
            length_square += (from[i] - to[i]) * (from[i] - to[i]);
        }
        double share = clamp(toward / length_square, 0, 1);
        XYZ(i) {
            double gap = from[i] + share * (to[i] - from[i]);
            square += gap * gap;
            from[i] = to[i];
        }
        double gap_m = obstacle.radius_m * (sqrt(square) - 1);
        nearest_m = least(nearest_m, gap_m + 0.5 * planner_time_s(k));
    }
    return nearest_m;
}

static void lay_threats(DetourPlanner *self, Course *course, const Situation *situation, double lead_s) {
    int total = (int)situation->request->track_count, chosen[MAX_THREATS], count = 0;
    double scores[MAX_THREATS];
    for (int n = 0; n < total; n++) {
        const Track *track = &situation->tracks[n];
        double score = total > MAX_THREATS ? threat_distance_m(self, course, situation, track) : n;
        count = keep_lowest(chosen, scores, count, MAX_THREATS, n, score);
    }
    self->threat_count = course->threat_count = count;
    for (int n = 0; n < count; n++) {
        const Track *track = self->threats[n] = &situation->tracks[chosen[n]];
        float inverse_core[3];
        const Settings *settings = situation->settings;
        XYZ(i) inverse_core[i] =
            1 / (track->semi_axes_m[i] + settings->semi_axes_m[i] + settings->margin_m[i] / 2);
        if (track->is_column) inverse_core[2] = 0;
        for (int k = 0; k <= PLANNER_STEPS; k++) {
            Obstacle obstacle = obstacle_at(situation, track, lead_s + planner_time_s(k));
            Sweep *sweep = &course->steps[k].sweeps[n];
            sweep->weight = 1 / obstacle.slowing;
            XYZ(i) {
                sweep->from_m[i] = obstacle.position_m[i] - course->steps[k].position_m[i];
                sweep->inverse_axes_1_m[i] = obstacle.inverse_axes_1_m[i];
                sweep->inverse_core_axes_1_m[i] = inverse_core[i];
                if (k > 0) course->steps[k - 1].sweeps[n].to_m[i] = sweep->from_m[i];
            }
        }
    }
}

// Xorshift with a fixed seed: the same inputs give the same flight.
static float uniform(DetourPlanner *self) {
    self->random ^= self->random << 13;
    self->random ^= self->random >> 17;
    self->random ^= self->random << 5;
    return (self->random >> 8) * (1.0f / (1 << 24));
}

static float spread(DetourPlanner *self) { return 2 * uniform(self) - 1; }

static Leg random_leg(DetourPlanner *self, const Course *course, const Offset *start, float from_s) {
    float reach_m = uniform(self) < 0.3f ? 2.5f : 1.1f, pace = uniform(self);
    Leg leg = {.follows = uniform(self) < 0.6f, .urgency = fminf(1.5f * pace * pace, 1)};
    leg.until_s = from_s + 0.2f + HORIZON_S * uniform(self) * uniform(self) * 1.5f;
    bool level = uniform(self) < 0.4f, from_here = !leg.follows || uniform(self) < 0.5f;
    XYZ(i) {
        leg.goal_m[i] = from_here * start->position_m[i] +
                        (1 - leg.follows) * course->steps[0].position_m[i] +
                        (i == 2 && level ? 0 : reach_m * spread(self));
    }
    return leg;
}

static Detour fresh_detour(DetourPlanner *self, const Course *course, const Offset *start) {
    Detour detour = {0};
    int count = 0;
    float from_s = 0;
    if (uniform(self) < 0.25f) {  // stay on the reference at first
        from_s = 0.6f * HORIZON_S * uniform(self);
        detour.legs[count++] = (Leg){.follows = 1, .until_s = from_s};
    }
    do {
        detour.legs[count] = random_leg(self, course, start, from_s);
        from_s = detour.legs[count++].until_s;
    } while (count < LEGS && uniform(self) < 0.35f);
    return detour;
}

static Detour varied_detour(DetourPlanner *self, const Course *course, const Offset *start, Detour detour) {
    int used = 0;
    while (used < LEGS && detour.legs[used].until_s > 0) used++;
    int index = (int)(uniform(self) * (used + (used < LEGS) * 0.5f));
    Leg *leg = &detour.legs[index];
    float from_s = index > 0 ? detour.legs[index - 1].until_s : 0, size = uniform(self);
    if (from_s >= HORIZON_S) {  // make room for it
        from_s = detour.legs[index - 1].until_s = HORIZON_S * uniform(self);
    }
    if (index == used || size > 0.9f) {
        *leg = random_leg(self, course, start, from_s);
        return detour;
    }
    size *= size;
    XYZ(i) leg->goal_m[i] += 0.6f * size * spread(self);
    leg->urgency = fminf(fmaxf(leg->urgency + 0.5f * size * spread(self), 0), 1);
    leg->until_s = fmaxf(fminf(leg->until_s, HORIZON_S) + size * spread(self), 1e-3f);
    return detour;
}

// Drops the legs that are over. One that reaches the horizon stays there: its end is not in sight.
static void age_detour(Detour *detour, float elapsed_s) {
    Detour left = {0};
    int count = 0;
    float from_s = 0;
    for (int index = 0; index < LEGS; index++) {
        Leg leg = detour->legs[index];
        leg.until_s = leg.until_s >= HORIZON_S ? HORIZON_S : leg.until_s - elapsed_s;
        if (leg.until_s > from_s) from_s = (left.legs[count++] = leg).until_s;
    }
    *detour = left;
}

static void adopt(DetourPlanner *self, const Detour *detour, const Rollout *rollout, int lane) {
    self->detour = *detour;
    self->danger = rollout->danger[lane];
    for (int k = 0; k <= PLANNER_STEPS; k++)
        for (int i = 0; i < 9; i++) ((float *)&self->path[k])[i] = rollout->path[k][i][lane];
}

// Hill climbing, continued from tick to tick, on the detour in force and on a rival to it.
static void search(DetourPlanner *self, const Course *course, const Offset *start) {
    enum { KEPT, RIVAL, DIRECT };  // in the first batch. Even lanes vary the detour, odd the rival
    Detour detours[LANES];
    Rollout rollout;
    float to_beat = 0, rival_cost = INFINITY;
    self->rival_age = (self->rival_age + 1) % RIVAL_LIFE_TICKS;
    bool new_rival = self->rival_age == 0;
    for (int batch = 0, batches = 1; batch < batches; batch++) {
        bool exploring = new_rival || (batch >= CALM_BATCHES && batch % 2);
        for (int lane = 0; lane < LANES; lane++) {
            Detour parent = lane % 2 ? self->rival : self->detour;
            detours[lane] = exploring || lane == LANES - 1
                                ? fresh_detour(self, course, start)
                                : varied_detour(self, course, start, parent);
        }
        if (batch == 0) {
            detours[KEPT] = self->detour;
            detours[DIRECT] = (Detour){0};
            if (!new_rival) detours[RIVAL] = self->rival;
        }
        roll_out(course, start, detours, &rollout);
        if (batch == 0) {
            int lane = rollout.cost[DIRECT] <= rollout.cost[KEPT] + 1e-4f ? DIRECT : KEPT;
            adopt(self, &detours[lane], &rollout, lane);
            // With a clear way back there is nothing to gain but haste.
            if (lane == DIRECT && rollout.danger[lane] < SLIGHT_DANGER) return;
            batches = rollout.danger[lane] > ALARMING_DANGER ? ALARMED_BATCHES : CALM_BATCHES;
            to_beat = rollout.cost[lane] * (1 - SWITCH_GAIN) - 1e-3f;
        }
        for (int lane = batch == 0; lane < LANES; lane++) {
            float cost = rollout.cost[lane];
            if (cost < to_beat) {
                adopt(self, &detours[lane], &rollout, lane);
                to_beat = cost;
            }
            if (cost < rival_cost && (lane % 2 || (exploring && batch > 0))) {
                self->rival = detours[lane];
                rival_cost = cost;
            }
        }
    }
}

// A long way round costs more than waiting, within the horizon. So the longer the leader has
// waited, the more it counts where a detour ends.
static float terminal_weight_s(DetourPlanner *self, const Course *course, const Offset *start,
                               float elapsed_s) {
    float offset_square = 0, speed_square = 0;
    XYZ(i) {
        float speed = course->steps[0].velocity_m_s[i] + start->velocity_m_s[i];
        offset_square += start->position_m[i] * start->position_m[i];
        speed_square += speed * speed;
    }
    bool waiting = offset_square > FAR_M * FAR_M && speed_square < AT_REST_M_S * AT_REST_M_S;
    self->waited_s = clamp(self->waited_s + (waiting ? 1 : -0.5f) * elapsed_s, 0, MAX_WAIT_S);
    return TERMINAL_S + IMPATIENCE * fmaxf(self->waited_s - PATIENCE_S, 0);
}

void planner_update(DetourPlanner *self, const Situation *situation, double lead_s, const double vehicle[9]) {
    Course course;
    lay_reference(&course, situation, lead_s);
    float elapsed_s = self->started ? situation->request->now_s - self->updated_s : 0;
    Offset start = offset_at(self, elapsed_s);
    // In danger the leader must start from where the vehicle really is.
    float slack = self->started / (1 + self->danger);
    leash(start.position_m, &vehicle[0], course.steps[0].position_m, slack * LEASH_M);
    leash(start.velocity_m_s, &vehicle[3], course.steps[0].velocity_m_s, slack * LEASH_M_S);
    // Out of danger a shove must not become the leader's own acceleration, which it sheds slowly.
    if (self->danger > SLIGHT_DANGER)
        leash(start.acceleration_m_s2, &vehicle[6], course.steps[0].acceleration_m_s2, LEASH_M_S2);
    if (!self->started)
        for (int k = 0; k <= PLANNER_STEPS; k++) self->path[k] = start;
    self->started = true;
    self->updated_s = situation->request->now_s;
    age_detour(&self->detour, elapsed_s);
    age_detour(&self->rival, elapsed_s);
    course.terminal_s = terminal_weight_s(self, &course, &start, elapsed_s);
    lay_threats(self, &course, situation, lead_s);
    search(self, &course, &start);
}
