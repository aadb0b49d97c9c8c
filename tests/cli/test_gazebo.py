"""Real Gazebo and real PX4."""

import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from ipc_offboard.analysis.bench import gazebo as bench
from ipc_offboard.config.loader import shipped_configs
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links.gazebo import tool
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides, free_ports
from tests.support.flights import at_keyboard, command_line, run_command, summary_of
from tests.support.gazebo import write_cloud
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.realtime, pytest.mark.px4, pytest.mark.timeout(900)]

X500 = shipped_configs() / "x500.yaml"
HOVER = "reference={kind: hover, position_m: [0, 0, 1], duration_s: 4}"
STOCK_ESTIMATOR = (
    "sim.px4_parameters={EKF2_EV_CTRL: 0, EKF2_HGT_REF: 1, EKF2_GPS_CTRL: 7, SYS_HAS_GPS: 1, "
    "EKF2_MAG_TYPE: 0, SYS_HAS_MAG: 1, EKF2_EV_DELAY: 0}"
)


@pytest.fixture
def build(px4_build, monkeypatch):
    if not shutil.which("gz"):
        pytest.skip("Gazebo's `gz` is not on the PATH")
    if not (px4_build / "bin/px4-gz_bridge").exists():
        pytest.skip("the PX4 that IPC_PX4_BUILD names was built without its Gazebo bridge")
    monkeypatch.setenv("GZ_PARTITION", f"test-{os.getpid()}")
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    return px4_build


def lab_in_gazebo(build, overrides):
    return LabProcess(X500, overrides, px4_build=build, simulator="gazebo")


def flight(overrides, folder):
    arguments = command_line("fly", overrides, "--yes", f"--out={folder / 'run'}", config=X500)
    return at_keyboard(arguments, folder / "terminal.txt")


def wait_for(fly, text):
    until(lambda: text in fly.output or fly.process.poll() is not None, 400)
    assert text in fly.output, fly.output


def let_pass(lab, simulated_s):
    until_s = lab.latest_truth().simulated_s + simulated_s
    until(lambda: lab.latest_truth().simulated_s > until_s, 120)


def set_paused(is_paused):
    kinds = ("--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean")
    request = ("--req", f"pause: {str(is_paused).lower()}", "--timeout", "5000")
    assert "true" in tool.ask("service", "-s", "/world/room/control", *kinds, *request)


def test_a_stock_estimator_is_made_to_fly_on_gazebos_poses_through_a_pause(build, tmp_path):
    overrides = [*free_port_overrides(), HOVER, STOCK_ESTIMATOR, "mocap.protocol=gazebo"]
    with lab_in_gazebo(build, overrides) as lab, flight(overrides, tmp_path) as fly:
        wait_for(fly, "on the reference")
        set_paused(True)
        time.sleep(10)
        set_paused(False)
        assert fly.process.wait(400) == 0
        take = tmp_path / "take.mcap"
        recording = command_line("record", overrides, "--duration=2", f"--out={take}", config=X500)
        assert run_command(recording)[0] == 0
    assert "Restarting PX4's estimator" in fly.output
    assert "The simulator stands still" in fly.output
    assert summary_of(tmp_path / "run")["tracking_rmse_m"] < 0.1
    assert not any(each.collision for each in lab.truth())
    frames = [each for each in read_records(take) if isinstance(each, MocapFrame)]
    cart_m = np.array([each.positions_m[each.names.index("cart")] for each in frames])
    path_m = np.linalg.norm(np.diff(cart_m, axis=0), axis=1).sum()
    assert path_m / (frames[-1].t_s - frames[0].t_s) == pytest.approx(0.4, rel=0.05)


def test_it_flies_on_gazebos_gnss_and_notices_when_gazebo_dies(build, tmp_path):
    overrides = [*free_port_overrides(), HOVER, STOCK_ESTIMATOR, "reference.duration_s=60"]
    deaf = [*overrides, f"mocap.command_port={free_ports(1)[0]}", "autopilot.max_pause_s=10"]
    with lab_in_gazebo(build, overrides) as lab, flight(deaf, tmp_path) as fly:
        wait_for(fly, "on the reference")
        let_pass(lab, 3)
        assert lab.latest_truth().position_m == pytest.approx([0, 0, 1], abs=0.25)
        children = Path(f"/proc/{lab.pid}/task/{lab.pid}/children").read_text().split()
        os.kill(int(children[0]), 9)
        assert fly.process.wait(120) == 1
        until(lambda: not any(Path(f"/proc/{pid}").exists() for pid in children), 30)
    assert "flying on PX4's own estimate" in fly.output
    assert "simulator has died" in summary_of(tmp_path / "run")["reason"]
    assert "Gazebo has ended" in lab.output()


def test_the_wind_blows_and_a_shove_ends_at_a_solid_wall(build, tmp_path):
    overrides = [*free_port_overrides(), HOVER, "reference.duration_s=60", "mocap.protocol=vrpn"]
    overrides += ["sim.wind_m_s=[4, 0, 0]", "obstacles=[]"]
    with lab_in_gazebo(build, overrides) as lab, flight(overrides, tmp_path) as fly:
        wait_for(fly, "on the reference")
        let_pass(lab, 3)
        w, x, y, z = lab.latest_truth().quaternion_wxyz
        assert 2 * (x * z + w * y) == pytest.approx(-0.05, abs=0.02)  # it leans on the rotors' drag
        with pytest.raises(UserError, match="cannot happen in Gazebo"):
            lab.inject("weak_motors")
        lab.inject("shove 3")
        until(lambda: lab.latest_truth().collision, 60)
        let_pass(lab, 1)
    assert "COLLISION with a wall" in lab.output()
    assert min(each.position_m[1] for each in lab.truth()) > -2.3


def test_gazebo_tells_of_a_contact_that_the_configs_ellipsoid_misses(build, tmp_path):
    write_cloud(
        tmp_path / "cloud.pcd", np.mgrid[1.5:2:0.02, 1.5:2:0.02, 1:1.05:0.02].reshape(3, -1).T
    )
    ring = "shape: ring, radius_m: 0.5, tube_radius_m: 0.02, position_m: [-1.5, 1.5, 1]"
    overrides = [
        *(*free_port_overrides(), HOVER, "sim.start_position_m=[0, 0, 1]"),
        "vehicle.semi_axes_m=[0.05, 0.05, 0.05]",
        "obstacles=[{name: broom, shape: box, size_m: [0.1, 0.1, 0.1], mocap_body: cart}, "
        f"{{name: hoop, {ring}}}, {{name: scan, shape: map, path: {tmp_path / 'cloud.pcd'}}}]",
        "sim.bodies={cart: {kind: circle, centre_m: [1, 0, 0.05], radius_m: 1, speed_m_s: 1}}",
    ]
    with lab_in_gazebo(build, overrides) as lab:
        until(lambda: "COLLISION with obstacle 'broom'" in lab.output(), 120)
        assert {"hoop", "scan", "cart", "drone"} <= set(tool.running_world().models)
        with pytest.raises(UserError, match="GZ_PARTITION of its own"):
            lab_in_gazebo(build, [*overrides, *free_port_overrides()]).__enter__()
    assert next(each for each in lab.truth() if each.collision).gap_m > 0


def test_a_benchmarks_throw_is_dodged_and_judged_by_the_truth(build, tmp_path):
    summary = bench.fly_in_gazebo(next(iter(bench.dodge_trials().values())), build, tmp_path)
    assert (summary["outcome"], summary["judged_by"]) == ("completed", "truth")
    estimated_m = summary_of(tmp_path / "run")["min_obstacle_gap_m"]
    assert 0 < summary["min_obstacle_gap_m"] == pytest.approx(estimated_m, abs=0.05)
