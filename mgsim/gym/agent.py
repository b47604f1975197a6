"""A trained agent as a controller."""

from typing import Any, Self

from mgsim.api import ScenarioSource, resolved
from mgsim.control.now import Now
from mgsim.gym.spaces import Spaces
from mgsim.model.devices.bus import Action


class Agent:
    """A plug-in controller that shows a policy what `Microgrid-v0` would, and does as it says.

    Args:
        policy: A function from rows of observations to rows of actions, or a model with
            Stable-Baselines3's `predict`, which is asked for its deterministic action.
        scenario: The one that it was trained on, which fixes the columns and their scales.
    """

    needs_plan = False

    def __init__(self, policy: Any, scenario: ScenarioSource) -> None:
        self._policy = policy
        self._spaces = Spaces(resolved(scenario).without_histories())

    def dispatch(self, now: Now) -> Action:
        """The policy's action on what is known `now`."""
        seen = self._spaces.observe(now)
        if hasattr(self._policy, "predict"):
            rows = self._policy.predict(seen, deterministic=True)[0]
        else:
            rows = self._policy(seen)
        return self._spaces.action(rows, len(seen))

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """It remembers nothing, so batches share it, and a large model is not copied."""
        return self
