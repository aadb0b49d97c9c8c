"""The preflight rules that need no link: this computer's speed, and what the config states."""

from collections.abc import Sequence

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.safety.preflight.rules import HICCUP_S, Check

# Shares of a core. Beyond the first, states queue for the interpreter and commands come late.
MOST_INTERPRETER, CALM_INTERPRETER = 0.75, 0.5
MOST_OF_ALL_CORES = 0.8
_IN_FLIGHT = 1.2  # the supervisor and the setpoints, which do not run before arming
_LISTENERS = 0.25  # their processes, over the flight's

_STATED_KEYS = {
    "vehicle": ("mass_kg", "semi_axes_m"),
    "room": ("min_m", "max_m"),
    "mocap": ("up_axis",),
}


def solver(ticks_ms: Sequence[float], failures: int, deadline_ms: float) -> Check:
    median_ms, slow_ms = np.percentile(ticks_ms, [50, 90])
    if failures:
        finding = f"{failures} of {len(ticks_ms)} steps of a plain hover failed"
        return Check(
            "solver",
            False,
            finding,
            "check the vehicle, and the controller's gains and terms",
        )
    finding = (
        f"a tick takes {median_ms:.2f} ms, 9 in 10 under {slow_ms:.2f} of {deadline_ms:.3g} ms"
    )
    fix = "close other programs, use the `robust` preset, or a faster computer; or slow a simulator"
    return Check("solver", bool(slow_ms < deadline_ms), finding, fix, HICCUP_S)


def load(process_cores: float, solver_cores: float, cores: int, vehicles: int = 1) -> Check:
    """From a hover before arming. The solver does not need the interpreter."""
    interpreter = _IN_FLIGHT * process_cores - solver_cores
    in_all = _IN_FLIGHT * process_cores * (1 + _LISTENERS)
    finding = (
        f"the flight needs about {in_all:.2f} of {cores} core{'s' * (cores > 1)}, "
        f"and keeps Python busy {interpreter:.0%} of the time"
    )
    fix = "stream fewer rigid bodies or a lower frame rate, or use a faster computer"
    passed = interpreter <= MOST_INTERPRETER and vehicles * in_all <= MOST_OF_ALL_CORES * cores
    if vehicles > 1:
        most = int(MOST_OF_ALL_CORES * cores / max(in_all, 0.01))
        finding += f", so this computer can fly {most} such vehicle{'s' * (most != 1)}"
        fix = f"fly fewer than {vehicles} vehicles, {fix}"
    return Check("computer", passed, finding, fix, warning=interpreter > CALM_INTERPRETER)


def checked_stop(config: Config) -> Check:
    """For real hardware. To fly a method as it was published is the lab's own choice."""
    controller = config.controller
    if controller.method.checked_stop:
        return Check("checked stop", True, "every command is checked before it is sent")
    why = "in the config" if controller.checked_stop is False else f"in `{controller.preset}`"
    finding = (
        f"the checked stop is OFF {why}: nothing keeps the controller from flying into a person "
        "or a wall. `controller.checked_stop: true` turns it on"
    )
    return Check("checked stop", True, finding, warning=True)


def stated_config(config: Config) -> Check:
    """For real hardware: a default describes the paper's lab, not this one."""
    missing = [
        f"{section}.{key}"
        for section, keys in _STATED_KEYS.items()
        for key in keys
        if key not in getattr(config, section).model_fields_set
    ]
    if not missing:
        return Check("config", True, "the vehicle, the room and the up axis are stated")
    finding = f"real hardware takes no default for {', '.join(missing)}"
    return Check("config", False, finding, "measure them and write them into the config")
