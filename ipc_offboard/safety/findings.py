"""The faults that are present, each with its start and its words."""

from typing import NamedTuple

from ipc_offboard.safety.policy import Fault

SILENT_S = 0.05


class Finding(NamedTuple):
    since_s: float
    text: str


class Findings(dict[Fault, Finding]):
    def note(self, fault: Fault, present: bool, now_s: float, text: str) -> None:
        if not present:
            self.pop(fault, None)
        elif fault not in self:
            self[fault] = Finding(now_s, text)

    def note_silence(self, fault: Fault, now_s: float, last_s: float, text: str) -> None:
        """A fault that dates from the last message."""
        if now_s - last_s > SILENT_S:
            self[fault] = Finding(last_s, text)
        else:
            self.pop(fault, None)
