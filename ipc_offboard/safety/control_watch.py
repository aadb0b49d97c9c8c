"""The faults that show in the control thread's ticks."""

import math
from bisect import bisect
from collections import deque

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import clamp
from ipc_offboard.core.command_limits import MAX_THROTTLE
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import CommandSource, Setpoint, Solution, Tick
from ipc_offboard.core.quaternion import tilt_rad
from ipc_offboard.safety.guard import has_command
from ipc_offboard.safety.policy import Fault, Findings

_LAPSE_S, _FAILSAFE_S = 0.1, 0.15  # the least and the usual COM_OF_LOSS_T
_SLOW_TICK_S = 0.025
_PLAN_AGE_S = 0.4  # a dodge is a new plan, so it is off the old one for no longer than this
# Without mocap, which only SITL may fly, PX4 corrects its position by up to this in that time.
_GNSS_CORRECTION_M = 0.2
_PLANNED = (CommandSource.PLANNER, CommandSource.STOP)
_SATURATED = 0.98
_SINK_M_S, _NOISE_M_S = 0.1, 0.04
_SHAKING_RAD_S, _SHAKING_MEMORY_S = 2.0, 0.5
_CHASING_M = 2.0  # between centres


class ControlWatch:
    def __init__(self, config: Config) -> None:
        self.findings = Findings()
        self.lapse_s = -math.inf  # when setpoints last paused long enough for PX4's failsafe
        self._config = config
        self._plans: deque[tuple[float, Solution]] = deque()
        self._setpoint_s: float | None = None
        self._tick_s = -math.inf
        self._spacing_s = self._sink_m_s = self._shaking_rad_s = 0.0

    def note_time(self, now_s: float, steering: bool) -> None:
        if not steering:
            self._setpoint_s, self.lapse_s = None, now_s
            self.findings.clear()
            return
        if self._setpoint_s is None:
            self._setpoint_s = now_s
        if now_s - self._setpoint_s > _LAPSE_S:
            self.lapse_s = now_s
        self.findings.pop(Fault.NO_COMMAND, None)
        self.findings.pop(Fault.SETPOINTS_STOPPED, None)
        if Fault.SOLVER_FAILING in self.findings and now_s - self._tick_s < _LAPSE_S:
            fault, text = Fault.NO_COMMAND, "The solver gives no usable command"
        else:
            fault, text = Fault.SETPOINTS_STOPPED, "The controller stopped sending setpoints"
        self.findings.note_silence(fault, now_s, self._setpoint_s, text)

    def note_tick(self, tick: Tick, *, obeyed: bool, on_mocap: bool) -> None:
        """Only a vehicle that has `obeyed` the setpoints is judged by its motion."""
        t_s, setpoint, state = tick.t_s, tick.setpoint, tick.estimate.state
        solved = tick.solution.solved and (setpoint is not None or has_command(tick.solution))
        self.findings.note(Fault.SOLVER_FAILING, not solved, t_s, "The solver finds no solution")
        step_s, self._tick_s = min(t_s - self._tick_s, 2 * _SLOW_TICK_S), t_s
        self._spacing_s += 0.3 * (step_s - self._spacing_s)
        slow = self._spacing_s > _SLOW_TICK_S
        self.findings.note(Fault.CONTROL_SLOW, slow, t_s, "The controller runs at under 40 Hz")
        if setpoint is None:
            return
        if self._setpoint_s is not None:
            if t_s - self._setpoint_s > _LAPSE_S:
                self.lapse_s = t_s
            # PX4's failsafe ends when setpoints come back. Ours must not: the pause stands.
            if t_s - self._setpoint_s < _FAILSAFE_S:
                self._setpoint_s = max(self._setpoint_s, t_s)
        if obeyed:
            self._check_thrust(setpoint, state)
            self._check_shaking(tick, step_s)
            if tick.solution.source not in _PLANNED:
                self._plans.clear()
                self.findings.pop(Fault.OFF_PLAN, None)
            elif solved:
                self._plans.append((t_s, tick.solution))
            self._check_tracking(t_s, state, 0.0 if on_mocap else _GNSS_CORRECTION_M)

    def _check_thrust(self, setpoint: Setpoint, state: VehicleState) -> None:
        vehicle, t_s = self._config.vehicle, setpoint.t_s
        saturated = (
            setpoint.thrust_n >= _SATURATED * vehicle.max_thrust_n
            or setpoint.throttle >= _SATURATED * MAX_THROTTLE
        )
        self.findings.note(Fault.THRUST_SATURATED, saturated, t_s, "The thrust is at its limit")
        # A vehicle that pulls out of a dive, or banks in a dodge, sinks at full thrust by rights.
        sinking = saturated and self._sinks_ever_faster(state)
        if not saturated:
            self._sink_m_s = 0.0
        self.findings.note(Fault.SINKING, sinking, t_s, "The vehicle sinks at full thrust")

    def _sinks_ever_faster(self, state: VehicleState) -> bool:
        vehicle, sink_m_s = self._config.vehicle, -float(state.velocity_m_s[2])
        ever_faster = sink_m_s > max(_SINK_M_S, self._sink_m_s - _NOISE_M_S)
        self._sink_m_s = max(self._sink_m_s, sink_m_s)
        lift_n = vehicle.max_thrust_n * math.cos(tilt_rad(state.quaternion_wxyz))
        # Turning and drag take part of the lift, so a bank that barely holds height is no evidence.
        return ever_faster and lift_n > (vehicle.weight_n + vehicle.max_thrust_n) / 2

    def _check_shaking(self, tick: Tick, step_s: float) -> None:
        roll, pitch, _ = tick.estimate.state.rates_rad_s.tolist()
        blend = step_s / _SHAKING_MEMORY_S
        self._shaking_rad_s += blend * (math.hypot(roll, pitch) - self._shaking_rad_s)
        shakes = self._shaking_rad_s > _SHAKING_RAD_S
        text = _oscillation(tick) if shakes and Fault.OSCILLATING not in self.findings else ""
        self.findings.note(Fault.OSCILLATING, shakes, tick.t_s, text)

    def _check_tracking(self, t_s: float, state: VehicleState, excused_m: float) -> None:
        """Against the plan, not the reference: avoidance leaves that on purpose."""
        plans = self._plans
        while len(plans) > 1 and t_s - plans[1][0] >= _PLAN_AGE_S:
            plans.popleft()
        if plans:
            error_m = math.dist(state.position_m.tolist(), _planned_m(plans[0][1], state.t_s))
            limit_m = self._config.safety.max_plan_error_m
            off = error_m - excused_m > (
                limit_m / 2 if Fault.OFF_PLAN in self.findings else limit_m
            )
            self.findings.note(Fault.OFF_PLAN, off, t_s, "The vehicle does not follow the plan")


def _oscillation(tick: Tick) -> str:
    """A long chase shakes the vehicle too, and then the lags may well be right."""
    if tick.solution.source is CommandSource.PROPOSAL or tick.takeover:
        return "The vehicle oscillates under your controller"
    advice = "check vehicle.rate_lag_s and vehicle.delay_s"
    movers = tick.tracks.only(~tick.tracks.are_standing)
    apart_m = np.hypot(*(movers.rows["position_m"] - tick.estimate.state.position_m).T[:2])
    if apart_m.min(initial=math.inf) > _CHASING_M:
        return f"The vehicle oscillates: {advice}"
    return (
        f"The vehicle oscillates while it avoids obstacle {movers.names[apart_m.argmin()]!r}: "
        f"if it does so in an empty room too, {advice}"
    )


def _planned_m(plan: Solution, t_s: float) -> list[float]:
    times_s = plan.plan_t_s.tolist()
    after = min(bisect(times_s, t_s, 1), len(times_s) - 1)
    span_s = times_s[after] - times_s[after - 1]
    share = clamp((t_s - times_s[after - 1]) / span_s, 0.0, 1.0) if span_s else 0.0
    (a, b, c), (x, y, z) = plan.plan_m[after - 1].tolist(), plan.plan_m[after].tolist()
    return [a + share * (x - a), b + share * (y - b), c + share * (z - c)]
