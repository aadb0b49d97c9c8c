"""The places at which `bench faults` can make the program itself fail.

Only that benchmark's own entry point sets `injector`: no flag, key or variable of a flight does.
"""

import functools
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, ParamSpec, Protocol, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Point(Enum):
    SOLVER = auto()
    FILTER = auto()
    OBSERVER = auto()
    DISPLAY = auto()
    DISK = auto()
    CHILD = auto()  # a child process takes a batch of records


class Injector(Protocol):
    """It must pickle, as child processes get it too."""

    def __call__(self, point: Point, call: Callable[..., Any], *arguments: Any) -> Any:
        """Gives what `call(*arguments)` would, or does something worse."""


injector: Injector | None = None


def fault_point(point: Point) -> Callable[[Callable[P, T]], Callable[P, T]]:
    def declare(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def passing(*arguments: P.args, **options: P.kwargs) -> T:
            if injector is None:
                return function(*arguments, **options)
            result: T = injector(point, functools.partial(function, **options), *arguments)
            return result

        return passing

    return declare
