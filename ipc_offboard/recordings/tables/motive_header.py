"""The header of a CSV that Motive exported."""

import contextlib
import math

from ipc_offboard.config.mocap import RecordingConfig
from ipc_offboard.core.text import Dialect
from ipc_offboard.core.units import METRES_PER, RADIANS_PER, UNIT_NAMED
from ipc_offboard.recordings.notes import option
from ipc_offboard.recordings.tables.layout import Angles, BodyColumns, Layout

_TESTED_VERSIONS = ("1.21", "1.22", "1.23", "1.24", "1.25")
_BODY = "rigid body"
_COLUMN_TYPES = {_BODY, "rigid body marker", "marker", "bone", "bone marker"}


def motive_layout(lines: list[str], dialect: Dialect, options: RecordingConfig) -> Layout | None:
    """None if these first lines are not Motive's; ValueError if they are, but cannot be used."""
    rows = [[cell.strip() for cell in dialect.split(line)] for line in lines]
    lowered = [[" ".join(cell.lower().split()) for cell in row] for row in rows]
    labels_at = next((n for n, row in enumerate(lowered) if _is_label_row(row)), None)
    above = [n for n in range(len(rows) if labels_at is None else labels_at) if any(rows[n])]
    take = next((lowered[n] for n in above if "format version" in lowered[n]), [])
    types_at = next((n for n in above if _COLUMN_TYPES.intersection(lowered[n])), None)
    if not take and (types_at is None or labels_at is None):
        return None
    if labels_at is None:
        raise ValueError("this Motive export has no row that starts with Frame, Time: export again")
    if types_at is None or _BODY not in lowered[types_at]:
        raise ValueError(
            "this Motive export has no rigid bodies: there are no data columns for any. "
            "Export the take again with Rigid Bodies turned on"
        )
    if above[-1] <= (names_at := next((n for n in above if n > types_at), labels_at)):
        raise ValueError("the header lacks the row of names or of Rotation and Position")
    labels = lowered[labels_at]
    columns: dict[str, dict[tuple[str, str], int]] = {}
    header = zip(lowered[types_at], rows[names_at], lowered[above[-1]], labels, strict=False)
    for column, (column_type, name, quantity, axis) in enumerate(header):
        is_pose = column_type == _BODY and quantity in ("position", "rotation")
        if is_pose and columns.setdefault(name, {}).setdefault((quantity, axis), column) != column:
            raise ValueError(f"two rigid bodies are named {name!r}: rename one and export again")
    if not columns:
        raise ValueError("the rigid bodies have no Position columns: export the take again")
    rotation_type = _value(take, "rotation type")
    version = _value(take, "format version").replace(",", ".")
    is_untested = version and version not in _TESTED_VERSIONS
    return Layout(
        format=f"Motive CSV {version}" if version.replace(".", "").isdecimal() else "Motive CSV",
        header_lines=labels_at + 1,
        width=max(len(labels), len(rows[types_at])),
        time_column=labels.index("frame") + 1,
        bodies=tuple(_body(name, found, rotation_type) for name, found in columns.items()),
        length_unit=options.length_unit or _length_unit(_value(take, "length units")),
        time_unit="s",
        maker="Motive",
        frame_column=labels.index("frame"),
        frame_rate_hz=_frame_rate_hz(take, dialect),
        notes=["only versions 1.21 to 1.25 of this format are tested"] if is_untested else [],
    )


def _is_label_row(row: list[str]) -> bool:
    filled = [cell for cell in row[:20] if cell]
    return len(filled) > 1 and filled[0] == "frame" and filled[1].startswith("time")


def _value(take: list[str], key: str) -> str:
    return take[take.index(key) + 1] if key in take[:-1] else ""


def _length_unit(stated: str) -> str:
    unit = UNIT_NAMED.get(stated)
    if unit is None or unit not in METRES_PER:
        cause = f"the length unit {stated!r} is unknown: export in metres. If it means m, cm or mm,"
        cause = cause if stated else "no Length Units are stated: of m, cm and mm,"
        raise ValueError(f"{cause} say which with {option('length_unit')}")
    return unit


def _frame_rate_hz(take: list[str], dialect: Dialect) -> float | None:
    with contextlib.suppress(ValueError):
        rate_hz = dialect.number(_value(take, "export frame rate"))
        if 1 <= rate_hz < math.inf:
            return rate_hz
    return None


def _body(name: str, found: dict[tuple[str, str], int], rotation_type: str) -> BodyColumns:
    def columns(quantity: str, axes: str) -> tuple[int, ...]:
        if missing := [axis for axis in axes if (quantity, axis) not in found]:
            raise ValueError(
                f"rigid body {name!r} has no {quantity} {missing[0].upper()} column: "
                "export the take again"
            )
        return tuple(found[quantity, axis] for axis in axes)

    position = columns("position", "xyz")
    labelled_order = "".join(axis for quantity, axis in found if quantity == "rotation")
    if not labelled_order:
        return BodyColumns(name, position)
    if rotation_type == "quaternion" or "w" in labelled_order:
        return BodyColumns(name, position, quaternion_wxyz=columns("rotation", "wxyz"))
    order = rotation_type or labelled_order
    if sorted(order) != ["x", "y", "z"]:
        raise ValueError(f"the rotation type {order!r} is unknown: export with quaternions")
    angles = Angles(order, columns("rotation", order), RADIANS_PER["deg"], "file")
    return BodyColumns(name, position, angles=angles)
