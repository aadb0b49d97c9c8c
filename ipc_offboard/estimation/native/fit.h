// Least-squares lines and parabolas through a window that grows backward in time.
// Times are from the newest measurement, so they are negative and a fit's constant is "now".
#pragma once

#include "vector.h"

typedef struct {
    double count, t, tt;
    Vector m, tm;
} Line;

static inline void line_add(Line *line, double t_s, Vector at_m) {
    line->count++, line->t += t_s, line->tt += t_s * t_s;
    line->m = plus(line->m, 1, at_m), line->tm = plus(line->tm, t_s, at_m);
}

// Noise variance over this is the slope's variance.
static inline double line_spread_s2(const Line *line) {
    return line->tt - line->t * line->t / line->count + 1e-12;
}

static inline Vector line_slope(const Line *line) {
    return scaled(1 / line_spread_s2(line), plus(line->tm, -line->t / line->count, line->m));
}

static inline Vector line_at(const Line *line, Vector slope_m_s, double t_s) {
    return plus(scaled(1 / line->count, line->m), t_s - line->t / line->count, slope_m_s);
}

// Noise variance times this is the variance of `line_at`.
static inline double line_leverage(const Line *line, double t_s) {
    return 1 / line->count + square(t_s - line->t / line->count) / line_spread_s2(line);
}

typedef struct {
    Line line;
    double q, tq, qq;  // q is t² / 2
    Vector qm;
} Parabola;

static inline void parabola_add(Parabola *fit, double t_s, Vector at_m) {
    double q = t_s * t_s / 2;
    line_add(&fit->line, t_s, at_m);
    fit->q += q, fit->tq += t_s * q, fit->qq += q * q;
    fit->qm = plus(fit->qm, q, at_m);
}

// The line that remains when a known acceleration is taken out.
static inline Line parabola_less(const Parabola *fit, Vector acceleration_m_s2) {
    Line line = fit->line;
    line.m = plus(line.m, -fit->q, acceleration_m_s2);
    line.tm = plus(line.tm, -fit->tq, acceleration_m_s2);
    return line;
}

// Noise variance over `spread_s4` is the acceleration's variance.
static inline Vector parabola_acceleration(const Parabola *fit, double *spread_s4) {
    const Line *line = &fit->line;
    double tq = fit->tq - line->t * fit->q / line->count;
    double qq = fit->qq - fit->q * fit->q / line->count;
    *spread_s4 = most(qq - tq * tq / line_spread_s2(line), 1e-14);
    Vector qm = plus(fit->qm, -fit->q / line->count, line->m);
    return scaled(1 / *spread_s4, plus(qm, -tq, line_slope(line)));
}
