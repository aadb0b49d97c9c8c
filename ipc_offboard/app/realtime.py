"""Makes this process keep time."""

import asyncio
import contextlib
import gc
import os
import sys
from collections.abc import Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

_SWITCH_INTERVAL_S = 0.0001  # the default makes a thread wait up to 5 ms for the GIL, each time
_PRIORITY, _CONTROL_PRIORITY = 19, 20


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


def run_beside_any_loop(flight: Coroutine[Any, Any, None]) -> None:
    """A notebook's thread has an event loop already, so there the flight gets a thread."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1, "flight") as thread:
            return thread.submit(asyncio.run, flight).result()
    return asyncio.run(flight)


def outrank_other_threads() -> None:
    """For the control thread. Among equals it loses the GIL to threads that are busy with I/O."""
    if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_RR:
        with contextlib.suppress(OSError):
            os.sched_setparam(0, os.sched_param(_CONTROL_PRIORITY))


@contextlib.contextmanager
def _real_time_priority() -> Iterator[None]:
    """Where it is permitted. For all threads, since any of them may hold the GIL."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "linux":
            stack.callback(_schedule, os.sched_getscheduler(0), os.sched_getparam(0).sched_priority)
            _schedule(os.SCHED_RR, _PRIORITY)
        yield


def _schedule(policy: int, priority: int) -> None:
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):
            os.sched_setscheduler(int(thread.name), policy, os.sched_param(priority))
