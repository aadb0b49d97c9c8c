"""The memory that Python, CasADi and C share. The C structs are generated from these dtypes."""

from typing import Any, TypeAlias

import numpy as np

from ipc_offboard.config.controller import ProblemName
from ipc_offboard.config.root import Config
from ipc_offboard.control.tuning import PeerTuning, PlannerTuning, StopTuning
from ipc_offboard.core import command_limits
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.c_library import c_structs
from ipc_offboard.core.outputs import CommandSource
from ipc_offboard.core.peers import PEER, ROUTE_POINTS, ROUTE_STEP_S
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from ipc_offboard.core.tracks import TRACK
from ipc_offboard.core.trajectory import SAMPLE, Steering
from ipc_offboard.maps.loading import maps_of

Layout: TypeAlias = np.dtype[Any]

OBSTACLE_SLOTS = 3  # per stage; each stage takes the obstacles that threaten it most
TERM_PARAMS = 32  # the most numbers of `params` that a user's terms can read
_MAP = np.dtype(
    [
        ("nearest", np.uintp),
        ("boxes_m", np.uintp),
        ("shape", "i4", 3),
        ("low_m", "f4", 3),
        ("cell_m", "f4"),
        ("z_weight", "f4"),
    ],
    align=True,
)


def horizon_steps_s(problem: ProblemName) -> Array:
    if problem == "robust":
        return np.geomspace(0.02, 0.2, 16)
    return np.full(80, 0.01)


def _doubles(**sizes: int) -> list[tuple[Any, ...]]:
    return [(name, "f8") if size == 1 else (name, "f8", size) for name, size in sizes.items()]


# Parameters, not constants, so that a new vehicle or gain needs no new build.
MODEL = np.dtype(
    _doubles(
        mass_kg=1,
        inertia_kg_m2=3,
        rate_lag_s=3,
        thrust_lag_s=1,
        max_tilt_rad=1,
        k0=1,
        k1=1,
        w1=1,
        w2=1,
        params=TERM_PARAMS,
    )
)
COMMAND = np.dtype(_doubles(thrust_n=1, rates_rad_s=3))
# Single precision, as the planner's vector lanes are.
PLANNER_TUNING = np.dtype([(name, "f4") for name in PlannerTuning._fields])
STOP_TUNING = np.dtype([(name, "f8") for name in StopTuning._fields])
PEER_TUNING = np.dtype([(name, "f8") for name in PeerTuning._fields])
SETTINGS = np.dtype(
    [
        ("model", MODEL),
        *_doubles(
            room_min_m=3,
            room_max_m=3,
            semi_axes_m=3,
            margin_m=3,
            max_thrust_n=1,
            max_torque_n_m=1,
            max_rates_rad_s=3,
            max_tilt_tangent=1,
            max_speed_m_s=1,
            person_speed_m_s=1,
            delay_s=1,
            plans_detours=1,
            has_users_barrier=1,
            climbs_over_people=1,
        ),
        ("stop", STOP_TUNING),
        ("peer", PEER_TUNING),
        ("planner", PLANNER_TUNING),
    ],
    align=True,
)
OBSTACLE = np.dtype(
    _doubles(
        position_m=3,
        velocity_m_s=3,
        acceleration_m_s2=3,
        inverse_axes_1_m=3,  # of the summed ellipsoid, margins included; z is 0 for a column
        radius_m=1,
        slowing=1,  # how much slower than real time the barrier sees the encounter
        present=1,
    )
)
STAGE = np.dtype(
    [
        ("model", MODEL),
        *_doubles(
            step_s=1,
            force_n=3,
            torque_n_m=3,
            position_m=3,  # from here to thrust_n: the stage's reference
            velocity_m_s=3,
            quaternion_wxyz=4,
            rates_rad_s=3,
            thrust_n=1,
            low_m=3,  # bounds on the vehicle's centre
            high_m=3,
            effort_share=1,  # of the weights on thrust and rates
            max_speed_m_s=1,
        ),
        ("obstacles", OBSTACLE, OBSTACLE_SLOTS),
    ]
)
REQUEST = np.dtype(
    [
        *_doubles(
            now_s=1,
            state_age_s=1,
            tracks_age_s=1,
            reference_s=1,  # the reference's own time, now
            reference_step_s=1,
            reference_count=1,
            track_count=1,
            least_thrust_n=1,
            most_thrust_n=1,
            full_thrust_n=1,  # of the motors, at least
            steering=1,
            checks_stop=1,
            has_proposal=1,
        ),
        ("proposal", COMMAND),
        *_doubles(state=13, force_n=3, torque_n_m=3),  # position, velocity, quaternion, rates
    ]
)
_REPLY_HEAD = _doubles(
    solved=1,
    source=1,  # an index into `CommandSource`
    thrust_n=1,
    stage_cost=1,
    solve_ms=1,
    rates_rad_s=3,
    torque_n_m=3,
    reference_m=3,
    route_m=3 * ROUTE_POINTS,
)
_CONSTANTS = {
    "GRAVITY_M_S2": GRAVITY_M_S2,
    "OBSTACLE_SLOTS": OBSTACLE_SLOTS,
    "ROUTE_POINTS": ROUTE_POINTS,
    "ROUTE_STEP_S": ROUTE_STEP_S,
    **{name: value for name, value in vars(command_limits).items() if name.isupper()},
    **{kind.name: kind.value for kind in ShapeKind},
    **{f"BY_{steering.name}": steering.value for steering in Steering},
    **{f"FROM_{source.name}": index for index, source in enumerate(CommandSource)},
}


def reply_layout(problem: ProblemName) -> Layout:
    nodes = len(horizon_steps_s(problem)) + 1
    return np.dtype([*_REPLY_HEAD, *_doubles(plan_t_s=nodes, plan_m=3 * nodes)])


def field_slice(layout: Layout, name: str) -> slice:
    """Where a field lies when the record is seen as a flat array of doubles."""
    assert layout.fields is not None
    kind, offset = layout.fields[name][:2]
    return slice(offset // 8, (offset + kind.itemsize) // 8)


def c_header(problem: ProblemName) -> str:
    structs = {
        "Track": TRACK,
        "Sample": SAMPLE,
        "Shape": SHAPE,
        "Peer": PEER,
        "Command": COMMAND,
        "Model": MODEL,
        "PlannerTuning": PLANNER_TUNING,
        "StopTuning": STOP_TUNING,
        "PeerTuning": PEER_TUNING,
        "Settings": SETTINGS,
        "Obstacle": OBSTACLE,
        "Stage": STAGE,
        "Request": REQUEST,
        "Reply": reply_layout(problem),
    }
    steps_s = horizon_steps_s(problem).tolist()
    lines = [
        "#pragma once",
        f"#define STEPS {len(steps_s)}",
        *(f"#define {name} {value!r}" for name, value in _CONSTANTS.items()),
        f"static const double STEP_S[] = {{{', '.join(map(repr, steps_s))}}};",
        *c_structs(structs),
    ]
    return "\n".join(lines) + "\n"


class NativeMaps:
    """A config's maps, as native/maps.h reads them. `rows` point into arrays that this keeps."""

    def __init__(self, config: Config) -> None:
        self._fields = [solid.field for each in maps_of(config) if (solid := each.solid(config))]
        self.rows = np.zeros(len(self._fields), _MAP)
        for index, field in enumerate(self._fields):
            addresses, grid = (field.nearest.ctypes.data, field.boxes_m.ctypes.data), field.grid
            self.rows[index] = *addresses, grid.shape, grid.low_m, grid.cell_m, field.z_weight
