"""What `fly --dry-run` puts together."""

import asyncio
import json
from pathlib import Path

from ipc_offboard.api.fleet.fly import run_fleet_flight
from ipc_offboard.api.input_files import (
    displaces_log,
    load_user_files,
    noted_reference,
    open_replay,
    require_apart,
)
from ipc_offboard.api.listeners.attach import live_listeners, viewers
from ipc_offboard.app.dry_run.exact import ExactReplay, own_flight
from ipc_offboard.app.dry_run.shadow import DryRun, LiveShadow, LogShadow, Pace
from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.records import Listener
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.runs import run_files
from ipc_offboard.runs.fleet_folder import FleetFolder
from ipc_offboard.runs.flight_log import OWN_PREDICTOR, OWN_REFERENCE, SCRIPT
from ipc_offboard.runs.run_folder import RunFolder
from ipc_offboard.runs.user_files import REPLAY, as_recorded, lend_maps
from ipc_offboard.sim.lockstep.dry_run import SimulatedFlight
from ipc_offboard.terminal.conclusion import conclude, conclude_fleet
from ipc_offboard.terminal.display import Terminal
from ipc_offboard.terminal.operator import say


def run_dry(
    config: Config,
    out: Path | None,
    log: Path | None,
    speed: float | None,
    view: bool | str = False,
) -> int:
    """Gives the exit status."""
    if log is None and speed is not None:
        raise UserError("--speed needs --replay: the live stream has its own")
    if config.vehicles and log:
        return _replay_fleet(config, out, log, speed, view)
    if config.vehicles:
        _note_script(config)
        return run_fleet_flight(config, out, view=view, is_dry_run=True)[0]
    if log is None:
        load_user_files(config)
        _note_script(config)
        with viewers(config, noted_reference(config), view) as watching:
            return asyncio.run(_shadow_live(config, out, watching))
    pace = Pace(1.0 if speed is None else speed)
    require_apart(log, out)
    if flight := own_flight(log):
        lend_maps(config, flight.config)
    load_user_files(config)
    changed = (
        flight.changed_sections(as_recorded(config, flight.config, flight.notes)) if flight else []
    )
    dry_run: DryRun
    notes = {REPLAY: str(log.resolve())}
    if flight and not changed:
        say("Replaying this flight from its recorded inputs, and comparing the commands.")
        dry_run = ExactReplay(flight, config, pace)
        inherited = flight.notes.keys() & {SCRIPT, OWN_REFERENCE, OWN_PREDICTOR}
        notes |= {key: flight.notes[key] for key in sorted(inherited)}
    else:
        if changed:
            say(
                f"Note: the config differs from this flight's in {', '.join(changed)}, so only its "
                "mocap is replayed. To compare the commands, give that run's config.yaml."
            )
        _note_script(config)
        noted_reference(config)
        replay = open_replay(config, log, with_vehicle=True)
        config, start_s = replay.config, flight.mission_start_s if flight else None
        dry_run = (
            LogShadow(replay, pace, start_s)
            if replay.has_vehicle
            else SimulatedFlight(replay, pace)
        )
    reference = build_reference(config) if view and SCRIPT not in notes else None
    with viewers(config, reference, view) as watching, Signals() as signals:
        with (
            RunFolder(out, config, lossless=True, notes=notes) as run,
            Terminal(config, dry_run.duration_s) as terminal,
        ):
            asyncio.run(dry_run.run([run, terminal, *watching], signals))
        return conclude(run)


def _note_script(config: Config) -> None:
    if config.script:
        say(
            f"Note: a dry run steers nothing, so it follows the config's reference and does not "
            f"run {config.script.name}. Rehearse that with `sim`."
        )


async def _shadow_live(config: Config, out: Path | None, watching: list[Listener]) -> int:
    shadow = LiveShadow(config)
    for warning in await shadow.connect():
        say(f"Warning: {warning}")
    with Signals() as signals:
        with live_listeners(config, out, shadow.submit, shadow.duration_s, {}) as (run, listeners):
            await shadow.run([*listeners, *watching], signals)
        return conclude(run)


def _replay_fleet(
    config: Config, out: Path | None, log: Path, speed: float | None, view: bool | str
) -> int:
    """Each vehicle in turn. `log` is a fleet's run folder, or a recording of all the vehicles."""
    logs = dict.fromkeys(config.vehicles, log)
    if recorded := run_files.vehicles_in(log):
        if missing := [name for name in logs if name not in recorded]:
            raise UserError(f"{log} has no vehicle {missing[0]!r}, only {', '.join(recorded)}")
        logs = {name: log / name / run_files.LOG for name in logs}
    if out and out.resolve() in (log.resolve(), *log.resolve().parents[1:2]):
        raise displaces_log(out)
    folder = FleetFolder(out, config, {} if recorded else {REPLAY: str(log.resolve())})
    summaries = {}
    for name, each in logs.items():
        say(f"Vehicle {name!r}:")
        run_dry(config.for_vehicle(name), folder.path / name, each, speed, view)
        summaries[name] = json.loads((folder.path / name / run_files.SUMMARY).read_bytes())
    folder.finish(summaries)
    return conclude_fleet(folder)
