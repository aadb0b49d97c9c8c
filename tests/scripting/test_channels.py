import numpy as np
import pytest

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.user_code import Logged, ScriptEnd
from ipc_offboard.scripting.channels import MAX_A_SECOND, MAX_CHANNELS, Channels
from tests.support.scripts import ScriptedFlight


def test_a_tick_sends_one_record_and_the_last_comes_before_the_end():
    async def mission(drone):
        point = np.zeros(2)
        for count in range(2000):
            point[0] = count
            drone.log("point", point)
        await drone.sleep(0.05)
        drone.log("why", "é")
        drone.log("ok", True)
        raise ValueError

    flight = ScriptedFlight(mission)
    flight.fly(until=lambda: flight.all(ScriptEnd))
    first, last = flight.all(Logged)
    assert [value[0] for _, value in first.entries()] == list(range(2000))
    assert list(last.entries()) == [("why", "é"), ("ok", 1.0)]
    assert last.logged_s - first.logged_s == pytest.approx(0.05)
    kinds = [type(each) for each in flight.lockstep.records if isinstance(each, Logged | ScriptEnd)]
    assert kinds == [Logged, Logged, ScriptEnd]


@pytest.mark.parametrize(
    "value", [None, {}, [], [[1, 2]], [1, [2]], ["1"], 1j, "x" * 1001, 10**400]
)
def test_what_is_no_value_is_refused(value):
    with pytest.raises(UserError, match="'a' takes a number"):
        Channels().add(0.0, "a", value)


def test_a_channel_keeps_its_kind_and_there_are_limits():
    channels = Channels()
    for count in range(MAX_CHANNELS):
        channels.add(0.0, str(count), np.zeros(1000) if count == 0 else 1)
    for channel, value, words in [
        (3, 1, "name is a text"),
        ("1", [1], "holds a number, and this is a list of 1"),
        ("new", 1, "one more than"),
    ]:
        with pytest.raises(UserError, match=words):
            channels.add(0.0, channel, value)
    with pytest.raises(UserError, match="in a second"):
        for _ in range(MAX_A_SECOND // 1000):
            channels.add(0.5, "0", np.zeros(1000))
    channels.add(1.0, "1", 2)
