"""The words beside the picture: the phase, each body's state, and the latest news."""

import html
from collections import deque

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.core.outputs import Ending, Event, Phase, PhaseChange, Tick
from ipc_offboard.core.records import Record

FRESH_S = 0.5
SILENT_S = 2.0
_RED = "color:#c62828;font-weight:600"
_KEY = (
    "Axes: x red (the nose), y green, z blue. Reference blue, plan green, "
    "obstacles orange inside their margins."
)


class Panel:
    def __init__(self, config: Config) -> None:
        tracked = (each.mocap_body for each in config.obstacles if each.mocap_body is not None)
        self._needed = list(map(str, (config.mocap.vehicle_body, *tracked)))
        self._phase, self._now_s = Phase.PREFLIGHT.value, 0.0
        self.has_ended = False
        self._frame: MocapFrame | None = None
        self._tick: Tick | None = None
        self._news: deque[str] = deque(maxlen=4)

    def take(self, record: Record) -> None:
        self._now_s = max(self._now_s, record.t_s)
        if isinstance(record, MocapFrame):
            self._frame = record
        elif isinstance(record, Tick):
            self._tick = record
        elif isinstance(record, PhaseChange):
            self._phase = record.phase.replace("_", " ")
        elif isinstance(record, Event):
            self._news.append(line(record.text, record.warning))
        elif isinstance(record, Ending):
            self._phase, self.has_ended = record.outcome.value, True
            self._news.append(line(record.reason))

    def _heading(self) -> list[str]:
        tick = self._tick
        lines = [f"<b>{self._phase}</b>" + (f" {tick.mission_s:.1f} s" if tick else "")]
        if tick and tick.takeover:
            lines.append(line(f"your controller is overruled: {tick.takeover}", True))
        return lines

    def html(self) -> str:
        parts = ("".join(self._heading()), "".join(self._bodies()), "".join(self._news), _KEY)
        blocks = "".join(f'<div style="margin-bottom:.7em">{part}</div>' for part in parts if part)
        return f'<div id="flight" style="padding:0 .8em;font-size:.85em">{blocks}</div>'

    def _bodies(self) -> list[str]:
        frame, states = self._frame, dict.fromkeys(self._needed, "missing")
        if frame is None or self._now_s - frame.t_s > FRESH_S:
            return [line("no mocap frames", True)]
        for name, position_m, tracked in zip(
            frame.names, frame.positions_m, frame.tracked, strict=True
        ):
            states[name] = (
                "{:.2f}, {:.2f}, {:.2f} m".format(*position_m) if tracked else "not tracked"
            )
        alarms = ("missing", "not tracked")
        return [line(f"{name}: {state}", state in alarms) for name, state in states.items()]


def watchdog(now_s: float, has_ended: bool) -> str:
    """A notice that the browser shows by itself, unless a later one replaces it in time.

    A program that is killed or frozen, or a network that fails, can send no last word. The page
    runs no script of ours, so the timer is a delayed animation, which each new name restarts.
    """
    name, text = f"silence{round(4 * now_s)}", "Connection lost. This picture is not live."
    veil = "color:#c62828;background:#fffa;align-content:center"
    if has_ended:
        text, veil = "The flight has ended. This is its last picture.", "align-content:end"
    timer = f"visibility:hidden;animation:{name} 1ms {SILENT_S}s forwards"
    return (
        f"<style>@keyframes {name}{{to{{visibility:visible;height:auto}}}}"
        f'body::after{{content:"{text}";position:fixed;inset:0;z-index:999;padding:1em;{veil};'
        f"display:grid;text-align:center;font:600 24px sans-serif;pointer-events:none;{timer}}}"
        f'</style><div id="silence" style="{_RED};padding:0 .8em;font-size:.85em;height:0;{timer};'
        f'overflow:hidden">{text}</div>'
    )


def line(text: str, is_alarm: bool = False) -> str:
    return f'<div style="{_RED * is_alarm}">{html.escape(text)}</div>'
