// A body is at rest until it has gone further than its noise can carry it.
//
// Unlike a fitted velocity, a distance stays a sound test when the noise drifts, has heavy tails
// or lies mostly along a camera's axis.
#include "body.h"

void come_to_rest(Body *body, Vector at_m) {
    body->rest = (Rest){.is_resting = true, .place_m = at_m, .smoothed_m = at_m, .count = 1};
}

bool is_away_from_rest(const Body *body, const Tuning *tuning, Vector at_m) {
    Vector away_m = minus(at_m, body->rest.place_m);
    double reach_m2 = scatter_bound_m2(body, tuning, unit(away_m)) * (1 + 1 / body->rest.count);
    return squared(away_m) > tuning->rest_chi_square * reach_m2;
}

// Two measurements in a row must be away, and on the same side.
static bool has_left(const Body *body, const Tuning *tuning) {
    if (body->history.count < 2) return false;
    Vector newest_m = back(&body->history, 0)->at_m, last_m = back(&body->history, 1)->at_m;
    Vector place_m = body->rest.place_m;
    return is_away_from_rest(body, tuning, newest_m) &&
           is_away_from_rest(body, tuning, plus(last_m, 0.5, minus(last_m, place_m))) &&
           dot(minus(newest_m, place_m), minus(last_m, place_m)) > 0;
}

bool stays_at_rest(Body *body, const Tuning *tuning, double step_s) {
    Rest *rest = &body->rest;
    if (!rest->is_resting) return false;
    if (has_left(body, tuning)) return rest->is_resting = false;
    if (body->history.count > 3) {  // the place lags, so that a start does not drag it along
        rest->count++;
        double share = most(1 / rest->count, least(step_s / tuning->rest_memory_s, 1));
        rest->place_m = blend(rest->place_m, share, back(&body->history, 2)->at_m);
    }
    double share = most(1.0 / body->history.count, -expm1(-step_s / tuning->rest_smoothing_s));
    rest->smoothed_m = blend(rest->smoothed_m, share, back(&body->history, 0)->at_m);
    return true;
}

// A start that does not stand out yet widens the margin already.
double resting_margin_m(const Body *body, const Tuning *tuning) {
    const History *history = &body->history;
    Vector lately_m = blend(back(history, 0)->at_m, 0.5, back(history, history->count > 1)->at_m);
    double sigma_m = sqrt(scatter_m2(body, tuning));
    return most(sigma_m, norm(minus(lately_m, body->rest.smoothed_m)) - sigma_m);
}

void consider_rest(Body *body, const Tuning *tuning, double step_s, bool moves) {
    Rest *rest = &body->rest;
    rest->still_s = moves ? 0 : rest->still_s + step_s;
    if (rest->still_s > tuning->settling_s) come_to_rest(body, body->forecast.position_m);
}
