"""The numbers that tune the detour planner and the checked stop. One set serves every scenario.

They reach C as parameters, so a change here needs no new build.
"""

from typing import NamedTuple

MIN_THRUST_TO_WEIGHT = 0.22  # below it the motors cannot steer
STEEPEST_TILT_RAD = 1.2  # planned for, whatever the vehicle allows


class PlannerTuning(NamedTuple):
    """Costs are per second, in units of one square metre of offset from the reference."""

    # What a detour costs.
    speed_cost: float = 0.1  # for (m/s)² beside the reference's
    acceleration_cost: float = 0.04
    jerk_cost: float = 0.004
    rejoin_m_s: float = 0.7
    haste_cost: float = 40  # for catching up any faster than that
    margin_cost: float = 150  # for the square of the share of an obstacle's margin that is entered
    contact_cost: float = 10000  # for the share that is entered of the obstacle and its core margin
    core_share: float = 0.5  # of the vehicle's margin: the part that absorbs tracking errors
    graze_separation: float = 1.05  # contact counts from here
    wall_cost: float = 300  # for m² beyond the walls' margin
    wall_stiffening_1_m2: float = 400
    least_wall_margin_m: float = 0.07  # kept even where the reference is closer, for the stop
    overrun_cost: float = 20000  # for m² by which braking would end beyond a wall
    braking_share: float = 0.7  # of the vehicle's braking that is counted on
    discount_s: float = 1.0  # risk further ahead counts less, as there is time to plan again
    least_discount: float = 0.15
    terminal_s: float = 1.0  # the offset at the horizon's end counts as if it lasted this long

    # People, and whatever else moves under its own power and may turn on the vehicle.
    turn_margin_m: float = 0.7
    turn_slowest_m_s: float = 0.2  # that margin grows from this speed
    turn_full_m_s: float = 1.5  # to this one
    throw_slowest_m_s: float = 2.5  # and fades from this speed, which only a throw has
    throw_full_m_s: float = 4.0
    curved_rad_s: float = 0.3  # a swing or a circle this quick is trusted not to turn
    person_margin_m: float = 0.15  # on top of the vehicle's
    approach_gap_m: float = 0.2  # no speed toward a person who is this near
    approach_1_s: float = 1.1  # and this much more for each metre beyond
    approach_turn_share: float = 0.6
    ball_approach_cost: float = 100
    mover_margin_cost: float = 4000
    mover_fading_1_s: float = 2
    approach_cost: float = 800  # for (m/s)² too much

    # Thrown things.
    throw_margin_cost: float = 3000
    throw_core_m: float = 0.1
    throw_doubt: float = 2
    throw_height_doubt_1_s: float = 0.0
    throw_height_doubt_m_s: float = 1.5
    throw_core_doubt: float = 0.0
    dodge_effort_share: float = 0.25
    dodge_stiffness: float = 1.0

    # A long way round costs more than waiting, so waiting makes the horizon's end count more.
    waiting_offset_m: float = 1.0
    waiting_speed_m_s: float = 0.1
    patience_s: float = 1.5
    longest_wait_s: float = 5.0
    impatience: float = 3.0  # seconds of `terminal_s` for each second of waiting
    forgetting: float = 0.5  # seconds of waiting for each second of progress

    # How the point mass flies a leg, at an urgency of 0 and of 1.
    gentle_position_1_s: float = 1.2
    urgent_position_1_s: float = 2.6
    urgent_speed_m_s: float = 3.5
    gentle_velocity_1_s: float = 3.0
    urgent_velocity_1_s: float = 7.0
    gentle_jerk_m_s3: float = 6.0
    urgent_jerk_m_s3: float = 100
    damping_share: float = 0.2  # of the speed that the lag will still add
    tilt_lag_s: float = 0.08  # on top of the rate loop's

    # How far the point mass may be from the vehicle, so that the NMPC never lunges at it.
    lead_m: float = 0.12
    lead_m_s: float = 0.4
    lead_m_s2: float = 1.5

    # The search.
    slight_risk: float = 1e-3
    alarming_risk: float = 2.0
    calm_batches: float = 3
    alarmed_batches: float = 16
    alternative_life_ticks: float = 12
    switch_gain: float = 0.03  # a new detour must be this much better, or it dithers
    threat_fading_m_s: float = 0.5  # in choosing threats, a later encounter counts as further
    near_goal_m: float = 1.1
    far_goal_m: float = 2.5
    far_goal_odds: float = 0.3
    following_odds: float = 0.6  # that a leg's goal moves with the reference
    level_odds: float = 0.4
    late_start_odds: float = 0.25
    latest_start_share: float = 0.6  # of the horizon
    further_leg_odds: float = 0.35
    new_leg_odds: float = 0.1
    shortest_leg_s: float = 0.2
    urgency_skew: float = 1.5  # above 1, some legs are drawn at full urgency
    goal_step_m: float = 0.6
    urgency_step: float = 0.5


class StopTuning(NamedTuple):
    # What a manoeuvre must keep from the room and from whatever stands in it.
    clearance_m: float = 0.03
    clearance_per_m: float = 0.1  # more for each metre of the manoeuvre, for the model's errors
    standing_m_s: float = 0.1  # a slower obstacle counts as fixed

    # What counts as moving toward a person.
    creep_m_s: float = 0.15
    creep_1_s: float = 0.5  # less than that when the gap, times this, is less
    near_m: float = 0.4
    near_m_s: float = 0.4
    at_own_pace_weight: float = 5
    near_weight: float = 2
    longest_unseen_s: float = 0.2  # for longer, the track's own margin stands in

    # The manoeuvres.
    command_s: float = 0.015  # a command is taken to act for two ticks
    rest_m_s: float = 0.08
    rest_m_s2: float = 1.0
    attitude_gain_lags: float = 0.7  # each gain times the lag and delay of the loop inside it
    turning_rad_s2: float = 100  # the most that is counted on, of roll and pitch together
    torque_lag_share: float = 0.8  # of the rate loop's lag: the time that torque takes to build
    turning_share: float = 0.25  # of that, for ending a turn
    climb_gain_lags: float = 0.4
    level_gain_lags: float = 0.25
    level_share: float = 0.25  # of full thrust: always there to brake sideways
    height_weight_s_m: float = 10  # in choosing the thrust, for each m/s of sinking
    thrust_share: float = 0.8  # of the thrust beyond the weight: all that is counted on
    slow_retreat_m_s: float = 0.4
    fast_retreat_m_s: float = 1.7
    retreat_s: float = 0.3
    long_retreat_s: float = 0.6

    # Of manoeuvres that all fail, people come first, then the room, then what moves.
    people_weight: float = 1
    walked_into_weight: float = 100
    walked_into_m: float = 0.1
    failure_cost: float = 1e6
    retreat_cost_s_m: float = 0.002

    # A user's controller is overruled early enough for ours to avoid what is coming.
    look_ahead_s: float = 1.0
    proposal_margin_share: float = 0.5  # of the vehicle's margin
    proposal_tilt_rad: float = 0.15  # beyond `vehicle.max_tilt_rad`
    proposal_speed_share: float = 1.1  # of `vehicle.max_speed_m_s`


PLANNER = PlannerTuning()
STOP = StopTuning()
