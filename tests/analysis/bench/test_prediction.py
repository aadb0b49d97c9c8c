import pytest

from ipc_offboard.analysis.bench.prediction import measure_motion, measure_throws


@pytest.mark.parametrize(
    ("motion", "sensing", "most_ratio"),
    [
        ("swing", "mocap", 0.3),
        ("circle", "mocap", 0.3),
        ("stop_and_go", "mocap", 1.2),
        ("walker", "mocap", 1.1),
        ("still", "camera", 0.6),
    ],
)
def test_curved_prediction_beats_constant_velocity_and_falls_back_to_it(
    motion, sensing, most_ratio
):
    assert measure_motion(motion, sensing, trials=6, seed=1)["worst_trial_ratio"] < most_ratio


def test_a_spinning_ball_is_forecast_soon_after_it_leaves_the_hand():
    figures = measure_throws(True, "mocap", trials=16, seed=0)
    assert figures["after_0.1_s"] < 0.2
    assert figures["after_0.3_s"] < 0.06
    assert figures["covered"] > 0.9
    assert measure_throws(False, "mocap", trials=16, seed=0)["after_0.2_s"] < 0.15
    assert measure_throws(True, "camera", trials=16, seed=0)["after_0.4_s"] < 0.25
