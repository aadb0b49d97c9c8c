import os
import signal

from ipc_offboard.app.signals import Signals
from tests.support.waiting import until


def test_signals_are_handed_on_however_often_they_come():
    told, before = [], signal.getsignal(signal.SIGTERM)
    with Signals() as signals:
        signals.handler = told.append
        for number in (signal.SIGINT, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            count = len(told)
            os.kill(os.getpid(), number)
            until(lambda count=count: len(told) > count)

    assert told == ["Ctrl-C", "Ctrl-C", "SIGTERM", "SIGHUP"]
    assert signal.getsignal(signal.SIGTERM) is before
