"""Percentiles of durations in constant memory."""

import math
from array import array
from collections.abc import Mapping

import numpy as np

_LEAST_MS = 1e-3
_BINS_PER_E = 500  # so a percentile is right to 0.1 %
_BINS = 20 * _BINS_PER_E  # up to eight minutes


class Histogram:
    def __init__(self) -> None:
        self.count = 0
        self._bins = array("q", [0]) * _BINS  # quicker than NumPy to count in
        self._least_ms, self._most_ms = math.inf, 0.0

    def add(self, duration_ms: float) -> None:
        if not 0 <= duration_ms < math.inf:
            return
        self.count += 1
        if duration_ms < self._least_ms:
            self._least_ms = duration_ms
        if duration_ms > self._most_ms:
            self._most_ms = duration_ms
        is_least = duration_ms < _LEAST_MS
        place = 0 if is_least else round(_BINS_PER_E * math.log(duration_ms / _LEAST_MS))
        self._bins[place if place < _BINS else -1] += 1

    def figures(self, shares: Mapping[str, float]) -> dict[str, float | None]:
        """The duration that each share of the samples keeps within, and `max`; None if empty."""
        if not self.count:
            return dict.fromkeys([*shares, "max"])
        ranks = np.ceil(self.count * np.array(list(shares.values())))
        places = np.cumsum(self._bins).searchsorted(ranks)
        durations_ms = _LEAST_MS * np.exp(places / _BINS_PER_E)
        figures = [*durations_ms.clip(self._least_ms, self._most_ms).tolist(), self._most_ms]
        return {name: round(ms, 4) for name, ms in zip([*shares, "max"], figures, strict=True)}
