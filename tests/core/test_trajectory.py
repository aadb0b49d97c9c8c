import numpy as np
import pytest

from ipc_offboard.core.trajectory import SAMPLE, Trajectory


@pytest.mark.parametrize(("t_s", "x_m"), [(-1, 0), (0.25, 0.5), (9, 2)])
def test_a_sample_is_read_by_attribute_or_by_key(t_s, x_m):
    rows = np.zeros(2, SAMPLE)
    rows["position_m"][1, 0], rows["yaw_rad"] = 2, 0.3
    sample = Trajectory(1.0, rows).at(t_s)
    assert sample.position_m.tolist() == sample["position_m"].tolist() == [x_m, 0, 0]
    assert sample.yaw_rad == pytest.approx(0.3)
