"""All that is used of MAVSDK: raw messages both ways, and parameters.

Its higher plugins are unfit here. Offboard repeats the last setpoint for ever, Action reports a
refused mode as a success, and the asyncio subscriptions queue without bound.
"""

import asyncio
import ctypes
import json
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeAlias

import mavsdk
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkMessage
from mavsdk.plugins.param import Param, ParamError

from ipc_offboard.core.errors import RefusedError
from ipc_offboard.links.px4 import udp_port
from ipc_offboard.links.px4.bystanders import Sender
from ipc_offboard.links.px4.messages import Fields
from ipc_offboard.links.px4.serial_port import (
    SerialPort,
    SerialPortError,
    SerialPortInUseError,
    serial_device,
)

_Overhearer: TypeAlias = Callable[[Sender, Fields], None]

_AUTOPILOT_COMPONENT = 1
_RETRY_S = 0.2
_TO_JSON = json.JSONEncoder(allow_nan=False, check_circular=False).encode
_PORT_FIX = (
    "close the program that has this port, unless it is a flight in progress; "
    "a ground station needs a port of its own"
)
_WHY_SILENT = {
    "serial": ", whose baud rate must be the port's, and close QGroundControl if it has the port",
    "udpin": " (on Ethernet a stock Pixhawk sends to port 14550)",
    "udpout": " (PX4 answers only its first caller, so restart it, or use udpin)",
}


class NoAutopilotError(RefusedError):
    """The link did not open, or nobody is on it."""


class LinkInUseError(NoAutopilotError):
    """Another program has it, which may be a flight."""


class Connection:
    """`send` may be called from any thread, and returns at once."""

    def __init__(self) -> None:
        self.system_id = 0
        self._url = ""
        self._sdk: Any = None
        self._handle: Any = None
        self._port: SerialPort | None = None
        self._callback_thread = 0
        self._overheard: dict[int, Any] = {}
        # For MAVSDK's blocking calls. `close` waits for it: destroying MAVSDK under one crashes.
        self._caller = ThreadPoolExecutor(1, "mavsdk")

    async def open(self, url: str, timeout_s: float, system_id: int | None = None) -> None:
        """To that system, or else the first that is heard. Call `close` however this ends."""
        self._url = url
        await self._call(self._listen)
        deadline_s = time.monotonic() + timeout_s
        while not (system := self._autopilot(system_id)):
            if time.monotonic() > deadline_s:
                raise NoAutopilotError(self._why_unheard(timeout_s, system_id))
            await asyncio.sleep(0.02)
        if system.autopilot_type() != mavsdk.Autopilot.PX4:
            raise NoAutopilotError(f"the autopilot on {url} is not PX4: only PX4 can be flown")
        self._direct, self._param = MavlinkDirect(system), Param(system)
        self.system_id = system.get_system_id()

    def close(self) -> None:
        self._caller.shutdown()
        if self._sdk:
            self._sdk.destroy()
            self._sdk = None
            mavsdk.log_unsubscribe()  # a callback during the interpreter's exit would crash
        if self._port:
            self._port.close()
            self._port = None

    @property
    def is_unplugged(self) -> bool:
        return serial_device(self._url) is not None and not (
            self._port and self._port.is_plugged_in
        )

    async def plug_in_again(self) -> None:
        """Let go of a serial port that has gone, on which MAVSDK would spin, and wait for it."""
        await self._call(self._disconnect)
        while self.is_unplugged:
            await asyncio.sleep(_RETRY_S)
            with suppress(NoAutopilotError):
                await self._call(self._connect)

    def autopilot_ids(self) -> list[int]:
        """Of every vehicle that is heard on the link."""
        return sorted(system.get_system_id() for system in self._autopilots())

    def overhear(self, on_heartbeat: _Overhearer, on_timesync: _Overhearer) -> None:
        """Other systems' heartbeats, and anyone's TIMESYNC. Each call takes in who has joined."""
        for system in self._sdk.get_systems():
            if (system_id := system.get_system_id()) not in self._overheard:
                direct = self._overheard[system_id] = MavlinkDirect(system)
                direct.subscribe_message("TIMESYNC", _overheard, on_timesync)
                if system_id != self.system_id:
                    direct.subscribe_message("HEARTBEAT", _overheard, on_heartbeat)

    def subscribe(
        self, name: str, handle: Callable[[Fields], None], on_error: Callable[[Exception], None]
    ) -> None:
        """Call `handle` on MAVSDK's thread with each such message from the autopilot itself."""

        def receive(message: Any, _: None) -> None:
            self._keep_thread_state()
            if (message.system_id, message.component_id) == (self.system_id, _AUTOPILOT_COMPONENT):
                try:
                    handle(json.loads(message.fields_json))
                except Exception as error:  # MAVSDK would print it and carry on
                    on_error(error)

        self._direct.subscribe_message(name, receive)

    def send(self, name: str, fields: Fields) -> None:
        """The target is filled in where the message has one."""
        text = _TO_JSON(fields)
        self._direct.send_message(
            MavlinkMessage(name, 0, 0, self.system_id, _AUTOPILOT_COMPONENT, text)
        )

    def broadcast(self, name: str, fields: Fields) -> None:
        self._direct.send_message(MavlinkMessage(name, 0, 0, 0, 0, _TO_JSON(fields)))

    async def read_parameter(self, name: str, kind: type) -> float | None:
        """None, after about 3 s, when PX4 does not have it."""
        read = self._param.get_param_int if kind is int else self._param.get_param_float
        try:
            value: float = await self._call(read, name)
        except ParamError:
            return None
        return value

    async def write_parameter(self, name: str, value: float) -> bool:
        write = self._param.set_param_int if isinstance(value, int) else self._param.set_param_float
        try:
            await self._call(write, name, value)
        except ParamError:
            return False
        return True

    def _keep_thread_state(self) -> None:
        """Python builds a foreign thread's state anew for each callback, mapping memory for it."""
        if threading.get_ident() != self._callback_thread:
            self._callback_thread = threading.get_ident()
            ctypes.pythonapi.PyGILState_Ensure()  # never released, so the state is kept

    def _listen(self) -> None:
        mavsdk.log_subscribe(lambda *_: True)  # True: not printed
        role = mavsdk.ComponentType.COMPANION_COMPUTER  # a ground station's loss must stay visible
        self._sdk = mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(role))
        self._connect()

    def _connect(self) -> None:
        address = udp_port.listening_address(self._url)
        if address and udp_port.is_taken(address):
            raise LinkInUseError(f"cannot open {self._url}, which is in use: {_PORT_FIX}")
        try:
            if device := serial_device(self._url):
                self._port = SerialPort(device)
            self._handle = self._sdk.add_any_connection_with_handle(self._url)
        except SerialPortInUseError as error:
            raise LinkInUseError(str(error)) from None
        except SerialPortError as error:
            raise NoAutopilotError(str(error)) from None
        except mavsdk.exceptions.ConnectionError as error:
            self._disconnect()
            fix = _fix_for_opening(self._url, str(error).rpartition(" ")[2])
            raise NoAutopilotError(f"cannot open {self._url}: {fix}") from None
        if address:
            udp_port.stop_sharing(address[1])
        if self._port:
            self._port.take_over()

    def _disconnect(self) -> None:
        port, self._port = self._port, None
        if self._handle:
            self._sdk.remove_connection(self._handle)
            self._handle = None
        if port:
            port.close()

    def _autopilot(self, system_id: int | None) -> Any:
        return next((s for s in self._autopilots() if system_id in (None, s.get_system_id())), None)

    def _why_unheard(self, timeout_s: float, system_id: int | None) -> str:
        where = f"on {self._url} within {timeout_s:g} s"
        if heard := ", ".join(map(str, self.autopilot_ids())):
            return (
                f"system {system_id} did not answer {where}, only {heard}: set autopilot.system_id"
            )
        hint = _WHY_SILENT.get(self._url.partition(":")[0].removesuffix("_flowcontrol"), "")
        return (
            f"no autopilot answered {where}: power the vehicle, "
            f"or start PX4 SITL or `ipc-offboard lab`; check autopilot.url{hint}"
        )

    def _autopilots(self) -> list[Any]:
        systems = self._sdk.get_systems()
        return [system for system in systems if system.has_autopilot() and system.is_connected()]

    async def _call(self, blocking: Callable[..., Any], *arguments: object) -> Any:
        return await asyncio.wrap_future(self._caller.submit(blocking, *arguments))


def _overheard(message: Any, handle: _Overhearer) -> None:
    handle(Sender(message.system_id, message.component_id), json.loads(message.fields_json))


def _fix_for_opening(url: str, result: str) -> str:
    if url.startswith("serial"):
        return "give a standard baud rate, such as 921600, and close other programs on this port"
    if result == "BIND_ERROR":
        return "give an address of this computer, and a port that is free"
    return f"check autopilot.url (MAVSDK says {result})"
