"""From a frame's streaming ids to the names that the config uses. Free of I/O."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

_DEFINITION_WAIT_S = 1.0


class Labels(NamedTuple):
    rows: list[int]  # the frame's bodies that are passed on
    names: tuple[str, ...]
    is_unique: list[bool]


class BodyNames:
    """A new id is held back until Motive names it, so that no body appears under two names."""

    def __init__(self, by_id: Iterable[int]) -> None:
        self._by_id = frozenset(by_id)
        self._definitions: list[tuple[int, str]] = []
        self._unnamed_since_s: dict[int, float] = {}
        self._cached: tuple[tuple[int, ...], Labels] | None = None

    @property
    def defined(self) -> tuple[str, ...]:
        return tuple(
            str(body_id) if body_id in self._by_id else name for body_id, name in self._definitions
        )

    @property
    def has_unnamed(self) -> bool:
        return bool(self._unnamed_since_s)

    def define(self, definitions: list[tuple[int, str]]) -> None:
        self._definitions, self._cached = definitions, None

    def label(self, ids: tuple[int, ...], now_s: float) -> Labels:
        if self._cached and self._cached[0] == ids:
            return self._cached[1]
        known = dict(self._definitions) | {body_id: str(body_id) for body_id in self._by_id}
        self._unnamed_since_s = {
            body_id: self._unnamed_since_s.get(body_id, now_s)
            for body_id in ids
            if body_id not in known
        }
        rows = [
            row
            for row, body_id in enumerate(ids)
            if body_id in known or now_s - self._unnamed_since_s[body_id] > _DEFINITION_WAIT_S
        ]
        names = tuple(known.get(ids[row], str(ids[row])) for row in rows)
        name_uses = Counter(names) | Counter(self.defined)
        id_uses = Counter(body_id for body_id, _ in self._definitions)
        is_unique = [
            name_uses[name] == 1 and id_uses[ids[row]] <= 1
            for row, name in zip(rows, names, strict=True)
        ]
        labels = Labels(rows, names, is_unique)
        self._cached = (ids, labels) if len(rows) == len(ids) else None
        return labels
