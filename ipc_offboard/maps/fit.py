"""Whether a map's unit, up axis and origin suit the room, and the keys that would mend them."""

import math

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps.cleaning import FLOOR_OFF_M, in_reach
from ipc_offboard.maps.stored import Placement

_SAMPLES = 40_000
_UNITS = {0.001: "millimetres", 0.01: "centimetres"}
_TOO_HIGH, _TOO_WIDE_M = 10, 1000  # times the room's height; and for a map that is flat
_TOO_SMALL_M = 0.05
_SLAB_M, _TILE_M, _SUNK_M = 0.1, 0.5, 0.5
_ENOUGH_FLOOR_M2 = 10.0
_SUNK_SHARE = 0.1
_STRAY_SHARE = 0.01  # of a cloud, at each end of an axis, which is not counted in its size
_QUARTER_TURN_RAD = round(math.pi / 2, 4)


class Fit:
    """Each doubt is judged with those before it mended, so that all the advice holds together.

    `refusal` is for a map that would leave the vehicle blind to what it shows.
    """

    def __init__(self, read: Surfaces, placement: Placement, *, is_in_metres: bool) -> None:
        self.doubts: list[str] = []
        self.mended = self._given = placement
        self._room_m = np.array([placement.room_min_m, placement.room_max_m])
        self._read, self._samples = read, read.samples_m(_SAMPLES)
        has_wrong_unit = not is_in_metres and self._check_unit()
        is_outside = not in_reach(placement.to_room_m(read.corners_m), placement).any()
        if not any(placement.rpy_rad[:2]):
            self._check_up_axis()
        self._check_origin()
        if is_outside and not self.doubts:
            self.doubts.append("it lies outside the room: correct position_m, or `room`")
        if self.mended != placement:
            self.doubts[-1] += f". Set {self.keys()}"
        self.refusal = "; ".join(self.doubts) if has_wrong_unit or is_outside else None
        if has_wrong_unit:
            self.refusal = f"{self.refusal}. If it is in metres, set scale: 1"

    def keys(self) -> str:
        pairs = zip(Placement._fields, self.mended, self._given, strict=True)
        changed = [(key, new) for key, new, old in pairs if new != old][::-1]
        return ", ".join(f"{key}: {list(v) if isinstance(v, tuple) else v}" for key, v in changed)

    def _placed_m(self) -> tuple[Array, Array, Array]:
        """The samples, and the corners of the box round them."""
        samples_m = self.mended.to_room_m(self._samples)
        return samples_m, *self._ends(samples_m)

    def _ends(self, samples: Array) -> tuple[Array, Array]:
        share = _STRAY_SHARE * self._read.is_cloud
        low, high = np.quantile(samples, [share, 1 - share], axis=0)
        return low, high

    def _check_unit(self) -> bool:
        _, low_m, high_m = self._placed_m()
        size_m, room_m = high_m - low_m, np.ptp(self._room_m, axis=0)
        size = " × ".join(f"{each:,.{0 if each > 99 else 2}f}" for each in size_m)
        if 0 < size_m.max() < _TOO_SMALL_M:
            self.doubts.append(f"it measures only {size} m: if that is wrong, set scale")
        height_m, middle_m = min(size_m[1:]), np.median(size_m)  # either y or z is up
        is_wide = middle_m > max(_TOO_WIDE_M, 5 * room_m.max())
        if height_m < _TOO_HIGH * room_m[2] and not is_wide:
            return False
        # Centimetres, unless that would still be far too large for the room.
        is_large = height_m > 200 * room_m[2] or middle_m > 250 * room_m.max()
        scale = 0.001 if is_large else 0.01
        self.mended = self.mended._replace(scale=scale)
        self.doubts.append(f"it measures {size}, which looks like {_UNITS[scale]}")
        return True

    def _check_up_axis(self) -> None:
        samples_m, low_m, high_m = self._placed_m()
        is_sunk = low_m[2] < self._room_m[0, 2] - _SUNK_M
        if not is_sunk and self._level_floor_m(samples_m, low_m) is not None:
            return
        (_, y_low_m, _), (_, y_high_m, _) = self._ends(self._samples * self.mended.scale)
        room_height_m, y_height_m = np.ptp(self._room_m[:, 2]), y_high_m - y_low_m
        stands_on_y = abs(y_low_m) < _SLAB_M * 1.5 and y_height_m > _SUNK_M
        is_too_tall = high_m[2] - low_m[2] > 1.3 * max(room_height_m, y_height_m)
        if y_height_m < 1.5 * room_height_m and sum([is_sunk, stands_on_y, is_too_tall]) >= 2:
            yaw_rad = self.mended.rpy_rad[2]
            self.mended = self.mended._replace(rpy_rad=(_QUARTER_TURN_RAD, 0.0, yaw_rad))
            self.doubts.append("its up axis looks like y")

    def _check_origin(self) -> None:
        samples_m, low_m, high_m = self._placed_m()
        move_m, floor_m = np.zeros(3), self._room_m[0, 2]
        if ((high_m < self._room_m[0]) | (low_m > self._room_m[1]))[:2].any():
            move_m[:2] = (self._room_m.mean(axis=0) - (low_m + high_m) / 2)[:2]
            self.doubts.append("it lies beside the room")
        level_m = self._level_floor_m(samples_m, low_m)
        if level_m is not None and abs(level_m - floor_m) > FLOOR_OFF_M:
            move_m[2] = floor_m - level_m
            side = "above" if level_m > floor_m else "below"
            self.doubts.append(f"its floor is {abs(move_m[2]):.2f} m {side} the room's")
        elif high_m[2] < floor_m - FLOOR_OFF_M or low_m[2] > self._room_m[1, 2]:
            move_m[2] = floor_m - low_m[2]
            self.doubts.append(f"it lies {'under' if move_m[2] > 0 else 'over'} the room")
        elif (share := (samples_m[:, 2] < floor_m - _SUNK_M).mean()) > _SUNK_SHARE:
            self.doubts.append(
                f"{share:.0%} of it lies more than {_SUNK_M} m under the room's floor and is left "
                "out: if it is no foundation, raise position_m"
            )
        if move_m.any():
            x, y, z = ((self.mended.position_m + move_m).round(2) + 0.0).tolist()
            self.mended = self.mended._replace(position_m=(x, y, z))

    def _level_floor_m(self, samples_m: Array, low_m: Array) -> float | None:
        """The height of a wide, level surface at the map's bottom, or at the room's floor."""
        needed_m2 = min(np.ptp(self._room_m[:, :2], axis=0).prod() / 4, _ENOUGH_FLOOR_M2)
        # Evenly, since a scan is densest at the scanner.
        samples_m = samples_m[np.unique(samples_m // _SLAB_M, axis=0, return_index=True)[1]]
        for from_m in (self._room_m[0, 2] - FLOOR_OFF_M, low_m[2] - _SLAB_M):
            z_m = np.sort(samples_m[abs(samples_m[:, 2] - from_m - FLOOR_OFF_M) < FLOOR_OFF_M, 2])
            if not len(z_m):
                continue
            counts = z_m.searchsorted(z_m + _SLAB_M) - np.arange(len(z_m))
            level_m = float(z_m[counts.argmax() + counts.max() // 2])
            slab_m = samples_m[abs(samples_m[:, 2] - level_m) < _SLAB_M]
            tiles = len(np.unique(slab_m[:, :2] // _TILE_M, axis=0))
            heights = (samples_m[:, 2] - level_m) / _SLAB_M
            beside = [(abs(heights - at) < 1).sum() for at in (-4, 4, 7, 10)]
            # Walls have as much at any height, and a table has its legs below it.
            is_level = len(slab_m) > 1.7 * min(beside[1:]) + 3 * beside[0]
            if is_level and tiles * _TILE_M**2 > needed_m2:
                return level_m
        return None
