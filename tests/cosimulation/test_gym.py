import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mgsim
from mgsim.gym import Agent
from tests.microgrids import from_datasheets, grid, store, unit, with_policy

NAME = "mgsim.gym:Microgrid-v0"
SCENARIOS = ["thesis-robust", from_datasheets(1).replace(days=2)]


def erratic(observations):
    """It depends on all that is seen."""
    return np.sin(np.float64(observations).sum(axis=1, keepdims=True) * [3, 5, 7]) + 0.2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", SCENARIOS, ids=["thesis", "datasheets"])
def test_gymnasiums_own_check(scenario):
    env = gymnasium.make(NAME, scenario=scenario).unwrapped
    check_env(env)
    assert len(set(env.observation_names)) == env.observation_space.shape[0]


def episode(env, seen):
    total, ended = 0.0, False
    while not np.all(ended):
        seen, reward, ended, _, _ = env.step(
            erratic(np.atleast_2d(seen)).reshape(env.action_space.shape)
        )
        assert seen in env.observation_space
        total += reward
    return total


@pytest.mark.parametrize("scenario", SCENARIOS, ids=["thesis", "datasheets"])
def test_an_episode_is_the_replication_and_its_rewards_are_minus_its_cost(scenario):
    typed = mgsim.load_scenario(scenario) if isinstance(scenario, str) else scenario
    rows = mgsim.run(with_policy(typed, Agent(erratic, scenario)), 6, seed=7).rows
    costs = (rows["cost"] + rows["penalty_cost"]).to_numpy()

    env = gymnasium.make(NAME, scenario=scenario)
    resets = {"seed": 7}, {}, {"options": {"replication": 4}}
    assert [-episode(env, env.reset(**how)[0]) for how in resets] == pytest.approx(costs[[0, 1, 4]])

    envs = gymnasium.make_vec(NAME, num_envs=3, scenario=scenario)
    assert -episode(envs, envs.reset(seed=7)[0]) == pytest.approx(costs[:3])
    assert -episode(envs, envs.step(envs.action_space.sample())[0]) == pytest.approx(costs[3:])


def test_a_unit_runs_from_the_next_step_unless_it_starts_quickly():
    units = [unit("slow", 1), unit("quick", 2, max_kw=10, quick_start=True)]
    env = gymnasium.make(NAME, scenario=grid(50, units, [store(kw=20)]))
    env.reset(seed=1)
    assert env.step([1, 1, 0.5])[4]["shortfall_kw"] == 50 - 10 - 10
    assert env.step([-1, -1, -0.5])[1] == -60
    assert env.step([-1, -1, 0])[4]["shortfall_kw"] == 50


def test_nothing_of_the_future_is_seen_but_forecasts():
    def seen(outage_h):
        units = [unit(outages={"scripted_h": [[outage_h, 24]]})]
        env = gymnasium.make(NAME, scenario=grid(50, units, error={"sigma_kw": 5}))
        return np.array([env.reset(seed=1)[0], *(env.step([1])[0] for _ in range(12))])

    assert np.flatnonzero((seen(10) != seen(20)).any(axis=1))[0] == 10


@pytest.mark.parametrize(
    ("action", "message"), [([1, np.nan, 0], "is NaN for 'MT'"), ([1, 1], "not .* DE, MT, bess")]
)
def test_a_wrong_action_is_named_and_the_episode_can_go_on(action, message):
    env = gymnasium.make(NAME, scenario="thesis-robust")
    env.reset(seed=1)
    env.step([1, 1, 0])
    with pytest.raises(mgsim.PluginError, match=f"the agent, step 1 .*{message}"):
        env.step(action)
    assert env.step([1, 1, 0])[1] < 0


def test_the_core_imports_neither_extra_and_a_missing_one_says_how_to_install_it():
    code = """
import sys, mgsim.api.public, mgsim.cli
assert not {"gymnasium", "mosaik", "mosaik_api_v3"} & sys.modules.keys()
sys.modules.update(gymnasium=None, mosaik_api_v3=None)
for extra in ("gym", "mosaik"):
    try:
        __import__("mgsim." + extra)
    except ImportError as error:
        print(error)
"""
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert 'pip install ".[gym]"' in said
    assert 'pip install ".[mosaik]"' in said
