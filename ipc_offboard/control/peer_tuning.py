"""The numbers for other vehicles of the fleet. They reach C as parameters."""

from typing import NamedTuple


class PeerTuning(NamedTuple):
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
    ignored_m: float = 0.6  # one that stays further than this from the path is not planned for


PEERS = PeerTuning()
