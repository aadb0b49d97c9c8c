"""Makes this process keep time."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_SWITCH_INTERVAL_S = 0.0003  # the default makes a thread wait up to 5 ms for the GIL, each time
_PRIORITY = 20


@contextlib.contextmanager
def keeping_time() -> Iterator[None]:
    """Enter once everything is loaded: what exists by then is never scanned for garbage again."""
    switch_interval_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    try:
        with _real_time_priority():
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(switch_interval_s)


@contextlib.contextmanager
def _real_time_priority() -> Iterator[None]:
    """Where it is permitted. For all threads alike, since any of them may hold the GIL."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "linux":
            stack.callback(_schedule, os.sched_getscheduler(0), os.sched_getparam(0).sched_priority)
            _schedule(os.SCHED_RR, _PRIORITY)
        yield


def _schedule(policy: int, priority: int) -> None:
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):
            os.sched_setscheduler(int(thread.name), policy, os.sched_param(priority))
