"""`script` and `params` as keys of the config."""

import numpy as np
import pytest
from pydantic import ValidationError

import ipc_offboard as ipc
from ipc_offboard.config.loader import dump_config
from ipc_offboard.planning.transit import rest_at

CONFIG = """
script: code/mission.py
params: {wait_s: 0.3}
reference: {kind: hover, duration_s: 0.1}
sim: {start: air}
"""
MISSION = """
from pathlib import Path
Path(__file__).with_name("ran").touch()
async def mission(drone):
    await drone.sleep(drone.params["wait_s"])
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "mission.py").write_text(MISSION)
    (tmp_path / "room.yaml").write_text(CONFIG)
    return tmp_path / "room.yaml"


def test_the_configs_script_flies_with_its_params(path):
    summary = ipc.simulate(ipc.load_config(path, ["params.wait_s=1.5"]))
    assert summary["outcome"] == "completed"
    assert summary["mission_s"] == pytest.approx(1.5, abs=0.2)


def test_an_argument_wins_and_the_run_folder_names_what_flew(path, tmp_path):
    other = tmp_path / "other.py"
    other.write_text("async def mission(drone):\n    drone.params['gain']\n")
    config = ipc.load_config(path)

    summary = ipc.simulate(config, script=other, out=tmp_path / "run")
    assert "no param 'gain': the config's `params` has only wait_s" in summary["reason"]
    assert "other.py:2" in summary["reason"]
    kept = ipc.load_config(tmp_path / "run" / "config.yaml").script
    assert (kept.name, kept.read_text()) == (other.name, other.read_text())
    hover = rest_at(np.array([0, 0, 1.0]), 0.0)
    assert ipc.simulate(config, reference=hover)["outcome"] == "completed"
    assert not (tmp_path / "code" / "ran").exists()


def test_params_keep_their_types_through_a_stored_config(path):
    written = (
        "params={n: 3, Gain: 1e-3, fast: yes, goal: [1, 0.5], name: cone, code: '1e3', "
        "deep: {none: null, words: ['1,5', 'nan', 'é']}}"
    )
    config = ipc.load_config(path, [written, "params.goal.0=-2", "params.deep.more=2.0"])
    wanted = {"n": 3, "Gain": 0.001, "fast": True, "goal": [-2, 0.5], "name": "cone", "code": "1e3"}
    wanted["deep"] = {"none": None, "words": ["1,5", "nan", "é"], "more": 2.0}
    assert repr(config.params) == repr(wanted)
    path.write_text(dump_config(config), "utf-8")
    assert repr(ipc.load_config(path).params) == repr(wanted)


def test_params_take_only_what_can_be_stored(path):
    assert ipc.Config(params={"goal": np.ones(2)}).params == {"goal": [1.0, 1.0]}
    for value in (print, np.nan):
        with pytest.raises(ValidationError):
            ipc.Config(params={"gain": value})
    with pytest.raises(ipc.UserError, match=r"params\.gain: must be a finite number"):
        ipc.load_config(path, ["params.gain=.nan"])
