"""All that is used of MAVSDK: raw messages both ways, and parameters.

Its higher plugins are unfit here. Offboard repeats the last setpoint for ever, Action reports a
refused mode as a success, and the asyncio subscriptions queue without bound.
"""

import asyncio
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import mavsdk
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkMessage
from mavsdk.plugins.param import Param, ParamError

from ipc_offboard.core.errors import RefusedError
from ipc_offboard.links.px4.messages import Fields

_AUTOPILOT_COMPONENT = 1


class NoAutopilotError(RefusedError):
    """The link did not open, or nobody is on it."""


class Connection:
    """`send` may be called from any thread, and returns at once."""

    def __init__(self) -> None:
        self.system_id = 0
        self._sdk: Any = None
        # For MAVSDK's blocking calls. `close` waits for it: destroying MAVSDK under one crashes.
        self._caller = ThreadPoolExecutor(1, "mavsdk")

    async def open(self, url: str, timeout_s: float) -> None:
        """Call `close` however this ends."""
        result = await self._call(self._listen, url)
        if result != mavsdk.ConnectionResult.SUCCESS:
            raise NoAutopilotError(f"cannot open {url}: {_fix_for_opening(url, result)}")
        deadline_s = time.monotonic() + timeout_s
        while not (autopilots := self._autopilots()):
            if time.monotonic() > deadline_s:
                raise NoAutopilotError(
                    f"no autopilot answered on {url} within {timeout_s:g} s: power the vehicle, "
                    "or start PX4 SITL or `ipc-offboard lab`; check autopilot.url"
                )
            await asyncio.sleep(0.02)
        system = autopilots[0]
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

    def autopilot_ids(self) -> list[int]:
        """Of every vehicle that is heard on the link."""
        return sorted(system.get_system_id() for system in self._autopilots())

    def subscribe(
        self, name: str, handle: Callable[[Fields], None], on_error: Callable[[Exception], None]
    ) -> None:
        """Call `handle` on MAVSDK's thread with each such message from the autopilot itself."""

        def receive(message: Any, _: None) -> None:
            if (message.system_id, message.component_id) == (self.system_id, _AUTOPILOT_COMPONENT):
                try:
                    handle(json.loads(message.fields_json))
                except Exception as error:  # MAVSDK would print it and carry on
                    on_error(error)

        self._direct.subscribe_message(name, receive)

    def send(self, name: str, fields: Fields) -> None:
        """The target is filled in where the message has one."""
        text = json.dumps(fields, allow_nan=False)
        self._direct.send_message(
            MavlinkMessage(name, 0, 0, self.system_id, _AUTOPILOT_COMPONENT, text)
        )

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

    def _listen(self, url: str) -> Any:
        mavsdk.log_subscribe(lambda *_: True)  # True: not printed
        role = mavsdk.ComponentType.COMPANION_COMPUTER  # a ground station's loss must stay visible
        self._sdk = mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(role))
        return self._sdk.add_any_connection(url)

    def _autopilots(self) -> list[Any]:
        systems = self._sdk.get_systems()
        return [system for system in systems if system.has_autopilot() and system.is_connected()]

    async def _call(self, blocking: Callable[..., Any], *arguments: object) -> Any:
        return await asyncio.wrap_future(self._caller.submit(blocking, *arguments))


def _fix_for_opening(url: str, result: Any) -> str:
    if url.startswith("serial"):
        return (
            "check the cable, the device's name, the baud rate, and that you are in group dialout"
        )
    if result == mavsdk.ConnectionResult.BIND_ERROR:
        return "close the program that has this port, and give an address of this computer"
    return f"check autopilot.url (MAVSDK says {result.name})"
