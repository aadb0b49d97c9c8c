import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipc_offboard.core import quaternion
from ipc_offboard.recordings.frozen_rows import without_frozen_rows
from ipc_offboard.recordings.pose_block import PoseBlock
from tests.support.recordings import circling, motive_csv, opened, standing

MOVING = circling(20)
NOISE_M = np.random.default_rng(0).normal(0, 5e-5, (600, 3))


def at(positions_m):
    return [(np.array(position_m, float), quaternion.identity()) for position_m in positions_m]


EASING = at((1 + (n / 100) ** 3, 0, 1) for n in range(-50, 1))
CASES = {
    "blank": (MOVING + [None] * 5 + MOVING, range(20, 25)),
    "zeros": (standing(5, (0, 0, 0)) + MOVING, range(5)),
    "frozen in motion": (MOVING + MOVING[-1:] * 3 + MOVING, range(20, 23)),
    "frozen to the end": (MOVING + MOVING[-1:] * 600, range(20, 620)),
    "frozen at rest": (at(1 + NOISE_M[[*range(20), *[19] * 30]]), range(20, 50)),
    "a row repeated twice": ([pose for pose in MOVING for _ in range(3)], ()),
    "always still": (standing(600, (1, 1, 1)), ()),
    "still, then moving": (MOVING[:1] * 50 + MOVING, ()),
    "came to rest": (EASING + EASING[-1:] * 50, ()),
    "put elsewhere": (standing(30, (1, 1, 1)) + standing(30, (2, 1, 1)), ()),
    "still, in whole millimetres": (at((1 + 6 * NOISE_M).round(3)), ()),
}


@pytest.mark.parametrize("case", CASES)
def test_lost_tracking_is_no_measurement_but_standing_still_is(tmp_path, case):
    poses, lost = CASES[case]
    frames = opened(tmp_path, motive_csv({"body": poses}))
    assert [n for n, frame in enumerate(frames) if not frame.tracked[0]] == list(lost)


@given(st.lists(st.integers(1, 30), min_size=1, max_size=20), st.integers(1, 40))
def test_the_verdict_does_not_depend_on_where_blocks_end(run_lengths, size):
    x_m = np.repeat(np.arange(len(run_lengths)) * 0.01, run_lengths)
    t_s = np.arange(len(x_m)) / 100
    positions_m = np.column_stack([x_m, x_m, x_m])[:, None]
    attitudes, tracked = np.ones((len(x_m), 1, 4)) / 2, np.ones((len(x_m), 1), bool)
    whole = PoseBlock(("b",), t_s, t_s, t_s, t_s, positions_m, attitudes, tracked)
    pieces = [whole[start : start + size] for start in range(0, len(whole), size)]
    verdicts = [
        np.concatenate([block.tracked for block in without_frozen_rows(blocks)]).tolist()
        for blocks in ([whole], pieces)
    ]
    assert verdicts[0] == verdicts[1]
    assert len(verdicts[0]) == len(whole)
