"""What the legs of a flight see, and the few things that they can do."""

import math
from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.estimates import Flier, VehicleEstimate
from ipc_offboard.core.inputs import AutopilotStatus, Mode, VehicleState
from ipc_offboard.core.outputs import (
    ARRIVED_M,
    Action,
    AutopilotRequest,
    Ending,
    Event,
    Outcome,
    Phase,
    PhaseChange,
    Setpoint,
)
from ipc_offboard.core.quaternion import yaw_rad
from ipc_offboard.core.records import Output
from ipc_offboard.core.tracks import NO_TRACKS
from ipc_offboard.core.trajectory import Guidance, Steering, Trajectory
from ipc_offboard.flight.fleet import Fleet
from ipc_offboard.flight.mission.gates import GateWatch
from ipc_offboard.flight.mission.navigator import Navigator
from ipc_offboard.flight.snapshot import Progress
from ipc_offboard.planning import transit
from ipc_offboard.safety.clearance import column_blocker
from ipc_offboard.safety.mode_watch import MODE_OF
from ipc_offboard.safety.monitor import Monitor

T = TypeVar("T")

# A leg is a generator that yields once per Clock. An interruption simply drops it for another.
Leg: TypeAlias = Generator[None, None, T]

CONFIRM_S = 3.0  # three of the slowest heartbeats
_REPEAT_S = 0.5
_STATUS_FRESH_S = 1.5
_STALL_S, _CATCH_UP_S = 0.3, 0.2
_LEFT_BEHIND_M = 1.0
_BLIND_S = 0.3
_TOUCHING_M = 0.03


class MissionContext:
    def __init__(self, config: Config, monitor: Monitor) -> None:
        self.config = config
        self.nose, self.lift = monitor.nose, monitor.lift
        self._monitor = monitor
        self.fleet = Fleet(config) if config.fleet.members else None
        self.now_s = -math.inf
        self.status: AutopilotStatus | None = None
        self.estimate: VehicleEstimate | None = None
        self.tracks = NO_TRACKS
        self.denial = ""  # the autopilot's words on the last command that it denied
        self.phase = Phase.PREFLIGHT
        self.guidance: Guidance | None = None
        self.navigator, self._gates = Navigator(config), GateWatch(config)
        self.setpoint: Setpoint | None = None  # the last that was sent
        self.rest_z_m = config.room.min_m[2] + config.vehicle.semi_axes_m[2]  # standing
        self.progress = Progress()
        self.outputs: list[Output] = []
        self.lands = self.has_seen_land = False
        self.remark = ""  # for the ending, after its cause
        self._asked_s: dict[Action, float] = {}
        self._asked_to_m: Array | None = None
        self._caught_up_s = -math.inf
        self.failure: tuple[Outcome, str] | None = None
        self._failed_s = -math.inf

    @property
    def state(self) -> VehicleState:
        assert self.estimate, "no leg that needs odometry starts before it has come"
        return self.estimate.state

    @property
    def mode(self) -> Mode | None:
        return self.status.mode if self.status else None

    @property
    def armed(self) -> bool:
        return self.status is not None and self.status.armed

    @property
    def in_air(self) -> bool:
        return self.status is not None and self.status.in_air

    @property
    def status_age_s(self) -> float:
        return self.now_s - self.status.t_s if self.status else math.inf

    @property
    def in_control(self) -> bool:
        return self.guidance is not None and self.mode is Mode.OFFBOARD

    @property
    def steering(self) -> Steering | None:
        return self.guidance.steering if self.guidance else None

    @property
    def is_idling(self) -> bool:
        """On the floor after a touchdown of ours, armed or not."""
        return self.steering is Steering.IDLING

    @property
    def is_blind(self) -> bool:
        """Mocap has lost the vehicle, so its estimate drifts."""
        pose = self._monitor.pose
        return pose is not None and self.now_s - pose.t_s > _BLIND_S

    @property
    def height_m(self) -> float:
        """Above standing on the floor."""
        return float(self.state.position_m[2]) - self.rest_z_m

    @property
    def speed_m_s(self) -> float:
        return math.hypot(*self.state.velocity_m_s.tolist())

    @property
    def flier(self) -> Flier:
        if self.in_control and self.in_air:
            touches = self.steering is Steering.NEAR_FLOOR and self.height_m < _TOUCHING_M
            lifts_off = touches and self.goal[0][2] > self.rest_z_m
            return Flier.NOBODY if self.is_idling or lifts_off else Flier.CONTROLLER
        holding = self.phase in (Phase.LEARNING, Phase.ENGAGING) and self.mode is Mode.HOLD
        return Flier.AUTOPILOT if holding and self.in_air else Flier.NOBODY

    @property
    def goal(self) -> tuple[Array, float]:
        """Position and yaw at which the present guidance comes to rest."""
        assert self.guidance, "only asked while we steer"
        end = self.guidance.trajectory.rows[-1]
        return end["position_m"].copy(), float(end["yaw_rad"])

    def advance_to(self, t_s: float) -> None:
        # After this process was stopped, old heartbeats arrive as if new and may hide a pilot.
        if _STALL_S < t_s - self.now_s < math.inf:
            self._caught_up_s = t_s + _CATCH_UP_S
        self.now_s = max(self.now_s, t_s)

    def navigate(self, *, is_users: bool) -> None:
        """A user's controller finds its own way."""
        if self.guidance and self.in_control and not is_users:
            self.navigator.step(self.now_s, self.guidance, self.state, self.tracks)
            if self._gates.has_rings and self.phase is Phase.MISSION:
                wanted_m = self.guidance.position_m(self.now_s)
                self._gates.note(self.tracks, wanted_m, self.state.position_m)
        else:
            self.navigator.rest()

    def remark_on_gates(self) -> None:
        if missed := self._gates.missed():
            self.tell("ring_missed", missed)
            self.remark = f"{self.remark}. {missed}" if self.remark else missed
        self._gates = GateWatch(self.config)

    def enter(self, phase: Phase, cause: str, t_s: float | None = None) -> None:
        if phase is not self.phase:
            self.phase = phase
            self.outputs.append(PhaseChange(self.now_s if t_s is None else t_s, phase, cause))

    def fail(self, reason: str, outcome: Outcome = Outcome.ABORTED) -> None:
        """The flight will not complete. The first cause is the one that is reported."""
        if self.failure is None:
            self.failure, self._failed_s = (outcome, reason), self.now_s

    def end(self, how: str) -> None:
        outcome, cause = self.failure or (Outcome.COMPLETED, "")
        behind = self._monitor.cause_behind(cause, self._failed_s)
        advice = self.nose.advice() if self.nose.is_wrong else ""
        parts = (behind, cause, self.remark, how, advice)
        reason = " ".join(f"{part.rstrip('.')}." for part in parts if part)
        self.guidance = None
        self.enter(Phase.ENDED, reason)
        self.outputs.append(Ending(self.now_s, outcome, reason))

    def request(
        self, action: Action, height_m: float | None = None, position_m: Array | None = None
    ) -> None:
        """Ask, unless we just have. Never while the mode is unknown: a pilot may be flying."""
        due = self.now_s - self._asked_s.get(action, -math.inf) >= _REPEAT_S
        if due and self.status_age_s <= _STATUS_FRESH_S and self.now_s >= self._caught_up_s:
            self._asked_s[action] = self.now_s
            self.outputs.append(AutopilotRequest(self.now_s, action, height_m, position_m))

    def reposition(self, to_m: Array) -> None:
        """Sends PX4 there. A new point is no repeat, so it is asked for at once."""
        if self._asked_to_m is None or (to_m != self._asked_to_m).any():
            self._asked_s.pop(Action.REPOSITION, None)
        self._asked_to_m = to_m
        self.request(Action.REPOSITION, position_m=to_m)

    def refusal(self, what: str) -> str:
        return f"PX4 did not {what}" + (f" ({self.denial})" if self.denial else "")

    def wait(self, timeout_s: float, until: Callable[[], bool] = lambda: False) -> Leg[bool]:
        deadline_s = self.now_s + timeout_s
        while not until():
            if self.now_s >= deadline_s:
                return False
            yield
        return True

    def reach(self, patience_s: float, until: Callable[[], bool]) -> Leg[bool]:
        """As `wait`, but the time begins afresh when a route has been flown."""
        deadline_s = self.now_s + patience_s
        while not until():
            if self.navigator.is_routing:
                deadline_s = self.now_s + patience_s
            elif self.now_s >= deadline_s and not self.navigator.is_blocked:
                return False
            yield
        return True

    def await_arming(self) -> Leg[None]:
        """A request to arm may be on its way."""
        asked_s = self._asked_s.get(Action.ARM, -math.inf)
        yield from self.wait(asked_s + CONFIRM_S / 2 - self.now_s, lambda: self.armed)

    def insist(
        self, action: Action, until: Callable[[], bool] | None = None, height_m: float | None = None
    ) -> Leg[bool]:
        """Ask until the status shows it done. PX4 acknowledges mode changes that it refuses."""
        self.denial = ""
        deadline_s = self.now_s + CONFIRM_S
        while not (until() if until else self.mode is MODE_OF[action]):
            if self.now_s >= deadline_s:
                return False
            self.request(action, height_m)
            yield
        return True

    def tell(self, name: str, text: str, *, warning: bool = True) -> None:
        self.outputs.append(Event(self.now_s, name, text, warning))

    def blocker(
        self, spot_m: Array, top_m: float | None = None, spare_m: float = 0.0
    ) -> str | None:
        """An obstacle above a spot of the floor, up to `top_m` or else the vehicle's height."""
        top_m = float(self.state.position_m[2]) if top_m is None else top_m
        return column_blocker(self.config, self.tracks, spot_m, top_m, spare_m)

    def can_move(self, name: str) -> bool:
        names = self.tracks.names  # a map has no track
        return name in names and not self.tracks.all_shapes()["is_fixed"][names.index(name)]

    def follow(self, trajectory: Trajectory, steering: Steering | None = None) -> None:
        """By the NMPC, unless told. A landing is ours, so under any method it is checked."""
        if steering is None:
            steering = Steering.CHECKED_NMPC if self.lands else Steering.NMPC
        self.guidance = Guidance(trajectory, self.now_s, steering)

    def stay(self, steering: Steering | None = None) -> None:
        state = self.state
        self.follow(transit.rest_at(state.position_m, yaw_rad(state.quaternion_wxyz)), steering)

    def finish_move(self) -> Leg[None]:
        while self.guidance and (self.now_s < self.guidance.end_s or self.navigator.is_routing):
            yield

    def stop_progress(self) -> None:
        reached_s = self.progress.at(self.now_s)
        self.progress = Progress(0.0, reached_s, reached_s)

    def brake(self) -> Leg[None]:
        state = self.state
        heading_rad = yaw_rad(state.quaternion_wxyz)
        self.follow(transit.brake(state.position_m, state.velocity_m_s, heading_rad, self.config))
        yield from self.finish_move()

    def move_to(
        self, position_m: Array, heading_rad: float | None = None, *, exactly: bool = False
    ) -> Leg[None]:
        """Straight if it can be, and else by a route."""
        yield from self.finish_move()
        if math.dist(self.state.position_m, self.goal[0]) > _LEFT_BEHIND_M:
            yield from self.brake()
        from_m, from_rad = self.goal
        to_rad = from_rad if heading_rad is None else heading_rad
        if (
            exactly
            or math.dist(from_m, position_m) > ARRIVED_M / 2
            or abs(to_rad - from_rad) > ARRIVED_M
        ):
            self.follow(transit.transit(from_m, from_rad, position_m, to_rad))
            assert self.guidance
            self.navigator.begin_move(self.guidance)
            yield from self.finish_move()

    def has_arrived(self) -> bool:
        return math.dist(self.state.position_m, self.goal[0]) < ARRIVED_M
