"""The most that a map may hold. docs/maps.md states these."""

from pathlib import Path

from ipc_offboard.core.errors import UserError

MAX_FILE_BYTES = 500_000_000
MAX_POINTS = 5_000_000
MAX_TRIANGLES = 2_000_000


def require_few_enough(path: Path, points: int = 0, triangles: int = 0) -> None:
    if points > MAX_POINTS:
        raise UserError(
            f"{path} has {points:,} points, and a map may have {MAX_POINTS:,}. "
            "Crop it to the room or thin it, to one point in 2 cm for example"
        )
    if triangles > MAX_TRIANGLES:
        raise UserError(
            f"{path} has {triangles:,} triangles or more, and a map may have {MAX_TRIANGLES:,}. "
            "Crop it to the room or simplify it"
        )


def cut_short(path: Path, how: str) -> UserError:
    return UserError(f"{path} is cut short{how}. Copy or export it again")


def lacks_points(path: Path, promised: int, found: int) -> UserError:
    return cut_short(path, f": its header promises {promised:,} points, and it has {found:,}")


def damaged(path: Path, why: str) -> UserError:
    return UserError(f"{path} is damaged: {why}. Copy or export it again")
