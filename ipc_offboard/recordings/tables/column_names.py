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
    "id": re.compile(
        rf"(?=.)(rb|obj|agent|robot|drone|uav|cf|vehicle|track(er|able)?|ped(estrian)?|person"
        rf"|subject|target|marker|tag|obstacle|streaming|model|entity|asset)?"
        rf"({_GAP}?(id|name|label))?",
        re.IGNORECASE,
    ),
}
_FRACTION = re.compile(rf"(.*{_GAP})?(?:(?P<ns>n|nano)|u|micro)sec(ond)?s?", re.IGNORECASE)
_SECONDS = re.compile(rf"((time|stamp|timestamp|t|tv){_GAP})?sec(ond)?s?", re.IGNORECASE)
_POSE_LABEL = re.compile(
    rf"(?:(?P<body>.+?){_GAP}+)??(?:pose{_GAP})?"
    rf"(?:(?P<q>q_rs|q|quat|quaternion|orientation|rot|rotation){_GAP}?(?P<q_axis>[wxyz])"
    rf"|(?:(?:p_rs_r|p|t|pos|position|translation){_GAP}?)?(?P<axis>[xyz])"
    r"|(?P<angle>roll|pitch|yaw))",
    re.IGNORECASE,
)
_WORD = re.compile(r"[vV]\d+|[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_NOT_A_POSITION = re.compile(
    r"(lin|ang)?(v|vel|velocity|velocities|acc|accel|accl|accelerations?)|accelerometer|speed|rates?"
    r"|d?dot|jerk|snap|omega|gyro?|gyroscope|imu|mag|magnetometer|linear|angular|twist|force"
    r"|torque|moment|thrust|bias|cov|covariance|var|variance|std|stddev|sigma|err|error"
    r"|euler|rpy|rvec|rotvec"
)
_NOT_A_LENGTH = re.compile(  # m/s, m s^-2, mps, g, N
    r"([cm]?m|rad|deg) ?(per|p|\W) ?s(ec)?\W*[-\d²⁻¹s]*|m?g|n|n\W?m|u?t|gauss"
)
_DERIVATIVE = re.compile(r"([vafgw]|d{1,2}|vel|acc|accel|gyro?)[xyz]", re.IGNORECASE)
_OTHER = "other"  # the role of a velocity, an acceleration and the like
_SAYS_POSITION = re.compile(rf"(pos|position|translation){_GAP}?[xyz]$", re.IGNORECASE)
_FIRST_WORDS = {
    **dict.fromkeys(("t", "time", "timestamp"), "t"),
    **{axis: axis for axis in "xyz"},
    **dict.fromkeys(("yaw", "heading", "psi"), "yaw"),
    **dict.fromkeys(("seq", "sequence"), "frame"),
}
_FILLERS = {"pos", "position", "in", "ref", "angle", "coord", "coordinate"}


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
    prefixes = {tuple(re.split(_GAP, label.body)) for label in labels if label.body}
    labels = [it._replace(role=_OTHER) if _is_a_symbol(it, prefixes) else it for it in labels]
    labels = _with_fraction(labels)
    best: dict[str, int] = {}
    for label in labels:
        best[label.role] = min(best.get(label.role, 2), _doubt(label))
    return [each if _doubt(each) == best[each.role] else each._replace(role="") for each in labels]


def has_time_and_position(labels: list[Label]) -> bool:
    return has_position(labels) and any(label.role == "t" for label in labels)


def has_position(labels: list[Label]) -> bool:
    return {"x", "y", "z"} <= {label.role for label in labels}


def other_quantities(labels: list[Label]) -> list[str]:
    """The names of velocities, accelerations and the like."""
    return [label.text for label in labels if label.role == _OTHER]


def ways_to_split(line: str, dialect: Dialect) -> list[list[str]]:
    """A header may be a comment, and be separated otherwise than the rows below it."""
    line = line.lstrip("#%/ ")
    with_units = re.sub(r" ([(\[])", r"\1", line)
    cells = dialect.split(with_units if dialect.delimiter is None else line)
    if dialect.delimiter and sum(bool(cell.strip()) for cell in cells) > 3:
        return [cells]  # splitting `x vel` in two would find an x, and in the wrong column
    return [cells, re.split(r"[\s,;]+", with_units.strip('",; \t'))]


def with_units_row(labels: list[Label], cells: list[str]) -> list[Label] | None:
    """None if these cells, from below the names, are not units."""
    units = [UNIT_NAMED.get(cell.lower().strip("()[] "), "") for cell in cells]
    if not any(units) or any(re.match(r"\s*[-+]?\.?\d", cell) for cell in cells[:1]):
        return None
    units += [""] * len(labels)
    others = {n for n, cell in enumerate(cells) if _NOT_A_LENGTH.fullmatch(cell.strip("()[] "))}
    return [
        label._replace(role=_OTHER)
        if label.column in others and label.role in ("x", "y", "z")
        else label._replace(unit=label.unit or units[label.column])
        for label in labels
    ]


def _with_fraction(labels: list[Label]) -> list[Label]:
    """`sec` and `nanosec` together are one time."""
    seconds = next((each for each in labels if _SECONDS.fullmatch(each.text)), None)
    for label in labels if seconds else ():
        if seconds and (found := _FRACTION.fullmatch(label.text[:_MAX_LABEL_CHARS])):
            unit = "ns" if found["ns"] else "us"
            labels[label.column] = Label(label.column, label.text, "fraction", "", unit)
            labels[seconds.column] = Label(seconds.column, seconds.text, "t", "", "s")
            break
    return labels


def _is_a_symbol(label: Label, prefixes: set[tuple[str, ...]]) -> bool:
    """`a_x` or `drone_w_x` is an acceleration or a rate, unless bodies go by letters."""
    *owner, symbol = re.split(_GAP, label.body)
    if symbol not in ("a", "w", "f") or (*owner, "b") in prefixes:
        return False
    return label.body == "a" or bool({tuple(owner), (*owner, "v")} & prefixes)


def _names_another_quantity(text: str) -> bool:
    return any(_NOT_A_POSITION.fullmatch(word.lower()) for word in _WORD.findall(text))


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
    if not pose:
        return _loose_label(column, text)
    is_another = _names_another_quantity(pose["body"] or "") and not _SAYS_POSITION.search(stem)
    if is_another or _NOT_A_LENGTH.fullmatch(unit):
        return Label(column, text, _OTHER, pose["body"] or "", "")
    role = f"q{pose['q_axis']}" if pose["q"] else pose["axis"] or pose["angle"]
    return Label(column, text, role.lower(), pose["body"] or "", unit)


def _loose_label(column: int, text: str) -> Label:
    words = re.findall(r"[^\W_]+|°", text[:_MAX_LABEL_CHARS].casefold())
    words = [word for word in words if word not in _FILLERS]
    unit = " ".join(words[1:])
    if _names_another_quantity(text[:_MAX_LABEL_CHARS]) or _NOT_A_LENGTH.fullmatch(unit):
        return Label(column, text, _OTHER, "", "")
    if not (words and words[0] in _FIRST_WORDS):
        return Label(column, text, _OTHER if _DERIVATIVE.fullmatch(text) else "", "", "")
    return Label(column, text, _FIRST_WORDS[words[0]], "", UNIT_NAMED.get(unit, unit), True)
