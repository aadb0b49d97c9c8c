import math

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.runs.foxglove import SceneDrawer
from tests.support.shapes import with_each_shape


def test_each_shape_has_its_size_and_is_turned():
    drawn = dict(SceneDrawer(Config()).draw(with_each_shape(1.0, (0, 0, 1)), 10**9))
    (entity,) = drawn["/scene/flight"].entities
    ellipsoid = entity.spheres[-1]
    assert (ellipsoid.size.x, ellipsoid.size.y, ellipsoid.size.z) == (0.2, 0.4, 0.6)
    reaches_m = [np.max([(it.x, it.y, it.z) for it in each.points], 0) for each in entity.triangles]
    wanted_m = [(0.1, 0.2, 0.3), (0.1, 0.1, 0.3), (0.43, 0.43, 0.03)]
    assert np.array(reaches_m) == pytest.approx(np.array(wanted_m), abs=0.01)
    for at, primitive in enumerate([ellipsoid, *entity.triangles]):
        assert primitive.pose.position.x == at - 1.5
        assert primitive.pose.orientation.x == pytest.approx(math.sqrt(0.5))
