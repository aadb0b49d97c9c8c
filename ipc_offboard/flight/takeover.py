"""When a user's controller is offered to the checked stop, and what ours flies in its place."""

import math
from collections import deque

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import CommandSource
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.core.trajectory import SAMPLE, Guidance, Trajectory
from ipc_offboard.core.user_code import Proposal
from ipc_offboard.planning.limits import comfortable_bounds_m
from ipc_offboard.planning.transit import BRAKING_M_S2

ADJUSTED, UNSAFE, LATE, NOT_FINITE = "adjusted", "unsafe", "late", "not finite"

# Counted in ticks, so that a pause of our own is not held against the user.
LATE_AFTER_TICKS = 5
SHORTEST_TAKEOVER_S = 0.5
CALM_FOR_S = 0.2  # before a hand-back: commands timely and finite, and the vehicle slow
CALM_M_S = 0.5
# Adjustments keep a wild controller legal for ever, and the vehicle shaking. So that one is braked.
SHAKING_RAD_S, _SHAKING_TICKS = 1.5, 80

_NO_COMMAND = (math.nan, np.zeros(3))
_SHORTEST_STOP_S = 0.3
_SHARES = np.linspace(0.0, 1.0, 9)[:, None]


class Takeover:
    """In each tick call `offer`, step the controller with what it gives, then call `conclude`."""

    def __init__(self, config: Config) -> None:
        self._low_m, self._high_m = comfortable_bounds_m(config)
        self._ticks_s: deque[float] = deque(maxlen=LATE_AFTER_TICKS)
        self._stop: Guidance | None = None  # set during a takeover
        self._reason = ""
        self._shaking_rad_s = 0.0  # the mean of roll and pitch rates
        self._since_s = self._unsettled_s = -math.inf

    def offer(
        self, now_s: float, state: VehicleState, guidance: Guidance, proposal: Proposal | None
    ) -> tuple[Guidance, tuple[float, Array] | None]:
        """The guidance for our controller, and the command to try before its own."""
        oldest_s = self._ticks_s[0] if self._ticks_s else -math.inf
        self._ticks_s.append(now_s)
        if proposal is None:
            self._stop, self._reason = None, ""
            return guidance, None
        command = proposal.thrust_n, proposal.rates_rad_s
        is_late = proposal.tick_s < oldest_s
        if math.hypot(*state.velocity_m_s.tolist()) > CALM_M_S:
            self._unsettled_s = now_s
        turning_rad_s = math.hypot(*state.rates_rad_s.tolist()[:2])
        self._shaking_rad_s += (turning_rad_s - self._shaking_rad_s) / _SHAKING_TICKS
        if is_late or not all(map(math.isfinite, [command[0], *command[1].tolist()])):
            self._unsettled_s, command = now_s, _NO_COMMAND
            self._reason = LATE if is_late else NOT_FINITE
        elif self._reason == ADJUSTED and self._shaking_rad_s > SHAKING_RAD_S:
            self._reason, command = UNSAFE, _NO_COMMAND
        elif self._stop is None or self._may_hand_back(now_s):
            self._reason = UNSAFE  # unless it passes
        else:
            command = _NO_COMMAND
        if self._stop is None:
            self._stop, self._since_s = self._stop_from(now_s, state), now_s
        return self._stop, command

    def conclude(self, source: CommandSource) -> str:
        """Why the user's controller was overruled in this tick. Empty if it was not."""
        if source in (CommandSource.PROPOSAL, CommandSource.ADJUSTED):
            self._stop, self._reason = None, ADJUSTED * (source is CommandSource.ADJUSTED)
        return self._reason

    def _may_hand_back(self, now_s: float) -> bool:
        return now_s >= max(self._since_s + SHORTEST_TAKEOVER_S, self._unsettled_s + CALM_FOR_S)

    def _stop_from(self, now_s: float, state: VehicleState) -> Guidance:
        """To rest, off the walls. Made in every tick, so it is cheaper than `transit.brake`."""
        position_m, velocity_m_s = state.position_m, state.velocity_m_s
        duration_s = max(math.hypot(*velocity_m_s.tolist()) / BRAKING_M_S2, _SHORTEST_STOP_S)
        rest_m = (position_m + velocity_m_s * (duration_s / 2)).clip(self._low_m, self._high_m)
        way_m, left = rest_m - position_m, 1 - _SHARES
        rows = np.zeros(len(_SHARES), SAMPLE)
        rows["position_m"] = rest_m - way_m * left**2
        rows["velocity_m_s"] = way_m * (2 / duration_s) * left
        rows["yaw_rad"] = yaw_rad(state.quaternion_wxyz)
        return Guidance(Trajectory(duration_s / (len(rows) - 1), rows), now_s)
