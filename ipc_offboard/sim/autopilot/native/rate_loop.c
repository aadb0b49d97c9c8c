// One step of the rate PID and the mixer. `RateLoop` is `_LAYOUT` in rate_loop.py.
#include <math.h>
#include <string.h>

#include "layouts.h"

#define ACCELERATION_FILTER_S 0.008
#define INTEGRAL_LIMIT 0.2  // of a motor's range
#define MAX_INTEGRATED_RAD_S 7.0

// As `RateLoop.step` packs them.
typedef struct {
    double throttle, wanted_rad_s[3], landed;
} Inputs;

// Tilt comes first and yaw last. Thrust is lowered to make room, and never raised.
static void mix(RateLoop *loop, double throttle, double roll, double pitch, double yaw) {
    double first = roll + pitch, second = roll - pitch;  // along the two diagonals
    double needed = fmax(fabs(first), fabs(second));
    throttle = fmax(0, fmin(throttle, 1 - fmin(needed, 0.5)));
    loop->is_saturated = needed > throttle;
    if (loop->is_saturated) first = first * throttle / needed, second = second * throttle / needed;
    double most = fmin(throttle - fabs(first), 1 - throttle - fabs(second));
    double least = -fmin(throttle - fabs(second), 1 - throttle - fabs(first));
    yaw = fmax(least, fmin(most, yaw));
    loop->motors[0] = throttle - first - yaw;
    loop->motors[1] = throttle + first - yaw;
    loop->motors[2] = throttle + second + yaw;
    loop->motors[3] = throttle - second + yaw;
}

EXPORT void rate_loop_step(RateLoop *loop, const Inputs *inputs, const double rates_rad_s[3]) {
    double efforts[3];
    for (int axis = 0; axis < 3; axis++) {
        double p = loop->gains[axis][0], i = loop->gains[axis][1], d = loop->gains[axis][2];
        double rate = rates_rad_s[axis], error = inputs->wanted_rad_s[axis] - rate;
        double acceleration = (rate - loop->smooth_rad_s[axis]) / ACCELERATION_FILTER_S;
        loop->smooth_rad_s[axis] += acceleration * STEP_S;
        double integral = loop->integrals[axis];
        efforts[axis] = p * error + integral - d * acceleration;
        int may_grow = fabs(integral) < INTEGRAL_LIMIT && fabs(error) < MAX_INTEGRATED_RAD_S;
        if (inputs->landed)
            loop->integrals[axis] = 0;
        else if (error * integral < 0 || (may_grow && !loop->is_saturated))
            loop->integrals[axis] += i * error * STEP_S;
    }
    if (isfinite(inputs->throttle + efforts[0] + efforts[1] + efforts[2])) {
        mix(loop, inputs->throttle, efforts[0], efforts[1], efforts[2]);
    } else {
        memset(loop->integrals, 0, sizeof loop->integrals);
        memset(loop->motors, 0, sizeof loop->motors);
    }
}
