"""The preflight rules that need no link: this computer's speed, and what the config states."""

from collections.abc import Sequence

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.safety.preflight.rules import Check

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
            "solver", False, finding, "check the vehicle's values and the controller's gains"
        )
    finding = f"a tick takes {median_ms:.2f} ms, 9 in 10 under {slow_ms:.2f} of {deadline_ms:g} ms"
    fix = "close other programs, use the `robust` preset, or a faster computer"
    return Check("solver", bool(slow_ms < deadline_ms), finding, fix)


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
