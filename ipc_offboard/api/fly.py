"""Puts `check` and `fly` together."""

import asyncio
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ipc_offboard.api.fleet.fly import run_fleet_checks, run_fleet_flight
from ipc_offboard.api.input_files import load_user_files, noted_reference
from ipc_offboard.api.listeners.attach import live_listeners, viewers
from ipc_offboard.app.connections import Connections
from ipc_offboard.app.preflight.computer_trial import try_solver
from ipc_offboard.app.realtime import run_beside_any_loop
from ipc_offboard.app.session import Session, refusal_for
from ipc_offboard.app.signals import Signals
from ipc_offboard.app.simulated_obstacles import FrameSource
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import RefusedError, UserError
from ipc_offboard.core.outputs import Ending, Outcome
from ipc_offboard.core.records import Listener
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.links.process.child import refuse_in_child
from ipc_offboard.runs.flight_log import OWN_REFERENCE, SCRIPT
from ipc_offboard.runs.run_folder import RunFolder
from ipc_offboard.runs.user_files import source_notes
from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.scripting.arguments import trajectory as checked_trajectory
from ipc_offboard.scripting.loading import Script, choose_mission
from ipc_offboard.scripting.predictor_process import PredictorProcess, TrackerMaker
from ipc_offboard.scripting.script_process import ScriptProcess
from ipc_offboard.terminal.conclusion import conclude, conclude_checks
from ipc_offboard.terminal.operator import NO_TERMINAL, TerminalOperator, has_terminal


def run_checks(config: Config, *, fix_parameters: bool, yes: bool) -> int:
    """Returns the exit status."""
    if config.vehicles:
        return run_fleet_checks(config, fix_parameters=fix_parameters, yes=yes)
    load_user_files(config)
    operator = TerminalOperator(yes=yes)
    reference = None if config.script else noted_reference(config)  # as `fly` has it
    pipeline = Pipeline(config, scripted=bool(config.script), reference=reference)
    connections = _build_connections(config, pipeline, operator)
    with Signals() as signals:
        checks = asyncio.run(
            Session(connections, operator, signals).check(fix_parameters=fix_parameters)
        )
    return conclude_checks(checks, "All checks passed.")


def fly(
    config: Config,
    *,
    script: Script | None = None,
    reference: Trajectory | None = None,
    tracker: TrackerMaker | None = None,
    out: Path | str | None = None,
    yes: bool = False,
    view: bool | str = False,
) -> dict[str, Any]:
    """Fly as the `fly` command does, and give the contents of the run's summary.json.

    `script` or `reference` replaces the config's mission. `tracker` makes a predictor, as a
    subclass of ObstacleTracker does. It and the script each run in a process of their own.
    `yes` answers the question before arming. `view` is True, or the address to listen on.
    """
    return run_flight(
        config,
        Path(out) if out else None,
        yes=yes,
        view=view,
        script=script,
        reference=reference,
        tracker=tracker,
    )[1]


def run_flight(
    config: Config,
    out: Path | None,
    *,
    yes: bool,
    view: bool | str = False,
    script: Script | None = None,
    reference: Trajectory | None = None,
    tracker: TrackerMaker | None = None,
) -> tuple[int, dict[str, Any]]:
    """Gives the exit status and the summary."""
    refuse_in_child("ipc.fly")
    config, script = choose_mission(config, script, reference)
    if tracker is not None:
        config.require_one_vehicle("a predictor of your own in `fly`")
    if config.vehicles:
        return run_fleet_flight(config, out, yes=yes, view=view, script=script)
    load_user_files(config)
    operator, notes = TerminalOperator(yes=yes), source_notes(script, tracker)
    if reference is not None:
        reference, notes[OWN_REFERENCE] = checked_trajectory(reference, config), "yes"
    elif script is None:
        reference = noted_reference(config)
    pipeline = Pipeline(config, scripted=script is not None, reference=reference)
    with ExitStack() as children:
        own: list[ScriptProcess | PredictorProcess] = []
        if script is not None:
            own.append(children.enter_context(ScriptProcess(script, config)))
            notes[SCRIPT] = own[0].name
        if tracker is not None:
            own.append(children.enter_context(PredictorProcess(tracker, config)))
        shown = None if pipeline.is_scripted else pipeline.reference
        watching = children.enter_context(viewers(config, shown, view))
        try:
            if not (yes or has_terminal()):
                raise RefusedError(NO_TERMINAL)
            connections = _build_connections(config, pipeline, operator)
        except RefusedError as refusal:
            with RunFolder(out, config, notes=notes) as refused:
                refused(Ending(time.monotonic(), Outcome.REFUSED, str(refusal)))
            return conclude(refused), refused.summary()
        app = connections.app

        async def flight(listeners: list[Listener]) -> None:
            app.add_listeners([*own, *listeners, *watching])
            await Session(connections, operator, signals).fly(
                plan=f"fly the script {notes[SCRIPT]}" if SCRIPT in notes else None,
                own_checks=lambda: [each.check() for each in own],
            )

        with Signals() as signals:
            duration_s = pipeline.reference.duration_s
            with live_listeners(config, out, app.submit, duration_s, notes) as (run, listeners):
                run_beside_any_loop(flight(listeners))
            children.close()  # a traceback comes after the live panel, and before the last word
            return conclude(run), run.summary()


def _build_connections(
    config: Config, pipeline: Pipeline, operator: TerminalOperator
) -> Connections:
    try:
        solver = try_solver(config, pipeline.reference)
    except UserError as error:
        solver = Check.from_error("solver", error)
    is_slow = not solver.passed and solver.patience_s > 0  # a slow simulator may leave it time
    if not is_slow:
        operator.show(solver)
        if reason := refusal_for([solver]):
            raise RefusedError(reason)

    def scene() -> FrameSource:
        from ipc_offboard.sim.scene.scripted import ScriptedScene

        return ScriptedScene(config)

    return Connections(config, pipeline, ControlLoop(config), scene, solver if is_slow else None)
