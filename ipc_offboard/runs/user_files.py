"""The user's files that a run depends on: hashed, and copied so that its folder repeats it."""

import ast
import hashlib
import inspect
import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ipc_offboard.config.loader import dump_config
from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Section
from ipc_offboard.maps import stored
from ipc_offboard.maps.loading import Map, hold, loaded_maps, maps_of
from ipc_offboard.runs import run_files
from ipc_offboard.runs.flight_log import OWN_PREDICTOR, OWN_REFERENCE, SCRIPT, SEED

MAX_COPIED_BYTES = 64 * 2**20  # for each use; of more, only the hashes are kept

# Notes. The first three give the paths of what no config key names; the others are our results.
REPLAY, SCRIPT_SOURCE, PREDICTOR_SOURCE = "replay", "script_source", "predictor_source"
FILES, REPEAT = "files", "repeat"

_MOST_MODULES = 200
_OURS = __name__.partition(".")[0]

S = TypeVar("S", bound=Section)


class UserFile(NamedTuple):
    use: str  # a config key, or one of the notes above
    path: str
    sha256: str
    copy: str | None  # within the run's folder


class UserFiles:
    """Reads them at once: they may be an earlier run's, which is about to be moved."""

    def __init__(self, config: Config, notes: Mapping[str, str]) -> None:
        self.files: list[UserFile] = []
        self._contents: dict[str, bytes] = {}
        self._config = config
        indices = (index for index, each in enumerate(config.obstacles) if each.is_map)
        maps = {
            ("obstacles", at, "path"): it for at, it in zip(indices, maps_of(config), strict=True)
        }
        self._places: dict[tuple[Any, ...], str] = {}
        paths = dict(_paths_in(config.model_dump(exclude={"mqtt"})))
        for keys, path in paths.items():
            if keys[0] == "vehicles" and keys[2] == "mqtt":
                continue
            if keys[0] == "vehicles" and paths.get(keys[2:]) == path:  # the top has a copy
                self._places[keys] = self._places[keys[2:]]
            elif keys in maps:
                self._places[keys] = self._take_map(_dotted(keys), path, maps[keys])
            else:
                self._places[keys] = self._take(_dotted(keys), path)
        given = (use for use in (REPLAY, SCRIPT_SOURCE, PREDICTOR_SOURCE) if use in notes)
        places = {use: self._take(use, Path(notes[use])) for use in given}
        self.repeat = _repeat_command(config, notes, places.get(REPLAY))

    def notes(self) -> dict[str, str]:
        files = json.dumps([file._asdict() for file in self.files])
        return {FILES: files} | ({REPEAT: self.repeat} if self.repeat else {})

    def write(self, folder: Path) -> None:
        """The copies, and a config that names them."""
        while self._contents:
            copy, content = self._contents.popitem()
            (folder / copy).parent.mkdir(parents=True, exist_ok=True)
            (folder / copy).write_bytes(content)
        text = dump_config(self._config, self._places)
        if self.repeat and self.repeat.isprintable():
            text = f"# To repeat the run, in this folder: {self.repeat}\n{text}"
        (folder / run_files.CONFIG).write_text(text, "utf-8")

    def _take_map(self, use: str, path: Path, map_: Map) -> str:
        """The map as it was flown, in one file: the original may be huge, or a world's many."""
        name = path.name.removesuffix(stored.SUFFIX) + stored.SUFFIX
        copy = str(Path(run_files.USER_FILES, use, name))
        self.files.append(UserFile(use, str(path), hashlib.sha256(map_.packed).hexdigest(), copy))
        self._contents[copy] = map_.packed
        return copy

    def _take(self, use: str, path: Path) -> str:
        """Gives the path by which the run's folder is to name it."""
        home = Path(run_files.USER_FILES, use)
        try:
            members = members_of(path)
            fits = sum(each.stat().st_size for each in members) <= MAX_COPIED_BYTES
            files, contents = [], {}
            for each in members:
                copy = str(home / each.relative_to(path.parent)) if fits else None
                if copy:
                    contents[copy] = each.read_bytes()
                digest = hashlib.sha256(contents[copy]).hexdigest() if copy else _sha256(each)
                files.append(UserFile(use, str(each), digest, copy))
        except OSError:  # then the flight has not read it either, as a reference beside a script
            return str(path)
        self.files += files
        self._contents |= contents
        return str(home / path.name if contents else path)


def source_notes(script: object, tracker: object) -> dict[str, str]:
    """The files that define what was given in Python. A notebook's cells are in none."""
    notes = {}
    for key, code in ((SCRIPT_SOURCE, script), (PREDICTOR_SOURCE, tracker)):
        inner = code.func if isinstance(code, partial) else code
        with suppress(TypeError, OSError):
            if callable(inner) and (name := inspect.getsourcefile(inner)):
                notes[key] = str(Path(name).resolve())
    return notes


def recorded_files(notes: Mapping[str, str]) -> list[UserFile]:
    try:
        entries = json.loads(notes.get(FILES, "[]"))
        return [UserFile(*(entry[key] for key in UserFile._fields)) for entry in entries]
    except (ValueError, TypeError, KeyError):
        return []


def as_recorded(section: S, recorded: object, notes: Mapping[str, str], prefix: str = "") -> S:
    """To compare with a log's config: its paths are the `recorded` ones where the contents are."""
    changes: dict[str, Any] = {}
    for key, value in section:
        theirs = getattr(recorded, key, None)
        if isinstance(value, Section):
            changes[key] = as_recorded(value, theirs, notes, f"{prefix}{key}.")
        elif key == "obstacles" and isinstance(section, Config) and isinstance(recorded, Config):
            changes[key] = tuple(_as_flown(section, recorded))
        elif isinstance(value, Path):
            hashes = [file.sha256 for file in recorded_files(notes) if file.use == prefix + key]
            with suppress(OSError):
                if hashes:  # an earlier version noted none
                    is_same = list(map(_sha256, members_of(value))) == hashes
                    changes[key] = theirs if is_same else Path()
    return section.model_copy(update=changes)


def lend_maps(config: Config, recorded: Config) -> None:
    """A map whose file is gone is taken from the log of a flight that had it."""
    flown = {each.name: each for each in loaded_maps(recorded)}
    for obstacle in config.obstacles:
        if obstacle.path and not obstacle.path.exists() and obstacle.name in flown:
            hold(obstacle, flown[obstacle.name])


def _as_flown(config: Config, recorded: Config) -> Iterator[ObstacleConfig]:
    ours, theirs = (
        {it.name: it.packed for it in maps} for maps in (maps_of(config), loaded_maps(recorded))
    )
    paths = {each.name: each.path for each in recorded.obstacles}
    for each in config.obstacles:
        is_same = ours.get(each.name) == theirs.get(each.name)
        path = paths.get(each.name) if is_same else Path()
        yield each.model_copy(update={"path": path}) if each.is_map else each


def _repeat_command(config: Config, notes: Mapping[str, str], replay: str | None) -> str | None:
    """None for a live flight, and for one that was given anything in Python."""
    if config.fleet.members:  # only the folder above can repeat it
        return None
    words = ["ipc-offboard", "sim", "--config", run_files.CONFIG, "--seed", notes.get(SEED, "")]
    is_function = SCRIPT in notes and config.script is None
    if SEED not in notes or is_function or OWN_REFERENCE in notes or OWN_PREDICTOR in notes:
        return None
    return shlex.join([*words, "--replay", replay] if replay else words)


def _paths_in(value: Any, keys: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Path]]:
    if isinstance(value, Path):
        yield keys, value
    elif isinstance(value, dict | list | tuple):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _paths_in(inner, (*keys, key))


def _dotted(keys: tuple[Any, ...]) -> str:
    return ".".join(map(str, keys)).replace("/", "_")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def members_of(path: Path) -> list[Path]:
    """A folder's files, or a file with the modules beside it that it imports. Nothing is run."""
    if path.is_dir():
        return sorted(each for each in path.rglob("*") if each.is_file())
    members = [path] if path.is_file() else []  # a pipe cannot be read twice
    for member in members:  # which grows
        for module in _imported(member, path.parent) if member.suffix == ".py" else ():
            if module not in members and module.is_file() and len(members) < _MOST_MODULES:
                members.append(module)
    return members


def _imported(file: Path, root: Path) -> Iterator[Path]:
    """Every file under `root` that its imports could mean."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except (SyntaxError, ValueError, RecursionError):
        return
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        package: list[str] = []
        if isinstance(node, ast.ImportFrom):
            package = list(file.relative_to(root).parts[: -node.level]) if node.level else []
            package += node.module.split(".") if node.module else []
        for alias in node.names:
            parts = [*package, *alias.name.split(".")]
            for depth in range(1, len(parts) + 1) if parts[0] != _OURS else ():
                yield root.joinpath(*parts[:depth], "__init__.py")
                yield root.joinpath(*parts[: depth - 1], f"{parts[depth - 1]}.py")
