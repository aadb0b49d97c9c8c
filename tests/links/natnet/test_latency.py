import pytest

from ipc_offboard.links.natnet.frame import Frame
from ipc_offboard.links.natnet.latency import LatencyMeter

TICKS_PER_S = 1_000_000
OUR_CLOCK_S = 5000.0  # ahead of the server's


def frame(sent_s, has_ticks=True):
    ticks = [round(t_s * TICKS_PER_S) * has_ticks for t_s in (sent_s - 0.005, sent_s)]
    return Frame(0, (), [], [], sent_s, *ticks, False, False)


def echo(meter, server_s, ahead_s=OUR_CLOCK_S):
    at_s = server_s + ahead_s
    meter.note_echo(at_s - 0.001, at_s + 0.001, round(server_s * TICKS_PER_S))


@pytest.mark.parametrize("has_ticks", [True, False])
def test_frames_held_up_for_300_ms_keep_their_age(has_ticks):
    meter = LatencyMeter(TICKS_PER_S * has_ticks)
    meter.latency_s(frame(10.0, has_ticks), OUR_CLOCK_S + 10.0)
    ages_s = [
        meter.latency_s(frame(10 + n / 120, has_ticks), OUR_CLOCK_S + 10.3) for n in range(1, 37)
    ]
    assert ages_s[0] == pytest.approx(0.292 + 0.005 * has_ticks, abs=0.002)
    assert ages_s[-1] == pytest.approx(0.005 * has_ticks, abs=1e-4)


def test_echoes_show_a_delay_that_was_always_there():
    meter = LatencyMeter(TICKS_PER_S)
    echo(meter, 10.0)
    ages_s = [meter.latency_s(frame(10 + n), OUR_CLOCK_S + 10.04 + n) for n in range(20)]
    assert ages_s == pytest.approx([0.045] * 20, abs=1e-4)


@pytest.mark.parametrize("new_clock_s", [1.0, 900.0])
def test_a_new_server_clock_is_not_taken_for_a_delay(new_clock_s):
    meter = LatencyMeter(TICKS_PER_S)
    echo(meter, 100.0)
    meter.latency_s(frame(100.0), OUR_CLOCK_S + 100.0)
    assert meter.latency_s(frame(new_clock_s), OUR_CLOCK_S + 102) == pytest.approx(0.005)
    echo(meter, new_clock_s + 1, OUR_CLOCK_S + 102 - new_clock_s)
    assert meter.latency_s(frame(new_clock_s + 1), OUR_CLOCK_S + 103.02) == pytest.approx(0.025)
