import pytest

from ipc_offboard.app.preflight.parameter_backup import ParameterBackup
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.safety.preflight.parameters import Change, Rule


@pytest.fixture
def backup(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return ParameterBackup(7)


def change(found, wanted, name="EKF2_EV_DELAY"):
    return Change(Rule("estimator", name, wanted, "why"), found)


def test_the_original_outlives_our_own_changes_only(backup):
    backup.save([change(0.0, 10.0), change(7, 0, "EKF2_GPS_CTRL")])
    backup.save([change(10.0, 30.0)])
    assert backup.read() == {"EKF2_EV_DELAY": (0.0, 30.0), "EKF2_GPS_CTRL": (7, 0)}
    assert isinstance(backup.read()["EKF2_GPS_CTRL"].original, int)
    backup.save([change(99.0, 10.0)])
    assert backup.read()["EKF2_EV_DELAY"].original == 99
    assert ParameterBackup(8).read() == {}


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"version": 2, "parameters": {}}', '{"version": 1, "parameters": {"A": "x"}}'],
)
def test_a_damaged_backup_is_never_overwritten(backup, text):
    backup.path.parent.mkdir()
    backup.path.write_text(text)
    with pytest.raises(RefusedError, match="move it away"):
        backup.save([change(0.0, 10.0)])
    assert backup.path.read_text() == text


def test_a_backup_that_cannot_be_written_says_what_to_do(backup):
    backup.path.parent.write_text("a file in the folder's place")
    with pytest.raises(RefusedError, match="XDG_STATE_HOME"):
        backup.save([change(0.0, 10.0)])
