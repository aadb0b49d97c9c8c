import asyncio
import itertools
import random
import time

import pytest

from ipc_offboard.links import clock
from ipc_offboard.links.clock import SimulatedTime

STEP_S = 0.01


def run(simulated, wall_s, stamp_s, count, speed=1.0):
    """Gives the wall's time and the simulator's after so many stamps."""
    for _ in range(count):
        wall_s, stamp_s = wall_s + STEP_S / speed, stamp_s + STEP_S
        simulated.note_stamp(wall_s, stamp_s)
    return wall_s, stamp_s


def test_it_is_the_wall_clock_until_a_stamp_comes_and_for_a_simulator_in_real_time():
    simulated = SimulatedTime(20)
    assert simulated.at(500.0) == 500.0
    wall_s, _ = run(simulated, 500.0, 7.0, 1000)
    assert simulated.at(wall_s + 0.004) == pytest.approx(wall_s + 0.004, abs=1e-6)


@pytest.mark.parametrize("speed", [0.05, 0.3, 0.5, 0.94, 3.0])
def test_it_keeps_the_simulators_pace(speed):
    simulated = SimulatedTime(20)
    wall_s, stamp_s = run(simulated, 500.0, 7.0, 100, speed)
    before_s = simulated.at(wall_s)
    wall_s, _ = run(simulated, wall_s, stamp_s, 1000, speed)
    assert simulated.at(wall_s) - before_s == pytest.approx(10.0, abs=1e-6)


def test_a_pause_takes_no_time_and_a_death_is_followed_by_the_wall_clock():
    simulated = SimulatedTime(20)
    wall_s, stamp_s = run(simulated, 500.0, 7.0, 100)
    before_s = simulated.at(wall_s)
    wall_s, _ = run(simulated, wall_s + 10, stamp_s, 100)
    assert simulated.at(wall_s) - before_s == pytest.approx(1.0, abs=0.02)
    assert simulated.at(wall_s + 19) - simulated.at(wall_s) < 0.02
    assert simulated.at(wall_s + 23) - simulated.at(wall_s) == pytest.approx(3.0, abs=0.02)
    assert simulated.silence_s(wall_s + 23) == pytest.approx(23)


def test_time_goes_on_with_a_witness_so_that_lost_odometry_is_noticed():
    simulated = SimulatedTime(20)
    wall_s, stamp_s = run(simulated, 500.0, 7.0, 100)
    for frame in range(60):  # at half speed
        simulated.note_witness(wall_s + frame / 60, "mocap", 1000 + frame / 120)
    assert simulated.at(wall_s + 1) - wall_s == pytest.approx(0.5, abs=0.02)
    simulated.note_stamp(wall_s + 1, stamp_s + 0.5)  # the gap is not counted twice
    assert simulated.at(wall_s + 1) - wall_s == pytest.approx(0.5, abs=0.02)


def test_a_witness_that_repeats_itself_or_ran_through_a_pause_moves_nothing():
    simulated = SimulatedTime(20)
    wall_s, _ = run(simulated, 500.0, 7.0, 100)
    for frame in range(600):
        simulated.note_witness(wall_s + frame / 60, "mocap", 1000.0)
    simulated.note_witness(wall_s + 10, "mocap", 1010.0)
    assert simulated.at(wall_s + 10) - wall_s < 0.02


@pytest.mark.parametrize("next_stamp_s", [0.0, 1e6])
def test_a_stamp_of_another_clock_makes_no_leap(next_stamp_s):
    simulated = SimulatedTime(20)
    wall_s, _ = run(simulated, 500.0, 7.0, 100)
    wall_s, _ = run(simulated, wall_s, next_stamp_s, 100)
    assert simulated.at(wall_s) == pytest.approx(502.0, abs=0.02)


def test_what_waited_through_a_pause_is_not_dated_before_it():
    simulated = SimulatedTime(20)
    wall_s, stamp_s = run(simulated, 500.0, 7.0, 100)
    then_s = simulated.at(wall_s + 0.005)
    run(simulated, wall_s + 3, stamp_s, 10)
    assert simulated.once_at(wall_s + 0.005) == then_s
    assert simulated.once_at(wall_s + 2) == pytest.approx(then_s, abs=0.02)


def test_it_never_goes_back():
    rng, simulated = random.Random(1), SimulatedTime(0.5)
    wall_s, stamp_s, frame_s, readings_s = 0.0, 0.0, 0.0, []
    for _ in range(5000):
        wall_s += rng.choice([0.0001, 0.004, 0.01, 0.03, 0.7])
        readings_s.append(simulated.at(wall_s))
        if rng.random() < 0.3:
            simulated.note_stamp(wall_s, stamp_s := stamp_s + rng.choice([0.01, 0.01, 0.3, -2, 50]))
        else:
            simulated.note_witness(wall_s, "mocap", frame_s := frame_s + rng.choice([0.03, -1, 0]))
        readings_s.append(simulated.at(wall_s))
    assert all(later >= earlier - 1e-9 for earlier, later in itertools.pairwise(readings_s))


def test_a_sleep_lasts_until_the_simulator_has_moved_on():
    async def scenario():
        clock.note_stamp(1.0)
        sleeping = asyncio.create_task(clock.sleep(0.05))
        await asyncio.sleep(0.15)
        assert not sleeping.done()
        assert time.monotonic() - clock.now_s() > 0.1
        assert clock.from_wall(time.monotonic()) == pytest.approx(clock.now_s(), abs=0.05)
        assert clock.age_s(0.1, time.monotonic()) < 0.02
        clock.note_stamp(1.1)
        await asyncio.wait_for(sleeping, 5)

    with clock.following(20):
        asyncio.run(scenario())
    assert clock.now_s() == pytest.approx(time.monotonic(), abs=0.05)
