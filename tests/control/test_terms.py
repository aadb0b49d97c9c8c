"""`controller.terms`. Each new expression costs a build, so the quick tests share one."""

import numpy as np
import pytest

import ipc_offboard as ipc
from ipc_offboard.config.root import Config
from ipc_offboard.control import steepness, user_terms
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.tracks import NO_TRACKS
from tests.control.test_controller import HOVER, balls, estimate, settle
from tests.support.lockstep import Flight, config_for

TERMS = """
import casadi as ca

def barrier(vehicle, obstacle, params):
    offset = vehicle.position_m - obstacle.position_m
    closing = ca.dot(offset, vehicle.velocity_m_s - obstacle.velocity_m_s) / ca.norm_2(offset)
    gap_m = ca.norm_2(offset) - obstacle.semi_axes_m[0] - params["spare_m"]
    return closing + gap_m + 1e-9 * ca.log(params["defined_below_x_m"] - vehicle.position_m[0])

def residuals(vehicle, params):
    return [params["pull"] * (vehicle.position_m[2] - 1.0)]
"""
PAPERS_BARRIER = """
import casadi as ca

def barrier(vehicle, obstacle, params):
    p, v, a = ((own - its) / obstacle.semi_axes_m for own, its in zip(vehicle[:3], obstacle))
    return 2 * (ca.sumsqr(v) + ca.dot(p, a)) + 10 * 2 * ca.dot(p, v) + 5 * (ca.sumsqr(p) - 1)
"""
PARAMS = {"spare_m": 0.0, "pull": 0.0, "defined_below_x_m": 9.0}
POLE = {"name": "pole", "semi_axes_m": [0.1, 0.1, 1.5], "position_m": [0, 0.15, 1.5]}
THROUGH = {"kind": "waypoints", "points_m": [[-1.6, 0, 1.5], [1.6, 0, 1.5]], "segment_s": 6}
PROBLEMS = ["robust", pytest.param("paper", marks=pytest.mark.slow)]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "mine.py").write_text(TERMS)
    return tmp_path / "mine.py"


def alone(path, preset="robust", params=None, obstacles=(), **controller):
    """With nothing but the terms to avoid."""
    controller |= {"preset": preset, "terms": path, "planner": False, "checked_stop": False}
    params = PARAMS | (params or {})
    return config_for(THROUGH, controller=controller, params=params, obstacles=obstacles)


@pytest.mark.parametrize("preset", PROBLEMS)
def test_the_users_barrier_does_the_avoiding(path, preset):
    def flown(spare_m):
        return ipc.simulate(alone(path, preset, {"spare_m": spare_m}, [POLE]))

    near, far, shrunk = flown(0.0), flown(0.3), flown(-5)
    assert (near["outcome"], near["solver_failures"]) == ("completed", 0)
    assert far["min_obstacle_gap_m"] > near["min_obstacle_gap_m"] + 0.15
    assert shrunk["outcome"] == "collision"


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "cbf_constraint"])
def test_the_papers_barrier_written_as_terms_flies_as_the_built_in_one(path, preset):
    path.write_text(PAPERS_BARRIER)
    own, built_in = (ipc.simulate(alone(each, preset, obstacles=[POLE])) for each in (path, None))
    assert own["tracking_rmse_m"] == pytest.approx(built_in["tracking_rmse_m"], abs=1e-4)
    assert own["tracking_rmse_m"] > 0.1


@pytest.mark.parametrize("preset", PROBLEMS)
def test_residuals_are_added_to_the_cost(path, preset):
    def planned_z_m(pull):
        return settle(ipc.Controller(alone(path, preset, {"pull": pull}))).plan_m[-1, 2]

    assert planned_z_m(0) == pytest.approx(1.3, abs=1e-3)
    assert 0.9 < planned_z_m(20) < planned_z_m(3) < 1.27


def test_only_a_new_expression_needs_a_new_build(path):
    library = ipc.Controller(alone(path))._library
    path.write_text(f"# a remark\n{TERMS}")
    other = {"spare_m": 1, "for_the_script": [1, 2], "label": "a"}
    assert ipc.Controller(alone(path, params=other))._library is library
    before = user_terms.trace(path, PARAMS).serialized
    path.write_text(TERMS.replace("- 1.0", "- 1.1"))
    assert user_terms.trace(path, PARAMS).serialized != before


def test_a_column_is_level_with_the_vehicle(path):
    def pitch_rate_rad_s(is_column):
        far_below = balls((0.6, 0, -3), is_column=is_column)
        return settle(ipc.Controller(alone(path)), far_below).rates_rad_s[1]

    assert pitch_rate_rad_s(is_column=True) < -0.05
    assert abs(pitch_rate_rad_s(is_column=False)) < 0.005


def test_nan_fails_the_solve_unless_no_obstacle_is_there(path):
    nmpc = ipc.Controller(alone(path, params={"defined_below_x_m": -5}))
    assert settle(nmpc, NO_TRACKS).solved
    coasting = nmpc.step(0.2, estimate(0.2), balls((2, 2, 2)), HOVER)
    assert not coasting.solved and np.isfinite(coasting.thrust_n)
    assert nmpc.step(0.21, estimate(0.21), NO_TRACKS, HOVER).solved


def test_nan_in_flight_ends_it_as_any_solver_failure(path):
    corner = POLE | {"position_m": [2, 2, 1.5]}
    summary = ipc.simulate(alone(path, params={"defined_below_x_m": -0.5}, obstacles=[corner]))
    assert summary["outcome"] == "solver_failed"
    assert summary["first_solver_failure_s"] > 0.5


def test_the_file_is_not_read_in_flight(path):
    flight = Flight(alone(path))
    path.write_text("half edited (")
    snapshot = flight.pipeline.snapshot.latest._replace(unanswered_states=99)
    assert flight.lockstep._stand_in.tick(flight.lockstep.now_s, snapshot).setpoint


def test_w2_undoes_the_barriers_unit_unless_it_is_stated(path):
    def w2(scale, **controller):
        config = alone(path, "paper", {"scale": scale}, **controller)
        return steepness.matched_w2(config, user_terms.trace(path, config.params))

    path.write_text(
        f"{PAPERS_BARRIER}\nof = barrier\nbarrier = lambda v, o, p: p['scale'] * of(v, o, p)"
    )
    assert [w2(1), w2(0.01), w2(0), w2(0.01, w2=3)] == [0.4, 40, None, None]


def test_params_may_be_lists_text_and_mappings_and_neighbours_may_be_imported(path):
    path.with_name("my_weights.py").write_text("WEIGHT = 2")
    path.write_text(
        "import numpy as np\nfrom my_weights import WEIGHT\n"
        "def residuals(vehicle, params):\n"
        "    assert params['mode'] == 'a' and params['on'] and params.get('more', 3) == 3\n"
        "    away = (vehicle.position_m - params['goal']) * np.array([1, 1, 0])\n"
        "    return [WEIGHT * away, params['deep']['gain'] * np.sqrt(vehicle.thrust_n), 1]"
    )
    params = {"mode": "a", "on": True, "goal": [1, 2, 3], "deep": {"gain": 4}, "unread": 5}
    assert user_terms.trace(path, params).params[:4] == (4, 1, 2, 0)

    before = user_terms.trace(path, params).serialized
    path.with_name("my_weights.py").write_text("WEIGHT = 2.5")
    assert user_terms.trace(path, params).serialized != before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("return (d", "was never closed"),
        ("return p", "`barrier` must return one expression, not 3"),
        ("print", "must return one expression, not None"),
        ("return params['gian']", "no param 'gian': the config's `params` has only gain"),
        ("return d if d > 1 else 0", "use ca.if_else"),
        ("return max(d, 1)", "ca.fmax"),
        ("return math.sqrt(d)", "use CasADi's functions"),
        ("return np.linalg.norm(p)", "use CasADi's functions"),
        ("return np.dot(p, p)", "use CasADi's functions"),
        ("return np.array(p, float)[0]", "use CasADi's functions"),
        ("return vehicle.pos", "the vehicle has no `pos`: it has position_m, velocity_m_s"),
        ("return obstacle.radius_m", "the obstacle has no `radius_m`"),
        ("return ca.dot(p, p[:2])", "(?i)dimension mismatch"),
        ("return p[3]", "(?i)out of bounds"),
        ("return d * ca.SX.sym('k')", "a symbol of its own"),
        ("return d * math.nan", "NaN"),
        ("return gain", "NameError"),
        ("exit(1)", "SystemExit"),
    ],
)
def test_a_mistake_is_refused_with_its_line(path, line, message):
    path.write_text(
        "import math, casadi as ca, numpy as np\n"
        "def barrier(vehicle, obstacle, params):\n"
        "    p = vehicle.position_m - obstacle.position_m\n"
        f"    d = ca.norm_2(p)\n    {line}\n".replace("exit(", "raise SystemExit(")
    )
    with pytest.raises(UserError, match=message) as refusal:
        ipc.Controller(Config(controller={"terms": path}, params={"gain": 1}))
    assert str(refusal.value).startswith(f"{path}:5: ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read the terms .*mine.py: No such file"),
        ("def barier(v, o, p): ...", "mine.py:1: it has no terms"),
        ("\ndef barrier(v, o): ...", r"mine.py:2: define it with `def barrier\(vehicle, obstacle"),
        ("\nimport no_such_module", "mine.py:2: ModuleNotFoundError"),
        ("def residuals(v, p):\n    return ['x']", "mine.py:2: `residuals` must return a list"),
        (
            "def residuals(v, p):\n    return p['many']",
            "33 numbers of `params`, and the most is 32",
        ),
    ],
)
def test_an_unfit_file_is_refused(path, text, message):
    path.write_text(text) if text else path.unlink()
    with pytest.raises(UserError, match=message):
        ipc.simulate(Config(controller={"terms": path}, params={"many": [1] * 33}))
