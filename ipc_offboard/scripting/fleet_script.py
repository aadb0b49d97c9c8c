"""The one script of a fleet, in a process of its own: it hears every vehicle and answers each."""

from typing import Any

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.outputs import Ending, Phase, PhaseChange
from ipc_offboard.core.records import Addressed, Input, Record
from ipc_offboard.scripting.loading import Script
from ipc_offboard.scripting.script_process import ScriptProcess


class FleetScript(ScriptProcess):
    def __init__(self, script: Script, config: Config, seed: int | None = None) -> None:
        super().__init__(script, config, seed)
        self._names = tuple(config.vehicles)

    def hear(self, name: str, record: Record) -> None:
        """Nothing reaches the script before `flush`."""
        if isinstance(record, Ending):  # a vehicle that was lost has changed no phase
            record = PhaseChange(record.t_s, Phase.ENDED, record.reason)
        elif isinstance(record, MocapFrame):
            self._bodies = record.names
        self.take_from(name, record)

    def commands(self, patience_s: float = 0.0) -> list[tuple[str, Input]]:
        """Each with its vehicle. The script's end is for all of them."""
        commands = []
        replies: list[Any] = self.replies(patience_s)
        for reply in replies:
            if isinstance(reply, Addressed):
                commands.append((reply.name, reply.record))
            else:
                commands += [(name, reply) for name in self._names]
        return commands
