"""All that Python knows of acados 0.2.2 as `comma-deps-acados` ships it. In C: native/nlp.c."""

import ctypes
import functools
import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import acados
import numpy as np

from ipc_offboard.core.arrays import Array

if TYPE_CHECKING:
    from ipc_offboard.control.problems.symbols import Problem

INCLUDE_FOLDERS = [
    Path(acados.INCLUDE_DIR, part) for part in ("", "acados", "blasfeo/include", "hpipm/include")
]
UNBOUNDED = 1e5
VIOLATION_PRICE = 100.0  # of a constraint, in the first steps; see native/nlp.c
_LIBRARY_SUFFIX = ".dylib" if sys.platform == "darwin" else ".so"
_LIBRARIES = [
    Path(acados.LIB_DIR, f"lib{name}{_LIBRARY_SUFFIX}")
    for name in ("blasfeo", "hpipm", "qpOASES_e", "acados")
]


def fingerprint() -> bytes:
    """Changes whenever generated code might no longer fit the installed acados."""
    return _LIBRARIES[-1].read_bytes()


@functools.cache
def load_libraries() -> None:
    """They carry no rpath, so each must be loaded globally before those that need it."""
    for library in _LIBRARIES:
        ctypes.CDLL(str(library), mode=ctypes.RTLD_GLOBAL)


def template() -> Any:
    """`acados_template`, told where everything is."""
    os.environ.update(
        ACADOS_SOURCE_DIR=acados.DIR,
        ACADOS_PYTHON_INTERFACE_PATH=acados.TEMPLATE_DIR,
        TERA_PATH=acados.TERA_PATH,
    )
    from acados import acados_template

    return acados_template


def generate_sources(problem: "Problem", steps_s: Array, folder: Path) -> list[Path]:
    """Write the solver's C code. Changes the working directory and prints: use a subprocess."""
    ocp = template().AcadosOcp()
    ocp.code_export_directory = str(folder)
    ocp.dims.N = len(steps_s)
    ocp.parameter_values = np.ones(problem.parameters.numel())
    _describe_model(ocp, problem)
    _describe_bounds(ocp, problem)

    options = ocp.solver_options
    options.time_steps, options.tf = steps_s, float(np.sum(steps_s))
    options.integrator_type = "DISCRETE"
    options.nlp_solver_type = "SQP_RTI"
    options.nlp_solver_step_length = problem.step_length
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.qp_solver_cond_N = problem.condensed_steps
    options.qp_solver_iter_max = problem.qp_iterations
    options.qp_tol = problem.qp_tolerance
    options.hpipm_mode = "SPEED" if problem.constraints is None else "BALANCE"
    options.levenberg_marquardt = 1e-6

    # It would render through the shell, which breaks on a space or a quote in any path.
    solver_module = template().acados_ocp_solver
    solver_module.render_template = _render
    solver_module.AcadosOcpSolver.generate(ocp, json_file=str(folder / "ocp.json"))
    generated = [folder / "acados_solver_nmpc.c", *sorted(folder.glob("nmpc_*/*.c"))]
    return [path for path in generated if not path.name.endswith("phi_fun_jac_hess.c")]


def _describe_model(ocp: Any, problem: "Problem") -> None:
    model = ocp.model
    model.name = "nmpc"
    model.x, model.u, model.p = problem.state, problem.control, problem.parameters
    model.disc_dyn_expr = problem.next_state
    ocp.cost.cost_type = "EXTERNAL"
    model.cost_expr_ext_cost = problem.stage_cost.value
    model.cost_expr_ext_cost_custom_hess = problem.stage_cost.hessian
    if problem.terminal_cost is not None:
        ocp.cost.cost_type_e = "EXTERNAL"
        model.cost_expr_ext_cost_e = problem.terminal_cost.value
        model.cost_expr_ext_cost_custom_hess_e = problem.terminal_cost.hessian


def _describe_bounds(ocp: Any, problem: "Problem") -> None:
    """Only their shape: native/nlp.c sets the limits of inputs and room."""
    bounds = ocp.constraints
    bounds.x0 = np.zeros(problem.state.numel())
    bounds.idxbu, bounds.lbu, bounds.ubu = np.arange(4), -np.ones(4), np.ones(4)
    if problem.hard_room:
        bounds.idxbx, bounds.lbx, bounds.ubx = np.arange(3), -np.ones(3), np.ones(3)
    if problem.constraints is not None:
        count = problem.constraints.numel()
        ocp.model.con_h_expr = problem.constraints
        bounds.lh, bounds.uh = np.zeros(count), np.full(count, UNBOUNDED)
        bounds.idxsh = np.arange(count)
        ocp.cost.zl = ocp.cost.zu = np.full(count, VIOLATION_PRICE)
        ocp.cost.Zl = ocp.cost.Zu = np.ones(count)


def _render(template_name: str, output_name: str, folder: str, json_path: str) -> None:
    if template_name.endswith(".h") or template_name == "acados_solver.in.c":
        Path(folder).mkdir(exist_ok=True)
        templates = Path(acados.TEMPLATE_DIR, "c_templates_tera", "**", "*")
        command = [acados.TERA_PATH, str(templates), template_name, json_path, output_name]
        subprocess.run(command, cwd=folder, check=True)
