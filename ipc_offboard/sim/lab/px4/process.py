"""Runs a PX4 SITL build that the user supplies, in a scratch folder.

Stock SITL listens for MAVLink on every network interface. Here its links are pseudo-terminals
instead, as serial ports are on a real board, so it opens no UDP port.
"""

import itertools
import os
import shutil
import tempfile
import tty
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.lab.console import say
from ipc_offboard.sim.lab.mavlink_port import Codec, Message
from ipc_offboard.sim.lab.programs import start_program

_LAST_LINES = 8
_STARTED, _MOST_AT_ONCE, _MOST_PIDS = itertools.count(), 256, 2**22
_LOG_NEVER, _LOG_ALWAYS = -1, 2
# The start-up makes the system id from the instance number. This runs before anything reads it.
_AS_SYSTEM_ONE: dict[str, Sequence[str]] = {
    "px4-rc.simulator": ["param set MAV_SYS_ID 1", ". ${R}etc/init.d-posix/px4-rc.simulator"]
}


class SerialLink:
    """Our end of one of PX4's MAVLink ports."""

    def __init__(self, stack: ExitStack) -> None:
        self.descriptor, far_end = os.openpty()
        stack.callback(os.close, self.descriptor)
        stack.callback(os.close, far_end)
        tty.setraw(far_end)
        os.set_blocking(self.descriptor, False)
        self.device = os.ttyname(far_end)
        self._codec = Codec()

    def start_command(self, mode: str) -> str:
        return f"mavlink start -d {self.device} -b 3000000 -r 300000 -m {mode} -Z"

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # PX4 is not listening yet
            os.write(self.descriptor, data)

    def receive(self) -> list[Message]:
        with suppress(BlockingIOError):
            return self._codec.unpack(os.read(self.descriptor, 65536))
        return []


class Px4Process:
    """`scripts` replace those of the same name that PX4's start-up looks for on the PATH.

    PX4's own log, from its start to its end, is kept as `ulog`.
    """

    def __init__(
        self,
        build: Path,
        model: str,
        parameters: Mapping[str, float],
        scripts: Mapping[str, Sequence[str]],
        stack: ExitStack,
        ulog: Path | None = None,
        variables: Mapping[str, str] = os.environ,
    ) -> None:
        program, etc = require_build(build)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ipc-offboard-px4-")))
        if ulog:
            _reserve(ulog)
            stack.callback(_keep_log, folder, ulog)
        for name, lines in {**_AS_SYSTEM_ONE, **scripts}.items():
            (folder / name).write_text("\n".join(lines) + "\n")
        environment = {
            **{name: value for name, value in variables.items() if not name.startswith("PX4_")},
            **parameter_variables(
                {**parameters, "SDLOG_MODE": _LOG_ALWAYS if ulog else _LOG_NEVER}
            ),
            "PX4_SIM_MODEL": model,
            "PATH": f"{folder}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
        }
        self._log_path = folder / "px4.log"
        # It names a lock that all of the computer's PX4s share.
        instance = os.getpid() + next(_STARTED) % _MOST_AT_ONCE * _MOST_PIDS
        for left_behind in ("px4_lock", "px4-sock"):
            stack.callback(Path(f"/tmp/{left_behind}-{instance}").unlink, missing_ok=True)
        command = [str(program), "-d", "-i", str(instance), "-w", str(folder), str(etc)]
        try:
            self._process = start_program(command, environment, self._log_path, stack)
        except OSError as error:
            raise UserError(f"cannot run {program} ({error.strerror}): rebuild PX4") from None

    def output(self) -> str:
        return self._log_path.read_text(errors="replace")

    def last_words(self) -> str:
        return "\n".join(self.output().splitlines()[-_LAST_LINES:])

    def require_running(self) -> None:
        if self._process.poll() is not None:
            raise UserError(f"PX4 has ended. It last said:\n{self.last_words()}")


def require_build(build: Path) -> tuple[Path, Path]:
    """Gives the program and its start-up files."""
    program, etc = (build.absolute() / part for part in ("bin/px4", "etc"))
    if not (program.is_file() and etc.is_dir()):
        raise UserError(
            f"{build} is not a PX4 SITL build: name the folder that holds bin/px4 and etc, "
            "such as PX4-Autopilot/build/px4_sitl_default"
        )
    return program, etc


def _reserve(ulog: Path) -> None:
    """Before the flight, so that a bad path does not cost its log."""
    try:
        ulog.parent.mkdir(parents=True, exist_ok=True)
        ulog.touch(exist_ok=False)
    except OSError as error:
        raise UserError(f"cannot write {ulog} ({error.strerror}): give --ulog a new file") from None


def _keep_log(folder: Path, ulog: Path) -> None:
    if written := sorted(folder.glob("log/*/*.ulg")):
        try:
            shutil.move(written[-1], ulog)
        except OSError as error:
            raise UserError(f"cannot write {ulog}: {error.strerror}") from None
        say(f"PX4's log is {ulog}")
    else:
        ulog.unlink(missing_ok=True)
        say("PX4 wrote no log")


def parameter_variables(parameters: Mapping[str, float]) -> dict[str, str]:
    """The environment in which PX4 SITL starts with these values."""
    return {f"PX4_PARAM_{name}": f"{value:.6g}" for name, value in parameters.items()}
