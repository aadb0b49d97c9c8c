"""The yardstick of `bench speed`: the paper's problem as a plain `acados_template` script.

It has acados's default options, and sets each stage's reference and parameters from Python.
"""

import contextlib
import io
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from ipc_offboard.config.controller import PAPER_GAINS
from ipc_offboard.config.root import Config
from ipc_offboard.control import acados_package
from ipc_offboard.control.layouts import horizon_steps_s
from ipc_offboard.control.problems import paper
from ipc_offboard.control.problems.barriers import quadratic_barrier
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.estimates import VehicleEstimate
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.trajectory import Guidance

_STEPS_S = horizon_steps_s("paper")
_AHEAD_S = np.cumsum(_STEPS_S) - _STEPS_S[0]


class PlainScript:
    def __init__(self, config: Config) -> None:
        self._weight_n = config.vehicle.weight_n
        self._started = False
        acados_package.load_libraries()
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            ocp = _describe(config)
            ocp.code_export_directory = folder
            self._solver = acados_package.template().AcadosOcpSolver(
                ocp, json_file=str(Path(folder, "ocp.json")), verbose=False
            )

    def step(
        self, now_s: float, estimate: VehicleEstimate, tracks: Tracks, guidance: Guidance
    ) -> Array:
        """Thrust and torque."""
        solver, state, trajectory = self._solver, estimate.state, guidance.trajectory
        x0 = np.concatenate(
            [state.position_m, state.velocity_m_s, state.quaternion_wxyz, state.rates_rad_s]
        )
        if not self._started:
            self._started = True
            for k in range(len(_AHEAD_S) + 1):
                solver.set(k, "x", x0)

        places = (now_s - guidance.origin_s + _AHEAD_S) / trajectory.step_s
        samples = trajectory.rows.take(places.round().astype(int), mode="clip")
        targets = np.zeros((len(samples), 17 + len(tracks.names)))
        targets[:, :3], targets[:, 3:6] = samples["position_m"], samples["velocity_m_s"]
        targets[:, 6], targets[:, 13] = 1, self._weight_n
        columns = [np.tile([*estimate.force_n, *estimate.torque_n_m], (len(samples), 1))]
        for row in tracks.rows:
            velocities_m_s = np.tile(row["velocity_m_s"], (len(samples), 1))
            columns += [row["position_m"] + _AHEAD_S[:, None] * velocities_m_s, velocities_m_s]
        parameters = np.hstack(columns)

        solver.set(0, "lbx", x0)
        solver.set(0, "ubx", x0)
        for k in range(len(_AHEAD_S)):
            solver.set(k, "yref", targets[k])
            solver.set(k, "p", parameters[k])
        if status := solver.solve():
            raise RuntimeError(f"the plain script failed with status {status}: it times nothing")
        return np.asarray(solver.get(0, "u"))


def _describe(config: Config) -> Any:
    vehicle, room, gains = config.vehicle, config.room, PAPER_GAINS
    x, u = ca.SX.sym("x", 13), ca.SX.sym("u", 4)
    p = ca.SX.sym("p", 6 + 6 * len(config.obstacles))
    body = SimpleNamespace(mass_kg=vehicle.mass_kg, inertia_kg_m2=ca.DM(vehicle.inertia_kg_m2))
    flow = paper.dynamics(x, u, SimpleNamespace(model=body, force_n=p[:3], torque_n_m=p[3:6]))
    penalties = []
    for each, motion in zip(config.obstacles, ca.vertsplit(p[6:], 6), strict=True):
        axes_m = np.sum([each.half_size_m, vehicle.semi_axes_m, vehicle.margin_m], axis=0)
        obstacle = SimpleNamespace(
            position_m=motion[:3],
            velocity_m_s=motion[3:],
            acceleration_m_s2=0,
            inverse_axes_1_m=ca.DM(1 / axes_m),
        )
        condition = quadratic_barrier(x[:3], x[3:6], flow[3:6], obstacle).condition(gains)
        penalties.append(ca.exp(-gains.w2 * condition / 2))

    ocp = acados_package.template().AcadosOcp()
    ocp.model.name = "plain"
    ocp.model.x, ocp.model.u, ocp.model.p, ocp.model.f_expl_expr = x, u, p, flow
    ocp.parameter_values = np.zeros(p.numel())
    ocp.dims.N = len(_STEPS_S)
    ocp.cost.cost_type = "NONLINEAR_LS"
    ocp.model.cost_y_expr = ca.vertcat(x, u, *penalties)
    penalty_weights = [paper.COST_SCALE * gains.w1] * len(penalties)
    ocp.cost.W = np.diag([*paper.STATE_WEIGHTS, *[paper.INPUT_WEIGHT] * 4, *penalty_weights])
    ocp.cost.yref = np.zeros(len(ocp.cost.W))
    bounds, torques_n_m = ocp.constraints, np.full(3, vehicle.max_torque_n_m)
    bounds.x0 = np.zeros(13)
    bounds.idxbu = np.arange(4)
    bounds.lbu, bounds.ubu = np.r_[0, -torques_n_m], np.r_[vehicle.max_thrust_n, torques_n_m]
    bounds.idxbx, bounds.lbx, bounds.ubx = np.arange(3), np.array(room.min_m), np.array(room.max_m)
    options = ocp.solver_options
    options.tf = float(_STEPS_S.sum())
    options.integrator_type, options.nlp_solver_type = "ERK", "SQP_RTI"
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.nlp_solver_step_length = 0.5  # a whole Gauss-Newton step overshoots the exponential
    return ocp
