"""`check --restore-params`: PX4's parameters back to what they were before we set them."""

from ipc_offboard.app.preflight.parameter_backup import ParameterBackup, is_same
from ipc_offboard.app.session import Operator
from ipc_offboard.core.errors import RefusedError
from ipc_offboard.links.px4.link import Px4Link


async def restore_parameters(px4: Px4Link, operator: Operator) -> None:
    backup = ParameterBackup.of(px4.identity)
    saved = backup.read()
    if not saved:
        raise RefusedError(
            f"no parameters of this board are saved, as there is no {backup.path}: "
            "run this as the user, and on the computer, that set them"
        )

    async def differing() -> dict[str, float | None]:
        found = {
            name: await px4.connection.read_parameter(name, type(each.written))
            for name, each in saved.items()
        }
        return {
            name: value
            for name, value in found.items()
            if value is None or not is_same(value, saved[name].original)
        }

    if changed := await differing():
        lines = [
            f"{name} {'unreadable' if value is None else f'{value:g}'} -> {saved[name].original:g}"
            for name, value in changed.items()
        ]
        operator.say("\n    ".join(["These PX4 parameters would go back:", *lines]))
        if shared := backup.shared_source:
            operator.say(
                f"They are from {shared}, which an earlier release named by an id that boards "
                "of one batch share: make sure that they are this vehicle's."
            )
        if not await operator.agrees("Restore them?"):
            raise RefusedError("nothing was restored: answer y, or give --yes")
        if not px4.is_disarmed:
            raise RefusedError("the vehicle is armed, or unheard: disarm it first")
        for name in changed:
            original, written = saved[name]
            await px4.connection.write_parameter(name, type(written)(original))
        if stuck := await differing():
            raise RefusedError(
                f"PX4 did not take {', '.join(stuck)}: try again, or set them from {backup.source}"
            )
    backup.retire()
    operator.say(f"All {len(saved)} parameters are as they were. Restart PX4.")
