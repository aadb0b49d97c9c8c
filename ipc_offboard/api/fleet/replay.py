"""`fly --dry-run --replay` for several vehicles: each in turn, into a folder of its own."""

import json
from collections.abc import Callable
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs import run_files
from ipc_offboard.runs.fleet_folder import FleetFolder
from ipc_offboard.runs.user_files import REPLAY
from ipc_offboard.terminal.conclusion import conclude_fleet
from ipc_offboard.terminal.operator import say


def replay_fleet(
    config: Config, out: Path | None, log: Path, replay_one: Callable[[Config, Path, Path], object]
) -> int:
    """`log` is a fleet's run folder, or a recording of all the vehicles. Gives the exit status."""
    logs = dict.fromkeys(config.vehicles, log)
    if recorded := run_files.vehicles_in(log):
        if missing := [name for name in logs if name not in recorded]:
            raise UserError(f"{log} has no vehicle {missing[0]!r}, only {', '.join(recorded)}")
        logs = {name: log / name / run_files.LOG for name in logs}
    if out and out.resolve() in (log.resolve(), *log.resolve().parents[1:2]):
        raise UserError(
            f"a run in {out} would displace the log that it replays: give --out another folder"
        )
    folder = FleetFolder(out, config, {} if recorded else {REPLAY: str(log.resolve())})
    summaries = {}
    for name, each in logs.items():
        say(f"Vehicle {name!r}:")
        replay_one(config.for_vehicle(name), folder.path / name, each)
        summaries[name] = json.loads((folder.path / name / run_files.SUMMARY).read_bytes())
    folder.finish(summaries)
    return conclude_fleet(folder)
