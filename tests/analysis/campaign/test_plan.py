import shlex

import pytest

from ipc_offboard.analysis.campaign.plan import read_plan
from ipc_offboard.config.loader import load_config, shipped_configs
from ipc_offboard.core.errors import UserError
from tests.support.campaigns import write_campaign


def test_the_shipped_campaign_sets_w1_against_w2():
    plan = read_plan(shipped_configs() / "campaigns" / "tradeoff.yaml")
    assert plan.keys == ("controller.w1", "controller.w2")
    assert [cell.config.controller.barrier_gains[2:] for cell in plan.cells] == [
        cell.labels for cell in plan.cells
    ]


def test_trials_are_every_combination_seed_by_seed(tmp_path):
    text = "grid: {controller.w1: [1, 2], controller.observer: [true, false]}\nseeds: [7, 3]"
    plan = read_plan(write_campaign(tmp_path, text))
    cells = [(1, "true"), (1, "false"), (2, "true"), (2, "false")]
    expected = [(cell, seed) for seed in (7, 3) for cell in cells]
    assert [(cell.labels, seed) for cell, seed in plan.trials()] == expected


def test_a_count_of_seeds_begins_at_first_seed(tmp_path):
    assert read_plan(write_campaign(tmp_path, "first_seed: 50\nseeds: 2")).seeds == (50, 51)


def test_without_a_grid_there_is_one_cell(tmp_path):
    plan = read_plan(write_campaign(tmp_path, "grid:\nseeds: 2"))
    assert [(cell.labels, seed) for cell, seed in plan.trials()] == [((), 0), ((), 1)]


def test_values_are_read_as_in_a_config_and_the_command_gives_the_same(tmp_path):
    name = 'it\'s $(x) "é" 🚁'
    path = write_campaign(tmp_path, "")
    text = (
        "Config: base.yaml\nFixed:\n  controller.preset: “Paper”\n  controller.observer: no\n"
        f"  obstacles.1:\n    name: {name}\n    semi_axes_m: [0,1; 0,1; 1]\n    mocap_body: 5\n"
        "  obstacles.0.name: 1.50\n"
        "GRID:\n  controller.w1:\n  - 1e3\n  - 0,50\n  obstacles[0].position_m.1: [-0.50]\n"
    )
    path.write_text(text, encoding="utf-16", newline="\r\n")
    plan = read_plan(path)
    assert [cell.labels for cell in plan.cells] == [(1000, -0.5), (0.5, -0.5)]
    config = plan.cells[1].config
    assert (config.controller.preset, config.controller.observer) == ("paper", False)
    assert [(each.name, each.mocap_body) for each in config.obstacles] == [
        ("1.50", None),
        (name, 5),
    ]
    words = shlex.split(plan.cells[1].with_seed(4).command())
    assert words[3:5] + words[-2:] == ["sim", "--config", "--seed", "4"]
    assert load_config(words[5], words[7:-2:2]) == config


def test_params_keep_their_types_and_a_file_may_lie_beside_the_campaign(tmp_path):
    (tmp_path / "fly.py").touch()
    (path := tmp_path / "study.yaml").write_text(
        f"config: {shipped_configs() / 'static.yaml'}\ngrid:\n  script: [fly.py]\n"
        "  params.x: [1e3, '1e3', no, 'no', [.5, a]]"
    )
    cells = read_plan(path).cells
    assert [cell.config.params["x"] for cell in cells] == [1000, "1e3", False, "no", [0.5, "a"]]
    assert (cells[0].labels, cells[0].config.script) == (("fly.py", 1000), tmp_path / "fly.py")


def test_one_vehicles_params_keep_their_types_too(tmp_path):
    (path := tmp_path / "study.yaml").write_text(
        f"config: {shipped_configs() / 'fleet.yaml'}\ngrid:\n  vehicles.left.params.x: [no, 'no']"
    )
    cells = read_plan(path).cells
    assert [cell.config.for_vehicle("left").params["x"] for cell in cells] == [False, "no"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gird: {}", "study.yaml:2: gird: unknown key. Did you mean grid?"),
        ("version: 2", "study.yaml:2: version: must be `1`"),
        ("config: other.yaml", "study.yaml:2: duplicate key 'config'"),
        ("grid:\n  controller.w3: [1]", "study.yaml:3: controller.w3: unknown key"),
        ("grid:\n  controller.w2:\n  - 1\n  - -1", "study.yaml:5: controller.w2: must be above 0"),
        ("grid:\n  controller.w2: [.nan]", "study.yaml:3: controller.w2: must be a finite number"),
        ("grid:\n  controller.w2: 3", "study.yaml:3: grid.controller.w2: must be a list"),
        ("grid:\n  controller.w2: []", "study.yaml:3: grid.controller.w2: must be a list"),
        ("grid:\n  controller: {w2: [1]}", "under a whole key path"),
        ("grid: [1]", "study.yaml:2: grid: must be a mapping"),
        ("grid:\n  controller.w1: [1e3, 1000]", "study.yaml:3: grid.controller.w1: two of its"),
        ("grid:\n  controller.w1: [&a 1, *a]", "two of its values give the same config"),
        ("grid:\n  controller.w1: [1, 2]\n  controller: [{}]", "move this key below"),
        ("fixed: {controller.w1: 1}\ngrid: {controller.w1: [2]}", "study.yaml:3: duplicate key"),
        ("fixed:\n  obstacles.5.name: a", "study.yaml:3 'obstacles.5.name': this is a list"),
        ("fixed:\n  sim.start=air:", "study.yaml:3: sim.start=air: write `key.path: value`"),
        ("grid:\n  way: {a: {controller.w9: 1}}", "study.yaml:3: controller.w9: unknown key"),
        ("grid:\n  way: {a: {sim.start: air}}\n  sim.start: [air]", "yaml:4: duplicate key"),
        ("grid:\n  params.x: [.nan]", "study.yaml:3: params.x: must be a finite number"),
        ("seeds: 0", "study.yaml:2: seeds: give how many"),
        ("seeds: []", "study.yaml:2: seeds: give how many"),
        ("seeds: [1, -1]", "must be at least 0"),
        ("seeds: [1, 1]", "listed twice"),
        ("seeds: 1e9", "The limits are 10,000 cells and 100,000 trials"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(UserError) as refusal:
        read_plan(write_campaign(tmp_path, text))
    assert message in str(refusal.value)


def test_mistakes_about_the_base_config(tmp_path):
    path = write_campaign(tmp_path, "", base="vehicle: {mass_kg: heavy}")
    with pytest.raises(UserError, match=r"base\.yaml:1: vehicle\.mass_kg: must be a number"):
        read_plan(path)
    with pytest.raises(UserError, match="Is this a config instead"):
        read_plan(shipped_configs() / "static.yaml")
    (tmp_path / "base.yaml").unlink()
    with pytest.raises(UserError, match=r"study\.yaml:1: config: there is no file"):
        read_plan(path)
