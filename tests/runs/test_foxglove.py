import math

import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.runs.foxglove import SceneDrawer
from tests.support.shapes import with_each_shape


def test_each_shape_is_its_own_primitive_and_is_turned():
    drawn = dict(SceneDrawer(Config()).draw(with_each_shape(1.0, (0, 0, 1)), 10**9))
    (entity,) = drawn["/scene/flight"].entities
    solids = entity.spheres[-1], entity.cubes[0], entity.cylinders[0]
    sizes_m = [(it.size.x, it.size.y, it.size.z) for it in solids]
    assert sizes_m == [(0.2, 0.4, 0.6), (0.2, 0.4, 0.6), (0.2, 0.2, 0.6)]
    ring = entity.lines[-1]
    assert (ring.thickness, ring.points[0].x) == (0.06, 0.4)
    for at, primitive in enumerate([*solids, ring]):
        assert primitive.pose.position.x == at - 1.5
        assert primitive.pose.orientation.x == pytest.approx(math.sqrt(0.5))
