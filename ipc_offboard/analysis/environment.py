"""`sim` as a Gymnasium environment. It needs the `gym` extra."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from ipc_offboard.analysis.bench.tables import FIRST_REPORTED_SEED
from ipc_offboard.analysis.scenes import SceneFunction, scenes_of
from ipc_offboard.analysis.trials import as_overrides
from ipc_offboard.config.document import parse_document
from ipc_offboard.config.key_types import KeyType
from ipc_offboard.config.loader import dump_config, validated
from ipc_offboard.config.overrides import apply_override
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.trajectory import Trajectory
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.scripting.policy import (
    OBSERVATION_BOUND,
    OBSERVATION_SIZE,
    Observation,
    PolicyAdapter,
)
from ipc_offboard.sim.lockstep.episode import Episode, NoStartError

Info: TypeAlias = dict[str, Any]
Reward: TypeAlias = Callable[[Observation, Array, Info], float]

_MOST_DRAWS = 20
_KEYS = KeyType(Config)


def tracking_reward(observation: Observation, action: Array, info: Info) -> float:
    """Never below 0 in flight, so that ending an episode early does not pay."""
    if info["collision"]:
        return -10.0
    return math.exp(-2 * float(info["error_m"])) * (0.5 if info["overruled"] else 1.0)


class FlightEnv(gymnasium.Env[Observation, ArrayLike]):
    """An episode is one flight along the reference, and a step is one tick of 10 ms."""

    def __init__(
        self,
        config: Config,
        checked_stop: bool,
        reward: Reward | None,
        scenes: str | Path | SceneFunction | None,
    ) -> None:
        arguments = {
            "config": config,
            "checked_stop": checked_stop,
            "reward": reward,
            "scenes": scenes,
        }
        self.spec = EnvSpec("ipc_offboard/Flight-v0", f"{__name__}:FlightEnv", kwargs=arguments)
        self.metadata = {"render_modes": []}
        self.action_space = gymnasium.spaces.Box(-1, 1, (4,), np.float32)
        self.observation_space = gymnasium.spaces.Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (OBSERVATION_SIZE,), np.float32
        )
        self._reward = reward or tracking_reward
        self._draw = None if scenes is None else scenes_of(scenes)
        self._checked_stop = bool(checked_stop)
        if config.sim.start != "air":  # its start is then a spot on the floor
            sim = config.sim.model_copy(update={"start_position_m": None})
            config = config.model_copy(update={"sim": sim})
        self._document = parse_document(dump_config(config), lambda _: "the config")
        self.config, self._reference = self._setting(0)  # a mistake shows here, not in a worker
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """A `seed` gives the noise and the scene that it gives in `sim` and in a campaign."""
        super().reset(seed=seed)
        self._episode = None
        for draws_left in reversed(range(_MOST_DRAWS if self._draw else 1)):
            self._seed = int(self.np_random.integers(FIRST_REPORTED_SEED)) if seed is None else seed
            if self._draw:
                self.config, self._reference = self._setting(self._seed)
            try:
                self._episode = episode = Episode(self.config, self._seed, self._reference)
                break
            except NoStartError:  # such as a scene with an obstacle on the start
                if not draws_left:
                    raise
                seed = None
        self._adapter = PolicyAdapter(self.config.vehicle, self._reference)
        return self._seen(episode)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        episode = self._episode
        if episode is None:
            raise gymnasium.error.ResetNeeded("no episode is under way: call reset()")
        episode.step(*self._adapter.command(action))
        observation, info = self._seen(episode)
        terminated = bool(info["reason"])
        truncated = not terminated and episode.time_s > self._reference.duration_s - PERIOD_S / 10
        if terminated:
            self._episode = None
        reward = self._reward(observation, np.asarray(action, float), info)
        return observation, float(reward), terminated, truncated, info

    def close(self) -> None:
        self._episode = None

    def _setting(self, seed: int) -> tuple[Config, Trajectory]:
        values = self._draw(seed) if self._draw else {}
        ours = {"sim.start": "air", "controller.checked_stop": self._checked_stop}
        document, origin = self._document, f"the scene of seed {seed}"
        for override in as_overrides(values) + as_overrides(ours):
            document = apply_override(document, _KEYS, override, Path(), origin)
        config = validated(document, Config, Path())
        reference = build_reference(config)
        if reference.duration_s <= 0:
            raise UserError("an episode lasts as long as the reference: give that a duration")
        return config, reference

    def _seen(self, episode: Episode) -> tuple[Observation, Info]:
        t_s, truth, link = episode.time_s, episode.truth, episode.link
        observation = self._adapter.observe(t_s, link.state, link.tracks, link.force_n)
        return observation, {
            "position_m": truth.position_m,
            "velocity_m_s": truth.velocity_m_s,
            "error_m": math.dist(truth.position_m.tolist(), self._adapter.goal_m.tolist()),
            "collision": episode.has_collided,
            "overruled": episode.is_overruled,
            "reason": episode.ending,
            "time_s": t_s,
            "seed": self._seed,
        }
