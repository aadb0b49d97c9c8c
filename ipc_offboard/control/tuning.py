"""The numbers that tune the detour planner and the checked stop. One set serves every scenario.

They reach C as parameters, so a change here needs no new build.
"""

from typing import NamedTuple

from ipc_offboard.core.tracks import STANDING_M_S

MIN_THRUST_TO_WEIGHT = 0.22  # below it the motors cannot steer
STEEPEST_TILT_RAD = 1.2  # planned for, whatever the vehicle allows


class PlannerTuning(NamedTuple):
    """Costs are per second, in units of one square metre of offset from the reference."""

    # What a detour costs.
    speed_cost: float = 0.1  # for (m/s)² beside the reference's
    acceleration_cost: float = 0.04
    jerk_cost: float = 0.004
    rejoin_m_s: float = 0.7
    quick_rejoin_m_s: float = 1.8  # after a dodge, where no person is near
    quick_rejoin_1_s: float = 1.6  # in place of `gentle_position_1_s`
    hurry_s: float = 3.0  # for so long
    haste_cost: float = 40  # for catching up any faster than that
    margin_cost: float = 150  # for the square of the share of an obstacle's margin that is entered
    contact_cost: float = 10000  # for the share that is entered of the obstacle and its core margin
    core_share: float = 0.5  # of the vehicle's margin: the part that absorbs tracking errors
    graze_separation: float = 1.05  # contact counts from here
    wall_cost: float = 300  # for m² beyond the walls' margin
    wall_stiffening_1_m2: float = 400
    least_wall_margin_m: float = 0.08  # kept even where the reference is closer, for the stop
    overrun_cost: float = 60000  # for m² by which braking would end beyond a wall
    braking_share: float = 0.7  # of the vehicle's braking that is counted on
    discount_s: float = 1.0  # risk further ahead counts less, as there is time to plan again
    least_discount: float = 0.15
    terminal_s: float = 1.0  # the offset at the horizon's end counts as if it lasted this long

    # The barrier of a standing thing fades in as the reference is left by this much, or enters its
    # margin by half as much.
    as_written_m: float = 0.06
    astray_m: float = 0.2

    # People, and whatever else moves under its own power and may turn on the vehicle.
    person_margin_m: float = 0.15  # on top of the vehicle's
    turn_margin_m: float = 0.7  # and this, which grows with the obstacle's speed
    turn_slowest_m_s: float = 0.2  # from here
    turn_full_m_s: float = 1.5  # to here
    curved_rad_s: float = 0.3  # a swing or a circle this quick is trusted not to turn
    mover_margin_cost: float = 4000  # beside `margin_cost`, at full speed
    mover_effort: float = 40  # times the costs of speed, acceleration and jerk, so as not to dart
    strolling_share: float = 0.2  # of the way to `turn_full_m_s`: a slower person adds none
    thing_effort_share: float = 0.1  # of `mover_effort`, for what is no person
    thing_turn_share: float = 0.6  # and of the turn margin
    near_person_m: float = 2.0  # between centres; beyond it a person counts for less and less
    far_person_m: float = 3.5
    mover_fading_1_s2: float = 2  # its forecast counts 1 / (1 + this * t²), t seconds ahead
    approach_gap_m: float = 0.2  # no speed toward a person who is this near
    approach_turn_share: float = 0.3  # or this share of their turn margin further
    approach_1_s: float = 0.8  # and this much more for each metre beyond
    approach_cost: float = 3000  # for (m/s)² too much
    hidden_speed_share: float = 0.8  # of what the checked stop allows where a hidden one could be
    hidden_ahead_m: float = 2.0  # it slows this far from there, before the stop has to
    ball_approach_cost: float = 100  # the same for a ball, for each metre of its turn margin

    # `safety.climb_over_people`. A person closes on the vehicle if they walk at it from this near.
    closing_m: float = 2.5  # between centres
    closing_m_s: float = 0.3
    closing_cosine: float = 0.85
    climb_lasts_s: float = 1.5  # after they last did
    head_clearance_m: float = 0.45  # from their head to the vehicle's underside
    least_head_clearance_m: float = 0.15  # if the ceiling leaves less, it does not climb
    climb_cost: float = 300  # for m² below that height

    # Thrown things. Their height is the least certain, so the vehicle prefers to go sideways.
    throw_slowest_m_s: float = 2.5  # only a throw is this fast
    throw_full_m_s: float = 4.0  # from here it gets no turn margin at all
    throw_margin_cost: float = 2500  # beside `margin_cost`
    throw_doubt: float = 1.0  # times the track's own
    throw_height_doubt_m_s: float = 2.2  # more in height, for each second ahead
    throw_core_m: float = 0.07  # its core margin
    throw_core_doubt: float = 0.3  # with this share of the doubt
    dodge_effort_share: float = 0.05  # of the NMPC's weights on thrust and rates, in a dodge
    dodge_tilt_lag_s: float = 0.04  # in place of `tilt_lag_s`, as the NMPC then tilts sooner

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
    damping_share: float = 0.35  # of the speed that the lag will still add
    tilt_lag_s: float = 0.08  # on top of the rate loop's

    # How far the point mass may be from the vehicle, so that the NMPC never lunges at it.
    lead_m: float = 0.12
    lead_m_s: float = 0.4
    lead_m_s2: float = 0.7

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
    edge_odds: float = 0.2  # that a new detour goes by a threat's edge
    edge_urgency: float = 0.6  # at most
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
    clearance_m: float = 0.04
    clearance_per_m: float = 0.12  # more for each metre of the manoeuvre, for the model's errors
    standing_m_s: float = STANDING_M_S

    # What counts as moving toward a person.
    creep_m_s: float = 0.1
    creep_1_s: float = 0.15  # less than that when the gap, times this, is less
    swerve_m_s2: float = 2.5  # with which they may step into the way of a vehicle that passes
    swerve_sine: float = 0.4  # of the most that this turns their bearing
    head_start_s: float = 0.06  # that they are given, for the model's errors
    near_m: float = 0.4  # from where their own pace takes them
    near_m_s: float = 0.4  # the most speed toward a person who is that near
    hidden_after_s: float = 0.25  # unseen for longer, they may be anywhere that they could walk to
    coming_cosine: float = 0.7  # of the angle off the vehicle, within which they walked at it
    lost_after_s: float = 2.5  # from then on the vehicle may go there too, at `near_m_s`

    # The manoeuvres.
    command_s: float = 0.015  # for how long a command acts: a tick, and half of one for a late next
    least_stop_s: float = 0.025  # or the two would take turns faster than the motors follow
    rest_m_s: float = 0.08
    rest_m_s2: float = 1.0
    turning_rad_s2: float = 100  # the most that is counted on, of roll and pitch together
    torque_lag_share: float = 0.7  # of the rate loop's lag: the time that torque takes to build
    turning_share: float = 0.25  # of `turning_rad_s2`, for ending a turn
    attitude_gain_lags: float = 0.7  # each gain times the lag and delay of the loop inside it
    climb_gain_lags: float = 0.4
    level_gain_lags: float = 0.25
    level_share: float = 0.25  # of full thrust: always there to brake sideways
    height_weight_s_m: float = 10  # in choosing the thrust, for each m/s of sinking or climbing
    thrust_share: float = 0.8  # of the thrust beyond the weight: all that is counted on
    turning_thrust_share: float = 0.75  # of the weight: what full turning takes off full thrust
    holding_1_s: float = 1.0  # at rest, the speed back to where it stopped for each metre of drift
    holding_m_s: float = 0.04  # at most
    last_braking_share: float = 0.6  # harder where nothing follows, as a little overshoot is free
    slow_retreat_m_s: float = 0.4
    fast_retreat_m_s: float = 1.7
    retreat_s: float = 0.3
    long_retreat_s: float = 0.6

    # Where the method leaves the stop off, it still stays on until the vehicle has come to rest.
    settled_m_s: float = 0.2
    settled_s: float = 0.5

    # Touchdown and lift-off. The corrections are small, as the propellers are near the floor.
    floor_position_1_s: float = 2.0
    floor_level_m_s: float = 0.3
    floor_climb_m_s: float = 0.05

    # Which manoeuvre is flown: people come first, then the room, then what moves.
    failure_cost: float = 1e6  # for a metre too near the room; so large that any pass is better
    people_weight: float = 5  # times that, for a metre flown toward a person who could be there
    at_own_pace_weight: float = 5  # times more, if they would be there without speeding up
    near_weight: float = 2  # or this, for too much speed near them
    walked_into_m: float = 0.1  # from a person's forecast
    walked_into_cost: float = 100  # for each metre less; a ball's forecast costs 1
    retreat_cost_s_m: float = 0.002

    # A user's controller is overruled early enough for ours to avoid what is coming.
    look_ahead_s: float = 1.0
    proposal_margin_share: float = 0.5  # of the vehicle's margin
    proposal_tilt_rad: float = 0.15  # beyond `vehicle.max_tilt_rad`
    proposal_speed_share: float = 1.1  # of `vehicle.max_speed_m_s`
    overshoot_rad: float = 0.2  # past those two limits, a command is still only adjusted
    overshoot_m_s: float = 0.3
    adjustment_halvings: float = 4  # in the search for the nearest command that passes


PLANNER = PlannerTuning()
STOP = StopTuning()


class PeerTuning(NamedTuple):
    """For other vehicles of the fleet."""

    # When a peer is counted on to give way, and when its route is believed.
    report_life_s: float = 0.8
    unseen_s: float = 0.25  # by the checked stop; as long as a person may be unseen
    planner_unseen_s: float = 0.5
    route_error_m: float = 0.5  # from where mocap sees it
    route_error_m_s: float = 0.5
    route_error_share: float = 0.5  # of its speed, on top of that
    error_life_s: float = 0.4  # of an error in the route's velocity

    # The checked stop. Both vehicles must draw the same plane, so nothing here depends on either.
    braking_s: float = 0.4  # braking distance over speed; it places the plane and promises nothing
    clearance_m: float = 0.1  # between the two, of which each keeps half
    unseen_m_s: float = 0.35  # toward the vehicle, that its filter may not show yet
    clearance_per_m: float = 0.05  # more for each metre of the manoeuvre
    violation_weight: float = 0.4  # against a person's

    # The planner.
    margin_m: float = 0.05  # on top of the vehicle's
    least_margin_m: float = 0.25  # with both; any less, and the checked stop would step in
    turn_margin_m: float = 0.25  # and this, at speed and without a route
    margin_cost: float = 150
    wrong_side_cost: float = 100  # for each radian flown clockwise round it: all keep right
    passing_m: float = 2.5  # further apart than this, there is no wrong side
    arrived_m: float = 0.7  # from where its reference will be; it then keeps to no side
    travelling_m: float = 1.5
    arrived_margin_m: float = 0.05  # and asks for this much less room
    moving_m_s: float = 0.4
    hurry_share: float = 0.6  # of the way to `quick_rejoin_m_s`, in a room without people
    ignored_m: float = 0.6  # one that stays further than this from the path is not planned for


PEERS = PeerTuning()
