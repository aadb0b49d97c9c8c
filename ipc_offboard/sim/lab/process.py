"""Starts and ends a `lab` process, for the demo, the benchmarks and the tests."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from ipc_offboard.core.errors import UserError
from ipc_offboard.sim.lab.console import INJECTED, NOT_INJECTED, READY
from ipc_offboard.sim.lab.loopback import LOOPBACK, bound_socket
from ipc_offboard.sim.lab.truth_log import TruthSample, read_latest_truth, read_truth, vehicles_file

_START_TIMEOUT_S = 180.0  # Gazebo's plugin may have to be compiled
_ANSWER_TIMEOUT_S = 10.0


def free_ports(count: int) -> list[int]:
    """Different UDP ports that nothing on loopback has just now."""
    with ExitStack() as stack:
        held: list[socket.socket] = [
            stack.enter_context(bound_socket((LOOPBACK, 0), "try again")) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in held]


def free_port_overrides(vehicles: Sequence[str] = ()) -> list[str]:
    """`--set` values that move a config, with those `vehicles`, to free ports on loopback."""
    autopilot, command, data, *own = free_ports(3 + len(vehicles))
    with bound_socket((LOOPBACK, 0), "try again", socket.SOCK_STREAM) as probe:
        vrpn = probe.getsockname()[1]
    return [
        f"autopilot.url=udpin://{LOOPBACK}:{autopilot}",
        f"mocap.server={LOOPBACK}",
        f"mocap.command_port={command}",
        f"mocap.data_port={data}",
        f"mocap.vrpn_port={vrpn}",
        *(
            f"vehicles.{name}.autopilot.url=udpin://{LOOPBACK}:{port}"
            for name, port in zip(vehicles, own, strict=True)
        ),
    ]


class LabProcess:
    """A context manager. `truth()` and `output()` also work after it has ended."""

    def __init__(
        self,
        config_path: Path,
        overrides: Sequence[str] = (),
        autopilot: str = "builtin",
        px4_build: Path | None = None,
        replay: Path | None = None,
        ulog: Path | None = None,
        simulator: str = "builtin",
        variables: Mapping[str, str] | None = None,
    ) -> None:
        self._variables = {**os.environ, **(variables or {})}
        self._folder = tempfile.TemporaryDirectory(prefix="ipc-offboard-lab-")
        self._truth_path = Path(self._folder.name, "truth.jsonl")
        self._output_path = Path(self._folder.name, "output.txt")
        self._ended: tuple[list[TruthSample], str] | None = None
        self._command = [
            *(sys.executable, "-m", "ipc_offboard", "lab", "--attached"),
            *(f"--config={config_path}", f"--autopilot={autopilot}", f"--truth={self._truth_path}"),
            *(f"--set={override}" for override in overrides),
            *([f"--px4-build={px4_build}"] if px4_build else []),
            *([f"--replay={replay}"] if replay else []),
            *([f"--ulog={ulog}"] if ulog else []),
            f"--simulator={simulator}",
        ]

    def __enter__(self) -> Self:
        with self._output_path.open("wb") as output:
            # A session of its own: Ctrl-C must not end the lab under a vehicle that is landing.
            self._process = subprocess.Popen(
                self._command,
                env=self._variables,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        try:
            self._await_line((READY,), 0, _START_TIMEOUT_S)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        try:
            self._process.communicate(timeout=_ANSWER_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        truth: list[TruthSample] = []
        with suppress(OSError, UserError):  # it never got as far as writing one
            truth = self.truth()
        self._ended = (truth, self.output())
        self._folder.cleanup()

    @property
    def pid(self) -> int:
        return self._process.pid

    def inject(self, fault: str) -> float:
        """As `Simulator.inject`. Gives the monotonic time at which the lab was told."""
        assert self._process.stdin
        known = self.output().count("\n")
        told_s = time.monotonic()
        with suppress(BrokenPipeError):  # the wait tells why it has ended
            self._process.stdin.write(f"{' '.join(fault.split()) or '?'}\n".encode())
        answer = self._await_line((INJECTED, NOT_INJECTED), known, _ANSWER_TIMEOUT_S)
        if answer.startswith(NOT_INJECTED):
            raise UserError(answer)
        return told_s

    def truth(self) -> list[TruthSample]:
        """A sample every 10 ms, so far."""
        return self._ended[0] if self._ended else read_truth(self._truth_path)

    def truth_of(self, vehicle: str) -> list[TruthSample]:
        """Of one of several, while the lab runs."""
        return read_truth(vehicles_file(self._truth_path, vehicle) or self._truth_path)

    def latest_truth(self) -> TruthSample | None:
        """While it runs."""
        return read_latest_truth(self._truth_path)

    def output(self) -> str:
        """What the lab has printed."""
        return self._ended[1] if self._ended else self._output_path.read_text(errors="replace")

    def _await_line(self, beginnings: tuple[str, ...], skipped: int, timeout_s: float) -> str:
        deadline_s = time.monotonic() + timeout_s
        while self._process.poll() is None and time.monotonic() < deadline_s:
            for line in self.output().split("\n")[skipped:-1]:
                if line.startswith(beginnings):
                    return line
            time.sleep(0.005)
        what = "gave no answer" if self._process.poll() is None else "ended"
        raise UserError(f"the lab {what}: {self.output().strip().removeprefix('error: ')}")
