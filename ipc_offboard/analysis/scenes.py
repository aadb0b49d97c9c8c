"""Scenes that a seed draws, as config values: the benchmarks' own, or a user's."""

import random
import runpy
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ipc_offboard.analysis.bench.dodge import mocap_trial
from ipc_offboard.analysis.bench.rooms import seeded_room
from ipc_offboard.analysis.bench.tables import with_overtime
from ipc_offboard.analysis.trials import Trial
from ipc_offboard.config.vehicle import RoomConfig
from ipc_offboard.core.errors import UserError
from ipc_offboard.links.process.parcel import describe

Values: TypeAlias = dict[str, Any]  # by key path, as for --set
SceneFunction: TypeAlias = Callable[[np.random.Generator], Mapping[str, Any]]

_STREAM = 22  # apart from the simulator's noise, which has the same seed
_FORM = "`def scene(rng):` must return config values, such as {'sim.wind_m_s': [2, 0, 0]}"


BUILT_IN: dict[str, Callable[[int], Values]] = {
    "rooms": lambda seed: _in_the_default_room(seeded_room(seed)),
    "dodge": lambda seed: _in_the_default_room(mocap_trial(seed)),
}


def scenes_of(source: str | Path | SceneFunction, folder: Path = Path()) -> Callable[[int], Values]:
    """What draws the scene of a seed. A file is relative to `folder`, and its top level runs."""
    if isinstance(source, str) and source.lower() in BUILT_IN:
        return BUILT_IN[source.lower()]
    function = source if callable(source) else _function_in(folder / Path(source).expanduser())

    def draw(seed: int) -> Values:
        try:
            with _globally_seeded(seed):
                values = function(np.random.default_rng([seed, _STREAM]))
        except (Exception, SystemExit) as error:
            raise UserError(f"the scene of seed {seed} raised {describe(error)[0]}") from None
        if not isinstance(values, Mapping):
            raise UserError(f"{_FORM}, not {values!r:.80}")
        return _by_key_path(_plain(values))

    return draw


def _in_the_default_room(trial: Trial) -> Values:
    """These scenes are drawn for it, and for a start on the reference."""
    start = {"sim.start_position_m": None}
    return {"room": RoomConfig().model_dump(mode="json"), **start, **with_overtime(trial).values}


def _function_in(path: Path) -> SceneFunction:
    if not path.is_file():
        raise UserError(f"there is no file {path}. Give `rooms`, `dodge` or a Python file")
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)  # it may import its neighbours
    try:
        function = runpy.run_path(str(path)).get("scene")
    except SyntaxError as error:
        raise UserError(f"{error.filename or path}:{error.lineno or 1}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        raise UserError(f"loading {path} raised {describe(error)[0]}") from None
    finally:
        sys.path.remove(folder)
    if not callable(function):
        raise UserError(f"{path} has no `scene`: {_FORM}")
    return function  # type: ignore[no-any-return]


@contextmanager
def _globally_seeded(seed: int) -> Iterator[None]:
    """So that a scene repeats even if it ignores `rng`."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Path):
        return str(value)
    raise UserError(f"a scene holds numbers, texts, lists and mappings, not {value!r:.80}")


def _by_key_path(values: Values) -> Values:
    """A section keeps the config's other keys. A reference is one whole, and is replaced."""
    flat: Values = {}
    for key, value in values.items():
        if isinstance(value, dict) and "." not in key and key.lower() != "reference":
            flat |= {f"{key}.{inner}": each for inner, each in value.items()}
        else:
            flat[key] = value
    return flat
