import math

import pytest

from ipc_offboard.core.inputs import AutopilotStatus, Mode
from ipc_offboard.core.outputs import Action
from ipc_offboard.safety.mode_watch import ModeWatch

LAPSE = "setpoints pause"


@pytest.mark.parametrize(
    ("story", "taken_over_in", "landing_unasked"),
    [
        ([Mode.HOLD, Action.TAKEOFF, Mode.TAKEOFF, Mode.HOLD], None, False),
        ([Mode.HOLD, Action.OFFBOARD, Mode.OFFBOARD, Action.LAND, Mode.LAND], None, False),
        ([Mode.OFFBOARD, Action.HOLD, Action.LAND, Mode.HOLD, Mode.LAND], None, False),
        ([Mode.OFFBOARD, Action.LAND, Mode.LAND, Mode.DESCEND, Mode.LAND], None, False),
        ([Mode.OFFBOARD, LAPSE, Mode.HOLD], None, False),
        ([Mode.OFFBOARD, Mode.LAND], None, True),
        ([Mode.OFFBOARD, Mode.HOLD], Mode.HOLD, False),
        ([Mode.OFFBOARD, Mode.RETURN], Mode.RETURN, False),
        ([Mode.OFFBOARD, LAPSE, Mode.PILOT, Mode.HOLD], Mode.PILOT, False),
        ([Mode.OFFBOARD, Mode.PILOT, Mode.OFFBOARD], Mode.PILOT, False),
        ([Mode.OFFBOARD, Action.HOLD, Action.LAND, Mode.LAND, Mode.HOLD], Mode.HOLD, False),
        ([Mode.PILOT, Action.TAKEOFF, Mode.PILOT], Mode.PILOT, False),
    ],
)
def test_who_changed_the_mode(story, taken_over_in, landing_unasked):
    watch, lapse_s = ModeWatch(), -math.inf
    for t_s, happening in enumerate(story):
        if isinstance(happening, Action):
            watch.note_request(happening)
        elif isinstance(happening, Mode):
            watch.note_status(AutopilotStatus(t_s, True, happening, True, None), lapse_s)
        else:
            lapse_s = t_s
    assert (watch.taken_over_in, watch.landing_unasked) == (taken_over_in, landing_unasked)
    assert watch.failsafe_in is None


@pytest.mark.parametrize("before", [Mode.OFFBOARD, Mode.HOLD])
def test_a_failsafe_is_no_pilot_until_a_pilot_overrules_it(before):
    watch = ModeWatch()
    watch.note_status(AutopilotStatus(0, True, before, True, None), -math.inf)
    watch.note_status(AutopilotStatus(1, True, Mode.HOLD, True, None, failsafe=True), -math.inf)
    assert (watch.failsafe_in, watch.taken_over_in) == (Mode.HOLD, None)
    watch.note_status(AutopilotStatus(2, True, Mode.PILOT, True, None), -math.inf)
    assert (watch.failsafe_in, watch.taken_over_in) == (Mode.HOLD, Mode.PILOT)
