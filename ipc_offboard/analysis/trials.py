"""One simulated flight of a benchmark or a campaign."""

import json
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ipc_offboard.analysis.encounters import Encounters
from ipc_offboard.config.loader import load_config
from ipc_offboard.config.root import Config
from ipc_offboard.runs.summary import SummaryBuilder
from ipc_offboard.scripting.runner import LocalScript
from ipc_offboard.sim.lockstep.flight import simulate

Summary: TypeAlias = dict[str, Any]


def as_yaml(value: Any) -> str:
    """On one line. YAML cannot read the escapes that JSON writes for an emoji."""
    if isinstance(value, str) and value.isidentifier() and value.lower() != "null":
        return value
    return json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True)
class Trial:
    """One flight, in the terms of the `sim` command."""

    config_path: Path
    values: Mapping[str, Any]  # by key path, as for --set
    seed: int = 0
    script: str | None = None  # a module of this package, which a worker has wherever it runs

    @property
    def overrides(self) -> list[str]:
        return [f"{key}={as_yaml(value)}" for key, value in self.values.items()]

    def config(self) -> Config:
        return load_config(self.config_path, self.overrides)

    def command(self) -> str:
        """The shell command that repeats it."""
        words = ["python", "-m", "ipc_offboard", "sim", "--config", str(self.config_path)]
        for override in self.overrides:
            words += ["--set", override]
        if self.script:
            words += ["--script", str(_file_of(self.script))]
        return shlex.join([*words, "--seed", str(self.seed)])


# Flies trials and gives their summaries in the same order.
Runner: TypeAlias = Callable[[Sequence[Trial]], list[Summary]]


def _file_of(module: str) -> Path:
    return Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")


def fly_mission(config: Config, seed: int, script: str | None = None) -> Summary:
    """Up to the reference's end, which is all that the summary's figures cover."""
    summary = SummaryBuilder(config, seed=seed, scripted=bool(script))
    encounters = Encounters(config)
    with closing(LocalScript(_file_of(script), config, seed)) if script else nullcontext() as local:
        simulate(config, seed, [summary, encounters], stop_after_mission=True, script=local)
    return summary.summary() | encounters.figures()
