"""Runs Gazebo's server, and talks with the lab's plugin in it (native/lab_system.cc)."""

import json
import math
import os
import re
import socket
import struct
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple, NoReturn

from ipc_offboard.config.section import Vector
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.gazebo import tool
from ipc_offboard.sim.lab.gazebo.world import NAME
from ipc_offboard.sim.lab.programs import start_program
from ipc_offboard.sim.physics.plant import Quaternion

_STATE = struct.Struct("16d")
_START_TIMEOUT_S, _LOOK_S = 60.0, 0.2
_LAST_LINES = 6
_NOT_INHERITED = ("GZ_RELAY", "GZ_SIM_SERVER_CONFIG_PATH")


class State(NamedTuple):
    """Of the vehicle's `base_link`."""

    t_s: float
    position_m: Vector
    velocity_m_s: Vector
    quaternion_wxyz: Quaternion
    rates_rad_s: Vector
    on_floor: bool
    touched: int | None  # which of the world's solids, the floor apart


class Server:
    """Gazebo stands still from each `receive` to its `answer`."""

    def __init__(self, version: str, models: Path, stack: ExitStack) -> None:
        self._version, self._stack = version, stack
        scratch = tempfile.TemporaryDirectory(prefix="ipc-offboard-gz-")
        self.folder = Path(stack.enter_context(scratch))
        self.socket_path = self.folder / "lab"
        self._has_spoken = False
        self._log_path = self.folder / "gazebo.log"
        resources = filter(None, (str(models), os.environ.get("GZ_SIM_RESOURCE_PATH")))
        self.variables = {
            **{name: value for name, value in os.environ.items() if name not in _NOT_INHERITED},
            "GZ_IP": tool.LOOPBACK,
            "GZ_SIM_RESOURCE_PATH": os.pathsep.join(resources),
        }

    def start(self, world: str, *, with_window: bool) -> None:
        if with_window and not {"DISPLAY", "WAYLAND_DISPLAY"} & self.variables.keys():
            raise UserError("there is no display for Gazebo's window: leave out --gui")
        topics = tool.ask("topic", "--list", variables=self.variables)
        if other := re.search(r"^/world/(.+)/clock$", topics, re.MULTILINE):
            raise UserError(
                f"Gazebo runs the world {other[1]!r} already, and its topics would mix with the "
                "lab's: end it, or give the lab a GZ_PARTITION of its own"
            )
        (path := self.folder / "world.sdf").write_text(world)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self.socket_path))
            listener.listen(1)
            listener.settimeout(_LOOK_S)
            self._process = self._run("-s", "-r", str(path))
            self._connection = self._stack.enter_context(self._accept(listener))
        self._connection.settimeout(_START_TIMEOUT_S)
        self.descriptor = self._connection.fileno()
        if with_window:
            self._run("-g")

    def spawn(self, model: Path, name: str, position_m: Vector, yaw_rad: float) -> None:
        """As PX4 does it. A world that included the model would not load if it lacked a mesh."""
        x, y, z = position_m
        request = (
            f"sdf_filename: {json.dumps(str(model / 'model.sdf'), ensure_ascii=False)}, "
            f'name: "{name}", pose: {{position: {{x: {x}, y: {y}, z: {z}}}, '
            f"orientation: {{w: {math.cos(yaw_rad / 2)}, z: {math.sin(yaw_rad / 2)}}}}}"
        )
        service = ("--service", f"/world/{NAME}/create", "--req", request, "--timeout", "15000")
        kinds = ("--reqtype", "gz.msgs.EntityFactory", "--reptype", "gz.msgs.Boolean")
        if "true" not in tool.ask("service", *service, *kinds, variables=self.variables):
            self._fail(f"did not spawn {model.name}")

    def receive(self) -> State:
        data = b""
        with suppress(OSError):
            while len(data) < _STATE.size and (
                more := self._connection.recv(_STATE.size - len(data))
            ):
                data += more
        if len(data) < _STATE.size:
            self._fail("has ended" if self._has_spoken else "did not load the vehicle")
        self._has_spoken = True
        n = _STATE.unpack(data)
        touched = None if n[15] < 0 else int(n[15])
        return State(n[0], n[1:4], n[4:7], n[7:11], n[11:14], bool(n[14]), touched)

    def answer(self, numbers: Sequence[float]) -> None:
        """The air's velocity, a push, a twist in the body's frame, and each mover's pose."""
        with suppress(OSError):  # the next `receive` tells
            self._connection.sendall(struct.pack(f"{len(numbers)}d", *numbers))

    def _accept(self, listener: socket.socket) -> socket.socket:
        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while True:
            with suppress(TimeoutError):
                return listener.accept()[0]
            if self._process.poll() is not None or time.monotonic() > deadline_s:
                self._fail("did not start")

    def _fail(self, how: str) -> NoReturn:
        lines = re.sub(r"\x1b\[[\d;]*m", "", self._log_path.read_text(errors="replace")).split("\n")
        words = "\n".join([line for line in lines if line.strip()][-_LAST_LINES:])
        raise UserError(f"Gazebo {how}." + f" It last said:\n{words}" * bool(words))

    def _run(self, *words: str) -> subprocess.Popen[bytes]:
        command = [tool.program(), "sim", "--force-version", self._version, *words]
        return start_program(command, self.variables, self._log_path, self._stack)
