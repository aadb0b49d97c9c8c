"""The predictor's numbers. They reach C as parameters, so a change needs no new build."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The paper gives no covariances. On mocap its filter follows a change of speed in about 50 ms.
    paper_acceleration_density_m2_s3: float = 2e-3
    max_speed_m_s: float = 30.0  # anything faster is a fault of the measurement
    max_acceleration_m_s2: float = 50.0  # ... as is a forecast with more
    max_disagreement_m: float = 1.0  # ... or this far from the straight line's position

    # Noise, learnt for each obstacle.
    min_noise_m: float = 0.0003
    noise_memory: float = 40  # measurements
    timing_memory: float = 10
    min_timing_s: float = 0.0003  # error of the time stamps
    max_timing_s: float = 0.008
    timing_speed_m_s: float = 1.5  # above it, error along the path is blamed on the stamps
    motion_chi_square: float = 26.0  # how far motion must stand out of the noise
    poor_noise_m: float = 0.065  # until a noise is well known, it is feared to be this
    noise_doubt: float = 2.0  # ... or this many times the variance measured so far
    noisy_m: float = 0.005  # with more, a feed is a camera's and not mocap's
    first_colour: float = 2.4  # 1 is white noise; more drifts
    colour_doubt: float = 3  # measurements that the first colour is worth
    max_colour: float = 4.0

    # Rest.
    rest_chi_square: float = 19.0  # how far a body must go, in its noise's variance
    rest_memory_s: float = 3.0
    rest_smoothing_s: float = 0.2
    settling_s: float = 0.3  # without a velocity, until it is at rest again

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
    sway_per_speed: float = 0.04
    column_sway_per_speed: float = 0.1
    turning_sway: float = 0.35  # the share that is left once a longer window has been overruled
    max_sway_m_s: float = 0.3
    sway_m: float = 0.04  # a window of T seconds sees no more sway than this over T
    column_sway_m: float = 0.1

    # The modes of a body that is no column: straight, steered, pushed by a hand, or flying.
    steered_m_s2: float = 3.0  # the usual acceleration
    steered_s: float = 0.8  # ... and how long it lasts
    pushed_m_s2: float = 25.0
    pushed_s: float = 0.25
    push_onset_m_s2: float = 8.0
    drag_1_m: float = 0.015  # deceleration over speed squared: a tennis ball has 0.02
    drag_sigma_1_m: float = 0.03
    lift_m_s2: float = 0.5
    flying_jerk_m2_s5: float = 0.4
    # How often one mode becomes another.
    push_1_s: float = 2.0  # steered to pushed
    release_1_s: float = 6.0  # pushed to flying
    toss_1_s: float = 0.5  # steered to flying; this and the last only at speed
    launch_1_s: float = 1.5  # pushed to straight
    drop_1_s: float = 0.1  # between flying and the gentle modes
    change_1_s: float = 0.25  # any other
    # Smooth error, as of a pivot off the centre of a spinning ball.
    wobble_m: float = 0.0065  # on each axis
    wobble_rad_s: float = 22.0
    wobble_damping: float = 0.25
    error_freedom: float = 12.0  # of the Student's t that weighs the modes
    latest_stamp_s: float = 0.04  # a ball in flight that is this late or less was stamped late
    outlier_chi_square: float = 8.0  # a larger error counts for less
    impact_chi_square: float = 150.0  # a larger one restarts the filter

    # Throws.
    calm_m_s: float = 0.3  # below it the modes are not followed
    slow_m_s: float = 0.8
    fast_m_s: float = 2.1
    slow_chance: float = 0.15  # that a body first seen at such a speed is flying
    fast_chance: float = 0.85
    release_chance: float = 0.8  # that a fast body in a hand will fly
    unthrown_chance: float = 0.15  # from this chance of a throw, a share of gravity is forecast
    thrown_chance: float = 0.6  # ... and from this, all of it
    drag_ahead_s: float = 0.15
    push_left_s: float = 0.03  # a hand may push for this much longer, which widens the margin
    wrong_mode_s: float = 0.2  # ... as does gravity over this time, by the chance of a wrong mode

    # Swings and circles.
    short_curve_s: float = 0.22
    long_curve_s: float = 2.1
    max_frequency_rad_s: float = 8.0
    review_period_s: float = 0.1  # between the forecasts that are kept, to be scored
    trust_memory_s: float = 1.5
    no_trust_ratio: float = 0.8  # of a curve's miss to the straight forecast's
    full_trust_ratio: float = 0.5
    curve_break_m: float = 0.05  # a curve this far from the newest measurements is over
    curve_break_s: float = 0.2  # ... and further by this time at the straight forecast's error

    # Margins.
    margin_sigmas: float = 2.0  # of the position's error
    max_margin_m: float = 0.2
    covered: float = 0.5  # of a forecast's likely error; the vehicle's own margin takes the rest
    max_growth_m_s: float = 0.3
    throw_covered: float = 0.8  # the same two, where the modes give the forecast
    max_throw_growth_m_s: float = 1.5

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
