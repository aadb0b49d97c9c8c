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


def test_boards_that_share_a_uid_do_not_share_a_backup(backup):
    first, second = ParameterBackup(7, b"first"), ParameterBackup(7, b"second")
    first.save([change(1.0, 10.0)])
    second.save([change(2.0, 10.0)])
    assert [each.read()["EKF2_EV_DELAY"].original for each in (first, second)] == [1, 2]


def test_an_earlier_release_s_backup_is_found_and_stays_for_a_board_that_shares_it(backup):
    backup.path.parent.mkdir()
    released = (
        '{"version": 1, "parameters": {"EKF2_GPS_CTRL": {"original": 7, "written": 0}, '
        '"SYS_HAS_MAG": {"original": 1, "written": 0}, "GF_ACTION": {"original": 3, "written": 2}}}'
    )
    (backup.path.parent / "px4-parameters-0000000000000007.json").write_text(released)
    originals = {"EKF2_GPS_CTRL": (7, 0), "SYS_HAS_MAG": (1, 0), "GF_ACTION": (3, 2)}
    restored, changed, fresh = (ParameterBackup(7, uid2) for uid2 in (b"a", b"b", b"c"))

    assert restored.read() == originals
    restored.retire()
    assert restored.read() == {}
    changed.save([change(1, 0, "MAV_0_FORWARD")])
    assert changed.read() == originals | {"MAV_0_FORWARD": (1, 0)}
    fresh.save([change(5, 0, "EKF2_GPS_CTRL"), change(1, 0, "SYS_HAS_MAG")])
    assert fresh.read() == {"EKF2_GPS_CTRL": (5, 0), "SYS_HAS_MAG": (1, 0)}
    assert backup.path.read_text() == released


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
