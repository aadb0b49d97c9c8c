"""Runs the real command line with one part sabotaged from the moment that SIGUSR1 arrives.

    python -m ipc_offboard.analysis.bench.faults.sabotage SABOTAGE SECONDS fly --config ...

This keeps every fault of the benchmark out of the code that flies.
"""

import dataclasses
import errno
import math
import os
import pkgutil
import runpy
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

_LATE_S = 0.04
_HANG_S = 3600.0


def _fail_to_solve(step: Any, controller: Any, now_s: float, estimate: Any, *rest: Any) -> Any:
    unusable = dataclasses.replace(estimate, force_n=estimate.force_n * math.nan)
    return step(controller, now_s, unusable, *rest)


def _return_nan(step: Any, *arguments: Any) -> Any:
    solution = step(*arguments)
    return dataclasses.replace(solution, rates_rad_s=solution.rates_rad_s * math.nan)


def _delayed_by(delay_s: float) -> Callable[..., Any]:
    def delayed(method: Any, *arguments: Any) -> Any:
        result = method(*arguments)
        time.sleep(delay_s)
        return result

    return delayed


def _raise(*_: Any) -> None:
    raise RuntimeError("injected fault")


def _refuse_data(*_: Any) -> None:
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


_STEP = "control.controller:Controller.step"
_WRITE = "runs.background_writer:BackgroundFile.write_now"
SABOTAGE: dict[str, tuple[str, Callable[..., Any]]] = {
    "solver_fails": (_STEP, _fail_to_solve),
    "solver_nan": (_STEP, _return_nan),
    "solver_late": (_STEP, _delayed_by(_LATE_S)),
    "control_hangs": (_STEP, _delayed_by(_HANG_S)),
    "control_raises": (_STEP, _raise),
    "filter_raises": ("estimation.obstacles:ObstacleTracker.observe_bodies", _raise),
    "observer_raises": ("estimation.vehicle:VehicleEstimator.update", _raise),
    "listener_raises": ("core.gauges:Gauges.__call__", _raise),
    "disk_full": (_WRITE, _refuse_data),
    "disk_slow": (_WRITE, _delayed_by(_HANG_S)),
}


def sabotage(name: str, is_active: Callable[[], bool]) -> None:
    target, spoilt = SABOTAGE[name]
    owner_name, attribute = target.rsplit(".", 1)
    owner = pkgutil.resolve_name(f"ipc_offboard.{owner_name}")
    method = getattr(owner, attribute)

    def patched(*arguments: Any) -> Any:
        return spoilt(method, *arguments) if is_active() else method(*arguments)

    setattr(owner, attribute, patched)


def main() -> None:
    name, duration_s = sys.argv.pop(1), float(sys.argv.pop(1))
    until_s = -math.inf

    def begin(*_: object) -> None:
        nonlocal until_s
        until_s = time.monotonic() + duration_s

    signal.signal(signal.SIGUSR1, begin)
    sabotage(name, lambda: time.monotonic() < until_s)
    runpy.run_module("ipc_offboard", run_name="__main__")


if __name__ == "__main__":
    main()
