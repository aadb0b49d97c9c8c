"""A table's times: without a unit, written as dates, wrapping round, or going back."""

import math
import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.units import SECONDS_PER
from ipc_offboard.recordings.notes import option

_TIME_OF_DAY = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T /_-])?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)"
    r"(?:Z|[-+]\d\d:?\d\d)?"
)
_EPOCH = date(1970, 1, 1)
_PERIODS_S = (1, 60, 3600, 86_400)
_COUNTER_SIZES = (2**16, 2**24, 2**31, 2**32)
_RECENT_STEPS = 50
_LOST_AT_A_WRAP = 5  # steps
_UNIX_TIMES_S = (1e9, 4e9)
_MAX_ASSUMED_STEP_S = 2.0


def time_of_day_s(cell: str) -> float | None:
    """Of `2024-05-01 13:45:07.25`, `13:45:07.25` or `45:07.25`. None for anything else."""
    if not (found := _TIME_OF_DAY.fullmatch(cell.strip())):
        return None
    *day, hours, minutes, seconds = found.groups()
    try:
        days = (date(*map(int, day)) - _EPOCH).days if day[0] else 0
    except ValueError:
        return None
    whole_minutes = (days * 24 + int(hours or 0)) * 60 + int(minutes)
    return whole_minutes * 60 + float(seconds.replace(",", "."))


class GoesBackError(ValueError):
    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


class Clock:
    """Unwraps one pass over a column of times, chunk by chunk."""

    def __init__(self, seconds_per_unit: float) -> None:
        self._periods_s = sorted([*_PERIODS_S, *(n * seconds_per_unit for n in _COUNTER_SIZES)])
        self.period_s: float | None = None  # once it has wrapped
        self._offset_s, self._first_s, self._last_s = 0.0, math.nan, math.nan
        self._steps_s = np.zeros(0)

    def unwrapped_s(self, written_s: Array) -> Array:
        self._first_s = written_s[0] if math.isnan(self._first_s) else self._first_s
        steps_s = np.diff(written_s, prepend=self._last_s)
        times_s = written_s + self._offset_s
        for row in np.flatnonzero(steps_s < 0).tolist():
            earlier_s = np.append(self._steps_s, steps_s[:row])
            before_s, after_s = written_s[row] - steps_s[row], written_s[row]
            usual_s = earlier_s[earlier_s > 0][-_RECENT_STEPS:]
            if (period_s := self._wrap_s(before_s, after_s, usual_s)) is None:
                raise GoesBackError(row, self._advice(before_s, after_s, usual_s))
            self.period_s = period_s
            self._offset_s += period_s
            times_s[row:] = written_s[row:] + self._offset_s
        self._last_s = written_s[-1]
        self._steps_s = np.append(self._steps_s, steps_s[steps_s > 0])[-_RECENT_STEPS:]
        return times_s

    def _wrap_s(self, before_s: float, after_s: float, usual_s: Array) -> float | None:
        """The period that makes this step back a usual step forward."""
        fall_s = before_s - after_s
        if self.period_s:
            return self.period_s if self.period_s / 2 < fall_s <= self.period_s else None
        for period_s in self._periods_s:
            longest_s = _LOST_AT_A_WRAP * usual_s.max() if len(usual_s) else period_s / 25
            fits = max(abs(before_s), abs(after_s)) < period_s
            if fits and 0 < period_s - fall_s <= min(longest_s, period_s / 4):
                return period_s
        return None

    def _advice(self, before_s: float, after_s: float, usual_s: Array) -> str:
        """Sorting would shuffle the two sides of a restart together."""
        fall = f"time goes backwards, by {before_s - after_s:.6g} s"
        near_s = _LOST_AT_A_WRAP * float(np.median(usual_s)) if len(usual_s) else math.inf
        if self.period_s:
            return f"{fall}, on a clock that wraps: move the line to its place, or remove it"
        if before_s - after_s > near_s and after_s < self._first_s + near_s:
            cure = (
                "the clock starts again. Keep only the rows on one side of it, or give the "
                f"seconds from one frame to the next with {option('time_step_s')}"
            )
        else:
            cure = "sort the rows by time"
        return (
            f"{fall}: {cure}. If a column tells several bodies apart, call it `name`, in the "
            f"header or with {option('columns')}"
        )


def likely_time_unit(first_times: Sequence[float], where: str) -> str:
    """The one that makes them Unix times, or else seconds. `where` begins the message."""
    first = next(filter(None, first_times), 0.0)  # a stamp is 0 until its clock is set
    # Unix seconds look like microseconds since a boot, so only the steps tell those apart.
    for unit in ("ms", "us", "ns"):
        if _UNIX_TIMES_S[0] < first * SECONDS_PER[unit] < _UNIX_TIMES_S[1]:
            return unit
    steps = sorted(b - a for a, b in pairwise(first_times) if b > a)
    if steps and (step := steps[len(steps) // 2]) > _MAX_ASSUMED_STEP_S:
        raise UserError(
            f"{where} have no unit, and steps of {step:g} are too long for seconds: "
            f"give s, ms, us or ns with {option('time_unit')}"
        )
    return "s"
