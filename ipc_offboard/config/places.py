"""Where each key of a config was written, for messages."""

from collections.abc import Iterable
from typing import TypeAlias

KeyPath: TypeAlias = tuple[str | int, ...]

_LONGEST_SHOWN = 60


def shown(text: str) -> str:
    """A user's text, quoted, cut short and safe to print."""
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "…")


def dotted(path: Iterable[str | int]) -> str:
    steps = (str(step) for step in path)
    return ".".join(
        step if step.isprintable() and len(step) <= _LONGEST_SHOWN else shown(step)
        for step in steps
    )


class Places:
    """All are equal, so that where a config came from never makes it differ from another."""

    def __init__(self) -> None:
        self.by_key: dict[KeyPath, str] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Places)

    def __hash__(self) -> int:
        return 0

    def where(self, path: KeyPath) -> str:
        """Such as `lab.yaml:12: vehicle.mass_kg`. A key left out is placed at its section."""
        sections = (path[:length] for length in range(len(path), -1, -1))
        place = next((self.by_key[key] for key in sections if key in self.by_key), "")
        return ": ".join(part for part in (place, dotted(path)) if part)

    def within(self, section: KeyPath) -> "Places":
        """As if that section were the whole file."""
        inner, length = Places(), len(section)
        inner.by_key = {
            key[length:]: place for key, place in self.by_key.items() if key[:length] == section
        }
        return inner
