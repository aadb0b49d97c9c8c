import numpy as np
import pytest

from ipc_offboard.analysis.report.top_view import outline_m
from tests.support.shapes import SHAPES


@pytest.mark.parametrize(
    ("shape", "reach_m"),
    list(zip(SHAPES, [(0.1, 0.3), (0.1, 0.3), (0.1, 0.3), (0.43, 0.03)], strict=True)),
)
def test_a_turned_shape_reaches_as_far_as_it_should_from_above(shape, reach_m):
    points_m = outline_m(shape, np.ones(3))
    assert np.nanmax(points_m, axis=0) == pytest.approx(reach_m, abs=0.003)
    assert np.nanmin(points_m, axis=0) == pytest.approx(np.negative(reach_m), abs=0.003)
