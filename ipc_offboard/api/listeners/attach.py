"""The listeners of a flight on the wall clock: those that it always has, and the live view."""

import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ipc_offboard.api.listeners.mqtt import MqttProcess
from ipc_offboard.api.listeners.recorder import RecorderProcess
from ipc_offboard.config.root import Config
from ipc_offboard.core.records import Input, Listener
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.links.process.listener_process import guarded
from ipc_offboard.terminal.display import Terminal
from ipc_offboard.terminal.keys import Keyboard
from ipc_offboard.terminal.operator import say
from ipc_offboard.terminal.streams import descriptor_of
from ipc_offboard.view.view_process import ViewProcess

_STANDARD_OUTPUT = 1


@contextmanager
def live_listeners(
    config: Config,
    out: Path | None,
    submit: Callable[[Input], None],
    duration_s: float,
    notes: Mapping[str, str],
) -> Iterator[tuple[RecorderProcess, list[Listener]]]:
    """Gives the recorder, and all of them for `Application.add_listeners`.

    The keys stay in this process, so that landing depends on no other. So does the display in a
    notebook, where no other process can print.
    """
    with ExitStack() as stack:
        keyboard = stack.enter_context(Keyboard(submit))
        listeners: list[Listener] = [keyboard]
        if config.mqtt:
            listeners.append(stack.enter_context(MqttProcess(config)))
        terminal = functools.partial(Terminal, config, duration_s, has_keys=keyboard.is_available)
        is_shared = descriptor_of(sys.stdout) == _STANDARD_OUTPUT
        if not is_shared:
            listeners.append(guarded("The display", stack.enter_context(terminal()), submit))
        recorder = RecorderProcess(out, config, notes, terminal if is_shared else None)
        yield stack.enter_context(recorder), [*listeners, recorder]


@contextmanager
def viewers(
    config: Config, reference: Trajectory | None, view: bool | str
) -> Iterator[list[Listener]]:
    """`view` is True for loopback, or the address to listen on."""
    if not view:
        yield []
        return
    with ViewProcess(config, reference, "" if view is True else str(view)) as process:
        say(f"Live view: {process.url}")
        yield [process]
