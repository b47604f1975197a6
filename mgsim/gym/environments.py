"""The two environments. Each is one batch of the engine."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from mgsim.api import PathName, ScenarioSource, resolved
from mgsim.blame import blamed
from mgsim.campaign.runner import pick_seed, require_size_and_seed
from mgsim.control.answers import Answers, completed
from mgsim.control.now import Now, Viewer
from mgsim.errors import InputError, note
from mgsim.gym.agent import Agent
from mgsim.gym.spaces import Spaces
from mgsim.inputs.scenario_file import varied
from mgsim.model.spec import Array
from mgsim.simulation import Simulation
from mgsim.simulation.defaults import with_errors_for


class _Episodes:
    """Replications in turn, `size` at a time."""

    def __init__(
        self,
        source: ScenarioSource,
        overrides: dict[str, Any] | None,
        data: PathName | None,
        size: int,
    ) -> None:
        scenario = varied(source, overrides or {}, data) if overrides or data else resolved(source)
        if size > 1 or scenario.stated_draw is None:
            scenario = with_errors_for(scenario, "a batch of environments with one forecast")
        self.scenario = scenario.model_copy(
            update={"operation": scenario.operation.replace(dispatch=Agent)}
        )
        for sentence in scenario.widened_outages():
            note(sentence)
        self.spaces = Spaces(scenario)
        self.size = size
        self._simulation = Simulation(self.scenario, None, pick_seed())
        self._viewer = Viewer(size)
        self._answers = Answers(scenario, size)
        self.first = -size  # So that the first reset moves on to replication 0.
        self.running = False
        self.sample: Now = Viewer(1).view(self._simulation.begin([0]).observe())
        """Any one observation, from which the columns are read."""

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> Array:
        """Begin the next replications, or those that are asked for, and observe them."""
        options = options or {}
        unknown = [key for key in options if key != "replication"]
        if unknown:
            raise InputError(f"options: has '{unknown[0]}', but takes only 'replication'")
        if seed is not None:
            require_size_and_seed(None, seed)
            self._simulation.seed = int(seed)
            self.first = -self.size
        first = options.get("replication", self.first + self.size)
        if not (isinstance(first, int | np.integer) and first >= 0):
            raise InputError(f"options: replication must be a whole number from 0, not {first!r}")
        self.first = int(first)
        self.running = True
        self._engine = self._simulation.begin(np.arange(self.first, self.first + self.size))
        self._cost = np.zeros(self.size)
        return self._observe()

    def _observe(self) -> Array:
        if self.running:
            self._seen: Array = self.spaces.observe(self._viewer.view(self._engine.observe()))
            return self._seen
        return self._seen.copy()  # The end has no observation of its own, so the last one stands.

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array]:
        """Gives the observations, the rewards, and the kW shed or else minus those dumped."""
        if not self.running:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        engine = self._engine
        with blamed(f"the agent, step {engine.step} ({self.scenario.clock(engine.step)})"):
            answer = self._answers.checked(self.spaces.action(actions, self.size))
        result = engine.advance(completed(answer, engine.observe()))
        before = self._cost
        self._cost = engine.total_cost()
        self.running = not engine.done
        shortfall_kw = np.zeros(self.size)
        shortfall_kw[result.failed] = result.shortfall_kw
        return self._observe(), before - self._cost, shortfall_kw

    @property
    def seed(self) -> int:
        return self._simulation.seed


def _require_no_rendering(render_mode: str | None) -> None:
    if render_mode is not None:
        raise InputError("render_mode: there is none; plot a replay of the Agent instead")


class MicrogridEnv(gymnasium.Env[Any, Any]):
    """An episode is a replication, and its rewards sum to minus its `total_cost`.

    `reset(seed=S)` begins replication 0 of seed S, and each plain `reset()` the next one.
    `options={"replication": K}` picks another.

    Args:
        scenario: A typed one, a path or a bundled name.
        overrides: Dotted keys to change, as for `load_scenario`.
        data: A folder in which to look for its tables.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "thesis-robust",
        overrides: dict[str, Any] | None = None,
        data: PathName | None = None,
        render_mode: None = None,
    ) -> None:
        _require_no_rendering(render_mode)
        episodes = _Episodes(scenario, overrides, data, 1)
        self._episodes = episodes
        self.observation_names = episodes.spaces.observation_names(episodes.sample)
        self.action_names = episodes.spaces.action_names
        self.observation_space = episodes.spaces.observation_space(episodes.sample)
        self.action_space = episodes.spaces.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode, and give its first observation and which replication it is."""
        super().reset(seed=seed)
        seen = self._episodes.reset(seed, options)
        return seen[0], {"seed": self._episodes.seed, "replication": self._episodes.first}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Carry out an `action`. The reward is minus the step's cost, penalties included."""
        seen, rewards, shortfall_kw = self._episodes.step([action])
        info = {"shortfall_kw": float(shortfall_kw[0])}
        return seen[0], float(rewards[0]), not self._episodes.running, False, info


class MicrogridVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` consecutive replications in step. The other arguments are `MicrogridEnv`'s.

    They all end together, and the step after that begins the next `num_envs`.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "thesis-robust",
        overrides: dict[str, Any] | None = None,
        data: PathName | None = None,
        render_mode: None = None,
    ) -> None:
        _require_no_rendering(render_mode)
        require_size_and_seed(num_envs, None)
        self.num_envs = num_envs
        self._ended = False
        episodes = _Episodes(scenario, overrides, data, num_envs)
        self._episodes = episodes
        self.observation_names = episodes.spaces.observation_names(episodes.sample)
        self.action_names = episodes.spaces.action_names
        self.single_observation_space = episodes.spaces.observation_space(episodes.sample)
        self.single_action_space = episodes.spaces.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode, and give its first observation and which replication it is."""
        if not isinstance(seed, int | np.integer | None):
            raise InputError("seed: give one number; the environments are its replications")
        super().reset(seed=None if seed is None else int(seed))
        seen = self._episodes.reset(seed, options)
        self._ended = False
        return seen, self._info("replication", self._episodes.first + np.arange(self.num_envs))

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Carry out a row of `actions` in each environment, or begin anew if they have ended."""
        if self._ended:
            seen, info = self.reset()
            rewards = np.zeros(self.num_envs)
        else:
            seen, rewards, shortfall_kw = self._episodes.step(actions)
            self._ended = not self._episodes.running
            info = self._info("shortfall_kw", shortfall_kw)
        terminated = np.full(self.num_envs, self._ended)
        truncated = np.zeros(self.num_envs, bool)
        return seen, rewards, terminated, truncated, info

    def _info(self, key: str, values: Array) -> dict[str, Any]:
        """Gymnasium wants a mask beside each key, which says which environments have a value."""
        return {key: values, f"_{key}": np.ones(self.num_envs, bool)}
