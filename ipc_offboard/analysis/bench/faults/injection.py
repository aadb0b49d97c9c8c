"""Runs the real command line, with a fault at one of the declared points once SIGUSR1 arrives.

python -m ipc_offboard.analysis.bench.faults.injection FAULT SECONDS fly --config ...
"""

import dataclasses
import errno
import math
import os
import runpy
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ipc_offboard.core import fault_points
from ipc_offboard.core.fault_points import Point
from ipc_offboard.links.process import bootstrap

_LATE_S = 0.04
_HANG_S = 3600.0


def _fail_to_solve(step: Any, controller: Any, now_s: float, estimate: Any, *rest: Any) -> Any:
    unusable = dataclasses.replace(estimate, force_n=estimate.force_n * math.nan)
    return step(controller, now_s, unusable, *rest)


def _return_nan(step: Any, *arguments: Any) -> Any:
    solution = step(*arguments)
    return dataclasses.replace(solution, rates_rad_s=solution.rates_rad_s * math.nan)


def _delayed_by(delay_s: float) -> Callable[..., Any]:
    def delayed(call: Any, *arguments: Any) -> Any:
        result = call(*arguments)
        time.sleep(delay_s)
        return result

    return delayed


def _raise(*_: Any) -> None:
    raise RuntimeError("injected fault")


def _die(*_: Any) -> None:
    os.kill(os.getpid(), signal.SIGKILL)


def _refuse_data(*_: Any) -> None:
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class Injection(NamedTuple):
    point: Point
    effect: Callable[..., Any]  # is given the call and its arguments
    child: str | None = None  # the only process that suffers, by what it calls itself


INJECTIONS = {
    "solver_fails": Injection(Point.SOLVER, _fail_to_solve),
    "solver_nan": Injection(Point.SOLVER, _return_nan),
    "solver_late": Injection(Point.SOLVER, _delayed_by(_LATE_S)),
    "control_hangs": Injection(Point.SOLVER, _delayed_by(_HANG_S)),
    "control_raises": Injection(Point.SOLVER, _raise),
    "filter_raises": Injection(Point.FILTER, _raise),
    "observer_raises": Injection(Point.OBSERVER, _raise),
    "listener_raises": Injection(Point.DISPLAY, _raise),
    "disk_full": Injection(Point.DISK, _refuse_data),
    "disk_slow": Injection(Point.DISK, _delayed_by(_HANG_S)),
    "recorder_dies": Injection(Point.CHILD, _die, "the recorder"),
    "recorder_hangs": Injection(Point.CHILD, _delayed_by(_HANG_S), "the recorder"),
    "mqtt_dies": Injection(Point.CHILD, _die, "the MQTT link"),
    "mqtt_hangs": Injection(Point.CHILD, _delayed_by(_HANG_S), "the MQTT link"),
    "view_dies": Injection(Point.CHILD, _die, "the live view"),
}


class TimedInjector:
    """The file, which all the flight's processes map, holds the time at which the fault ends.

    A process that starts after the fault has struck is spared.
    """

    def __init__(self, name: str, path: Path) -> None:
        self._name, self._path, self._injection = name, path, INJECTIONS[name]
        self._until_s = np.memmap(path, float)
        self._is_spared = bool(self._until_s[0])

    def __reduce__(self) -> tuple[type[Self], tuple[str, Path]]:
        return type(self), (self._name, self._path)

    def strike(self, duration_s: float) -> None:
        self._until_s[0] = time.monotonic() + duration_s

    def __call__(self, point: Point, call: Callable[..., Any], *arguments: Any) -> Any:
        injection = self._injection
        is_here = point is injection.point and injection.child in (None, bootstrap.what)
        if is_here and not self._is_spared and time.monotonic() < self._until_s[0]:
            return injection.effect(call, *arguments)
        return call(*arguments)


def main() -> None:
    name, duration_s = sys.argv.pop(1), float(sys.argv.pop(1))
    with tempfile.NamedTemporaryFile() as file:
        np.zeros(1).tofile(file.name)
        fault_points.injector = injector = TimedInjector(name, Path(file.name))
        signal.signal(signal.SIGUSR1, lambda *_: injector.strike(duration_s))
        runpy.run_module("ipc_offboard", run_name="__main__")


if __name__ == "__main__":  # under its own name, by which a child can import it
    import_module(f"{__package__}.injection").main()
