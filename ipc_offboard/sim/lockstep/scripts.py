"""A user's script in a simulated flight."""

from contextlib import AbstractContextManager, nullcontext

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.process.child import refuse_in_child
from ipc_offboard.runs.flight_log import SCRIPT
from ipc_offboard.scripting.loading import Script
from ipc_offboard.scripting.script_process import ScriptProcess
from ipc_offboard.sim.lockstep.flight import Lockstep


def loaded_script(
    script: Script | None, config: Config, seed: int
) -> AbstractContextManager[ScriptProcess | None]:
    if script is None:
        return nullcontext()
    refuse_in_child("ipc.simulate with a script")
    return ScriptProcess(script, config, seed)


def prepare_script(flight: Lockstep, script: ScriptProcess | None) -> dict[str, str]:
    """Checks the script's bodies, as `fly` does before arming. Gives the log's notes."""
    if script is None:
        return {}
    room = flight.simulator.room
    check = script.check([str(room.config.mocap.vehicle_body), *room.scene.names])
    if not check.passed:
        raise UserError(f"{check.finding}. Correct the name, or give it a motion in sim.bodies")
    return {SCRIPT: script.name}
