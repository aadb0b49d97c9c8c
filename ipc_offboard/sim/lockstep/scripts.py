"""A user's script in a simulated flight."""

from contextlib import AbstractContextManager, nullcontext
from typing import cast

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.process.child import refuse_in_child
from ipc_offboard.runs.flight_log import SCRIPT
from ipc_offboard.scripting.fleet_script import FleetScript
from ipc_offboard.scripting.loading import Script
from ipc_offboard.scripting.script_process import ScriptProcess
from ipc_offboard.sim.sensors.cameras import Cameras


def loaded_script(
    script: Script | None, config: Config, seed: int
) -> AbstractContextManager[ScriptProcess | None]:
    if script is None:
        return nullcontext()
    refuse_in_child("ipc.simulate with a script")
    return (FleetScript if config.vehicles else ScriptProcess)(script, config, seed)


def loaded_fleet_script(
    script: Script | None, config: Config, seed: int
) -> AbstractContextManager[FleetScript | None]:
    return cast(AbstractContextManager[FleetScript | None], loaded_script(script, config, seed))


def prepare_script(script: ScriptProcess | None, cameras: Cameras) -> dict[str, str]:
    """Checks the script's bodies, as `fly` does before arming. Gives the log's notes."""
    if script is None:
        return {}
    check = script.check(cameras.names)
    if not check.passed:
        raise UserError(f"{check.finding}. Correct the name, or give it a motion in sim.bodies")
    return {SCRIPT: script.name}
