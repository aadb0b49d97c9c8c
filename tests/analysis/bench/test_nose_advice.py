import pytest

from ipc_offboard.analysis.bench.nose import last_nose_advice
from ipc_offboard.app.calibration import config_lines
from ipc_offboard.config.root import Config
from ipc_offboard.safety.calibration.hand_fit import Calibration
from ipc_offboard.safety.calibration.nose_fit import Angle
from ipc_offboard.safety.calibration.nose_watch import NoseWatch


@pytest.mark.parametrize(("error_rad", "admitted_deg"), [(0.01, None), (0.07, 8)])
def test_a_flights_advice_is_read(error_rad, admitted_deg):
    watch = NoseWatch(Config())
    watch.angle = Angle(2.0, error_rad)
    assert last_nose_advice(watch.advice(), 2.1) == (pytest.approx(5.73, abs=0.01), admitted_deg)


def test_a_calibrations_lines_are_read():
    (line,) = config_lines(Calibration(yaw_rad=2.0))
    assert last_nose_advice(line, 2.0) == (0, None)
