"""Tells a pose that is repeated because tracking was lost from a body that stands still.

Both are a run of repeated rows, so the rows before the run decide. A body cannot stop dead, and
measurement noise does not just cease: those runs are lost tracking. A body that never moved, or
that came to rest smoothly, is standing still in a file without noise.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ipc_offboard.core.arrays import Mask
from ipc_offboard.recordings.pose_block import PoseBlock

_REPEATS_IN_MOTION = 3  # exports at 360 Hz repeat a good row up to twice
_CONTEXT_ROWS = 12  # looked at on each side; also the repeats that end noise
_MOVING_M_S = 0.05
_NOISY_REVERSALS = 3
_LAST_DIGIT = 2e-6  # of a metre or a quaternion: far below any camera's noise
_COARSE_LAST_DIGIT = 1.1e-4
_DEAD_STOP = 0.05  # of the step before


def without_frozen_rows(blocks: Iterable[PoseBlock]) -> Iterator[PoseBlock]:
    """The same frames, with frozen rows untracked."""
    window, done, is_frozen = None, 0, np.zeros(0, bool)
    for block in blocks:
        if window is not None and window.names == block.names:
            window = window.followed_by(block)
        else:
            if window is not None:
                yield _judged(window, done, len(window), is_frozen)
            window, done, is_frozen = block, 0, np.zeros(len(block.names), bool)
        if (end := len(window) - _CONTEXT_ROWS) > done:
            yield _judged(window, done, end, is_frozen)
            done = min(end, _CONTEXT_ROWS + 1)
            window = window[end - done :]
    if window is not None:
        yield _judged(window, done, len(window), is_frozen)


def _judged(window: PoseBlock, start: int, end: int, is_frozen: Mask) -> PoseBlock:
    """Frames `start` to `end`. `is_frozen` carries each body's last verdict between calls."""
    repeats = _repeats(window)
    tracked = window.tracked.copy()
    for body in np.flatnonzero(repeats[start:end].any(axis=0)).tolist():
        edges = np.flatnonzero(np.diff(repeats[:, body], prepend=False, append=False))
        for first, after in edges.reshape(-1, 2).tolist():
            if after <= start or first >= end:
                continue
            if first >= start:
                is_frozen[body] = _is_loss(window, body, first, after - first)
            tracked[first:after, body] = not is_frozen[body]
    return replace(window, tracked=tracked)[start:end]


def _repeats(window: PoseBlock) -> Mask:
    """A held pose may be rounded anew, most often in its first row."""
    poses = np.concatenate([window.positions_m, window.quaternions_wxyz], axis=-1)
    steps = np.full(window.tracked.shape, np.nan)
    with np.errstate(all="ignore"):
        sizes = np.abs(np.diff(poses, axis=0)).max(axis=-1)
    steps[1:] = np.where(window.tracked[1:] & window.tracked[:-1], sizes, np.nan)
    repeats: Mask = steps <= _LAST_DIGIT
    is_rounding = steps[1:-1] <= np.minimum(_DEAD_STOP * steps[:-2], _COARSE_LAST_DIGIT)
    repeats[1:-1] |= is_rounding & repeats[2:]
    return repeats


def _is_loss(window: PoseBlock, body: int, first_repeat: int, repeats: int) -> bool:
    if repeats < _REPEATS_IN_MOTION:
        return False
    before = slice(max(first_repeat - _CONTEXT_ROWS, 0), first_repeat)
    seen = window.tracked[before, body]
    positions_m, times_s = window.positions_m[before, body][seen], window.source_s[before][seen]
    steps_m = np.diff(positions_m, axis=0)
    changes = int(steps_m.any(axis=1).sum())
    if changes < 2:
        return False
    was_moving = all(
        np.linalg.norm(positions_m[-1] - positions_m[since])
        > _MOVING_M_S * (times_s[-1] - times_s[since])
        for since in (0, -2)
    )
    reversals = (steps_m[1:] * steps_m[:-1] < 0).any(axis=1).sum()
    was_noisy = changes == len(steps_m) and reversals >= _NOISY_REVERSALS
    return bool(was_moving or (was_noisy and repeats >= _CONTEXT_ROWS))
