"""What a reproduction works with, and what it gives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mgsim.campaign import Workers
from mgsim.inputs import load_scenario
from mgsim.inputs.bundled import bundled
from mgsim.model import Scenario
from mgsim.scheduling import Checked, check, plan_days
from mgsim.studies.evaluation import Case, Effort, evaluate
from mgsim.studies.outcome import Outcome

MATCHES = "matches"
SAME_PATTERN = "same pattern on stand-in data"
DIFFERS = "differs"


class Finding(NamedTuple):
    """One of a paper's results beside ours, in words."""

    subject: str
    published: str
    ours: str
    status: str
    reason: str


def pattern(holds: object) -> str:
    """The status of a finding of which only the sign or the order can be compared."""
    return SAME_PATTERN if holds else DIFFERS


def listed(values: Iterable[float], form: str) -> str:
    """The `values` with commas between, each in the format `form`."""
    return ", ".join(format(value, form) for value in values)


def shipped(name: str, settings: Mapping[str, object] | None = None) -> Scenario:
    """A bundled scenario, even if a file of its name lies in the current folder."""
    return load_scenario(bundled("scenarios")[name], settings or {})


def planned(scenario: Scenario) -> Checked:
    """A scenario's plan, with its true cost."""
    return check(scenario, plan_days(scenario))


@dataclass(frozen=True)
class Bench:
    """The seed and the workers that a paper's simulations share."""

    seed: int
    workers: Workers

    def run(self, cases: Sequence[Case], replications: int) -> list[Outcome]:
        """Simulate so many `replications` of some `cases`, on the same random days."""
        return evaluate(cases, Effort(replications, self.seed, self.workers))
