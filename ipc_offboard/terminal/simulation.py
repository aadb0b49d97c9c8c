"""A simulated flight on the terminal: its progress, and a line for each event."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console

from ipc_offboard.core.outputs import AWAITS_FLEET, AWAITS_TURN, Event, Phase, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.terminal import wording
from ipc_offboard.terminal.progress import progress


class Show(Protocol):
    def __call__(self, record: Record, /, vehicle: str = "") -> None: ...


@contextmanager
def simulation_news(duration_s: float, origin_s: float) -> Iterator[Show]:
    """`duration_s` is of all the vehicles' missions together, or 0 if it is not known."""
    console = Console(highlight=False, soft_wrap=True)
    with progress("simulating", duration_s or None) as advance:

        def show(record: Record, /, vehicle: str = "") -> None:
            if isinstance(record, Tick) and record.phase is Phase.MISSION:
                advance(PERIOD_S)
            elif isinstance(record, Event) and record.name not in (AWAITS_TURN, AWAITS_FLEET):
                console.print(wording.news(record, record.t_s - origin_s, vehicle))

        yield show
