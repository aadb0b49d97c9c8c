"""Puts a simulated flight of several vehicles together."""

import functools
import gc
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ipc_offboard.analysis.report.run import RunBuilder, recorder
from ipc_offboard.analysis.trials import fly_fleet
from ipc_offboard.api.input_files import load_user_files, noted_reference, scene_of
from ipc_offboard.config.root import Config
from ipc_offboard.core.records import Listener
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.runs.fleet_folder import FleetFolder
from ipc_offboard.runs.flight_log import OWN_PREDICTOR, SEED
from ipc_offboard.runs.run_folder import RunFolder
from ipc_offboard.runs.summary import Summary
from ipc_offboard.runs.user_files import REPLAY, source_notes
from ipc_offboard.scripting.fleet_script import FleetScript
from ipc_offboard.scripting.loading import Script
from ipc_offboard.sim.lockstep.fleet import FleetLockstep, finish_fleet, lead_in_fleet
from ipc_offboard.sim.lockstep.scripts import loaded_fleet_script, prepare_script
from ipc_offboard.terminal.conclusion import conclude_fleet
from ipc_offboard.terminal.simulation import Show, simulation_news


def simulate_fleet(
    config: Config,
    seed: int,
    tracker: Callable[[Config], Tracker] | None,
    out: Path | None,
    script: Script | None,
) -> Summary:
    from ipc_offboard.analysis.report.fleet_page import write_fleet_report

    with loaded_fleet_script(script, config, seed) as process:
        if out is None:
            return fly_fleet(config, seed, process, tracker)
        fleet = lead_in_fleet(config, seed, tracker=tracker, scripted=bool(process))
        notes = {SEED: str(seed)} | source_notes(script, tracker)
        notes |= {OWN_PREDICTOR: "yes"} if tracker else {}
        folder, heard = _record(fleet, process, out, notes)
    write_fleet_report(folder.path, heard=heard)
    return folder.summary()


def run_fleet_simulation(
    config: Config, seed: int, out: Path | None, log: Path | None, script: Script | None
) -> int:
    """Gives the exit status."""
    members = {name: config.for_vehicle(name) for name in config.vehicles}
    for member in members.values():
        load_user_files(member)
    config, scene = scene_of(config, log, out)
    with loaded_fleet_script(script, config, seed) as process:
        references = {name: noted_reference(it) for name, it in members.items() if not process}
        fleet = lead_in_fleet(
            config, seed, references=references, scene=scene, scripted=bool(process)
        )
        notes = {SEED: str(seed)} | ({REPLAY: str(log.resolve())} if log else {})
        origin_s = min(fleet.now_s, fleet.mission_start_s)
        gc.freeze()  # or each collection, and the exit, would go through all that was imported
        duration_s = sum(each.duration_s for each in references.values())
        with simulation_news(duration_s, origin_s) as show:
            folder, heard = _record(fleet, process, out, notes, show)
    return conclude_fleet(folder, heard)


def _record(
    fleet: FleetLockstep,
    script: FleetScript | None,
    out: Path | None,
    notes: dict[str, str],
    show: Show | None = None,
) -> tuple[FleetFolder, dict[str, RunBuilder]]:
    notes = notes | prepare_script(script, fleet.world.cameras)
    folder = FleetFolder(out, fleet.config, notes)
    runs, heard = {}, {}
    listeners: dict[str, list[Listener]] = {}
    with ExitStack() as stack:
        for name, room in fleet.world.rooms.items():
            run = RunFolder(folder.path / name, room.config, lossless=True, notes=notes)
            runs[name] = stack.enter_context(run)
            record, heard[name] = recorder(run, room.config)
            listeners[name] = [record]
            listeners[name] += [functools.partial(show, vehicle=name)] if show else []
        finish_fleet(fleet, listeners, script=script)
    folder.finish({name: run.summary() for name, run in runs.items()})
    return folder, heard
