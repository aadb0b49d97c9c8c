"""Puts `check` and `fly` together."""

import asyncio
import time
from pathlib import Path

from ipc_offboard.app.connections import Connections
from ipc_offboard.app.preflight.solver_timing import try_solver
from ipc_offboard.app.session import Session, refusal_for
from ipc_offboard.app.signals import Signals
from ipc_offboard.app.simulated_obstacles import FrameSource
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import RefusedError, UserError
from ipc_offboard.core.outputs import Ending, Outcome
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.links.mqtt import MqttLink
from ipc_offboard.planning.reference import build_reference
from ipc_offboard.runs.run_folder import RunFolder
from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.terminal.conclusion import conclude
from ipc_offboard.terminal.display import Terminal
from ipc_offboard.terminal.operator import TerminalOperator, has_terminal, say


def run_checks(config: Config, *, fix_parameters: bool, yes: bool) -> int:
    """Returns the exit status."""
    operator = TerminalOperator(yes=yes)
    connections = _build_connections(config, build_reference(config), operator)
    with Signals() as signals:
        checks = asyncio.run(
            Session(connections, operator, signals).check(fix_parameters=fix_parameters)
        )
    if failed := [check.name for check in checks if not check.passed]:
        say(f"Not ready to fly. Failed: {', '.join(failed)}.")
        return RefusedError.exit_status
    say("All checks passed.")
    return 0


def run_flight(config: Config, out: Path | None, *, yes: bool) -> int:
    """Returns the exit status."""
    operator = TerminalOperator(yes=yes)
    reference = build_reference(config)
    try:
        if not (yes or has_terminal()):
            raise RefusedError(
                "There is no terminal on which to ask before arming: run it in one, or give --yes."
            )
        connections = _build_connections(config, reference, operator)
    except RefusedError as refusal:
        with RunFolder(out, config) as run:
            run(Ending(time.monotonic(), Outcome.REFUSED, str(refusal)))
        return conclude(run)
    app = connections.app
    mqtt = MqttLink(config, app.submit)
    with Signals() as signals:
        with (
            RunFolder(out, config, submit=app.submit) as run,
            Terminal(config, app.submit, reference.duration_s) as terminal,
            mqtt,
        ):
            app.listeners += [run, terminal, mqtt]
            asyncio.run(Session(connections, operator, signals).fly())
        return conclude(run)


def _build_connections(
    config: Config, reference: Trajectory, operator: TerminalOperator
) -> Connections:
    try:
        solver = try_solver(config, reference)
    except UserError as error:
        solver = Check.from_error("solver", error)
    operator.show(solver)
    if reason := refusal_for([solver]):
        raise RefusedError(reason)

    def scene() -> FrameSource:
        from ipc_offboard.sim.scene.scripted import ScriptedScene

        return ScriptedScene(config)

    return Connections(config, Pipeline(config, reference=reference), ControlLoop(config), scene)
