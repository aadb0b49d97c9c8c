"""The way in for training a policy."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ipc_offboard.config.loader import load_config
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError

if TYPE_CHECKING:
    from ipc_offboard.analysis.environment import FlightEnv, Reward
    from ipc_offboard.analysis.scenes import SceneFunction


def make_env(
    config: Config | Path | str,
    checked_stop: bool = True,
    *,
    reward: "Reward | None" = None,
    scenes: "str | Path | SceneFunction | None" = None,
) -> "FlightEnv":
    """A `gymnasium.Env` that flies the config's reference in `sim`, in this process.

    `reward(observation, action, info)` replaces ours. `scenes` draws each episode's scene: `rooms`,
    `dodge`, a Python file as for a campaign, or its function `scene(rng)`.
    """
    if find_spec("gymnasium") is None:
        raise UserError("make_env needs Gymnasium: in the project's folder, `pip install '.[gym]'`")
    if not isinstance(config, Config | Path | str):
        raise UserError(f"config must be an ipc.Config or a config file, not {config!r:.80}")
    if not (reward is None or callable(reward)):
        raise UserError("reward must be a function of observation, action and info")
    if not (scenes is None or isinstance(scenes, str | Path) or callable(scenes)):
        raise UserError("scenes must be `rooms`, `dodge`, a Python file or a function of rng")
    from ipc_offboard.analysis.environment import FlightEnv

    config = config if isinstance(config, Config) else load_config(Path(config))
    return FlightEnv(config, checked_stop, reward, scenes)
