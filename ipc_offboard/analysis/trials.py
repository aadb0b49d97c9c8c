"""One simulated flight of a benchmark or a campaign."""

import json
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ipc_offboard.analysis.encounters import Encounters
from ipc_offboard.config.loader import load_config
from ipc_offboard.config.root import Config
from ipc_offboard.estimation.obstacles import Tracker
from ipc_offboard.runs.fleet_folder import fleet_summary
from ipc_offboard.runs.flight_log import SEED
from ipc_offboard.runs.run_folder import summary_builder
from ipc_offboard.runs.summary import Summary, SummaryBuilder
from ipc_offboard.scripting.fleet_script import FleetScript
from ipc_offboard.scripting.runner import LocalScript
from ipc_offboard.scripting.script_process import ScriptProcess
from ipc_offboard.sim.lockstep.fleet import finish_fleet, lead_in_fleet
from ipc_offboard.sim.lockstep.flight import finish, lead_in, simulate
from ipc_offboard.sim.lockstep.scripts import prepare_script


def is_param(key: str) -> bool:
    """Then only how a value is written tells a text from a number or a truth."""
    return re.match(r"\s*(vehicles\.[^.]+\.)?params\b", key, re.IGNORECASE) is not None


def as_yaml(value: Any, quoted: bool = False) -> str:
    """On one line. YAML cannot read the escapes that JSON writes for an emoji."""
    if isinstance(value, str) and value.isidentifier() and value.lower() != "null" and not quoted:
        return value
    return json.dumps(value, ensure_ascii=False)


def as_overrides(values: Mapping[str, Any]) -> list[str]:
    return [f"{key}={as_yaml(value, is_param(key))}" for key, value in values.items()]


@dataclass(frozen=True)
class Trial:
    """One flight, in the terms of the `sim` command."""

    config_path: Path
    values: Mapping[str, Any]  # by key path, as for --set
    seed: int = 0
    script: str | None = None  # a module of this package, which a worker has wherever it runs

    @property
    def overrides(self) -> list[str]:
        return as_overrides(self.values)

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


def fly_whole(config: Config, seed: int, script: ScriptProcess | None) -> Summary:
    """As the `sim` command does, down to the landing."""
    if config.vehicles:
        assert script is None or isinstance(script, FleetScript)
        return fly_fleet(config, seed, script)
    flight = lead_in(config, seed, scripted=bool(script))
    notes = prepare_script(script, flight.simulator.room.cameras) | {SEED: str(seed)}
    summary = summary_builder(config, notes)
    finish(flight, [summary], script=script)
    return summary.summary()


def fly_fleet(
    config: Config,
    seed: int,
    script: FleetScript | None,
    tracker: Callable[[Config], Tracker] | None = None,
) -> Summary:
    fleet = lead_in_fleet(config, seed, tracker=tracker, scripted=bool(script))
    notes = prepare_script(script, fleet.world.cameras) | {SEED: str(seed)}
    builders = {name: summary_builder(it.config, notes) for name, it in fleet.world.rooms.items()}
    finish_fleet(fleet, {name: [each] for name, each in builders.items()}, script=script)
    return fleet_summary({name: each.summary() for name, each in builders.items()})


def fly_mission(config: Config, seed: int, script: str | None = None) -> Summary:
    """A benchmark's flight. It stops where the return would begin."""
    summary = SummaryBuilder(config, seed=seed, scripted=bool(script))
    encounters = Encounters(config)
    with closing(LocalScript(_file_of(script), config, seed)) if script else nullcontext() as local:
        simulate(config, seed, [summary, encounters], stop_after_mission=True, script=local)
    return summary.summary() | encounters.figures()
