import numpy as np
import pytest

from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links.mocap.counters import Counters
from ipc_offboard.safety.preflight import mocap


def stream(rate_hz=120, latency_s=0.006, tracked=lambda number: True):
    places = (np.zeros((1, 3)), quaternion.identity()[None])
    return [
        MocapFrame(n / rate_hz, n, 0.0, latency_s, ("drone",), *places, np.array([tracked(n)]))
        for n in range(rate_hz)
    ]


@pytest.mark.parametrize(
    ("seen", "passes"),
    [
        (stream(), True),
        (stream(latency_s=0.0), True),
        ([], False),
        (stream(20), False),
        (stream(latency_s=0.07), False),
        (stream()[:50] + stream()[70:], False),
        (stream()[:100], False),
    ],
)
def test_mocap_stream(seen, passes):
    assert mocap.stream(seen, 1.0, "Motive", "natnet").passed is passes


def test_bodies():
    assert mocap.body("drone", stream(), ["drone"]).passed
    assert not mocap.body("drone", stream(), ["drone", "drone"]).passed
    assert not mocap.body("drone", stream(tracked=lambda n: n % 3 > 0), ["drone"]).passed
    unseen = stream(tracked=lambda _: False)
    assert mocap.body("drone", unseen, ["drone"], may_be_hidden=True).passed
    assert not mocap.body("Drone", unseen, ["drone"], may_be_hidden=True).passed
    absent = mocap.body("Drone", stream(), ["drone"])
    assert not absent.passed and "'drone'" in absent.finding


@pytest.mark.parametrize("seen", [[], stream()[:30]])
def test_rejected_frames_are_named_and_counted(seen):
    counters = Counters()
    for _ in range(120):
        counters.count_foreign(0.0, "127.0.0.2:1511")
    counters.count_malformed(0.0)
    check = mocap.stream(seen, 1.0, "Motive", "natnet", counters.rejected)
    assert not check.passed and "no frames arrive" not in check.finding
    assert "1 could not be decoded and 120 came from 127.0.0.2:1511" in check.finding
