import math

import numpy as np
import pytest

from ipc_offboard.analysis.campaign.intervals import mean, paired_shares, share


@pytest.mark.parametrize(
    ("count", "student"), [(2, 12.7062), (4, 3.1824), (10, 2.2622), (30, 2.0452), (100_000, 1.96)]
)
def test_a_mean_has_students_interval(count, student):
    reach = student / math.sqrt(count - 1)
    value, interval = mean([4, 6] * (count // 2))
    assert value == 5
    assert (5 - interval[0], interval[1] - 5) == pytest.approx((reach, reach), rel=2e-4)


@pytest.mark.parametrize(
    ("successes", "count", "interval"),
    [(0, 10, (0, 0.2775)), (10, 10, (0.7225, 1)), (81, 263, (0.2553, 0.3662))],
)
def test_a_share_has_wilsons_interval(successes, count, interval):
    assert share(successes, count) == (successes / count, pytest.approx(interval, abs=1e-4))


def test_too_few_samples_claim_nothing():
    assert (mean([]), mean([2.0]), share(0, 0)) == (None, (2.0, None), None)


@pytest.mark.parametrize(("won", "lost"), [(0.3, 0.1), (0.02, 0.0), (0.05, 0.05)])
def test_the_interval_of_paired_shares_holds_the_truth_as_often_as_it_says(won, lost):
    draws = np.random.default_rng(0).multinomial(40, [won, lost, 1 - won - lost], 2000)
    ends = np.array([paired_shares(each[0], each[1], 40).interval for each in draws])
    assert np.mean((ends[:, 0] <= won - lost) & (won - lost <= ends[:, 1])) > 0.94
    assert np.mean(ends[:, 1] - ends[:, 0]) < 0.4
