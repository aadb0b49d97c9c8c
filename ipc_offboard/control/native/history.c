#include "history.h"

#include <math.h>
#include <string.h>

static const double MAX_STATE_AGE_S = 0.2;

static double thrust_at(const Sent *sent, const Model *model, double t_s) {
    double remaining = exp(-most(t_s - sent->t_s, 0) / model->thrust_lag_s);
    return sent->command.thrust_n + (sent->thrust_n - sent->command.thrust_n) * remaining;
}

void history_begin(History *self, const Situation *situation) {
    if (self->count > 0) return;
    const double *force_n = situation->request->force_n;
    double lift_n = situation->settings->model.mass_kg * GRAVITY_M_S2 - force_n[2];
    double hover_n = hypot(hypot(force_n[0], force_n[1]), lift_n);
    self->sent[self->count++] = (Sent){situation->request->now_s - 1, {hover_n}, hover_n};
}

void history_add(History *self, const Situation *situation, Command command) {
    double now_s = situation->request->now_s;
    Sent sent = {now_s, command, thrust_at(&self->sent[0], &situation->settings->model, now_s)};
    memmove(&self->sent[1], &self->sent[0], (REMEMBERED - 1) * sizeof sent);
    self->sent[0] = sent;
    if (self->count < REMEMBERED) self->count++;
}

int history_under_way(const Situation *situation, Interval intervals[REMEMBERED],
                      double *thrust_n) {
    const History *self = situation->history;
    const Request *request = situation->request;
    double t_s = request->now_s - clamp(request->state_age_s, 0, MAX_STATE_AGE_S) -
                 situation->settings->delay_s;
    int n = 0, count = 0;
    while (n + 1 < self->count && self->sent[n].t_s > t_s) n++;
    *thrust_n = thrust_at(&self->sent[n], &situation->settings->model, t_s);
    for (; n >= 0; n--) {
        double until_s = n > 0 ? self->sent[n - 1].t_s : request->now_s;
        intervals[count++] = (Interval){self->sent[n].command, until_s - t_s};
        t_s = until_s;
    }
    return count;
}
