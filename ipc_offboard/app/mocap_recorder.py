"""Saves the mocap stream."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ipc_offboard.app.signals import Signals
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import MocapFrame
from ipc_offboard.links import clock
from ipc_offboard.links.mocap.link import MocapLink
from ipc_offboard.links.mocap.protocols import mocap_link
from ipc_offboard.runs.flight_log import FlightLogWriter

_WRITE_PERIOD_S = 0.05
_FIRST_FRAME_S = 3.0
_LOST_AFTER_S = 1.0


async def record_mocap(
    config: Config, duration_s: float, out: Path, advance: Callable[[float], None]
) -> tuple[list[str], bool]:
    """A signal ends it early, with a whole file. Gives what to say, and whether all went well."""
    if not 0 < duration_s < math.inf:
        raise UserError("--duration must be a positive number of seconds")
    if out.exists():
        raise UserError(f"{out} exists already: give --out another name, or remove it")
    waiting: list[MocapFrame] = []
    client, is_simulated = mocap_link(config), config.mocap.protocol == "gazebo"

    def take(frame: MocapFrame) -> None:
        if is_simulated:
            clock.note_stamp(frame.source_s)
            frame = replace(frame, t_s=clock.now_s())
        waiting.append(frame)

    await client.open(take, keep_backlog=True)
    with contextlib.closing(client), clock.following(config.autopilot.max_pause_s):
        start_s = last_s = await first_arrival_s(client, waiting)
        saved, silence_s, shown_s = 0, 0.0, start_s
        with Signals() as signals, FlightLogWriter(out, config) as log:
            while not signals.received and clock.now_s() - start_s < duration_s:
                await asyncio.sleep(_WRITE_PERIOD_S)
                for frame in waiting:
                    if frame.t_s - start_s <= duration_s:
                        log(frame)
                        saved += 1
                    silence_s, last_s = max(silence_s, frame.t_s - last_s), frame.t_s
                if not waiting:
                    silence_s = max(silence_s, clock.now_s() - last_s)
                    log.flush_if_idle()
                waiting.clear()
                advance((now_s := clock.now_s()) - shown_s)
                shown_s = now_s
    counters = client.counters
    lines = [f"Warning: {warning}" for warning in client.warnings]
    if counters.malformed or counters.foreign:
        lines.append(
            f"Dropped {counters.malformed} malformed and {counters.foreign} foreign messages"
        )
    if silence_s > _LOST_AFTER_S:
        lines.append(f"Warning: the stream was silent for {silence_s:.1f} s")
    bodies = ", ".join(map(repr, client.body_names)) or "no bodies"
    lines.append(f"Saved {saved} frames of {bodies} to {out}")
    return lines, silence_s <= _LOST_AFTER_S


async def first_arrival_s(client: MocapLink, frames: Sequence[MocapFrame]) -> float:
    """Waits until the client has put a frame in `frames`."""
    deadline_s = time.monotonic() + _FIRST_FRAME_S
    while not frames:
        if time.monotonic() > deadline_s:
            raise UserError(
                f"{client.server} answers, but {client.counters.rejected or 'no frames arrive'}. "
                "Check that it is live and streaming, that a body is in view, and the firewall"
            )
        await asyncio.sleep(_WRITE_PERIOD_S / 5)
    return frames[0].t_s
