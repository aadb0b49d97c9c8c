"""The files that make up a bag. Each can be read alone, so the metadata may be missing."""

import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

import yaml

from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.formats import bag_files

# `take_3.mcap`, `take_3.db3.zstd` or `take_2024-05-01-13-45-07_3.bag.active`
_PART = re.compile(
    r"(?P<bag>.*?)(_?\d{4}(-\d\d){5}(?=_\d+\.))?(_(?P<number>\d{1,5}))?(\.(bag|db3|mcap))?"
    r"(\.active|\.zstd)?",
    re.DOTALL,
)


def parts_of(path: Path) -> tuple[list[Path], list[str]]:
    """In order, with notes on those that are not read."""
    if not path.is_dir():
        bag, number = _place(path)
        others = [each for each in bag_files(path.parent) if _place(each)[0] == bag]
        numbers = {_place(each)[1] for each in others}
        is_a_part = number >= 0 and {0, 1} <= numbers
        note = f"this is one of {len(numbers)} files of a split bag: give their folder to read all"
        return [path], [note] * is_a_part
    present, listed = bag_files(path), _listed(path)
    if bags := {_place(each)[0] for each in present if each.name in listed}:
        present = [each for each in present if _place(each)[0] in bags]
    elif len({_place(each)[0] for each in present}) > 1:
        names = ", ".join(repr(each.name) for each in present[:3])
        raise UserError(f"{path} holds several bags, such as {names}: give one of them")
    if not present:
        raise UserError(f"{path} has a bag's metadata, and no .mcap or .db3 file: copy it again")
    # Where a file is there both packed and unpacked, the packed one may be unfinished.
    parts = {_place(each): each for each in sorted(present, key=lambda it: -len(it.name))}
    missing = [name for name in listed if _place(Path(name)) not in parts] if bags else []
    notes = [f"the bag lacks {', '.join(map(repr, missing))}"] * bool(missing)
    return [parts[place] for place in sorted(parts)], notes


def _place(path: Path) -> tuple[str, int]:
    found = _PART.fullmatch(path.name)
    assert found
    return found["bag"], int(found["number"] or -1)


def _listed(folder: Path) -> list[str]:
    with suppress(OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
        paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return [PureWindowsPath(each).name for each in paths]
    return []
