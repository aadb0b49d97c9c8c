"""The parts of the autopilot put together."""

import math

from ipc_offboard.config.section import Vector
from ipc_offboard.core.inputs import AutopilotStatus, Mode, VehicleState
from ipc_offboard.core.outputs import Action, AutopilotRequest, Setpoint, VisionPose
from ipc_offboard.safety.mode_watch import LANDING_MODES, MODE_OF
from ipc_offboard.sim.autopilot.commander import ORIGIN_SETTLES_S, Commander
from ipc_offboard.sim.autopilot.estimator import Estimator
from ipc_offboard.sim.autopilot.parameters import PREPARED, at_power_up, px4_version
from ipc_offboard.sim.autopilot.position_loop import PositionLoop
from ipc_offboard.sim.autopilot.rate_loop import RateLoop
from ipc_offboard.sim.faults import Fault
from ipc_offboard.sim.noise import Normal
from ipc_offboard.sim.physics.plant import ZERO, Motors
from ipc_offboard.sim.physics.room import Room
from ipc_offboard.sim.rigid_body import heading_error_rad

_FAR_BELOW_M = -1e6
_CLIMB_M_S = 1.5
_DEAF_TO_RC = (1, 4)  # values of COM_RC_IN_MODE
_HEIGHT_REFERENCE_LOST_S = 1.0
_RESET_OFFSET_M = (0.3, -0.2, 0.1)
_RESET_TURN_RAD = 0.2


class Firmware:
    """`prepared`: parameters, origin and estimate are as a preflight check leaves them."""

    def __init__(self, room: Room, normal: Normal, prepared: bool) -> None:
        self._room = room
        plant = room.plant
        self.parameters = dict(PREPARED) if prepared else at_power_up(room.config)
        self.version = px4_version(room.config)
        self.estimator = Estimator(
            plant, self.parameters, normal, prepared, room.config.sim.vibration_rad_s
        )
        if prepared and (error_rad := heading_error_rad(room.config)):
            self.estimator.jump(ZERO, error_rad)
        self.commander = Commander(self.parameters, self.estimator)
        self.state = self.estimator.state(0.0, 0.0)
        self.throttle = 0.0
        self.rates_rad_s = ZERO
        self._offboard: tuple[float, Vector] = (0.0, ZERO)
        self._rate_loop = RateLoop(room.config, plant)
        hover = (
            self.parameters["MPC_THR_HOVER"] if plant.on_ground else plant.airframe.hover_throttle
        )
        self._position_loop = PositionLoop(self.parameters, hover, room.config.sim.rate_lag_scale)
        self._is_prepared, self._base_throttle = prepared, hover
        self._flown: tuple[Mode, int] | None = None  # the mode and the estimate it was begun on
        self._takeoff_m = 0.0
        self._hold_at_m: list[float] | None = None
        self._lost_altitude = False
        if prepared:
            self.commander.set_origin(-ORIGIN_SETTLES_S, 0.0)
        if not plant.on_ground:
            self.commander.armed = self.commander.in_air = True
            self.throttle = hover

    def receive(self, message: Setpoint | VisionPose | AutopilotRequest) -> bool:
        """False if a request is refused. Nothing checks a setpoint, not even for NaN."""
        now_s = self._room.t_s
        if isinstance(message, VisionPose):
            self.estimator.fuse(now_s, message)
        elif isinstance(message, Setpoint):
            roll, pitch, yaw = message.rates_rad_s.tolist()
            self._offboard = (message.throttle, (roll, pitch, yaw))
            self.commander.setpoint_s = now_s
            if self.commander.mode is Mode.OFFBOARD:
                self.throttle, self.rates_rad_s = self._offboard
        elif message.action is Action.ARM:
            return self.commander.arm(now_s)
        elif message.action is Action.DISARM:
            return self.commander.disarm()
        elif message.position_m is not None:
            return self.reposition(message.position_m.tolist())
        else:
            return self.request_mode(MODE_OF[message.action], message.height_m)
        return True

    def reposition(self, point_m: list[float]) -> bool:
        if not self.request_mode(Mode.HOLD):
            return False
        self._hold_at_m = point_m
        return True

    def request_mode(self, mode: Mode, height_m: float | None = None) -> bool:
        if Fault.MODE_REFUSED in self._room.faults:
            return False
        if mode is Mode.TAKEOFF:
            usual_m = float(self.state.position_m[2]) + self.parameters["MIS_TAKEOFF_ALT"]
            self._takeoff_m = usual_m if height_m is None else height_m
            if self.version < (1, 15):
                self._takeoff_m = max(self._takeoff_m, usual_m)
        return self.commander.request(self._room.t_s, mode)

    def status(self, arrival_s: float) -> AutopilotStatus:
        commander = self.commander
        charge = round(self._room.plant.charge, 2)
        return AutopilotStatus(
            *(arrival_s, commander.armed, commander.mode, commander.in_air, charge),
            failsafe=commander.in_failsafe,
            killed=commander.killed_s is not None,
        )

    @property
    def hears_transmitter(self) -> bool:
        is_on = self._room.config.sim.pose_as_hardware
        is_on = is_on and Fault.TRANSMITTER_OFF not in self._room.faults
        return is_on and self.parameters["COM_RC_IN_MODE"] not in _DEAF_TO_RC

    def think(self, arrival_s: float) -> VehicleState:
        """The slow loops, once every estimator period. Gives the odometry."""
        room, commander = self._room, self.commander
        faults = room.faults
        if faults and faults.take(Fault.ESTIMATOR_RESET):
            self.estimator.jump(_RESET_OFFSET_M, _RESET_TURN_RAD)
        if faults and faults.take(Fault.PILOT_TAKEOVER):
            commander.request(room.t_s, Mode.PILOT)
        if self.hears_transmitter:
            commander.transmitter_s = room.t_s
        if Fault.KILL_SWITCH not in faults:
            commander.killed_s = None
        elif commander.killed_s is None:
            commander.killed_s = room.t_s
        self.estimator.predict()
        self.state = self.estimator.state(room.t_s, arrival_s)
        commander.update(room.t_s, room.plant.on_ground, self.throttle)
        if commander.armed and commander.mode is not Mode.OFFBOARD:
            self.throttle, self.rates_rad_s = self._fly(commander.mode)
        else:
            self._flown = None
            self._forget_hover_throttle()
            self.throttle, self.rates_rad_s = self._offboard if commander.armed else (0.0, ZERO)
        return self.state

    def drive_motors(self) -> Motors | None:
        """The fast loop, once every step of the plant."""
        if not self.commander.armed or self.commander.killed_s is not None:
            return None
        return self._rate_loop.step(self.throttle, self.rates_rad_s)

    def _forget_hover_throttle(self) -> None:
        """As PX4 does while it does not fly by itself, below the 1 m that its estimator needs.

        A prepared one keeps it, since `fly` would have put the parameter right.
        """
        if self._is_prepared:
            return
        if not self.commander.armed or self.parameters.get("MPC_USE_HTE") == 0:
            self._base_throttle = self.parameters["MPC_THR_HOVER"]
        self._position_loop.hover_throttle = self._base_throttle

    def _fly(self, mode: Mode) -> tuple[float, Vector]:
        room, commander, loop = self._room, self.commander, self._position_loop
        on_ground = room.plant.on_ground
        spooling = room.t_s - commander.armed_s < self.parameters["COM_SPOOLUP_TIME"]
        if on_ground and (mode is not Mode.TAKEOFF or spooling):
            self._flown = None
            return 0.0, ZERO
        if self._flown != (mode, self.estimator.reset_count):
            self._flown = (mode, self.estimator.reset_count)
            self._aim(mode)
        if mode is Mode.HOLD and self._hold_at_m:
            loop.goal_m, self._hold_at_m = self._hold_at_m, None
        vertical_m_s = _CLIMB_M_S
        if mode in LANDING_MODES:
            vertical_m_s = self.parameters["MPC_LAND_SPEED"]
        elif mode is Mode.TAKEOFF:
            vertical_m_s = self.parameters["MPC_TKO_SPEED"] / 2  # about its mean over the ramp
            short_m = loop.goal_m[2] - self.state.position_m[2]
            if not on_ground and short_m < self.parameters["NAV_MC_ALT_RAD"]:
                commander.request(room.t_s, Mode.HOLD)
        elif mode is Mode.PILOT and Fault.THROTTLE_DOWN in room.faults:
            loop.goal_m[2] = _FAR_BELOW_M
        elif mode is Mode.HOLD and commander.origin_altitude_m:
            # Hold keeps an altitude above sea level, and a gap makes it forget the origin's.
            self._lost_altitude |= room.t_s - self.estimator.fused_s > _HEIGHT_REFERENCE_LOST_S
            if self._lost_altitude:
                loop.goal_m[2] = commander.origin_altitude_m
        blind = mode is Mode.DESCEND
        return loop.step(self.state, vertical_m_s, blind, on_ground)

    def _aim(self, mode: Mode) -> None:
        loop = self._position_loop
        loop.engage(self.state)
        if mode in LANDING_MODES:
            loop.goal_m[2] = _FAR_BELOW_M
        elif mode is Mode.HOLD and self.version >= (1, 18):
            loop.goal_m[2] = max(loop.goal_m[2], self.parameters["NAV_MIN_LTR_ALT"])
        elif mode is Mode.RETURN:
            loop.goal_m[2] = self.parameters["RTL_RETURN_ALT"]
        elif mode is Mode.TAKEOFF:
            loop.goal_m[2] = self._takeoff_m
            if math.isinf(self.commander.origin_ready_s):
                loop.goal_m[:2] = 0.0, 0.0
