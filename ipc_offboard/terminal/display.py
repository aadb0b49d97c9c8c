"""The flight on the terminal: a live panel, or plain lines when it is not a terminal."""

import sys
import threading
import time
from collections import deque
from collections.abc import Mapping
from typing import Any, Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ipc_offboard.config.root import Config
from ipc_offboard.core.gauges import Gauges
from ipc_offboard.core.inputs import Clock, Trouble
from ipc_offboard.core.outputs import Event, OperatorReply, PhaseChange
from ipc_offboard.core.records import Record
from ipc_offboard.maps.loading import named_surfaces
from ipc_offboard.terminal import wording
from ipc_offboard.terminal.streams import Output

_REDRAW_PERIOD_S = 0.2
_STATUS_PERIOD_S = 2.0
_MAX_WAITING_NEWS = 200
_CLOSE_PATIENCE_S = 1.0
NEWS = (PhaseChange, Event, OperatorReply, Trouble)


class Terminal:
    """A listener and context manager. All writing is on its own thread.

    It leaves the screen alone until the first `Clock`, so the checks and the question before
    arming can use it. The last line is the caller's.
    """

    def __init__(
        self, config: Config, mission_duration_s: float | None = None, *, has_keys: bool = False
    ) -> None:
        self._duration_s, self._has_keys = mission_duration_s, has_keys
        self._gauges = Gauges(config.vehicle.semi_axes_m, named_surfaces(config))
        self._news: deque[tuple[str, Record]] = deque(maxlen=_MAX_WAITING_NEWS)
        self._started_s: float | None = None
        self._output = Output(sys.stdout)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="terminal", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_PATIENCE_S)

    def __call__(self, record: Record) -> None:
        self._gauges(record)
        if isinstance(record, NEWS):
            self._news.append(("", record))  # a fleet names the vehicle
        elif self._started_s is None and isinstance(record, Clock):
            self._started_s = record.t_s

    def _run(self) -> None:
        file: Any = self._output
        console = Console(file=file, force_terminal=self._output.isatty(), highlight=False)
        while self._started_s is None and not self._closing.wait(_REDRAW_PERIOD_S / 4):
            pass
        if self._started_s is not None:
            if console.is_terminal and not console.is_dumb_terminal:
                self._show_live(console)
            else:
                self._show_plain(console)
        self._print_news(console)

    def _show_live(self, console: Console) -> None:
        with Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as live:
            console.show_cursor()  # a process that is killed could not bring it back
            while not self._closing.is_set():
                self._print_news(console)
                live.update(self._panel(), refresh=True)
                self._closing.wait(_REDRAW_PERIOD_S)

    def _show_plain(self, console: Console) -> None:
        if self._has_keys:
            console.print(f"Keys: {wording.KEY_HELP}", markup=False)
        due_s = time.monotonic() + _STATUS_PERIOD_S
        while not self._closing.wait(_REDRAW_PERIOD_S):
            self._print_news(console)
            if time.monotonic() >= due_s and (clock := self._gauges.latest(Clock)):
                due_s = time.monotonic() + _STATUS_PERIOD_S
                console.print(self._status(self._since_start_s(clock)), soft_wrap=True)

    def _panel(self) -> Text:
        return wording.panel(self._gauges.read(), self._duration_s, self._has_keys)

    def _status(self, t_s: float) -> Text:
        return wording.status_line(self._gauges.read(), self._duration_s, t_s)

    def _print_news(self, console: Console) -> None:
        for _ in range(len(self._news)):
            vehicle, record = self._news.popleft()
            if line := wording.news(record, self._since_start_s(record), vehicle):
                console.print(line, soft_wrap=True)

    def _since_start_s(self, record: Record) -> float:
        return 0.0 if self._started_s is None else max(0.0, record.t_s - self._started_s)


class FleetTerminal(Terminal):
    """A record that it is called with, and does not `hear`, is news of the parent's own."""

    def __init__(
        self, config: Config, durations_s: Mapping[str, float | None], *, has_keys: bool
    ) -> None:
        super().__init__(config, has_keys=has_keys)
        self._durations_s, self._width = durations_s, max(map(len, durations_s))
        maps = named_surfaces(config)
        self._vehicles = {
            name: Gauges(each.vehicle.semi_axes_m, maps) for name, each in config.vehicles.items()
        }

    def hear(self, name: str, record: Record) -> None:
        self._vehicles[name](record)
        if isinstance(record, NEWS):
            self._news.append((name, record))
        elif isinstance(record, Clock):
            self(record)

    def _panel(self) -> Text:
        keys = [Text(f"All vehicles: {wording.KEY_HELP}", "dim")] * self._has_keys
        return Text("\n", no_wrap=True, overflow="ellipsis").join([Text(), *self._rows(), *keys])

    def _status(self, t_s: float) -> Text:
        return Text("\n").join(Text(f"{t_s:6.1f} s  ") + row for row in self._rows())

    def _rows(self) -> list[Text]:
        return [
            wording.vehicle_row(name.ljust(self._width), gauges.read(), self._durations_s[name])
            for name, gauges in self._vehicles.items()
        ]
