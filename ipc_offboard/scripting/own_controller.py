"""A user's `step`, and what it may learn beside the state and the obstacles."""

import inspect
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.tracks import Tracks


@dataclass(frozen=True, slots=True)
class StepInfo:
    """The third argument of a `step` that asks for one."""

    time_s: float  # since the first call, and so the reference's own time
    reference: Any  # its sample at that time, with a `Trajectory`'s fields; None if there is none
    force_n: Array  # the observer's estimate of the disturbance, in the room frame
    overruled: bool  # in the last tick, something else was sent than the command as it was given


Command: TypeAlias = tuple[float, ArrayLike]
Answer: TypeAlias = Command | Awaitable[Command]
InformedStep: TypeAlias = Callable[[VehicleState, Tracks, StepInfo], Answer]
Step: TypeAlias = Callable[[VehicleState, Tracks], Answer] | InformedStep


def informed(step: Any) -> InformedStep:
    """A third parameter with a default is the user's own, such as a gain, and keeps it."""
    if callable(step) and _takes(step, 2):
        return lambda state, tracks, _: step(state, tracks)
    if callable(step) and _takes(step, 3):
        return lambda state, tracks, info: step(state, tracks, info)
    raise UserError(
        f"step must be a function of (state, tracks) or (state, tracks, info), not {step!r:.80}"
    )


def _takes(step: Callable[..., object], count: int) -> bool:
    try:
        inspect.signature(step).bind(*range(count))
    except ValueError:  # compiled code need not tell
        return True
    except TypeError:
        return False
    return True
