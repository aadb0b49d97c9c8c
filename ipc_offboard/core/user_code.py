"""What a user's script, controller or predictor tells the pipeline, from a process of its own.

`granted_s` is the time of the change to `Phase.MISSION` that a command answers. A command from
before a hold is therefore void after it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.tracks import Tracks


@dataclass(frozen=True, slots=True)
class ScriptGuidance:
    """A trajectory that ends at rest, so that a script which falls silent leaves a hover."""

    t_s: float
    granted_s: float
    origin_s: float
    step_s: float
    samples: Rows


@dataclass(frozen=True, slots=True)
class ScriptRequest:
    """For a leg that the mission flies itself. An event answers it."""

    t_s: float
    granted_s: float
    lands: bool  # or else it takes off


@dataclass(frozen=True, slots=True)
class Proposal:
    """A command of the user's own controller, made from the state in the tick at `tick_s`."""

    t_s: float
    granted_s: float
    tick_s: float
    thrust_n: float
    rates_rad_s: Array
    has_reference: bool = False  # the last `ScriptGuidance` is what it means to track


@dataclass(frozen=True, slots=True)
class Logged:
    """A tick's calls of `drone.log`, in order. For listeners only: it changes nothing."""

    TEXT, NUMBER = -1, 0

    t_s: float
    logged_s: float  # the script's time then; `t_s` is the arrival
    channels: tuple[str, ...]
    sizes: tuple[int, ...]  # of each value: `TEXT`, `NUMBER`, or a list's length
    numbers: Array  # of all values, end to end
    texts: tuple[str, ...]

    def entries(self) -> Iterator[tuple[str, float | Array | str]]:
        texts, at = iter(self.texts), 0
        for channel, size in zip(self.channels, self.sizes, strict=True):
            if size == self.TEXT:
                yield channel, next(texts)
            else:
                yield channel, self.numbers[at : at + size] if size else float(self.numbers[at])
                at += size or 1


@dataclass(frozen=True, slots=True)
class ScriptEnd:
    t_s: float
    failure: str = ""  # in plain words; empty if the script returned
    traceback: str = ""


@dataclass(frozen=True, slots=True)
class Forecast:
    """From a user's predictor. With `failure`, it has no tracks and is the last."""

    t_s: float
    tracks: Tracks
    failure: str = ""
