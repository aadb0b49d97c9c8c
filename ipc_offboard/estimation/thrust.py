"""Learns how throttle becomes thrust, so that nobody has to measure the motors."""

import math

from ipc_offboard.core.estimates import ThrustCurve

LEARNING_S = 1.5
HOVER_THROTTLE_RANGE = (0.08, 0.92)
SMOOTHING_S = 0.1
FIRST_BEND, BEND_SIGMA = 0.4, 0.3  # between linear (0) and quadratic (1) motors
SCALE_DRIFT_1_S = 5e-5  # variance a second; follows a sagging battery within a few seconds
LIFT_NOISE_S = 2e-4  # spectral density of the lift's error, mostly gusts
MIN_EXCITATION = 0.06  # smaller moves are mostly feedback on noise, which would bias the bend


class ThrustLearner:
    """Fits lift = scale * r + bend * (r² - r), where r is throttle over the first hover throttle.

    The first hover gives r its unit. From then on a Kalman filter follows both parameters.
    """

    def __init__(self, weight_n: float) -> None:
        self.curve: ThrustCurve | None = None
        self._weight_n = weight_n
        self._unit_throttle = 0.0
        self._scale, self._bend = 1.0, FIRST_BEND
        self._covariance = (1e-4, 0.0, BEND_SIGMA**2)  # scale, both, bend
        self.interrupt()

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""
        self._elapsed_s = self._throttle_sum_s = self._lift_sum_s = 0.0
        self._smoothed = (1.0, 0.0, self._scale)

    def update(self, step_s: float, throttle: float, lift_g: float) -> None:
        """`lift_g` is the acceleration felt along the thrust axis."""
        if self.curve is None:
            self._learn_hover(step_s, throttle, lift_g)
            return
        ratio = throttle / self._unit_throttle
        blend = -math.expm1(-step_s / SMOOTHING_S)
        linear, curved, lift = self._smoothed
        self._smoothed = (
            linear + blend * (ratio - linear),
            curved + blend * (ratio * ratio - ratio - curved),
            lift + blend * (lift_g - lift),
        )
        self._correct(step_s, self.curve.hover_throttle / self._unit_throttle)
        self._publish()

    def _learn_hover(self, step_s: float, throttle: float, lift_g: float) -> None:
        self._elapsed_s += step_s
        self._throttle_sum_s += throttle * step_s
        self._lift_sum_s += lift_g * step_s
        if self._elapsed_s < LEARNING_S:
            return
        mean_lift_g = self._lift_sum_s / self._elapsed_s
        if abs(mean_lift_g - 1) < 0.15:
            mean_throttle = self._throttle_sum_s / self._elapsed_s
            hover_throttle = mean_throttle / mean_lift_g ** (1 / (1 + FIRST_BEND))
            if HOVER_THROTTLE_RANGE[0] < hover_throttle < HOVER_THROTTLE_RANGE[1]:
                self._unit_throttle = hover_throttle
                self._publish()
        self.interrupt()

    def _correct(self, step_s: float, hover_ratio: float) -> None:
        linear, curved, lift = self._smoothed
        error = lift - self._scale * linear - self._bend * curved
        scale_var, both, bend_var = self._covariance
        scale_var += SCALE_DRIFT_1_S * step_s
        scale_link = scale_var * linear + both * curved
        bend_link = both * linear + bend_var * curved
        error_var = scale_link * linear + bend_link * curved + LIFT_NOISE_S / step_s
        self._scale = min(max(self._scale + scale_link / error_var * error, 0.5), 1.5)
        scale_var -= scale_link**2 / error_var
        both -= scale_link * bend_link / error_var
        if abs(linear / hover_ratio - 1) > MIN_EXCITATION:
            self._bend = min(max(self._bend + bend_link / error_var * error, 0.0), self._scale)
            bend_var -= bend_link**2 / error_var
        self._covariance = (scale_var, both, bend_var)

    def _publish(self) -> None:
        slope = self._scale - self._bend
        hover_ratio = 2 / (slope + math.sqrt(slope**2 + 4 * self._bend))
        exponent = 1 + self._bend * hover_ratio**2
        self.curve = ThrustCurve(self._unit_throttle * hover_ratio, self._weight_n, exponent)
