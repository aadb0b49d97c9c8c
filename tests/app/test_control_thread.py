import threading
import time
from dataclasses import dataclass

from ipc_offboard.app.control_thread import STALE_S, ControlThread
from ipc_offboard.flight.control_loop import PERIOD_S
from tests.support.waiting import until


@dataclass
class FakeTick:
    setpoint: float | None


def started(tick, **options):
    sent, ticks, errors = [], [], []
    thread = ControlThread(tick, sent.append, ticks.append, errors.append)
    thread.run_freely(**options)
    return thread, sent, ticks


def test_a_setpoint_that_went_stale_in_the_making_is_not_sent_and_no_burst_follows():
    begun_s = []

    def tick(now_s):
        begun_s.append(now_s)
        if len(begun_s) == 1:
            time.sleep(3 * STALE_S)
        return FakeTick(now_s)

    thread, sent, ticks = started(tick)
    until(lambda: len(sent) >= 8)
    thread.close()

    assert ticks[0].setpoint is None and begun_s[0] not in sent
    assert begun_s[7] - begun_s[1] > 0.05


def test_a_tick_starts_when_its_state_arrives_and_a_flood_of_states_is_paced():
    thread, sent, _ = started(FakeTick, overdue_s=60)
    until(lambda: sent)
    time.sleep(3 * PERIOD_S)
    assert len(sent) == 1
    thread.note_state()
    until(lambda: len(sent) == 2)
    while len(sent) < 12:
        thread.note_state()
        time.sleep(0.0002)
    thread.close()

    assert min(later - t_s for t_s, later in zip(sent, sent[2:], strict=False)) >= 0.99 * PERIOD_S


def test_a_hung_thread_neither_holds_up_the_exit_nor_sends_when_it_wakes():
    entered, released = threading.Event(), threading.Event()

    def tick(now_s):
        entered.set()
        released.wait(30)
        return FakeTick(now_s)

    thread, sent, ticks = started(tick)
    assert entered.wait(15)
    thread.close()
    assert not ticks
    released.set()

    assert until(lambda: ticks) == [FakeTick(None)] and not sent
