"""What a reader tells the user: which option settles a doubt, and what it has left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

_ADVICE = re.compile(r"--[a-z-]+ for inspect, or mocap\.recording\.(\w+) in the config")


def option(key: str) -> str:
    flag = key.removesuffix("_s").replace("_", "-")
    return f"--{flag} for inspect, or mocap.recording.{key} in the config"


def with_reference_keys(message: str) -> str:
    """A reference has the same options, under keys of its own."""
    return _ADVICE.sub(r"reference.\1", message)


REPEATED = "a repeat of the one before"
SAME_TIME = "another pose at the time of the one before"
CUT_SHORT = "cut short"
ROUNDED_TIMES = (
    "most rows have the time of the row before, as when a spreadsheet has rounded the times. "
    "Use the file as it was before that, or give the seconds from one frame to the next with "
    + option("time_step_s")
)
_NAMED = 3


class LeftOut:
    def __init__(self, noun: str, where: str) -> None:
        """`where` is a format for one place, such as `line {}`."""
        self._noun, self._where = noun, where
        self.counts = Counter[str]()
        self._places = defaultdict[str, list[object]](list)

    def add(self, reason: str, places: Sequence[object]) -> None:
        if places:
            self.counts[reason] += len(places)
            self._places[reason] += places[: _NAMED - len(self._places[reason])]

    def notes(self) -> list[str]:
        notes = []
        for reason, count in self.counts.items():
            subject = f"1 {self._noun} is" if count == 1 else f"{count} {self._noun}s are"
            places = ", ".join(map(self._where.format, self._places[reason]))
            more = f" and {count - _NAMED} more" if count > _NAMED else ""
            notes.append(f"{subject} left out as {reason}: {places}{more}")
        return notes
