"""Learns how throttle becomes thrust, so that nobody has to measure the motors."""

import math

from ipc_offboard.core.arrays import Floats, clamp
from ipc_offboard.core.estimates import ThrustCurve

LEARNING_S = 1.5
HOVER_THROTTLE_RANGE = (0.08, 0.92)
SMOOTHING_S = 0.1
FIRST_BEND, BEND_SIGMA = 0.4, 0.3  # between linear (0) and quadratic (1) motors
SCALE_DRIFT_1_S = 5e-5  # variance a second; follows a sagging battery within a few seconds
LIFT_NOISE_S = 2e-4  # spectral density of the lift's error, mostly gusts
MAX_ERROR_G = 0.2  # a larger one is a knock or a glitch, not the motors
MIN_EXCITATION = 0.06  # smaller moves are mostly feedback on noise, which would bias the bend


class ThrustLearner:
    """Fits lift = r + bend * (r² - r), where r is the throttle over the hover throttle.

    The hover throttle is first a plain mean. From then on a Kalman filter follows both.
    """

    def __init__(self, weight_n: float) -> None:
        self.curve: ThrustCurve | None = None
        self._weight_n = weight_n
        self._covariance = (1e-4, 0.0, BEND_SIGMA**2)  # the lift's scale, both, the bend
        self.interrupt()

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""
        self._elapsed_s = self._throttle_sum_s = self._lift_sum_s = 0.0
        self._smoothed: Floats | None = None

    def update(self, step_s: float, throttle: float, lift_g: float) -> None:
        """`lift_g` is the acceleration felt along the thrust axis."""
        if self.curve is None:
            self._learn_hover(step_s, throttle, lift_g)
            return
        hover = self.curve.hover_throttle
        blend = -math.expm1(-step_s / SMOOTHING_S)
        a, b, c = self._smoothed or (hover, hover**2, 1.0)
        self._smoothed = (
            a + blend * (throttle - a),
            b + blend * (throttle**2 - b),
            c + blend * (lift_g - c),
        )
        self.curve = self._corrected(self.curve, step_s, *self._smoothed)

    def _learn_hover(self, step_s: float, throttle: float, lift_g: float) -> None:
        self._elapsed_s += step_s
        self._throttle_sum_s += throttle * step_s
        self._lift_sum_s += lift_g * step_s
        if self._elapsed_s < LEARNING_S:
            return
        mean_lift_g = self._lift_sum_s / self._elapsed_s
        if abs(mean_lift_g - 1) < 0.15:
            mean_throttle = self._throttle_sum_s / self._elapsed_s
            hover = mean_throttle / mean_lift_g ** (1 / (1 + FIRST_BEND))
            if HOVER_THROTTLE_RANGE[0] < hover < HOVER_THROTTLE_RANGE[1]:
                self.curve = ThrustCurve(hover, self._weight_n, 1 + FIRST_BEND)
        self.interrupt()

    def _corrected(
        self, curve: ThrustCurve, step_s: float, throttle: float, square: float, lift_g: float
    ) -> ThrustCurve:
        hover, bend = curve.hover_throttle, curve.exponent - 1
        linear = throttle / hover
        curved = square / hover**2 - linear
        error = clamp(lift_g - linear - bend * curved, -MAX_ERROR_G, MAX_ERROR_G)
        if abs(linear - 1) < MIN_EXCITATION:
            curved = 0.0
        scale_var, both, bend_var = self._covariance
        scale_var += SCALE_DRIFT_1_S * step_s
        scale_link = scale_var * linear + both * curved
        bend_link = both * linear + bend_var * curved
        error_var = scale_link * linear + bend_link * curved + LIFT_NOISE_S / step_s
        self._covariance = (
            scale_var - scale_link**2 / error_var,
            both - scale_link * bend_link / error_var,
            bend_var - bend_link**2 / error_var,
        )
        hover *= 1 - scale_link / error_var * error / curve.exponent
        bend += bend_link / error_var * error
        hover = clamp(hover, HOVER_THROTTLE_RANGE[0], 1.0)
        return ThrustCurve(hover, self._weight_n, 1 + clamp(bend, 0.0, 1.0))
