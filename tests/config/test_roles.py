import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.estimation.bodies import describe

TRACKED, FIXED = {"mocap_body": "a"}, {"position_m": [1, 1, 1]}


def obstacle(**keys):
    entry = {"name": "a", "semi_axes_m": [0.2, 0.2, 0.9], **keys}
    return Config.model_validate({"obstacles": [entry]}).obstacles[0]


@pytest.mark.parametrize(
    ("keys", "role", "is_column"),
    [
        (TRACKED, "thing", False),
        (TRACKED | {"column": True}, "person", True),
        (TRACKED | {"column": True, "person": False}, "thing", True),
        (TRACKED | {"person": True}, "person", True),
        (TRACKED | {"column": True, "drone": True}, "drone", True),
        (FIXED | {"column": True}, "thing", True),
        (FIXED | {"person": True}, "person", True),
    ],
)
def test_the_controller_is_told_what_the_config_says_an_obstacle_is(keys, role, is_column):
    described = obstacle(**keys)
    tracks = Tracks(0.0, ("a",), *describe(described))
    assert described.role == role
    assert tracks.rows["is_column"].tolist() == [is_column]
    assert tracks.are_people.tolist() == [role == "person"]


def test_a_column_of_which_nothing_is_known_is_a_person():
    rows, _ = describe(obstacle(**TRACKED, column=True, person=False))
    assert Tracks(0.0, ("a",), rows).are_people.tolist() == [True]


def test_a_drone_cannot_be_a_person():
    with pytest.raises(ValueError, match="both a person and a drone"):
        obstacle(**TRACKED, person=True, drone=True)
