"""A first pass over the samples: which bodies there are, and which clock each goes by."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.exposure_times import camera_period_s
from ipc_offboard.recordings.pose_block import MAX_BODIES
from ipc_offboard.recordings.ros.messages import Sample, Stream

_STEPS_FOR_THE_RATE = 1000
_RESTART_S = 1.0
_OTHER_CLOCK_S = 0.25
_SAME_EXTENT_M = 0.3


@dataclass(slots=True)
class Body:
    stream: Stream
    last: Sample
    name: str = ""
    count: int = 1
    shift_s: float = 0.0  # added to its times, to bring them onto the fastest body's clock
    _new_stamps: int = 0
    _stamps_break: bool = False
    _least_delay_s: float = math.inf
    _steps_s: list[tuple[float, float]] = field(default_factory=list)  # by arrival and by stamp
    _low_m: tuple[float, ...] = (math.inf,) * 3
    _high_m: tuple[float, ...] = (-math.inf,) * 3

    def take(self, sample: Sample) -> None:
        step_s = sample.stamp_s - self.last.stamp_s
        self._stamps_break |= not step_s > -_RESTART_S or step_s == sample.stamp_s > 1e6
        self._least_delay_s = min(self._least_delay_s, sample.arrival_s - sample.stamp_s)
        self._low_m = tuple(map(min, self._low_m, sample.pose))
        self._high_m = tuple(map(max, self._high_m, sample.pose))
        if step_s or sample.pose != self.last.pose:  # not the same message again
            self.count += 1
            self._new_stamps += step_s > 0
            if len(self._steps_s) < _STEPS_FOR_THE_RATE:
                self._steps_s.append((sample.arrival_s - self.last.arrival_s, step_s))
        self.last = sample

    @property
    def has_stamps(self) -> bool:
        return not self._stamps_break and 4 * self._new_stamps >= max(self.count - 1, 1)

    @property
    def delay_s(self) -> float:
        """From its own times to the recorder's clock."""
        return self._least_delay_s if self.has_stamps else 0.0

    @property
    def period_s(self) -> float:
        if not self._steps_s:
            return math.inf
        steps_s = np.maximum(np.array(self._steps_s)[:, int(self.has_stamps)], 0.0)
        usual_s = float(np.median(steps_s))
        is_even = (steps_s < 0.6 * usual_s).mean() < 0.02 and steps_s.mean() < 2 * usual_s
        return (usual_s if is_even else camera_period_s(steps_s, np.ones(len(steps_s)))) or math.inf

    def moves_like(self, other: "Body") -> bool:
        corners = zip(self._low_m + self._high_m, other._low_m + other._high_m, strict=True)
        return all(abs(ours - theirs) < _SAME_EXTENT_M for ours, theirs in corners)


def find_bodies(samples: Iterable[Sample], path: Path) -> tuple[list[Body], list[str]]:
    """The bodies, of which the first is measured most often, and notes on them."""
    found: dict[Stream, Body] = {}
    for sample in samples:
        if sample.stream not in found:
            if len(found) == MAX_BODIES:
                raise UserError(f"{path} has more than the limit of {MAX_BODIES} bodies")
            found[sample.stream] = Body(sample.stream, sample)
        found[sample.stream].take(sample)
    named, notes = dict[str, Body](), list[str]()
    for body in sorted(found.values(), key=lambda each: (each.stream.rank, -each.count)):
        origin, name, _ = body.stream
        if name in named and body.moves_like(named[name]):
            notes.append(f"{origin!r} is {name!r} again, and is left out")
            continue
        body.name = name or "body"
        while body.name in named:
            body.name = origin if body.name != origin and origin not in named else body.name + "+"
        named[body.name] = body
    bodies = [body for body in found.values() if body.name]
    if not bodies:
        return [], notes
    shortest_s = min(body.period_s for body in bodies)
    lead = max(bodies, key=lambda body: (body.period_s <= 1.05 * shortest_s, body.count))
    bodies.sort(key=lambda body: body is not lead)
    return bodies, notes + _settle_clocks(bodies)


def _settle_clocks(bodies: list[Body]) -> list[str]:
    notes = []
    if unstamped := [repr(body.name) for body in bodies if not body.has_stamps]:
        notes.append(f"no usable header stamps, so timed by arrival: {', '.join(unstamped)}")
    for body in bodies:
        if abs(shift_s := body.delay_s - bodies[0].delay_s) > _OTHER_CLOCK_S:
            body.shift_s = shift_s
            notes.append(
                f"{body.name!r} is on another clock than {bodies[0].name!r}: its times were "
                f"moved by {shift_s:+.3f} s"
            )
    if len(frame_ids := {body.last.frame_id.strip("/") for body in bodies} - {""}) > 1:
        listed = ", ".join(map(repr, sorted(frame_ids)))
        notes.append(
            f"the poses are in different frames, which are all taken as the room: {listed}"
        )
    return notes
