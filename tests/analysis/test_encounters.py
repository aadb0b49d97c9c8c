import numpy as np
import pytest

from ipc_offboard.analysis.encounters import Encounters
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.truth import Truth
from tests.support.made_up_flight import tick


def figures_of(kind, *states):
    """Each state is the vehicle's x and its speed along x. The obstacle is at x = 2."""
    obstacle = {"name": "it", "semi_axes_m": (0.25, 0.25, 0.9), "mocap_body": "it", **kind}
    encounters = Encounters(Config(obstacles=[obstacle]))
    encounters(tick(0.0))
    for t_s, (x_m, speed_m_s) in enumerate(states):
        motion = np.array([x_m, 0, 1.0]), np.array([speed_m_s, 0, 0.0]), quaternion.identity()
        placed = ("it",), np.array([[2.0, 0, 1]]), np.array([obstacle["semi_axes_m"]])
        encounters(Truth(t_s, *motion, *placed))
    return encounters.figures()


def test_only_speed_toward_a_person_within_40_cm_counts():
    states = (0.96, 3.0), (0.98, 0.7), (1.2, -2.0)
    assert figures_of({"column": True}, *states)["speed_toward_near_person_m_s"] == pytest.approx(
        0.7
    )
    assert figures_of({}, *states)["speed_toward_near_person_m_s"] is None


@pytest.mark.parametrize("speed_m_s", [-0.4, 0.3])
def test_contact_tells_whether_the_vehicle_was_closing(speed_m_s):
    figures = figures_of({"column": True}, (1.0, 1.0), (1.38, speed_m_s))
    assert figures["touched"] == "it"
    assert figures["speed_toward_touched_m_s"] == pytest.approx(speed_m_s)


def test_downwash_is_judged_from_above_and_rates_for_each_axis():
    figures = figures_of({"drone": True}, (0.0, 0.0), (1.2, 0.0))
    assert figures["downwash_gap_m"] == pytest.approx(0.8 - 0.25 - 0.38)
    assert figures["rate_command_rms_rad_s"] == pytest.approx(np.sqrt((0.1**2 + 0.2**2) / 2))
