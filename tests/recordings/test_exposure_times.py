import numpy as np
import pytest

from ipc_offboard.recordings.survey import Survey
from tests.support.recordings import opened

NUMBERS = np.arange(2401)  # so that it ends within a bunch
EXPOSURES_S = NUMBERS / 120
RANDOM = np.random.default_rng(0)
ARRIVALS_S = {
    "in bunches": (NUMBERS // 5 + 1) * 5 / 120 + NUMBERS % 5 * 1e-4,
    "on a coarse clock": np.ceil(EXPOSURES_S * 64) / 64,
    "with jitter": np.maximum.accumulate(EXPOSURES_S + RANDOM.exponential(0.003, 2401)),
    "after stalls": np.where(EXPOSURES_S % 4 > 3.6, np.ceil(EXPOSURES_S / 4) * 4, EXPOSURES_S),
}
HEADERS = ("t,_,x,y,z", "Time,header.seq,pose.position.x,pose.position.y,pose.position.z")


def table(header, times_s, numbers, x_m):
    rows = (f"{t:.6f},{n},{x:.6f},1,1" for t, n, x in zip(times_s, numbers, x_m, strict=True))
    return "\n".join([header, *rows])


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("arrivals", ARRIVALS_S)
def test_arrival_is_not_rate_missing_frames_or_speed(tmp_path, header, arrivals):
    recording = opened(tmp_path, table(header, ARRIVALS_S[arrivals], NUMBERS, EXPOSURES_S))
    survey = Survey(recording)
    assert (survey.frames, survey.missing_frames) == (2401, 0)
    assert 1 / survey.period_s == pytest.approx(120, rel=0.002)
    assert "bunched" in str(survey.notes)
    t_s, x_m = np.array([(frame.t_s, frame.positions_m[0, 0]) for frame in recording]).T
    speeds_m_s = np.diff(x_m) / np.diff(t_s)
    assert speeds_m_s == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("header", HEADERS)
def test_frames_that_are_missing_stay_missing(tmp_path, header):
    kept = (NUMBERS < 1000) | (NUMBERS >= 1060)
    text = table(header, ARRIVALS_S["in bunches"][kept], NUMBERS[kept], EXPOSURES_S[kept])
    assert Survey(opened(tmp_path, text)).missing_frames == 60


def test_uneven_times_that_fit_the_motion_are_kept(tmp_path):
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.001, 0.02, 600))
    recording = opened(tmp_path, table(HEADERS[0], times_s, NUMBERS[:600], times_s))
    assert [frame.t_s for frame in recording] == pytest.approx(times_s, abs=1e-6)
