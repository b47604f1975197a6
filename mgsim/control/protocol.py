"""What a controller is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

from mgsim.control.context import PlanningContext
from mgsim.control.contexts import PlanningContexts
from mgsim.model import Scenario
from mgsim.model.devices.bus import Action, Command, OperatingRange
from mgsim.model.devices.protocol import in_replication
from mgsim.model.spec import Array, Flags, Integers, Values

Switches: TypeAlias = Mapping[str, Flags]
"""By generator: whether it is to run, over the batch or as one flag for all of it."""


@dataclass(slots=True)
class Observation:
    """The present step in every replication of a batch. Of the future it holds only forecasts."""

    step: int
    """Counted from the replication's start."""
    contexts: PlanningContexts
    """Each replication's own forecasts and plan."""
    at: int
    """Where this step stands in the contexts."""
    commands: Mapping[str, Command]
    """What each generator was told before this step."""
    ranges: Mapping[str, OperatingRange]
    """What each component can give in this step, and its state. A load's range is its demand,
    and a tank's state its litres."""
    net_kw: Array
    """Realised demand less what the renewables offer."""

    @property
    def context(self) -> PlanningContext:
        """The one that all replications share, unless the controller serves mixed batches."""
        return self.contexts.only

    def among(self, places: Integers) -> "Observation":
        """The same step in some `places` of the batch."""
        commands = {name: in_replication(own, places) for name, own in self.commands.items()}
        ranges = {name: in_replication(own, places) for name, own in self.ranges.items()}
        contexts = self.contexts.among(places)
        return Observation(self.step, contexts, self.at, commands, ranges, self.net_kw[places])

    @property
    def firm_net_kw(self) -> Array:
        """That, and what other equipment must take, less what it must give or gives for free."""
        net_kw = self.net_kw
        for part in self.contexts.other_equipment:
            offered = self.ranges[part.name]
            is_free = not (part.keeps_to_plan or part.price())
            net_kw = net_kw - (offered.high_kw if is_free else offered.clip(0.0))
        return net_kw


class TuningParameter(NamedTuple):
    """The setting by which a controller with no plan trades cost for reliability."""

    key: str
    values: Sequence[float]
    """From the least reliable to the most."""
    keys: Callable[[float], Mapping[str, float]]
    """The scenario's keys that set a value."""


class Controller:
    """Decides the steps of one batch. Its class says what it needs, so that nothing else has to."""

    needs_foresight: ClassVar[bool] = False
    """Whether it is given the `future`, as no operator would be."""
    runs_user_code: ClassVar[bool] = False
    days_at_once: ClassVar[int] = 1
    """How many days each of its contexts keeps, where the plans are known that far."""
    reads: ClassVar[tuple[str, ...]] = ()
    """Its own tables of settings and, if it needs no plan, the keys of a plan that it heeds."""
    values_storage: ClassVar[bool] = False
    """Whether, under a plan, it weighs what stored energy will be worth later."""
    optimises_anew: ClassVar[bool] = False
    """Whether it solves for a path of its own, so that the plan's N-1 energy does not bind it."""
    has_memory: ClassVar[bool] = True
    """Whether it must see every step, also those in which another controller is in charge."""

    @classmethod
    def needs_plan(cls, scenario: Scenario) -> bool:
        """If not, no unit commitment is solved, and each context's `plan` is None."""
        return True

    @classmethod
    def serves_mixed_batches(cls, scenario: Scenario) -> bool:
        """Whether the replications of its batch may differ in their day, plan and sizes.

        If so, it reads `now.contexts`. If not, replications that differ are run apart.
        """
        return False

    @classmethod
    def serves_mixed_days(cls, scenario: Scenario) -> bool:
        """The same if they have the same sizes, and differ only in their day and plan."""
        return cls.serves_mixed_batches(scenario)

    @classmethod
    def days_per_second(cls, scenario: Scenario) -> int | None:
        """Roughly, if it calls a solver in each replication. None if it serves a batch at once."""
        return None

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str | None:
        """A key that it cannot honour, and why."""
        if not cls.needs_foresight:
            return None
        for unit in scenario.generators:
            if unit.fails_in_use:
                key = "start_failure" if unit.start_failure else 'outages.clock = "running"'
                why = "such failures depend on its own choices, so they cannot be known ahead"
                return f"{scenario.place_of(unit)}.{key}: {why}"
        for part in scenario.equipment:
            if part.runs_user_code:
                return f"{scenario.place_of(part)}: it cannot know ahead what your class will offer"
        return None

    @classmethod
    def caveat(cls, scenario: Scenario) -> str:
        """What readers must know before they trust its results for a `scenario`, if anything."""
        return ""

    @classmethod
    def doubts(cls, scenario: Scenario) -> list[str]:
        """Notes on what it will do badly in a scenario."""
        return []

    @classmethod
    def tuning_parameter(cls, scenario: Scenario) -> TuningParameter | None:
        """What `calibrate` turns, if there is no plan whose reserve it could size."""
        return None

    def __init__(self, scenario: Scenario, size: int, future: Mapping[str, Array]) -> None:
        """`future` has all draws by name, step and replication, and is empty without foresight."""
        self.size = size
        self.future = future

    def first_commitment(self, contexts: PlanningContexts) -> Switches:
        """`Action.on` for the replication's first step, before anything has been seen."""
        return {}

    def act(self, now: Observation) -> Action:
        """This step's set-points, and on or off for the next."""
        raise NotImplementedError


def total(values: list[Values]) -> Values:
    """A sum that adds shared numbers first, so that each array is passed over only once."""
    shared = 0.0
    arrays = []
    for value in values:
        if isinstance(value, float):
            shared += value
        else:
            arrays.append(value)
    if not arrays:
        return shared
    result = arrays[0] + shared if shared else arrays[0]
    for array in arrays[1:]:
        result = result + array
    return result
