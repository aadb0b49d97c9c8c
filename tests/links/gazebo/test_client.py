import asyncio
import contextlib

import numpy as np
import pytest

from ipc_offboard.app.mocap_recorder import record_mocap
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links.mocap.link import NoMocapServer
from ipc_offboard.links.mocap.protocols import mocap_link
from ipc_offboard.runs.flight_log import read_records
from tests.support.gazebo import fake_gz


def config(*bodies):
    obstacles = [{"name": b, "mocap_body": b, "semi_axes_m": [0.1, 0.1, 1]} for b in bodies]
    return Config(mocap={"protocol": "gazebo", "vehicle_body": "x500_0"}, obstacles=obstacles)


def listen(config, count):
    async def frames():
        got = []
        with contextlib.closing(link := mocap_link(config)):
            await link.open(got.append, keep_backlog=True)
            async with asyncio.timeout(30):
                while len(got) < count:
                    await asyncio.sleep(0.01)
        return link, got

    return asyncio.run(frames())


@pytest.mark.parametrize("named", [(), ("pillar",)])
def test_the_bodies_are_the_moving_models_and_the_static_ones_that_are_named(
    tmp_path, monkeypatch, named
):
    fake_gz(tmp_path, monkeypatch)
    link, frames = listen(config(*named), 2)
    assert set(frames[-1].names) == {"x500_0", *named}
    assert "'hall'" in link.server


def test_the_subscription_is_made_again_when_it_ends(tmp_path, monkeypatch):
    fake_gz(tmp_path, monkeypatch, messages=6)
    link, frames = listen(config(), 7)
    assert link.counters.restarts
    assert (np.diff([frame.number for frame in frames]) > 0).all()


def test_a_missing_gazebo_is_an_error_and_no_reason_to_fly_without_poses(tmp_path, monkeypatch):
    fake_gz(tmp_path, monkeypatch, listing="Service call to [/gazebo/worlds] timed out")
    with pytest.raises(UserError, match=r"no Gazebo world answers.*timed out.*gz_x500") as raised:
        listen(config(), 1)
    assert not isinstance(raised.value, NoMocapServer)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UserError, match=r"not on the PATH.*Install Gazebo Harmonic"):
        listen(config(), 1)


def test_a_slow_world_is_recorded_in_its_own_time(tmp_path, monkeypatch):
    fake_gz(tmp_path, monkeypatch, period_s=0.06)
    _, is_whole = asyncio.run(record_mocap(config(), 0.4, tmp_path / "take.mcap", lambda _: None))
    frames = [each for each in read_records(tmp_path / "take.mcap") if isinstance(each, MocapFrame)]
    assert is_whole
    assert frames[-1].source_s - frames[0].source_s == pytest.approx(0.4, abs=0.07)
    assert frames[-1].t_s - frames[0].t_s == pytest.approx(0.4, abs=0.07)
