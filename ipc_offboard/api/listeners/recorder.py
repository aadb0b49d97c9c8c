"""The run folder and the terminal's display, in one process."""

import functools
import json
import typing
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import Ending
from ipc_offboard.core.records import Listener, Record
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.listener_process import ListenerProcess, listen
from ipc_offboard.runs.run_files import SUMMARY
from ipc_offboard.runs.run_folder import RunFolder
from ipc_offboard.terminal.display import Terminal


class RecorderProcess(ListenerProcess):
    """It outlives a flight that is killed or crashes, and finishes its log."""

    every = frozenset(typing.get_args(Record))

    def __init__(
        self,
        folder: Path | None,
        config: Config,
        notes: Mapping[str, str],
        terminal: functools.partial[Terminal] | None,
    ) -> None:
        job = functools.partial(_serve, folder, config, notes, terminal)
        super().__init__("the recorder", job, outlives=True)
        self.path: Path = self.child.greeting
        self._ending: Ending | None = None

    def __call__(self, record: Record) -> None:
        if isinstance(record, Ending):
            self._ending = self._ending or record
        super().__call__(record)

    def summary(self) -> dict[str, Any]:
        """Once closed. If the process has died: its last figures, with the flight's own ending."""
        if isinstance(self.result, dict):
            return self.result
        summary: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            summary = json.loads((self.path / SUMMARY).read_text("utf-8"))
        if self._ending:
            summary |= {"outcome": self._ending.outcome.value, "reason": self._ending.reason}
        return summary


def _serve(
    folder: Path | None,
    config: Config,
    notes: Mapping[str, str],
    terminal: functools.partial[Terminal] | None,
    channel: Channel,
) -> None:
    with Signals(), ExitStack() as stack:  # a signal to all our processes only asks for a landing
        run = stack.enter_context(RunFolder(folder, config, submit=channel.send_whole, notes=notes))
        listeners: list[Listener] = [run, stack.enter_context(terminal())] if terminal else [run]
        channel.send_whole(run.path)
        listen(channel, listeners)
    channel.send_whole(run.summary())
