"""Keeps PX4's MPC_THR_HOVER at the hover throttle that is measured.

PX4 drops its height integral in Offboard, and starts each hand-over from that parameter. Its own
estimator runs only once the vehicle has been 1 m up.
"""

import asyncio

from ipc_offboard.app.application import Application
from ipc_offboard.app.preflight.parameter_backup import ParameterBackup
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.core.inputs import Mode, Part, Trouble
from ipc_offboard.core.outputs import Event, Phase
from ipc_offboard.links import clock
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.safety.preflight.parameters import Change, Rule, takes_hover_throttle_in_flight

NAME = "MPC_THR_HOVER"
# As shares of the measured throttle. A hand-over sinks or climbs about 2 cm for each 0.01.
TOLERATED, UNSAFE = 0.07, 0.2

_RANGE = (0.12, 0.8)  # that PX4 takes
_LOOK_PERIOD_S, _WRITE_PERIOD_S = 0.05, 2.0
_CLEAR_OF_THE_FLOOR = (Phase.TRANSIT, Phase.MISSION, Phase.HOLDING)


async def keep_hover_throttle(px4: Px4Link, app: Application) -> None:
    """For as long as the application runs."""
    in_px4 = await px4.connection.read_parameter(NAME, float)
    if in_px4 is None:
        _tell(app, f"{NAME} could not be read, so a hand-over to PX4 may sink or climb")
        return
    is_live, is_first = takes_hover_throttle_in_flight(px4.identity.version or ()), True
    while True:
        await clock.sleep(_LOOK_PERIOD_S)
        if (measured := _measured(px4, app)) is None:
            continue
        error = abs(in_px4 / measured - 1)
        if error > TOLERATED:
            finding = f"{NAME} was {in_px4:.2f}, but the vehicle hovers at {measured:.2f}"
            if await px4.connection.write_parameter(NAME, measured):
                outcome = "it is put right" if is_live else "PX4 takes that at its next take-off"
                # From then on PX4's own estimator may have followed the battery.
                is_unsafe = error > UNSAFE and is_first and not is_live
                change, in_px4 = Change(Rule("", NAME, measured, ""), in_px4), measured
            else:
                outcome, is_unsafe, change = "PX4 did not take that", error > UNSAFE, None
            if is_unsafe:
                app.submit(Trouble(clock.now_s(), Part.HOVER_THROTTLE, f"{finding}: {outcome}"))
            else:
                _tell(app, f"{finding}: {outcome}", warning=not (is_live and change))
            if change:
                await _save(px4, app, change)
            await clock.sleep(_WRITE_PERIOD_S)
        is_first = False


def _measured(px4: Px4Link, app: Application) -> float | None:
    """Only in Offboard: while PX4 flies, a new value would be a step in its thrust."""
    status, snapshot = px4.telemetry.status, app.pipeline.snapshot.latest
    if not (status and status.in_air and status.mode is Mode.OFFBOARD):
        return None
    if not (snapshot and snapshot.phase in _CLEAR_OF_THE_FLOOR and snapshot.estimate):
        return None
    curve = snapshot.estimate.curve
    return round(min(max(curve.hover_throttle, _RANGE[0]), _RANGE[1]), 3) if curve else None


async def _save(px4: Px4Link, app: Application, change: Change) -> None:
    """After the write, which must not wait for a disk."""
    try:
        await asyncio.to_thread(lambda: ParameterBackup.of(px4.identity).save([change]))
    except RefusedError:
        _tell(app, f"The old {NAME} of {change.found:g} could not be saved for --restore-params")


def _tell(app: Application, text: str, *, warning: bool = True) -> None:
    app.announce(Event(clock.now_s(), "hover_throttle", text, warning))
