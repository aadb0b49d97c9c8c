"""One rehearsal: a real `fly` on a terminal, a real `lab`, and a fault in mid-manoeuvre."""

import json
import re
import socket
import time
from contextlib import ExitStack
from pathlib import Path

from ipc_offboard.analysis.bench.faults import injection
from ipc_offboard.analysis.bench.faults.command import Command
from ipc_offboard.analysis.bench.faults.drills import Drill, Via
from ipc_offboard.analysis.bench.faults.evidence import Evidence, tilt_deg, turn_rad_s
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Outcome
from ipc_offboard.core.records import Record
from ipc_offboard.runs import run_files
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.sim.lab.loopback import LOOPBACK, bound_socket
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides

DODGE_TILT_DEG, DODGE_TURN_RAD_S = 15.0, 1.5  # a fault in a dodge strikes once both are passed

_MISSION_BEGINS = "on the reference"
_INJECT_AFTER_S = 1.45
_THEN_AFTER_S = 0.3
_DODGE_TIMEOUT_S, _DODGE_PERIOD_S = 6.0, 0.003
_START_TIMEOUT_S = 90.0
_END_TIMEOUT_S = 60.0
_LANDING_TIMEOUT_S = 20.0
_LAST_LINE = re.compile(rf"^({'|'.join(Outcome)}): (.*)$", re.MULTILINE)


def rehearse(drill: Drill, folder: Path, px4_build: Path | None = None) -> Evidence:
    """`folder` gets the config, the run, the terminal's text, and the backup of the parameters."""
    config, run, setup = folder / "drill.yaml", folder / "run", drill.setup
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(setup.room)
    with ExitStack() as stack:
        settings = _settings(drill, folder, stack)
        given = (*settings, *setup.mistakes)
        options = [f"--config={config}", *(f"--set={setting}" for setting in given)]
        check = ["ipc_offboard", "check", "--set=safety.link_watch_s=0", *options]
        lab = LabProcess(config, settings, "px4" if px4_build else "builtin", px4_build)
        labs = [stack.enter_context(lab)]
        if setup.second_vehicle:
            second = [*settings, *free_port_overrides()[1:], "sim.system_id=2"]
            labs.append(stack.enter_context(LabProcess(config, second)))
        if setup.fixes_parameters_first:
            with Command([*check, "--fix-params", "--yes"], folder) as fixing:
                fixing.watch(_START_TIMEOUT_S)
        for fault in setup.faults:
            lab.inject(fault)
        fly = stack.enter_context(Command([*_command(drill, run), *options], folder))
        commands = [fly]
        if drill.via is not Via.SETUP:
            _await_the_moment(drill, lab, fly)
        injected_s = time.monotonic()
        if drill.via is Via.SECOND_PROGRAM:
            commands.append(stack.enter_context(Command(check, folder)))
        elif drill.via is not Via.SETUP:
            _inject(drill, lab, fly)
        for command in commands:
            command.watch(_END_TIMEOUT_S)
        _await_rest(lab)
    if drill.via is Via.SETUP:  # what was wrong all along strikes at lift-off
        lifted = (sample.t_s for sample in lab.truth() if sample.armed and not sample.on_ground)
        injected_s = next(lifted, injected_s)
    output = "".join(command.output for command in commands)
    (folder / "terminal.txt").write_text(output)
    has_run = setup.command[0] == "fly"
    outcome, reason = _ending(fly.output, run) if has_run else _verdict(output, fly.exit_status)
    return Evidence(
        injected_s=injected_s,
        truth=lab.truth(),
        records=_records_since(injected_s, run / run_files.LOG) if has_run else [],
        exit_status=fly.exit_status,
        outcome=outcome,
        reason=reason,
        output=output,
        files={path.name for path in run.glob("*")},
        lab_output="".join(each.output() for each in labs),
        cores=fly.cores,
        in_dodge=drill.in_dodge,
    )


def _settings(drill: Drill, folder: Path, stack: ExitStack) -> list[str]:
    setup = drill.setup
    # As on hardware, where no fault can pass for a simulator's pause.
    settings = [*free_port_overrides(), "autopilot.sitl_clock=wall", *setup.settings]
    if setup.baud:
        settings.append(f"autopilot.url=serial://{folder.absolute() / 'port'}:{setup.baud}")
    if setup.mqtt:  # a port of our own on which nobody listens: the link keeps trying
        deaf = stack.enter_context(bound_socket((LOOPBACK, 0), "try again", socket.SOCK_STREAM))
        settings.append(f"mqtt={{host: {LOOPBACK}, port: {deaf.getsockname()[1]}}}")
    return settings


def _command(drill: Drill, run: Path) -> list[str]:
    entry = ["ipc_offboard"]
    if drill.via is Via.POINT:
        entry = [injection.__name__, drill.cause, str(drill.duration_s)]
    out = [f"--out={run}"] if drill.setup.command[0] == "fly" else []
    return [*entry, *drill.setup.command, *out]


def _await_the_moment(drill: Drill, lab: LabProcess, fly: Command) -> None:
    """The top speed or, by the lab's truth, the hard part of a dodge."""

    def is_dodging() -> bool:
        now = lab.latest_truth()
        return bool(now and tilt_deg(now) > DODGE_TILT_DEG and turn_rad_s(now) > DODGE_TURN_RAD_S)

    if not fly.watch(_START_TIMEOUT_S, lambda: _MISSION_BEGINS in fly.output):
        last_words = fly.output.strip().rpartition("\n")[2]
        raise UserError(f"the flight never reached its reference: {last_words}")
    if not drill.in_dodge:
        fly.watch(_INJECT_AFTER_S)
    elif not fly.watch(_DODGE_TIMEOUT_S, is_dodging, _DODGE_PERIOD_S):
        raise UserError("the vehicle never dodged hard enough")
    if not ((now := lab.latest_truth()) and now.mode == Mode.OFFBOARD):
        raise UserError("the flight had ended before its fault")


def _inject(drill: Drill, lab: LabProcess, fly: Command) -> None:
    if drill.via is Via.LAB:
        lab.inject(drill.cause)
    else:
        fly.suffer("SIGUSR1" if drill.via is Via.POINT else drill.cause, drill.duration_s)
    if drill.then:
        fly.watch(_THEN_AFTER_S)
        fly.suffer(drill.then)


def _await_rest(lab: LabProcess) -> None:
    """`fly` may have gone before the vehicle is down. A pilot's vehicle stays up."""
    deadline_s = time.monotonic() + _LANDING_TIMEOUT_S
    while time.monotonic() < deadline_s:
        time.sleep(0.5)
        states = re.findall(r"^(?:disarmed|armed, .*)$", lab.output(), re.MULTILINE)
        if not states or states[-1].endswith(("disarmed", "pilot")):
            return


def _ending(output: str, run: Path) -> tuple[str, str]:
    """From the last line or, where the terminal or the process has gone, from the summary."""
    if said := _LAST_LINE.findall(output):
        return said[-1][0], said[-1][1]
    summary = json.loads((run / run_files.SUMMARY).read_text())
    return summary["outcome"], summary["reason"]


def _verdict(output: str, exit_status: int | None) -> tuple[str, str]:
    """Of `check`, in the terms of a flight."""
    outcome = Outcome.COMPLETED if exit_status == 0 else Outcome.REFUSED
    return outcome.value, " ".join(output[output.find("FAIL") :].split())


def _records_since(t_s: float, log: Path) -> list[Record]:
    return [record for record in read_records(log) if record.t_s >= t_s]
