import pytest

from ipc_offboard.sim.physics.world import World
from ipc_offboard.sim.scene.scripted import ScriptedScene
from tests.support.fleets import pair


def climb_m_s(upper_m):
    """Of each, after 0.3 s at its hover throttle, with `right` at (0, 0, 1)."""
    config = pair()
    starts = {"left": (upper_m, 0.0), "right": ((0.0, 0.0, 1.0), 0.0)}
    world = World(config, 0, starts, ScriptedScene(config))
    for _ in range(150):
        for room in world.rooms.values():
            room.step((room.plant.airframe.hover_throttle,) * 4)
    return [room.plant.velocity_m_s[2] for room in world.rooms.values()]


def test_a_vehicle_under_another_is_pushed_down_and_the_upper_is_not():
    upper, lower = climb_m_s((0.0, 0.0, 2.0))
    assert upper == pytest.approx(0, abs=0.01)
    assert lower < -0.5


def test_beside_the_jet_there_is_next_to_none():
    assert climb_m_s((1.0, 0.0, 2.0))[1] == pytest.approx(0, abs=0.05)
