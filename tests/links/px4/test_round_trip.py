import pytest

from ipc_offboard.links.px4.round_trip import RoundTrip


def verdicts(arrival_of):
    """After each echo of three seconds of pings."""
    round_trip, is_slow = RoundTrip(), []
    for number in range(30):
        round_trip.note_echo(number / 10, arrival_of(number / 10))
        is_slow.append(round_trip.is_slow)
    return is_slow


@pytest.mark.parametrize("growth", [0.05, 0.2, 1.0])
def test_a_delay_that_grows_is_noticed_at_the_second_slow_echo(growth):
    first_slow = round(1 / growth)
    is_slow = verdicts(lambda t_s: t_s + 0.001 + growth * t_s)
    assert is_slow == [number > first_slow for number in range(30)]


@pytest.mark.parametrize("gap_s", [0.15, 0.35, 1.0])
def test_echoes_that_a_gap_held_up_are_no_slow_link(gap_s):
    assert not any(verdicts(lambda t_s: 1 + gap_s + t_s / 100 if 1 <= t_s < 1 + gap_s else t_s))


def test_the_delay_to_px4_is_half_the_quickest_echo_of_a_link_that_will_do():
    round_trip = RoundTrip()
    assert round_trip.one_way_s == 0
    for taken_s in (0.09, 0.06, 0.3):
        round_trip.note_echo(0, taken_s)
    assert round_trip.one_way_s == 0.03
    for _ in range(20):
        round_trip.note_echo(0, 0.3)
    assert round_trip.one_way_s == 0


def test_a_link_that_recovers_is_used_again():
    is_slow = verdicts(lambda t_s: t_s + (0.15 if t_s < 1 else 0.08))
    assert is_slow == [False] + [True] * 9 + [False] * 20
