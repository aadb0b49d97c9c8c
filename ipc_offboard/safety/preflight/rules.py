"""What every preflight rule gives: a verdict, with the fix for a failure and time to clear."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ipc_offboard.core.errors import UserError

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
