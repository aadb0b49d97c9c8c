"""Several vehicles on the wall clock, each in its own process, against the virtual lab."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from ipc_offboard.analysis.bench.fleet.in_lab import swap_and_kill
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from tests.support.broker import Broker, Peer
from tests.support.fleets import FLEET_YAML
from tests.support.flights import in_terminal
from tests.support.waiting import until

NAMES = ("left", "right")
CROSSED = ["vehicles.left.mocap.vehicle_body=R", "vehicles.right.mocap.vehicle_body=L"]


def command(verb, overrides, *more):
    settings = [f"--set={each}" for each in overrides]
    return [sys.executable, "-m", "ipc_offboard", verb, f"--config={FLEET_YAML}", *settings, *more]


def run(*words):
    ended = subprocess.run(command(*words), capture_output=True, text=True, timeout=200)
    print(ended.stdout, ended.stderr)
    return ended.returncode, ended.stdout + ended.stderr


@contextmanager
def flying(overrides, folder, awaited, *more):
    """Gives the parent process once it has printed `awaited`."""
    words = command("fly", overrides, "--yes", f"--out={folder}", *more)
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as parent:
        try:
            for line in parent.stdout:
                print(line, end="")
                if awaited in line:
                    break
            else:
                pytest.fail(f"it never said {awaited!r}")
            yield parent
            print(parent.communicate(timeout=120)[0])
        finally:
            parent.kill()


def outcomes(folder):
    vehicles = json.loads((folder / "summary.json").read_text())["vehicles"]
    return {name: (each["outcome"], each["reason"]) for name, each in vehicles.items()}


def assert_untouched_on_the_floor(lab):
    deadline_s = time.monotonic() + 40
    while any(lab.truth_of(name)[-1].armed for name in NAMES) and time.monotonic() < deadline_s:
        time.sleep(1)
    for truth in map(lab.truth_of, NAMES):
        assert truth[-1].on_ground
        assert not truth[-1].armed
        assert not any(each.collision for each in truth)
        print(f"least gap {min(each.gap_m for each in truth if each.gap_m is not None):.2f} m")


@pytest.mark.parametrize("words", [("check",), ("fly", "--yes"), ("lab",)])
def test_a_shared_link_is_refused(words):
    shared = ["vehicles.right.autopilot.url=udpin://127.0.0.1:14540"]
    status, output = run(words[0], shared, *words[1:])
    assert status in (2, 3)
    assert "vehicles.right.autopilot.url is the link of 'left' too" in output


@pytest.mark.realtime
@pytest.mark.slow
@pytest.mark.parametrize("autopilot", ["builtin", pytest.param("px4", marks=pytest.mark.px4)])
def test_two_swap_places_and_then_one_is_killed(autopilot, request):
    row = swap_and_kill(request.getfixturevalue("px4_build") if autopilot == "px4" else None)
    assert row["passed"], row
    assert row["ending"] == "aborted: right: Its process died of SIGKILL."


@pytest.mark.realtime
@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "told"),
    [(signal.SIGKILL, "parent process has ended"), (signal.SIGINT, "Ctrl-C")],
    ids=["the parent dies", "Ctrl-C"],
)
def test_all_land(number, told, tmp_path):
    overrides = free_port_overrides(NAMES)
    with LabProcess(FLEET_YAML, overrides) as lab:
        with flying(overrides, tmp_path, "right: mission") as parent:
            time.sleep(1.5)
            parent.send_signal(number)
        assert_untouched_on_the_floor(lab)
    for name in NAMES:
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        assert summary["outcome"] == "aborted"
        assert told in summary["reason"]


@pytest.mark.realtime
@pytest.mark.slow
def test_none_arms_unless_all_pass_and_crossed_names_end_at_the_first_take_off(tmp_path):
    overrides = [*free_port_overrides(NAMES), "safety.link_watch_s=1"]
    with LabProcess(FLEET_YAML, overrides) as lab:
        status, output = run("check", overrides, "--fix-params", "--yes")
        assert "right: ready to arm" in output or "restart PX4" in output

        unplugged = [*overrides, f"vehicles.right.{free_port_overrides()[0]}"]
        assert run("fly", unplugged, "--yes", f"--out={tmp_path}")[0] == 3
        assert "Vehicle 'right' was refused" in outcomes(tmp_path)["left"][1]
        assert not any(each.armed for each in lab.truth_of("left"))

    with LabProcess(FLEET_YAML, overrides) as lab:
        status, output = run("fly", [*overrides, *CROSSED], "--yes", f"--out={tmp_path}")
        assert status == 1
        assert "mocap body 'R' does not rise" in outcomes(tmp_path)["left"][1]
        assert not any(each.armed for each in lab.truth_of("right"))
        assert max(each.position_m[2] for each in lab.truth_of("left")) < 0.8


@pytest.mark.realtime
@pytest.mark.slow
def test_a_live_dry_run_and_then_a_script(tmp_path):
    (script := tmp_path / "mission.py").write_text(
        "import asyncio\n"
        "async def mission(fleet):\n"
        "    await asyncio.gather(fleet['left'].goto([1, 0, 1]), fleet['right'].goto([-1, 0, 1]))\n"
    )
    overrides = [*free_port_overrides(NAMES), "reference.segment_s=3"]
    with LabProcess(FLEET_YAML, overrides) as lab:
        assert run("fly", overrides, "--dry-run", f"--out={tmp_path / 'dry'}")[0] == 0
        assert not any(each.armed for each in lab.truth_of("left"))
        assert (
            run("fly", overrides, "--yes", f"--script={script}", f"--out={tmp_path / 'run'}")[0]
            == 0
        )
        assert max(each.position_m[0] for each in lab.truth_of("left")) > 0.9
        assert_untouched_on_the_floor(lab)


@pytest.mark.realtime
@pytest.mark.slow
def test_mqtt_acts_on_one_or_all_and_the_keys_on_all(tmp_path):
    def phases():
        return [(peer.heard("status") or [{}])[-1].get("phase") for peer in (left, right)]

    with (
        Broker("amqtt", tmp_path) as broker,
        Peer(broker.port, "ipc") as everyone,
        Peer(broker.port, "ipc/left") as left,
        Peer(broker.port, "ipc/right") as right,
    ):
        overrides = [*free_port_overrides(NAMES), "reference.segment_s=30"]
        overrides.append(f"mqtt={{port: {broker.port}, commands: true}}")
        words = command("fly", overrides, "--yes", f"--out={tmp_path / 'run'}")
        with LabProcess(FLEET_YAML, overrides), in_terminal(words) as (parent, keyboard, shown):
            until(lambda: phases() == ["mission", "mission"], 120)
            everyone.publish("command", {"command": "hold"})
            until(lambda: phases() == ["holding", "holding"], 10)
            left.publish("command", {"command": "resume"})
            until(lambda: phases() == ["mission", "holding"], 10)
            os.write(keyboard, b"l")
            assert parent.wait(90) == 1
    assert b"All vehicles: h hold" in shown
    for _, reason in outcomes(tmp_path / "run").values():
        assert reason.startswith("Landing was asked for (keyboard)")
