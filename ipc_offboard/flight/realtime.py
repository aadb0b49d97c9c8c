"""Makes this process keep time."""

import contextlib
import gc
import os
import sys
import threading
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
    raised = _schedule(real_time=True)
    try:
        yield
    finally:
        if raised:
            _schedule(real_time=False)
        gc.unfreeze()
        sys.setswitchinterval(switch_interval_s)


def _schedule(*, real_time: bool) -> bool:
    """All threads alike, since any of them may hold the GIL. Most users are not permitted to."""
    if sys.platform != "linux":
        return False
    policy, priority = (os.SCHED_RR, _PRIORITY) if real_time else (os.SCHED_OTHER, 0)
    try:
        os.sched_setscheduler(threading.get_native_id(), policy, os.sched_param(priority))
        for task in Path("/proc/self/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setscheduler(int(task.name), policy, os.sched_param(priority))
    except OSError:
        return False
    return True
