"""The predictor's numbers. They reach C as parameters, so a change needs no new build."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The paper gives no covariances. On mocap its filter follows a change of speed in about 50 ms.
    paper_acceleration_density_m2_s3: float = 2e-3
    max_speed_m_s: float = 30.0  # anything faster is a fault of the measurement

    # Noise, learnt for each obstacle.
    min_noise_m: float = 0.0003
    noise_memory: float = 40  # measurements
    timing_memory: float = 10
    min_timing_s: float = 0.0003  # error of the time stamps
    max_timing_s: float = 0.008
    timing_speed_m_s: float = 1.5  # above it, error along the path is blamed on the stamps
    motion_chi_square: float = 26.0  # how far motion must stand out of the noise

    # A measurement that is far from the last few waits for the next.
    surprise_sigmas: float = 5.0
    surprise_m: float = 0.003  # markers coming and going move a real body by this much
    starting_m_s2: float = 10.0  # acceleration that is no surprise at rest
    throwing_m_s2: float = 60.0  # ... and at speed
    longest_doubt_s: float = 0.15  # after a longer gap, a surprise is believed at once

    # Straight motion. A change of velocity within the sway is averaged away.
    longest_window_s: float = 1.1  # a stride; each further window is half the one before
    shortest_window_s: float = 0.03
    creep_m_s: float = 0.02  # slower than this over the longest window is rest
    sway_m_s: float = 0.04  # at rest
    column_sway_m_s: float = 0.08
    sway_per_speed: float = 0.1
    max_sway_m_s: float = 0.3
    sway_m: float = 0.04  # a window of T seconds sees no more sway than this over T
    column_sway_m: float = 0.1

    # Throws.
    throw_window_s: float = 0.6
    wobble_m: float = 0.008  # smooth error on each axis, as of a spinning pivot off the centre
    wobble_m_s: float = 0.18
    wobble_m_s2: float = 4.5
    break_sigmas: float = 3.5  # measurements this far off the arc were before the release
    hand_m_s2: float = 25.0  # how fast the arc and the hand's path part, going back in time
    max_trim: float = 0.4  # of a window, cut from its old end in case that was in the hand
    pushed_m_s2: float = 16.0  # a fast body that accelerates harder is about to fly
    slow_m_s: float = 1.0
    slow_log_odds: float = -7.0  # of a throw, before its acceleration is known
    fast_m_s: float = 2.5
    fast_log_odds: float = 1.5
    staying_log_odds: float = 0.7  # added while it is taken to be thrown
    curve_log_odds: float = -15.0  # added while a swing or a circle is trusted
    drag_1_m: float = 0.015  # deceleration over speed squared: a tennis ball has 0.02
    drag_sigma_1_m: float = 0.03
    lift_sigma_m_s2: float = 0.3
    lift_sigmas: float = 2.5  # lift that stands out by this much is believed, as a glider's
    drag_ahead_s: float = 0.15  # the forecast holds the drag that it will have this much later

    # Swings and circles.
    short_curve_s: float = 0.8
    long_curve_s: float = 1.8
    max_frequency_rad_s: float = 8.0
    review_period_s: float = 0.1  # between the forecasts that are kept, to be scored
    trust_memory_s: float = 1.0
    no_trust_ratio: float = 0.8  # of a curve's miss to the straight forecast's
    full_trust_ratio: float = 0.5
    curve_break_m: float = 0.05  # a curve this far from the newest measurements is over

    # Margins.
    margin_sigmas: float = 2.0
    max_margin_m: float = 0.2
    covered: float = 0.5  # of a forecast's likely error; the vehicle's own margin takes the rest
    max_growth_m_s: float = 0.3

    # While hidden.
    hidden_margin_m: float = 0.5  # approached, never reached
    hidden_growth_m_s: float = 0.3  # at first
    straight_coast_s: float = 1.0
    curved_coast_s: float = 3.0  # a swing or a circle stays where it is
    fade_s: float = 0.5

    # Shapes that turn.
    attitude_step_rad: float = 0.2  # a larger jump from frame to frame is a flip or an outlier
    max_rate_rad_s: float = 12.0  # ... beyond this rate and the body's own
    longest_flip_s: float = 5.0
    rate_memory_s: float = 0.1
    still_rate_rad_s: float = 0.15
    max_sweep_m_s: float = 1.0
