"""The flight's end of the live view. It only tells, and nothing comes back."""

import functools
import math
import socket
from collections.abc import Mapping
from importlib.util import find_spec
from urllib.parse import urlsplit

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame, ObstacleSighting, VehicleState
from ipc_offboard.core.outputs import Ending, Event, PhaseChange, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.core.user_code import ScriptGuidance
from ipc_offboard.links.process.channel import Channel
from ipc_offboard.links.process.restarted_listener import Job, RestartedListener

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8080
_PERIOD_S = 0.05
_NICENESS = 15
_MOST_POINTS = 2000


class ViewProcess(RestartedListener):
    """`address` is HOST, HOST:PORT or :PORT. A port that is taken gives way to the next."""

    every = (PhaseChange, Event, Ending)
    newest = (MocapFrame, VehicleState, Tick, ScriptGuidance, ObstacleSighting)

    def __init__(
        self,
        config: Config,
        reference: Trajectory | Mapping[str, Trajectory | None] | None,
        address: str,
    ) -> None:
        if find_spec("viser") is None:
            raise UserError("--view needs viser: in the project's folder, `pip install '.[view]'`")
        host, port = _parse(address)
        references = reference if isinstance(reference, Mapping) else {"": reference}
        paths_m = {
            name: each.rows["position_m"][:: len(each.rows) // _MOST_POINTS + 1] if each else None
            for name, each in references.items()
        }
        self._serve = functools.partial(_serve, config, paths_m, host)
        super().__init__("the live view", functools.partial(self._serve, port), _NICENESS)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.child.greeting}"
        self._sent_s = -math.inf

    def __exit__(self, *error: object) -> None:
        if not any(error):
            self.replies(0.5)  # the page keeps its last picture, which should show the ending
        super().__exit__()

    def hear(self, name: str, record: Record) -> None:
        """From one vehicle of a fleet."""
        self.take_from(name, record)
        if self.ends_batch(record):
            self.flush()

    def next_job(self) -> Job:
        """On the same port, where an open page finds it again."""
        return functools.partial(self._serve, urlsplit(self.url).port or DEFAULT_PORT)

    def keep_alive(self) -> None:
        """A page that hears nothing says that the connection is lost."""
        self.flush()

    def ends_batch(self, record: Record) -> bool:
        if abs(record.t_s - self._sent_s) < _PERIOD_S and not isinstance(record, Ending):
            return False
        self._sent_s = record.t_s
        self.replies()  # to learn that it is ready for more: an exact replay runs no `relay`
        return True


def _parse(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname or DEFAULT_HOST, parts.port
        if parts.netloc != address or "@" in address or host.isdigit():
            raise ValueError("it is not of that form")
        family, kind, *_, where = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as probe:
            probe.bind(where)
    except (ValueError, OSError) as error:
        raise UserError(
            f"the view cannot listen on {address!r} ({error}). Give HOST:PORT with an address of "
            "this computer, or :PORT for loopback"
        ) from None
    return host, DEFAULT_PORT if port is None else port


def _serve(
    config: Config, paths_m: Mapping[str, Array | None], host: str, port: int, channel: Channel
) -> None:
    from ipc_offboard.view.server import serve  # viser stays out of the flight's process

    serve(config, paths_m, host, port, channel)
