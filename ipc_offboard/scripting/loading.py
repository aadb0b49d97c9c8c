"""From a file or a parcel to the script's coroutine, which has not begun."""

import inspect
import sys
import types
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import Any, TypeAlias

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.user_module import compile_file
from ipc_offboard.links.process.parcel import Parcel, describe
from ipc_offboard.scripting.drone import Drone
from ipc_offboard.scripting.fleet import Fleet

Script: TypeAlias = (
    Callable[[Drone], Awaitable[None]] | Callable[[Fleet], Awaitable[None]] | Path | str
)
FORM = "`async def mission(drone):`"
_MODULE = "__script__"


def choose_mission(
    config: Config, script: Script | None, reference: object = None
) -> tuple[Config, Script | None]:
    """An argument wins over the config's script. The config that comes back names what flies."""
    if script is not None and reference is not None:
        raise UserError("give a script or a reference, not both: a script can `follow` a reference")
    if reference is not None:
        config.require_one_vehicle("a reference given in Python")
    if script is None and reference is None:
        return config, config.script
    path = Path(script).resolve() if isinstance(script, str | Path) else None
    vehicles = {
        name: it.model_copy(update={"script": path}) for name, it in config.vehicles.items()
    }
    return config.model_copy(update={"script": path, "vehicles": vehicles}), script


def begin(source: Path | Parcel, drone: Drone | Fleet) -> Coroutine[Any, Any, object]:
    """Only what can be seen to give a coroutine is called, so nothing of the mission runs yet."""
    mission = _mission_in(source) if isinstance(source, Path) else _running(source.unpack, source)
    forms = (mission, inspect.unwrap(mission), type(mission).__call__)
    is_lambda = getattr(mission, "__name__", "") == "<lambda>"
    coroutine = None
    if is_lambda or any(map(inspect.iscoroutinefunction, forms)):
        try:
            coroutine = mission(drone)
        except Exception as error:
            raise UserError(f"{source.name}: define the script with {FORM} ({error})") from None
    if not inspect.iscoroutine(coroutine):
        raise UserError(f"{source.name}: define the script with {FORM} and with no `yield`")
    return coroutine


def _mission_in(path: Path) -> Any:
    """Runs its top level, but not what stands under `if __name__ == "__main__"`."""
    code = compile_file(path, "the script")
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = code.co_filename
    _running(lambda: exec(code, vars(module)), path)
    if not hasattr(module, "mission"):
        raise UserError(f"{path} has no `mission`: define {FORM} in it")
    return module.mission


def _running(users_code: Callable[[], Any], source: Path | Parcel) -> Any:
    try:
        return users_code()
    except (Exception, SystemExit) as error:
        raise UserError(f"loading {source.name} raised {describe(error)[0]}") from None
