"""The jobs of `check` that need no controller: calibration, and putting parameters back."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import closing
from typing import TypeVar

from ipc_offboard.app.calibration import calibrate_by_hand
from ipc_offboard.app.parameter_restore import restore_parameters
from ipc_offboard.app.preflight.checklist import vehicle_checks
from ipc_offboard.app.session import refusal_for
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.links.px4.link import Px4Link
from ipc_offboard.terminal.conclusion import conclude_checks
from ipc_offboard.terminal.operator import TerminalOperator

T = TypeVar("T")


def run_calibration(config: Config, *, yes: bool) -> int:
    """Returns the exit status."""
    operator = TerminalOperator(yes=yes)
    checks = _with_the_vehicle(config, lambda px4: calibrate_by_hand(config, px4, operator))
    return conclude_checks(checks, "The config fits the rigid body.")


def run_restore(config: Config, *, yes: bool) -> int:
    """Returns the exit status."""
    _with_the_vehicle(config, lambda px4: restore_parameters(px4, TerminalOperator(yes=yes)))
    return 0


def _with_the_vehicle(config: Config, work: Callable[[Px4Link], Awaitable[T]]) -> T:
    """Once it is certain, and disarmed."""

    async def run() -> T:
        autopilot = config.autopilot
        with closing(Px4Link(autopilot.url, lambda _: None, autopilot.system_id)) as px4:
            await px4.open()
            if reason := refusal_for(vehicle_checks(config, px4)):
                raise RefusedError(reason)
            if px4.identity.version is None:
                raise RefusedError("PX4 does not say which board it is: check the link both ways")
            return await work(px4)

    return asyncio.run(run())
