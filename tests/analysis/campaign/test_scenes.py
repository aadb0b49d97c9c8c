import shlex

import pytest

from ipc_offboard.analysis.bench.rooms import seeded_room
from ipc_offboard.analysis.campaign.plan import read_plan
from ipc_offboard.config.loader import load_config, shipped_configs
from ipc_offboard.core.errors import UserError
from tests.support.campaigns import write_campaign

SCENE = """\
import random
import numpy as np

def scene(rng):
    pole = {"name": "p", "semi_axes_m": (0.1, 0.1, 1), "position_m": rng.uniform(1, 2, 3)}
    return {
        "obstacles": [pole],
        "sim": {"wind_m_s": [1e-7 * random.random(), np.random.rand(), 0], "gust_m_s": 1},
        "controller.w1": np.int64(7),
    }
"""


def test_every_cell_meets_the_same_scenes_and_the_command_holds_the_scene(tmp_path):
    (tmp_path / "scene.py").write_text(SCENE)
    text = "scenes: scene.py\nfixed: {sim.gust_m_s: 2}\ngrid: {controller.w1: [1, 2]}\nseeds: 3"
    plan = read_plan(write_campaign(tmp_path, text))
    one, other = ([cell.setting(seed).config for seed in range(3)] for cell in plan.cells)
    assert [(each.obstacles, each.sim) for each in one] == [(o.obstacles, o.sim) for o in other]
    assert len({each.obstacles[0].position_m for each in one}) == 3
    assert (one[0].sim.start, one[0].sim.gust_m_s, other[0].controller.w1) == ("air", 2, 2)
    assert read_plan(plan.path).cells[0].key(2) == plan.cells[0].key(2)
    words = shlex.split(plan.cells[1].with_seed(2).command())
    assert load_config(words[5], words[7:-2:2]) == other[2]


def test_the_shipped_comparison_flies_the_benchmarks_rooms():
    plan = read_plan(shipped_configs() / "campaigns" / "methods.yaml")
    assert [cell.labels for cell in plan.cells] == [("robust",), ("no planner",), ("paper",)]
    paper, room = plan.cells[2].setting(4).config, seeded_room(4).config()
    assert (paper.controller.preset, paper.sim) == ("paper", room.sim)
    assert paper.reference.points_m == room.reference.points_m


def test_a_built_in_scene_brings_its_room(tmp_path):
    base = "room: {min_m: [-1, -1, 0], max_m: [1, 1, 2]}"
    config = read_plan(write_campaign(tmp_path, "scenes: dodge\nseeds: 1", base)).cells[0].config
    assert (config.room.max_m[2], config.obstacles[0].name) == (3, "ball")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (None, "study.yaml: scenes: there is no file .*Give `rooms`, `dodge` or"),
        ("def scene(rng:\n", r"scene\.py:1: "),
        ("import nowhere", "raised ModuleNotFoundError"),
        ("scenes = 1", "has no `scene`"),
        ("def scene(rng):\n    return 1 / 0", r"seed 0 raised ZeroDivisionError.*scene\.py:2"),
        ("def scene(rng): pass", "must return config values"),
        ("def scene(rng): return {'sim.gust_m_s': rng}", "not Generator"),
        ("def scene(rng): return {'sim.gust': 1}", r"scene\.py, seed 0: sim\.gust: unknown key"),
        ("def scene(rng): return {'sim.gust_m_s': float('nan')}", "seed 0: .*number"),
    ],
)
def test_a_mistake_in_the_scenes_stops_it_before_the_first_flight(tmp_path, code, message):
    if code:
        (tmp_path / "scene.py").write_text(code)
    with pytest.raises(UserError, match=message):
        read_plan(write_campaign(tmp_path, "scenes: scene.py"))
