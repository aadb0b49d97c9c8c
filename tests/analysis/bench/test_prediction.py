import pytest

from ipc_offboard.analysis.bench.prediction import measure_prediction


@pytest.mark.parametrize(("rate_hz", "noise_m"), [(120, 0.0005), (40, 0.002)])
def test_curved_prediction_beats_constant_velocity_and_falls_back_to_it(rate_hz, noise_m):
    results = measure_prediction(trials=12, seed=1, rate_hz=rate_hz, noise_m=noise_m)
    assert max(results[motion]["ratio"] for motion in ("throw", "swing", "circle")) < 0.5
    assert results["stop_and_go"]["worst_trial_ratio"] < 1.2
