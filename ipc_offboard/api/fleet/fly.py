"""`check`, `fly` and the live dry run of several vehicles."""

import asyncio
import json
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ipc_offboard.api.fleet.member import Task
from ipc_offboard.api.fleet.parent import Hearer, Parent, Vehicle
from ipc_offboard.api.input_files import load_user_files, noted_reference
from ipc_offboard.app.realtime import run_beside_any_loop
from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.config.vehicles import check_links
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.core.outputs import Outcome
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.runs import run_files
from ipc_offboard.runs.fleet_folder import FleetFolder
from ipc_offboard.runs.flight_log import SCRIPT
from ipc_offboard.runs.user_files import source_notes
from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.scripting.fleet_script import FleetScript
from ipc_offboard.scripting.loading import Script
from ipc_offboard.terminal.conclusion import conclude_checks, conclude_fleet
from ipc_offboard.terminal.display import FleetTerminal
from ipc_offboard.terminal.keys import Keyboard
from ipc_offboard.terminal.operator import NO_TERMINAL, TerminalOperator, has_terminal, say
from ipc_offboard.view.view_process import ViewProcess

_RECORDER_ENDS_S = 1.5  # after its vehicle's process


def run_fleet_checks(config: Config, *, fix_parameters: bool, yes: bool) -> int:
    """Gives the exit status."""
    _require_own_links(config)
    references = _references(config, is_scripted=bool(config.script))
    tasks = dict.fromkeys(references, Task(fixes_parameters=fix_parameters))
    with (
        Parent(config, references, TerminalOperator(yes=yes, vehicles=references)) as parent,
        Signals() as signals,
    ):
        run_beside_any_loop(parent.run(tasks, signals))
    lost = [Check(name, False, it.fate) for name, it in parent.vehicles.items() if it.fate]
    return conclude_checks([*parent.checks, *lost], "All checks passed, for every vehicle.")


def run_fleet_flight(
    config: Config,
    out: Path | None,
    *,
    yes: bool = False,
    view: bool | str = False,
    script: Script | None = None,
    is_dry_run: bool = False,
) -> tuple[int, dict[str, Any]]:
    """Gives the exit status and the summary."""
    if not is_dry_run:
        _require_own_links(config)
        if not (yes or has_terminal()):
            raise RefusedError(NO_TERMINAL)
    references = _references(config, is_scripted=script is not None)
    notes = source_notes(script, None)
    with ExitStack() as stack:
        process = None if script is None else stack.enter_context(FleetScript(script, config))
        notes |= {SCRIPT: process.name} if process else {}
        viewer = None
        if view:
            address = "" if view is True else str(view)
            viewer = stack.enter_context(ViewProcess(config, references, address))
            say(f"Live view: {viewer.url}")
        parent = stack.enter_context(
            Parent(config, references, TerminalOperator(yes=yes, vehicles=references), process)
        )
        folder = FleetFolder(out, config, notes)
        tasks = {name: Task(folder.path / name, notes, is_dry_run) for name in references}
        signals = stack.enter_context(Signals())
        keyboard = stack.enter_context(Keyboard(parent.request))
        durations_s = {name: it.duration_s if it else None for name, it in references.items()}
        terminal = FleetTerminal(config, durations_s, has_keys=keyboard.is_available)
        stack.enter_context(terminal)

        async def flight() -> None:
            hearers: list[Hearer] = [lambda _, record: keyboard(record), terminal.hear]
            relays = [asyncio.create_task(viewer.relay(terminal))] if viewer else []
            await parent.run(tasks, signals, hearers + ([viewer.hear] if viewer else []))
            for relay in relays:
                relay.cancel()

        run_beside_any_loop(flight())
    if any(each.fate for each in parent.vehicles.values()):
        time.sleep(_RECORDER_ENDS_S)
    folder.finish({name: _summary(it, folder.path / name) for name, it in parent.vehicles.items()})
    return conclude_fleet(folder), folder.summary()


def _require_own_links(config: Config) -> None:
    if fault := check_links(config.vehicles, config.where):
        raise RefusedError(fault)


def _references(config: Config, *, is_scripted: bool) -> dict[str, Trajectory | None]:
    members = {name: config.for_vehicle(name) for name in config.vehicles}
    for member in members.values():
        load_user_files(member)
    return {name: None if is_scripted else noted_reference(it) for name, it in members.items()}


def _summary(vehicle: Vehicle, folder: Path) -> dict[str, Any]:
    """A vehicle's recorder outlives its process, and finishes the folder."""
    if vehicle.summary:
        return vehicle.summary
    try:
        summary: dict[str, Any] = json.loads((folder / run_files.SUMMARY).read_bytes())
    except (OSError, ValueError):
        summary = {}
    if summary.get("outcome") == Outcome.COLLISION:
        return summary | {"reason": f"{summary['reason']} {vehicle.fate}"}
    return summary | {"outcome": Outcome.ABORTED.value, "reason": vehicle.fate}
