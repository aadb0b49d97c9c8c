"""What `lab --simulator gazebo` says when a part is missing."""

import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.lab.loop import run_lab
from tests.support.gazebo import fake_build, fake_gz


@pytest.fixture(autouse=True)
def _no_other_installation(monkeypatch):
    for name in ("PX4_GZ_MODELS", "GZ_SIM_RESOURCE_PATH"):
        monkeypatch.delenv(name, raising=False)


def refusal(build, simulator="gazebo", with_window=False, **values):
    with pytest.raises(UserError) as raised:
        run_lab(Config(**values), px4_build=build, simulator=simulator, with_window=with_window)
    return str(raised.value)


def test_without_gazebo_or_with_another_version(tmp_path, monkeypatch):
    build = fake_build(tmp_path)
    fake_gz(tmp_path, monkeypatch, version="7.9.0")
    assert "needs Gazebo Harmonic" in refusal(build)
    monkeypatch.setattr("shutil.which", lambda name: None if name == "gz" else name)
    assert "`gz` is not on the PATH. Install Gazebo Harmonic" in refusal(build)


@pytest.mark.parametrize(
    ("parts", "model", "expected"),
    [
        ({"with_bridge": False}, "x500", "without its Gazebo bridge: install"),
        (
            {},
            "x600",
            "no Gazebo model called 'x600': set sim.gazebo_model to a quadrotor among x500",
        ),
        ({"with_models": False}, "x500", "git submodule update"),
    ],
)
def test_a_px4_that_lacks_something(tmp_path, monkeypatch, parts, model, expected):
    fake_gz(tmp_path, monkeypatch)
    assert expected in refusal(fake_build(tmp_path, **parts), sim={"gazebo_model": model})


def test_options_that_do_not_go_together():
    assert "give --px4-build" in refusal(None)
    assert "give --simulator gazebo too" in refusal(None, "builtin", with_window=True)
    assert "mocap.protocol=natnet" in refusal(None, "builtin", mocap={"protocol": "gazebo"})
