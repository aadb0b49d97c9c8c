"""Where threads meet."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Slot(Generic[T]):
    """The latest immutable record. Assignment is atomic, so no reader or writer ever waits."""

    __slots__ = ("latest",)

    def __init__(self) -> None:
        self.latest: T | None = None

    def put(self, record: T) -> None:
        self.latest = record
