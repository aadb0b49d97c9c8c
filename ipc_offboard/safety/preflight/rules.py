"""What every preflight rule gives: a verdict, with the fix for a failure and time to clear."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.safety.preflight.survey import WINDOW_S

MIN_MOCAP_RATE_HZ = 40.0
MAX_GAP_S = 0.1
MAX_MOCAP_LATENCY_S = 0.05
MIN_TRACKED_SHARE = 0.9
HICCUP_S = 3.0
ESTIMATOR_SETTLES_S = 25.0


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    passed: bool
    finding: str
    fix: str = ""
    patience_s: float = 0.0  # how long a failure is given to clear by itself
    warning: bool = False  # it passes, but a person should know

    @classmethod
    def from_error(cls, name: str, error: UserError) -> Self:
        """Such a message gives the cause and then the fix, as a sentence or after a colon."""
        text = str(error).rstrip(".")
        finding, _, fix = text.partition(". ") if ". " in text else text.rpartition(": ")
        return cls(name, False, finding or text, fix)


class Patience:
    """Gives each failure its time from when it began, so that a late hiccup refuses nothing."""

    LONGEST_S = 45.0  # failures that take turns must not be waited for for ever

    def __init__(self, now_s: float) -> None:
        self.started_s = now_s
        self._failing_since_s: dict[str, float] = {}

    def awaited(self, now_s: float, checks: Sequence[Check]) -> list[str]:
        """Names of the failures that may still clear."""
        failed = [check for check in checks if not check.passed]
        since_s = {check.name: self._failing_since_s.get(check.name, now_s) for check in failed}
        self._failing_since_s = since_s
        if now_s - self.started_s > self.LONGEST_S:
            return []
        return [check.name for check in failed if now_s - since_s[check.name] < check.patience_s]


def mocap_stream(frames: Sequence[MocapFrame], now_s: float, server: str) -> Check:
    if not frames:
        fix = (
            "start streaming in Motive, match mocap.transport to its transmission type, "
            "and let UDP from it through the firewall"
        )
        return Check(
            "mocap stream", False, f"{server} answers, but no frames arrive", fix, HICCUP_S
        )
    rate_hz, gap_s = _rate_and_gap([frame.t_s for frame in frames], now_s)
    latency_s = statistics.median(frame.latency_s for frame in frames)
    passed = (
        rate_hz >= MIN_MOCAP_RATE_HZ and gap_s <= MAX_GAP_S and latency_s <= MAX_MOCAP_LATENCY_S
    )
    latency = f"{1e3 * latency_s:.0f} ms" if latency_s else "not told"
    finding = f"{server}, {rate_hz:.0f} Hz, longest gap {1e3 * gap_s:.0f} ms, latency {latency}"
    fix = (
        f"{MIN_MOCAP_RATE_HZ:g} Hz, with gaps under {1e3 * MAX_GAP_S:g} ms and latency under "
        f"{1e3 * MAX_MOCAP_LATENCY_S:g} ms, is needed: raise the camera rate, stream rigid bodies "
        "only, and prefer a cable or unicast"
    )
    return Check("mocap stream", passed, finding, fix, HICCUP_S)


def body(
    name: str, frames: Sequence[MocapFrame], defined: Sequence[str], *, may_be_hidden: bool = False
) -> Check:
    title = f"body {name}"
    if defined.count(name) > 1:
        fix = "give each rigid body its own name and streaming id in Motive"
        return Check(title, False, f"{defined.count(name)} rigid bodies go by this", fix)
    seen = [frame.tracked[frame.names.index(name)] for frame in frames if name in frame.names]
    if not seen:
        others = ", ".join(map(repr, frames[-1].names)) or "none"
        fix = "enable the rigid body in Motive, or correct its name or id in the config"
        return Check(title, False, f"not in the stream, whose bodies are: {others}", fix, HICCUP_S)
    share = float(sum(seen)) / len(frames)
    fix = (
        "bring it into view of the cameras, and check its markers; "
        "for an obstacle that enters later, set its starts_hidden"
    )
    finding = f"tracked in {share:.0%} of frames"
    return Check(title, may_be_hidden or share >= MIN_TRACKED_SHARE, finding, fix, HICCUP_S)


def _rate_and_gap(times_s: Sequence[float], now_s: float) -> tuple[float, float]:
    edges_s = [now_s - WINDOW_S, *times_s, now_s]
    return len(times_s) / WINDOW_S, max(later - earlier for earlier, later in pairwise(edges_s))
