"""The settings of each method. They apply when that method is chosen."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mgsim.model.spec import Amount, Count, Fraction, Positive, Probability, Spec, require_order


class ScenarioSettings(Spec):
    """Scenario-based unit commitment."""

    states: Count | dict[str, Count] = 5
    """Odd number of error states of each load and renewable, or by name. Unnamed ones have 5."""
    samples: Count | None = None
    """In place of states: draw this many days, and reduce them to `keep`."""
    keep: Count = 10
    """How many scenarios the samples are reduced to, the forecast among them."""
    curtailment_cost_per_kwh: Amount = 0.0
    """What curtailing costs in the plan's eyes."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        counts = self.states.values() if isinstance(self.states, dict) else [self.states]
        if not all(count % 2 for count in counts):
            raise ValueError("states must be odd, so that the forecast is one of them")
        if self.samples and self.states != 5:
            raise ValueError("give states or samples, not both")
        if not self.samples and self.keep != 10:
            raise ValueError("keep needs samples")
        return self


class GeneticSettings(Spec):
    """The genetic algorithm. The thesis has 3,000 individuals for 1,000 generations."""

    population: Annotated[Count, Field(ge=4)] = 2000
    """Both μ and λ."""
    generations: Count = 1000
    """How many."""
    crossover: Literal["sbx", "two-point"] = "sbx"
    """The operator."""
    crossover_probability: Fraction = 0.6
    """The share of offspring that come from crossover. The rest come from mutation."""
    eta: Amount = 0.01
    """Of SBX: the higher, the nearer offspring lie to their parents."""
    mutation_fraction: Positive = 0.25
    """A mutation's σ as a share of the unit's `max_kw`. The thesis has 30 kW."""


class SwarmSettings(Spec):
    """The binary swarm. The paper has 40 particles for 300 iterations."""

    particles: Annotated[Count, Field(ge=2)] = 20
    """How many."""
    iterations: Count = 50
    """How many."""
    expected_cost: bool = False
    """Minimise the expected cost over the error of net demand, not that of the forecast."""


class PriorityListSettings(Spec):
    """The priority list."""

    discharge_fraction: Fraction = 0.0
    """Share of the planned discharge that is added to the up reserve (the paper's BFE)."""


class MpcSettings(Spec):
    """Model predictive control."""

    horizon_h: Positive = 24.0
    """How far each solve looks ahead. It never looks past the plan's overlap."""
    gap: Probability = 1e-4
    """Each solve's, in place of `operation.gap`."""


class RuleSettings(Spec):
    """`load-following` and `cycle-charging`. Both are fractions of the batteries' usable energy."""

    start_below: Fraction = 0.2
    """Below this the battery is spared, and units start to carry the load."""
    stop_above: Fraction | None = None
    """A unit that runs stays on until the battery is back at this. Unset: `start_below`, or for
    `cycle-charging` 0.8 if that is more."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order(self, "start_below", "stop_above")
        return self


class AdaptiveSettings(Spec):
    """The grid of `adaptive`."""

    energies: Annotated[Count, Field(ge=2, le=4097)] | None = None
    """Levels of stored energy. Unset: 65, or 33 for a fleet with over 50 states. There are more if
    there is no error, or if the battery is large beside one step's energy."""
    errors: Annotated[Count, Field(le=201)] | None = None
    """States of the error of net demand. Unset: 21, or 13 for a fleet with over 50 states."""


class DynamicSettings(Spec):
    """How the state is rounded under `replan`, by any scheduler."""

    replan_levels: Annotated[Count, Field(ge=2)] | Literal["exact"] = 9
    """The stored energy, and any fuel or ramping output, is rounded to one of this many levels, so
    that replications share plans. `"exact"` gives each its own. Unset: 9, or `"exact"` for a
    plug-in scheduler and if nothing is random, or 41 for short runs of `dynamic` under the
    cumulative reserve. Under that reserve, stored energy and fuel are
    rounded down."""
