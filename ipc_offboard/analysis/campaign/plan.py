"""A campaign file, and the trials that it asks for."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, field_validator

from ipc_offboard.analysis.scenes import Values, scenes_of
from ipc_offboard.analysis.trials import Trial, as_yaml, is_param
from ipc_offboard.analysis.workers.digests import config_digest
from ipc_offboard.config.document import Node, duplicate
from ipc_offboard.config.interpret import Interpreter, unquoted
from ipc_offboard.config.key_types import KeyType
from ipc_offboard.config.loader import load_config, read_document, validated
from ipc_offboard.config.places import dotted
from ipc_offboard.config.root import Config
from ipc_offboard.config.section import ConfigFile, Section
from ipc_offboard.core.errors import UserError

MAX_CELLS = 10_000
MAX_TRIALS = 100_000
MAX_TRIALS_IN_SCENES = 20_000  # each has a config of its own


class CampaignFile(Section):
    version: Literal[1] = 1
    config: ConfigFile
    scenes: str | None = None
    fixed: dict[str, str] = Field(default_factory=dict)
    grid: dict[str, str] = Field(default_factory=dict)
    seeds: int | tuple[Annotated[int, Field(ge=0)], ...] = 10
    first_seed: Annotated[int, Field(ge=0)] = 0  # where a count of seeds begins

    @field_validator("config")
    @classmethod
    def _exists(cls, path: Path) -> Path:
        if not path.is_file():
            raise ValueError(f"there is no file {path}. The path is relative to this one")
        return path

    @field_validator("seeds")
    @classmethod
    def _are_distinct(cls, seeds: int | tuple[int, ...]) -> int | tuple[int, ...]:
        if seeds == () or (isinstance(seeds, int) and seeds < 1):
            raise ValueError("give how many, at least 1, or a list of them")
        if isinstance(seeds, tuple) and len(set(seeds)) < len(seeds):
            raise ValueError("one is listed twice, and its flight would count twice: remove it")
        return seeds


class Setting(NamedTuple):
    """What a trial flies, but for its seed."""

    trial: Trial
    config: Config
    digest: str


@dataclass(frozen=True)
class Cell:
    """One value for each key of the grid."""

    labels: tuple[Any, ...]  # a number or a text for each key
    first: Setting  # without scenes, that of every seed
    in_scenes: Mapping[int, Setting]  # by seed

    @property
    def config(self) -> Config:
        return self.first.config

    @property
    def digest(self) -> str:
        return self.first.digest

    def setting(self, seed: int) -> Setting:
        return self.in_scenes.get(seed, self.first)

    def key(self, seed: int) -> tuple[str, int]:
        """Of a trial in the journal."""
        return self.setting(seed).digest, seed

    def with_seed(self, seed: int) -> Trial:
        return replace(self.setting(seed).trial, seed=seed)


class _Choice(NamedTuple):
    """One of a grid key's values, or a named set of values."""

    name: str | None
    nodes: dict[str, Node]


@dataclass(frozen=True)
class Plan:
    path: Path
    keys: tuple[str, ...]
    cells: tuple[Cell, ...]
    seeds: tuple[int, ...]
    fixed: Trial  # what all cells share
    scenes: str | None = None

    def trials(self) -> Iterator[tuple[Cell, int]]:
        """Seed by seed, so that an interrupted campaign covers its whole grid."""
        return ((cell, seed) for seed in self.seeds for cell in self.cells)


def read_plan(path: Path) -> Plan:
    """Every cell's config is loaded here, so that a mistake stops it before the first flight."""
    document, fixed = _without(read_document(path), "fixed")
    document, grid = _without(document, "grid")
    if isinstance(document.value, dict) and "config" not in map(str.lower, document.value):
        raise UserError(f"{path}: a campaign needs `config: FILE`. Is this a config instead?")
    file = validated(document, CampaignFile, path.parent)
    choices = [_choices(key, node) for key, node in grid.items()]
    _require_distinct_keys(fixed, choices)
    first = file.first_seed
    seeds = range(first, first + file.seeds) if isinstance(file.seeds, int) else file.seeds
    count = math.prod(map(len, choices))
    if count > MAX_CELLS or count * len(seeds) > (
        MAX_TRIALS_IN_SCENES if file.scenes else MAX_TRIALS
    ):
        raise UserError(
            f"{path}: {count:,} cells with {len(seeds):,} seeds each. The limits are "
            f"{MAX_CELLS:,} cells and {MAX_TRIALS:,} trials, or {MAX_TRIALS_IN_SCENES:,} with "
            "scenes: split the campaign"
        )
    builder = _CellBuilder(path, file, fixed, seeds)
    cells, first_with = [], dict[str, tuple[_Choice, ...]]()
    for chosen in itertools.product(*choices):
        cells.append(builder.cell(dict(zip(grid, chosen, strict=True))))
        if (twin := first_with.setdefault(cells[-1].digest, chosen)) is not chosen:
            pairs = zip(grid, chosen, twin, strict=True)
            key = next((key for key, one, other in pairs if one is not other), next(iter(grid)))
            raise UserError(
                f"{grid[key].place}: grid.{dotted([key])}: two of its values give the same config. "
                "Remove one, or move this key below one that replaces it"
            )
    shared = Trial(file.config, {key: _value(key, node) for key, node in fixed.items()})
    return Plan(path, tuple(grid), tuple(cells), tuple(seeds), shared, file.scenes)


class _CellBuilder:
    """Over the config go the scene, then `fixed`, then the grid."""

    def __init__(
        self, path: Path, file: CampaignFile, fixed: dict[str, Node], seeds: Sequence[int]
    ) -> None:
        self._folder, self._base, self._fixed = path.parent, file.config, fixed
        self._scenes_name = file.scenes
        self._scenes: dict[int, Values] = {}
        if file.scenes:
            try:
                draw = scenes_of(file.scenes, path.parent)
                self._scenes = {seed: draw(seed) for seed in seeds}
            except UserError as error:
                raise UserError(f"{path}: scenes: {error}") from None

    def cell(self, chosen: dict[str, _Choice]) -> Cell:
        nodes = self._fixed | {
            k: node for each in chosen.values() for k, node in each.nodes.items()
        }
        in_scenes = {seed: self._setting(nodes, seed) for seed in self._scenes}
        first = next(iter(in_scenes.values()), None) or self._setting(nodes, None)
        labels = (
            _label(first.config, key, _value(key, nodes[key])) if each.name is None else each.name
            for key, each in chosen.items()
        )
        return Cell(tuple(labels), first, in_scenes)

    def _setting(self, nodes: dict[str, Node], seed: int | None) -> Setting:
        scene = {} if seed is None else self._scenes[seed]
        scene = {key: value for key, value in scene.items() if key not in nodes}
        values = scene | {key: _value(key, node) for key, node in nodes.items()}
        values |= {key: self._found(each) for key, each in values.items() if not is_param(key)}
        trial = Trial(self._base, values)
        origins = [f"{self._scenes_name}, seed {seed}"] * len(scene)
        origins += [node.place for node in nodes.values()]
        config = load_config(self._base, trial.overrides, origins)
        return Setting(trial, config, config_digest(config))

    def _found(self, value: Any) -> Any:
        """A file that is not beside the config may be beside the campaign."""
        if isinstance(value, dict):
            return {key: self._found(each) for key, each in value.items()}
        if isinstance(value, str) and Path(value).suffix:
            with contextlib.suppress(OSError):
                if (self._folder / value).is_file() and not (self._base.parent / value).exists():
                    return str((self._folder / value).resolve())
        return value


def _without(document: Node, name: str) -> tuple[Node, dict[str, Node]]:
    """A section's entries, and the document with it emptied: only a config can judge them."""
    sections = document.value if isinstance(document.value, dict) else {}
    for key, section in sections.items():
        if key.lower() == name and isinstance(section.value, dict):
            emptied = sections | {key: replace(section, value={})}
            return replace(document, value=emptied), section.value
    return document, {}


def _choices(key: str, node: Node) -> list[_Choice]:
    if isinstance(node.value, list) and node.value:
        return [_Choice(None, {key: each}) for each in node.value]
    named = node.value if isinstance(node.value, dict) else {}
    if named and all(each.is_null or isinstance(each.value, dict) for each in named.values()):
        return [
            _Choice(name, each.value if isinstance(each.value, dict) else {})
            for name, each in named.items()
        ]
    raise UserError(
        f"{node.place}: grid.{dotted([key])}: must be a list of values under a whole key path, "
        "such as `controller.w1: [1000, 3000]`, or named sets of values, such as "
        "`method: {ours: {}, paper: {controller.preset: paper}}`"
    )


def _require_distinct_keys(fixed: dict[str, Node], choices: list[list[_Choice]]) -> None:
    """Only a named set may depart from `fixed`."""
    earlier: dict[str, Node] = {}
    for values in [[_Choice("fixed", fixed)], *choices]:
        for choice in values:
            taken = earlier | (fixed if choice.name is None else {})
            for key, node in choice.nodes.items():
                if "=" in key:
                    raise UserError(
                        f"{node.place}: {dotted([key])}: write `key.path: value`, with no `=`"
                    )
                if key in taken:
                    raise UserError(f"{node.place}: {duplicate(key, taken[key])}")
        if values[0].nodes is not fixed:
            earlier |= {key: node for each in values for key, node in each.nodes.items()}


def _value(key: str, node: Node) -> Any:
    if not is_param(key):
        return _plain(node)
    interpreter = Interpreter(Config)
    value = interpreter.read(node, KeyType(Any))
    for _, mistake in interpreter.mistakes:
        raise UserError(f"{node.place}: {dotted([key])}: {mistake}")
    return value


def _plain(node: Node) -> Any:
    """A value that means the same in `--set`. Only its key can tell whether `1.50` is a name."""
    if isinstance(node.value, dict):
        return {key: _plain(entry) for key, entry in node.value.items()}
    if isinstance(node.value, list):
        return [_plain(item) for item in node.value]
    if node.is_null:
        return None
    if node.quoted:
        return node.value
    with contextlib.suppress(ValueError):
        value = json.loads(node.value)
        if json.dumps(value, allow_nan=False) == node.value:
            return value
    return unquoted(node.value)


def _label(config: Config, key: str, written: Any) -> Any:
    """A number as the config read it, in whatever way it was typed; anything else as text."""
    value: Any = config
    for step in key.replace("[", ".").replace("]", "").strip().split("."):
        if isinstance(value, tuple):
            value = value[int(step)] if -len(value) <= int(step) < len(value) else None
        elif isinstance(value, dict):
            value = value.get(step)
        else:
            value = getattr(value, step.lower(), None)
    if type(value) in (int, float):
        return int(value) if value == int(value) else value
    return written if isinstance(written, str) else as_yaml(written)
