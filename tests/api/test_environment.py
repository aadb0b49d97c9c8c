import re
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import ipc_offboard as ipc
from ipc_offboard.analysis.scenes import scenes_of
from ipc_offboard.api import environment
from tests.support.project import ROOT
from tests.support.scripts import ScriptedFlight

HOVER = [0.5, 0, 0, 0]


def config_of(duration_s=3.0, **sections):
    cart = {"name": "cart", "semi_axes_m": [0.2, 0.2, 0.2], "mocap_body": "cart"}
    pole = {"name": "pole", "semi_axes_m": [0.1, 0.1, 1], "position_m": [1.5, 0, 1]}
    way = {"kind": "path", "points_m": [[-2, -2, 1], [-2, 2, 1]], "times_s": [0, 4]}
    sim = {"start": "air", "bodies": {"cart": way}, "cameras": {"mocap": "realistic"}}
    line = {"kind": "waypoints", "points_m": [[0, 0, 1], [0.1, 0, 1]], "segment_s": duration_s}
    return ipc.Config.model_validate(
        {"reference": line, "obstacles": [cart, pole], "sim": sim} | sections
    )


def episode(env, policy, seed=0):
    observations, infos = [env.reset(seed=seed)[0]], []
    while True:
        observation, _, terminated, truncated, info = env.step(policy(observations[-1]))
        observations.append(observation)
        infos.append(info)
        if terminated or truncated:
            return np.array(observations), infos, terminated


@pytest.mark.parametrize("checked_stop", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_it_passes_gymnasiums_checker_without_a_warning(checked_stop):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(ipc.make_env(config_of(), checked_stop))


@pytest.mark.parametrize("action", [[-1, 0, 0, 0], [0.5, 1, 0, 0], [0.4, 0, 0, 0]])
def test_the_stop_keeps_off_the_crash_that_comes_without_it(action):
    _, infos, terminated = episode(ipc.make_env(config_of(), False), lambda _: action)
    assert terminated and infos[-1]["collision"] and "The vehicle" in infos[-1]["reason"]
    assert not any(info["overruled"] for info in infos)
    _, infos, terminated = episode(ipc.make_env(config_of(), True), lambda _: action)
    assert (len(infos), terminated) == (300, False)
    assert any(info["overruled"] for info in infos)
    assert min(info["position_m"][2] for info in infos) > 0.15


@pytest.mark.parametrize("checked_stop", [True, False])
def test_a_policy_sees_in_a_script_what_it_saw_in_training(checked_stop):
    config, seen = config_of(0.8, controller={"checked_stop": checked_stop}), []

    def policy(observation):
        seen.append(observation)
        return [0.3 + observation[2], 0.02, 0.1 * observation[0], 0.1]

    async def mission(drone):
        await drone.run_policy(policy)

    ScriptedFlight(mission, config).run()
    flown = np.array(seen)
    trained, _, _ = episode(ipc.make_env(config, checked_stop), policy)
    assert len(flown) == 80
    np.testing.assert_array_equal(flown, trained[:-1])


def test_the_observation_is_laid_out_as_the_manual_says():
    env = ipc.make_env(config_of(sim={"start": "air", "start_yaw_rad": 0.0}, obstacles=[]))
    assert not env.reset(seed=0)[0][36:].any()
    seen = episode(ipc.make_env(config_of(0.8)), lambda _: HOVER)[0][1]
    assert seen[:15] == pytest.approx([0] * 6 + np.eye(3).ravel().tolist(), abs=0.05)
    assert seen[24:33] == pytest.approx([1, 0, *HOVER, 0, 0, 1], abs=0.05)
    assert seen[36:47] == pytest.approx([1, 1.5, 0, 0, 0, 0, 0, 0.1, 0.1, 1, 0], abs=0.05)
    assert seen[47:51] == pytest.approx([1, -2, -2, 0], abs=0.1)
    assert not seen[58:].any()


def test_a_seed_draws_the_campaigns_scene_and_the_reward_is_the_users():
    def scene(rng):
        return {"reference": {"kind": "hover", "position_m": rng.uniform(1, 1.5, 3)}}

    env = ipc.make_env(ipc.Config(), scenes=scene, reward=lambda seen, action, info: action[3])
    wanted_m = scenes_of(scene)(5)["reference"]["position_m"]
    assert env.reset(seed=5)[1]["position_m"] == pytest.approx(wanted_m, abs=0.08)
    assert env.step([0.5, 0, 0, 0.25])[1] == 0.25
    assert env.reset()[1]["position_m"] != pytest.approx(wanted_m, abs=0.08)


@pytest.mark.slow
def test_vector_environments_agree_and_reset_by_themselves():
    results = []
    makers = [partial(ipc.make_env, config_of(), False)] * 2
    spawned = partial(gymnasium.vector.AsyncVectorEnv, context="spawn")
    for kind in (gymnasium.vector.SyncVectorEnv, gymnasium.vector.AsyncVectorEnv, spawned):
        envs = kind(makers)
        envs.reset(seed=3)
        steps = [envs.step(np.array([[-1, 0, 0, 0], HOVER], np.float32)) for _ in range(60)]
        envs.close()
        assert np.sum([step[4]["collision"] for step in steps], axis=0).tolist() == [1, 0]
        results.append([step[0] for step in steps])
    np.testing.assert_array_equal(results[1:], [results[0]] * 2)


def test_mistakes_are_named(monkeypatch):
    env = ipc.make_env(config_of(), False)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(HOVER)
    env.reset(seed=0)
    for action, message in (([0, 0], "four numbers"), ([np.nan, 0, 0, 0], "holds NaN")):
        with pytest.raises(ipc.UserError, match=message):
            env.step(action)
    with pytest.raises(ipc.UserError, match=r"scene of seed 0: sim\.gust: unknown key"):
        ipc.make_env(ipc.Config(), scenes=lambda rng: {"sim.gust": 1})
    inside = [{"name": "box", "semi_axes_m": [0.3, 0.3, 0.3], "position_m": [0, 0, 1]}]
    with pytest.raises(ipc.UserError, match=r"cannot begin.*box"):
        ipc.make_env(config_of(obstacles=inside)).reset(seed=0)
    monkeypatch.setattr(environment, "find_spec", lambda name: None)
    with pytest.raises(ipc.UserError, match=r"\[gym\]"):
        ipc.make_env(ipc.Config())


@pytest.mark.slow
def test_the_manuals_loop_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    manual, names = (ROOT / "docs/training.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["info"]["time_s"] > 0 and not names["info"]["collision"]
