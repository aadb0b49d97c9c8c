"""A script in a process of its own: the flight's end of it, and the child's."""

import functools
import math
import sys
from collections.abc import Collection
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import Clock, MocapFrame, VehicleState
from ipc_offboard.core.outputs import Ending, Event, PhaseChange, Tick
from ipc_offboard.core.records import Input, Record
from ipc_offboard.core.user_code import ScriptEnd
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.child import ChildProcess
from ipc_offboard.links.process.parcel import Parcel
from ipc_offboard.links.process.remote_listener import RemoteListener, batches
from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.scripting.bodies import unknown_body
from ipc_offboard.scripting.loading import FORM, Script
from ipc_offboard.scripting.runner import ScriptRunner

NICENESS = 2  # behind the flight, yet not so far that other programs make a controller late
_NO_TICKS_S = 0.03
_LAST_WORDS_S = 1.0


class ScriptProcess(RemoteListener):
    """Loads and reviews the script, or raises `UserError`. On leaving it prints any traceback."""

    every = (PhaseChange, Event)
    newest = (Tick, VehicleState, MocapFrame, Clock)

    def __init__(self, script: Script, config: Config, seed: int | None = None) -> None:
        if not (isinstance(script, str | Path) or callable(script)):
            raise UserError(f"a script is a file, or the function of {FORM} not {script!r:.80}")
        source = Path(script) if isinstance(script, str | Path) else Parcel.pack(script)
        self.name = source.name
        job = functools.partial(_serve, source, config, seed)
        super().__init__(ChildProcess(f"the script {self.name}", job, NICENESS))
        self._end: ScriptEnd | None = None
        self._tick_s = -math.inf
        self._bodies: tuple[str, ...] = ()

    def __exit__(self, *error: object) -> None:
        if not any(error):
            self.replies(_LAST_WORDS_S)  # it may yet have to be told that the flight has ended
        super().__exit__()
        if report := (self._end.traceback if self._end else "") + self.child.crash_report:
            print(report.rstrip(), file=sys.stderr)

    def check(self, bodies: Collection[str] | None = None) -> Check:
        """Against the bodies given, or else those of the newest mocap frame."""
        if self._end:
            return Check("script", False, self._end.failure, "correct the script")
        bodies = self._bodies if bodies is None else bodies
        for name, place in self.child.greeting.items():
            if name not in bodies:
                finding = f"{place}: {unknown_body(name, bodies)}"
                return Check("script", False, finding, "correct the name, or add the body")
        return Check("script", True, f"{self.name} is loaded, in process {self.child.pid}")

    def ends_batch(self, record: Record) -> bool:
        if isinstance(record, Tick):
            self._tick_s = record.t_s
        elif isinstance(record, MocapFrame):
            self._bodies = record.names
        elif isinstance(record, Clock):
            return record.t_s - self._tick_s > _NO_TICKS_S
        return isinstance(record, Tick | Ending)

    def note_reply(self, reply: Input) -> None:
        if isinstance(reply, ScriptEnd):
            self._end, self.is_over = reply, True

    def farewell(self, fate: str) -> list[Input]:
        self._end = ScriptEnd(0.0, f"The script's process {fate}")
        return [self._end]


def _serve(source: Path | Parcel, config: Config, seed: int | None, channel: Channel) -> None:
    sys.argv = [source.name]
    if isinstance(source, Path):  # it may import its neighbours, as under `python FILE`
        sys.path.insert(0, str(source.resolve().parent))
    runner = ScriptRunner(source, config, seed, channel.send_whole)
    channel.send_whole(runner.named_bodies)
    for records in batches(channel):
        runner.step(records)
        if runner.has_ended:
            break
    runner.close()
