import pytest

from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.tables.clock import likely_time_unit


@pytest.mark.parametrize(("unit", "per_s"), [("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)])
def test_unix_times_tell_their_unit(unit, per_s):
    times = [(1.7e9 + n / 100) * per_s for n in range(50)]
    assert likely_time_unit(times, "") == likely_time_unit([0, 0, *times], "") == unit


@pytest.mark.parametrize(
    ("start", "step"), [(0, 1e7), (2e9, 1e4)], ids=["ns from 0", "us since a boot"]
)
def test_a_count_that_only_looks_like_unix_seconds_is_refused(start, step):
    with pytest.raises(UserError, match="the times have no unit"):
        likely_time_unit([start + n * step for n in range(250)], "the times")
