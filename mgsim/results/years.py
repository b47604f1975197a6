"""Long runs over a history, judged year by year and not by their mean."""

from dataclasses import dataclass

from mgsim.model import Scenario
from mgsim.model.scenario import LONG_RUN_DAYS
from mgsim.results.certainty import is_certain
from mgsim.results.intervals import Interval, Moments, proportion
from mgsim.results.metrics import Pieces
from mgsim.uncertainty.importance import DEFENSIVE


@dataclass(frozen=True)
class Years:
    """How many replications met the target by themselves. Each is about a year, as a rule.

    A replication meets the target if at least that share of its steps balanced.
    """

    days: int
    """The length of each."""
    simulated: int
    """How many there are."""
    met: int | None
    """How many of them met the target. None under importance sampling, where counts mislead."""
    share_met: Interval
    """The chance that one meets the target, from 0 to 1, with its 95 % interval."""

    @property
    def all_met(self) -> bool:
        """Whether none missed the target."""
        return self.share_met.estimate == 1

    def to_dict(self) -> dict[str, object]:
        """Its fields as they are printed in JSON."""
        return vars(self) | {"share_met": self.share_met._asdict()}


def is_long_history(scenario: Scenario) -> bool:
    """Whether each replication of a `scenario` walks through half a year of a history, or more."""
    return scenario.period == "history" and scenario.days >= LONG_RUN_DAYS


def count_years(scenario: Scenario, pieces: Pieces, weighted: bool = False) -> Years | None:
    """Test each replication against the target, in constant memory.

    Args:
        scenario: The one that was simulated.
        pieces: Gives the replications' rows.
        weighted: Whether the rows carry the weights of importance sampling.

    Returns:
        None unless this is a long run over a history whose replications can differ.
    """
    if not is_long_history(scenario) or is_certain(scenario):
        return None
    misses = Moments(1 / DEFENSIVE if weighted else 1.0)
    met = 0
    for rows in pieces("failed_steps"):
        balanced = (scenario.steps - rows["failed_steps"]) / scenario.steps
        meets = balanced >= scenario.reserve.target
        met += int(meets.sum())
        misses.add(~meets * rows.get("weight", 1.0))
    share_met = proportion(misses, 1).complement()
    return Years(scenario.days, misses.count, None if weighted else met, share_met)
