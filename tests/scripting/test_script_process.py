"""Scripts in their own process, through `ipc.simulate`."""

import asyncio
import ctypes
import functools
import linecache
import os
import random
import subprocess
import sys
import threading
import time

import pytest

import ipc_offboard as ipc
from ipc_offboard.api.dry_run import run_dry
from ipc_offboard.core.outputs import Tick
from ipc_offboard.runs.flight_log import read_records
from tests.support.flights import summary_of
from tests.support.scripts import hovering, is_alive
from tests.support.waiting import until

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def _without_reports(monkeypatch):
    for module in ("api.simulate", "analysis.report.page"):
        monkeypatch.setattr(f"ipc_offboard.{module}.write_report", lambda *_, **__: "")


def test_a_closure_runs_apart_and_its_flight_replays_exactly(tmp_path):
    height_m, pid_file = 1.1, tmp_path / "pid"

    async def mission(drone):
        pid_file.write_text(str(os.getpid()))
        drone.set_target([0.1, 0, height_m])
        await drone.sleep(0.3)
        await drone.run_controller(lambda *_: (0, [0, 0, 0]), 0.8)

    summary = ipc.simulate(hovering(), script=mission, out=tmp_path / "run")
    pid = int(pid_file.read_text())
    assert (summary["outcome"], summary["takeovers"]) == ("completed", 1)
    assert pid != os.getpid() and not is_alive(pid)
    assert run_dry(hovering(), tmp_path / "again", tmp_path / "run" / "flight.mcap", 0) == 0
    assert summary_of(tmp_path / "again")["takeovers"] == 1


@slow
def test_the_seed_decides_the_flight_however_long_the_script_computes(tmp_path):
    async def mission(drone):
        for _ in range(5):
            time.sleep(random.SystemRandom().uniform(0, 0.1))
            drone.set_target([random.uniform(-1, 1), 0, 1])
            await asyncio.sleep(0.2)

    def thrusts(seed, name):
        ipc.simulate(hovering(), script=mission, seed=seed, out=tmp_path / name)
        return [t.solution.thrust_n for t in read_records(tmp_path / name / "flight.mcap", [Tick])]

    assert thrusts(1, "first") == thrusts(1, "second") != thrusts(2, "third")


async def raises(drone):
    await drone.sleep(0.1)
    raise ValueError("my mistake")


async def exits(drone):
    sys.exit(4)


async def vanishes(drone):
    os._exit(4)


async def crashes(drone):
    ctypes.string_at(0)


async def hangs(drone):
    ctypes.PyDLL(None).sleep(1000)  # with the interpreter held


@pytest.mark.parametrize(
    ("mission", "said", "shown"),
    [
        pytest.param(
            raises,
            "raised ValueError: my mistake (test_script_process.py:",
            "in raises",
            marks=slow,
        ),
        pytest.param(exits, "raised SystemExit: 4", "sys.exit(4)", marks=slow),
        pytest.param(vanishes, "process exited with status 4", "", marks=slow),
        (crashes, "process died of SIGSEGV", "in crashes"),
        pytest.param(hangs, "process was stuck for 2 s", "in hangs", marks=slow),
    ],
)
def test_a_script_that_fails_lands_the_vehicle_and_shows_where(
    mission, said, shown, capsys, monkeypatch
):
    if mission is hangs:
        monkeypatch.setattr("ipc_offboard.links.process.remote_listener.STUCK_S", 2)
    summary = ipc.simulate(hovering(), script=mission)
    assert summary["outcome"] == "aborted" and said in summary["reason"]
    assert summary["reason"].endswith("The vehicle has landed and disarmed.")
    assert summary["setpoint_spacing_ms"]["share_within_15_ms"] == 1
    assert shown in capsys.readouterr().err


def test_what_cannot_be_copied_is_refused():
    lock = threading.Lock()

    async def mission(drone):
        lock.acquire()

    with pytest.raises(ipc.UserError, match=r"cannot be copied there .*lock"):
        ipc.simulate(hovering(), script=mission)
    with pytest.raises(ipc.UserError, match="not both"):
        ipc.simulate(hovering(), script=raises, reference=ipc.build_reference(hovering()))


@slow
def test_a_body_that_is_not_there_is_refused_before_a_run_is_made(tmp_path):
    async def mission(drone):
        drone.body("wand")

    with pytest.raises(ipc.UserError, match="mocap has no body 'wand'; it has 'drone'"):
        ipc.simulate(hovering(), script=mission, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@slow
def test_a_notebooks_cells_show_in_its_traceback(capsys, monkeypatch):
    names = {"__name__": "__main__"}
    cells = "def ratio(n):\n    return 1 / n\n", "async def mission(drone, n):\n    ratio(n)\n"
    for name, text in zip(("<cell 1>", "<cell 2>"), cells, strict=True):
        monkeypatch.setitem(linecache.cache, name, (len(text), None, text.splitlines(True), name))
        exec(compile(text, name, "exec"), names)
    ipc.simulate(hovering(), script=functools.partial(names["mission"], n=0))
    assert "return 1 / n" in capsys.readouterr().err


UNGUARDED = """
import ipc_offboard as ipc
print("top level")
async def mission(drone):
    print("flying at", round(drone.state.position_m[2]))
config = ipc.Config(sim={"start": "air"})
print(ipc.simulate(config, script=mission)["outcome"])
"""


@slow
@pytest.mark.parametrize("how", ["file", "text", "module"])
def test_a_program_with_no_main_guard_is_run_once(tmp_path, how):
    (tmp_path / "mine.py").write_text(UNGUARDED)
    words = {"file": ["mine.py"], "text": ["-c", UNGUARDED], "module": ["-c", "import mine"]}[how]
    output = subprocess.check_output([sys.executable, "-u", *words], cwd=tmp_path, text=True)
    assert output.splitlines() == ["top level", "flying at 1", "completed"]


@slow
def test_a_script_file_cannot_start_a_flight_of_its_own(tmp_path):
    (tmp_path / "mine.py").write_text(UNGUARDED.replace("ipc.simulate", "ipc.fly"))
    with pytest.raises(ipc.UserError, match=r"ipc.fly cannot be called .* \(mine.py:7\)"):
        ipc.simulate(hovering(), script=tmp_path / "mine.py")


ORPHAN = """
import contextlib, os, time
import ipc_offboard as ipc
with contextlib.suppress(OSError):
    os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
async def mission(drone):
    print(os.getpid(), os.sched_getscheduler(0), os.nice(0))
    time.sleep(100)
ipc.simulate(ipc.Config(sim={"start": "air"}), script=mission)
"""


@slow
def test_it_has_no_real_time_priority_and_dies_with_its_parent():
    with subprocess.Popen([sys.executable, "-c", ORPHAN], stdout=subprocess.PIPE) as parent:
        pid, policy, niceness = map(int, parent.stdout.readline().split())
        parent.kill()
    assert policy == os.SCHED_OTHER and niceness > min(os.nice(0), 18)
    until(lambda: not is_alive(pid))
