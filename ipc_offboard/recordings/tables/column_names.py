"""What a table's columns mean, by their names. Recordings and references share this."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ipc_offboard.core.text import Dialect
from ipc_offboard.core.units import SECONDS_PER, UNIT_NAMED

_MAX_LABEL_CHARS = 200
_GAP = r"[\s_.:/-]"
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_WHOLE_LABELS = {
    "t": re.compile(rf"t|_*time|(time{_GAP}?)?stamp|elapsed({_GAP}time)?", re.IGNORECASE),
    "frame": re.compile(rf"frame({_GAP}?(number|no|index))?", re.IGNORECASE),
    "name": re.compile(rf"((rigid{_GAP}?)?body|object)({_GAP}?(name|id))?|name", re.IGNORECASE),
}
_POSE_LABEL = re.compile(
    rf"(?:(?P<body>.+?){_GAP}+)??(?:pose{_GAP})?"
    rf"(?:(?P<q>q_rs|q|quat|quaternion|orientation|rot|rotation){_GAP}?(?P<q_axis>[wxyz])"
    rf"|(?:(?:p_rs_r|p|t|pos|position|translation){_GAP}?)?(?P<axis>[xyz])"
    r"|(?P<angle>roll|pitch|yaw))",
    re.IGNORECASE,
)
_NOT_A_BODY = re.compile(
    rf"(.*{_GAP})?(v|vel|velocity|acc|accel|acceleration|rate|omega|gyro|linear|angular)",
    re.IGNORECASE,
)
_FIRST_WORDS = {
    **dict.fromkeys(("t", "time", "timestamp"), "t"),
    **{axis: axis for axis in "xyz"},
    **dict.fromkeys(("yaw", "heading", "psi"), "yaw"),
    **dict.fromkeys(("seq", "sequence"), "frame"),
}
_FILLERS = {"pos", "position", "in", "ref", "angle"}
_DERIVATIVES = {"rate", "dot", "ddot", "vel", "velocity", "speed", "acc", "acceleration", "jerk"}


class Label(NamedTuple):
    column: int
    text: str
    role: str  # "t", "x", "qw", "yaw" and so on; empty for a column of no use
    body: str
    unit: str  # empty if it names none
    is_loose: bool = False  # only its first word tells, as in `x_ref`, `heading` or `x_ft`


def labels_of(cells: Iterable[str]) -> list[Label]:
    """A loose name gives way to an exact one, and to a loose one whose unit is known."""
    labels = [_label(column, cell.strip().lstrip("#% ")) for column, cell in enumerate(cells)]
    best: dict[str, int] = {}
    for label in labels:
        best[label.role] = min(best.get(label.role, 2), _doubt(label))
    return [each if _doubt(each) == best[each.role] else each._replace(role="") for each in labels]


def has_time_and_position(labels: list[Label]) -> bool:
    return {"t", "x", "y", "z"} <= {label.role for label in labels}


def ways_to_split(line: str, dialect: Dialect) -> list[list[str]]:
    """A header may be a comment, and be separated otherwise than the rows below it."""
    line = line.lstrip("#%/ ")
    if dialect.delimiter is None:
        line = re.sub(r" ([(\[])", r"\1", line)
    return [dialect.split(line), re.split(r"[\s,;]+", line.strip('",; \t'))]


def with_units_row(labels: list[Label], cells: list[str]) -> list[Label] | None:
    """None if these cells, from below the names, are not units."""
    units = [UNIT_NAMED.get(cell.lower().strip("()[] "), "") for cell in cells]
    if not any(units) or any(re.match(r"\s*[-+]?\.?\d", cell) for cell in cells[:1]):
        return None
    units += [""] * len(labels)
    return [label._replace(unit=label.unit or units[label.column]) for label in labels]


def _doubt(label: Label) -> int:
    return label.is_loose + (label.is_loose and label.unit not in ("", *UNIT_NAMED))


def _label(column: int, text: str) -> Label:
    stem, unit = text[:_MAX_LABEL_CHARS], ""
    if bracketed := _BRACKETED.search(stem):
        stem, unit = stem[: bracketed.start()].strip(), bracketed[1].strip().lower()
    elif (suffix := re.split(_GAP, stem)[-1]).lower() in UNIT_NAMED:
        stem, unit = stem[: -len(suffix)].strip(" _.:/-") or "t", suffix.lower()
        if stem == "t" and UNIT_NAMED[unit] not in SECONDS_PER:
            stem = ""
    unit = UNIT_NAMED.get(unit, unit)
    for role, pattern in _WHOLE_LABELS.items():
        if pattern.fullmatch(stem):
            return Label(column, text, role, "", unit)
    pose = _POSE_LABEL.fullmatch(stem)
    if not pose or _NOT_A_BODY.fullmatch(pose["body"] or ""):
        return _loose_label(column, text)
    role = f"q{pose['q_axis']}" if pose["q"] else pose["axis"] or pose["angle"]
    return Label(column, text, role.lower(), pose["body"] or "", unit)


def _loose_label(column: int, text: str) -> Label:
    words = re.findall(r"[^\W_]+|°", text[:_MAX_LABEL_CHARS].casefold())
    words = [word for word in words if word not in _FILLERS]
    if not (words and words[0] in _FIRST_WORDS and _DERIVATIVES.isdisjoint(words)):
        return Label(column, text, "", "", "")
    unit = " ".join(words[1:])
    return Label(column, text, _FIRST_WORDS[words[0]], "", UNIT_NAMED.get(unit, unit), True)
