import shutil

import pytest

from ipc_offboard.analysis.campaign import journal as journal_module
from ipc_offboard.analysis.campaign.journal import JOURNAL, TABLE, open_journal
from ipc_offboard.analysis.campaign.plan import read_plan
from ipc_offboard.analysis.workers.job import Job, attempt, no_flight
from ipc_offboard.core.errors import UserError
from tests.support.campaigns import BASE, write_campaign

GRID = "grid: {controller.w1: [1, 2]}\nseeds: 2"
FOLLOWS_A_FILE = "reference: {kind: file, path: path.csv}"


def fill(folder, text=GRID, base=BASE):
    plan = read_plan(write_campaign(folder, text, base))
    with open_journal(folder / "out", plan) as journal:
        for cell, seed in plan.trials():
            if cell.key(seed) not in journal.results:
                journal.add(cell, seed, {"outcome": "completed"})


def kept(folder, text=GRID, base=BASE):
    with open_journal(folder / "out", read_plan(write_campaign(folder, text, base))) as journal:
        return len(journal.results)


def test_a_damaged_line_costs_only_its_own_trial(tmp_path):
    fill(tmp_path)
    path = tmp_path / "out" / JOURNAL
    path.write_bytes(b"\0\xff" + path.read_bytes()[:-9])
    assert kept(tmp_path) == 2
    fill(tmp_path)
    assert kept(tmp_path) == 4


def test_a_campaign_may_grow_and_gain_comments(tmp_path):
    fill(tmp_path)
    assert kept(tmp_path, "grid: {controller.w1: [3, 2, 1.0]}\nseeds: 5", f"# new\n{BASE}") == 4


@pytest.mark.parametrize(
    ("text", "base"),
    [
        (GRID.replace("[1, 2]", "[1, 3]"), BASE),
        (GRID.replace("seeds: 2", "seeds: 1"), BASE),
        (f"{GRID}\nfixed: {{controller.w2: 2}}", BASE),
        (GRID, BASE.replace("0.5", "0.6")),
    ],
)
def test_results_of_a_changed_file_or_config_are_not_mixed_and_not_lost(tmp_path, text, base):
    fill(tmp_path)
    with pytest.raises(UserError, match=r"has changed\. Give --out another folder"):
        kept(tmp_path, text, base)
    assert kept(tmp_path) == 4


def test_a_reference_file_counts_by_its_content(tmp_path):
    first, moved = tmp_path / "first", tmp_path / "moved"
    first.mkdir()
    (first / "path.csv").write_text("t,x,y,z\n0,0,0,1\n2,1,0,1\n")
    fill(first, base=FOLLOWS_A_FILE)
    shutil.move(first, moved)
    assert kept(moved, base=FOLLOWS_A_FILE) == 4
    (moved / "path.csv").write_text("t,x,y,z\n0,0,0,1\n3,1,0,1\n")
    with pytest.raises(UserError, match="has changed"):
        kept(moved, base=FOLLOWS_A_FILE)


def test_a_changed_scene_is_not_mixed_and_more_scenes_may_come_first(tmp_path):
    scene = "def scene(rng):\n    return {'sim.wind_m_s.0': rng.uniform(0, 2)}"
    (tmp_path / "wind.py").write_text(scene)
    fill(tmp_path, "scenes: wind.py\nseeds: [1, 2]")
    assert kept(tmp_path, "scenes: wind.py\nseeds: 3") == 2
    (tmp_path / "wind.py").write_text(scene.replace("2", "3"))
    with pytest.raises(UserError, match="has changed"):
        kept(tmp_path, "scenes: wind.py\nseeds: 3")


@pytest.mark.parametrize("edited", ["fly.py", "own/gains.py", "own/limits.py", "weights.txt"])
def test_results_of_a_users_changed_code_are_not_mixed(tmp_path, edited):
    (tmp_path / "own").mkdir()
    files = {
        "fly.py": "import numpy\nfrom own import gains",
        "own/gains.py": "from . import limits",
    }
    for name, text in (files | {"own/limits.py": "", "weights.txt": "", "other.py": ""}).items():
        (tmp_path / name).write_text(text)
    text = f"{GRID}\nfixed: {{script: fly.py, params.weights: weights.txt}}"
    fill(tmp_path, text)
    (tmp_path / "other.py").write_text("unused = 1")
    assert kept(tmp_path, text) == 4
    cell = read_plan(tmp_path / "study.yaml").cells[0]
    with (tmp_path / edited).open("a") as file:
        file.write("\nchanged = 1")
    with pytest.raises(UserError, match="such as a script, has changed"):
        kept(tmp_path, text)
    with pytest.raises(UserError, match="has changed since the campaign began"):
        attempt(Job(cell.config, 0, whole=True, digest=cell.digest))


def test_results_of_other_code_are_not_mixed(tmp_path, monkeypatch):
    fill(tmp_path)
    monkeypatch.setattr(journal_module, "program_digest", lambda: "edited")
    assert kept(tmp_path) == 4
    with pytest.raises(UserError, match="another version of this program"):
        fill(tmp_path, GRID.replace("seeds: 2", "seeds: 3"))
    assert kept(tmp_path) == 4


def test_an_error_is_not_kept_and_a_folder_takes_one_campaign_at_a_time(tmp_path):
    plan = read_plan(write_campaign(tmp_path, GRID))
    with open_journal(tmp_path / "out", plan) as journal:
        journal.add(plan.cells[0], 0, no_flight("out of memory"))
        with pytest.raises(UserError, match="a campaign is running"):
            kept(tmp_path)
    assert kept(tmp_path) == 0


@pytest.mark.parametrize(
    ("name", "message"), [("out", "it is a file"), (f"out/{TABLE}", "would overwrite")]
)
def test_somebody_elses_file_is_left_alone(tmp_path, name, message):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(UserError, match=message):
        kept(tmp_path)
    assert (tmp_path / name).read_text() == "mine"
