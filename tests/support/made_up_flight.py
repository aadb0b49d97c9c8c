"""Records of a made-up flight, for tests of the parts that only listen."""

import dataclasses
import math

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.estimates import ThrustCurve, VehicleEstimate
from ipc_offboard.core.inputs import AutopilotStatus, Clock, MocapFrame, Mode, VehicleState
from ipc_offboard.core.outputs import (
    Ending,
    Outcome,
    Phase,
    PhaseChange,
    Setpoint,
    Solution,
    Tick,
    VisionPose,
)
from ipc_offboard.core.tracks import TRACK, Tracks
from ipc_offboard.core.truth import Truth

START_S = 100.0
POLE_M = (1.5, 0.0, 1.0)
POLE_SEMI_AXES_M = (0.12, 0.12, 1.0)


def tick(
    t_s,
    position_m=(0.0, 0.0, 1.0),
    *,
    reference_m=(0.0, 0.0, 1.0),
    phase=Phase.MISSION,
    obstacles=(("pole", POLE_M),),
    solved=True,
    unseen_s=0.0,
    **changes,
):
    position_m = np.array(position_m, float)
    rows = np.zeros(len(obstacles), TRACK)
    rows["position_m"] = np.reshape([centre for _, centre in obstacles], (-1, 3))
    rows["semi_axes_m"], rows["unseen_s"] = POLE_SEMI_AXES_M, unseen_s
    rates = np.array([0.1, -0.2, 0.0])
    state = VehicleState(t_s, t_s, position_m, np.zeros(3), quaternion.identity(), rates)
    ahead_s = np.linspace(0, 0.8, 21)
    plan_m = position_m + ahead_s[:, None] * [0.3, 0, 0]
    solution = Solution(
        solved, 22.5, rates, np.zeros(3), t_s + ahead_s, plan_m, np.array(reference_m), 3.0, 0.7
    )
    made = Tick(
        t_s=t_s,
        snapshot_number=round(t_s * 100),
        phase=phase,
        mission_s=max(0.0, t_s - START_S),
        estimate=VehicleEstimate(state, np.zeros(3), np.zeros(3), ThrustCurve(0.47, 22.5, 1.0)),
        tracks=Tracks(t_s, tuple(name for name, _ in obstacles), rows),
        solution=solution,
        setpoint=Setpoint(t_s, 0.47, 22.5, rates),
        tick_ms=1.0,
        mocap_age_ms=4.0,
    )
    return dataclasses.replace(made, **changes)


def truth(t_s, position_m):
    pole = ("pole",), np.array([POLE_M]), np.array([POLE_SEMI_AXES_M])
    return Truth(t_s, np.array(position_m, float), np.zeros(3), quaternion.identity(), *pole)


def flight(duration_s, obstacle_name="pole", start_s=START_S):
    """Half a second of transit, then a circle flown 3 cm above its reference."""
    yield PhaseChange(start_s - 0.5, Phase.TRANSIT, "offboard confirmed")
    for step in range(-50, round(duration_s * 100)):
        t_s = start_s + step / 100
        if step == 0:
            yield PhaseChange(t_s, Phase.MISSION, "at the start")
        if step % 100 == 0:
            yield AutopilotStatus(t_s, True, Mode.OFFBOARD, True, 0.8)
        x_m, y_m = 0.8 * math.sin(step / 100), 0.8 * math.cos(step / 100)
        made = tick(
            t_s,
            (x_m, y_m, 1.03),
            reference_m=(x_m, y_m, 1.0),
            phase=Phase.TRANSIT if step < 0 else Phase.MISSION,
            obstacles=((obstacle_name, POLE_M),),
        )
        state = made.estimate.state
        poses = np.array([state.position_m, POLE_M]), np.array([state.quaternion_wxyz] * 2)
        yield MocapFrame(t_s, step, t_s, 0.006, ("drone", obstacle_name), *poses, np.ones(2, bool))
        yield VisionPose(t_s, state.position_m, state.quaternion_wxyz)
        yield from (state, Clock(t_s), made)
    yield Ending(start_s + duration_s, Outcome.COMPLETED, "landed")


def bits(value):
    """Something that is equal for two records only if every bit of theirs is."""
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return type(value), [bits(getattr(value, field.name)) for field in fields]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return np.float64(value).tobytes() if isinstance(value, float) else value
