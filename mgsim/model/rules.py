"""The rules by which a microgrid is planned and run."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, field_validator, model_validator

from mgsim import registry
from mgsim.errors import suggestion
from mgsim.model import methods
from mgsim.model.spec import Amount, AmountSeries, Count, Fraction, Positive, Probability, Spec


class Reserve(Spec):
    """The spinning reserve that a plan must hold (Alvarado-Barrios et al. 2020, eq. 14, 15)."""

    sigmas: AmountSeries | None = None
    """Reserve in standard deviations of net demand, a series. Unset: 3."""
    probability: Probability | None = None
    """In place of `sigmas`: cover this central share of the error's own distribution."""
    directions: tuple[Literal["up", "down"], ...] = ("up", "down")
    """In which directions the error is covered."""
    storage: Literal["energy", "power", "none", "cumulative"] = "energy"
    """What a battery counts for: what its energy can sustain for a step, its spare power, nothing,
    or what lasts through the summed errors of every run of steps. `cumulative` is the reading that
    delivers the reserve's probability while the battery holds some of it."""
    load_fraction: Fraction = 0.0
    """Share of the demand (in an island, of the critical demand) added to the up reserve."""
    renewable_fraction: Fraction = 0.0
    """Share of the renewable forecast that is added to the up reserve."""
    n_minus_1: bool = False
    """Hold the up reserve even after the loss of any one generator, battery or the grid."""
    target: Probability = 0.9973
    """The reliability of each step that the verdict tests."""
    pool: Literal["step", "hour-of-day", "all"] | None = None
    """Which steps the verdict tests together. Unset: `hour-of-day` with `period = "history"`, and
    otherwise each `step` on its own."""

    @field_validator("directions", mode="before")
    @classmethod
    def _one_direction(cls, directions: object) -> object:
        return [directions] if isinstance(directions, str) else directions

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.sigmas is not None and self.probability is not None:
            raise ValueError("give sigmas or probability, not both")
        return self

    @property
    def storage_in_step(self) -> str:
        """What a battery counts for in each step alone. `cumulative` adds its windows to that."""
        return "energy" if self.storage == "cumulative" else self.storage


def _known_or_plugin(known: Collection[str]) -> AfterValidator:
    def check(method: object) -> object:
        written = isinstance(method, str | int | float | list | dict)
        if written and str(method) not in known and not re.fullmatch(r"[\w.]+:\w+", str(method)):
            hint = suggestion(str(method), [*known, "module:Class"])
            raise ValueError(f"unknown method {method!r}; {hint}")
        return method

    return AfterValidator(check)


def _choices(known: Collection[str]) -> str:
    return "".join(f'`"{name}"`, ' for name in known) + 'or `"module:Class"`.'


_IF_UNSET = (
    f' Unset: `"{registry.QUICK_SCHEDULER}"` in a backtest and under `replan`, if it accepts the '
    f'fleet, and otherwise `"{registry.DEFAULT_SCHEDULER}"`.'
)

Method = Annotated[Any, PlainSerializer(registry.method_name)]
"""A name, or in Python a plug-in's class or instance. Only its name is ever stored."""


class Operation(Spec):
    """The methods that plan and dispatch, and what they minimise."""

    scheduler: Annotated[Method, _known_or_plugin(registry.SCHEDULERS)] = Field(
        default=registry.DEFAULT_SCHEDULER, description=_choices(registry.SCHEDULERS) + _IF_UNSET
    )
    dispatch: Annotated[Method, _known_or_plugin(registry.CONTROLLERS)] = Field(
        default=registry.DEFAULT_CONTROLLER, description=_choices(registry.CONTROLLERS)
    )
    outage_dispatch: Annotated[Method, _known_or_plugin(registry.CONTROLLERS)] | None = None
    """A built-in controller, such as `"keep-charged"`, that takes over while the grid, or what
    `survive` takes away, is out. Unset: `dispatch` carries on."""
    objective: Literal["cost", "emissions"] = "cost"
    """Minimise money, or emissions priced by `[emission_cost_per_kg]`."""
    shedding_cost_per_kwh: Positive | None = None
    """Penalty on load shed. Unset: 20 times the dearest marginal cost, and at least 10."""
    dump_cost_per_kwh: Amount | None = None
    """Penalty on power dumped. Unset: a tenth of the penalty on load shed."""
    replan: bool = False
    """Plan each day of each replication from the state that it reached, not the planned one.
    Unset: true with `period = "history"`, except for a given schedule, and otherwise false."""
    replan_every_h: Positive | None = None
    """Plan again so often, from the state reached and with forecasts that allow for what has been
    seen. It must divide a day, and implies `replan`."""
    horizon_days: Count | None = None
    """How many days are planned at once. Unset: 7 for the priority list, and otherwise 1."""
    overlap_h: Amount | None = None
    """How far each plan looks beyond the days that are kept of it, but never past the end of the
    replication. Unset: 12, or the longest minimum up or down time if that is more."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Of the schedulers that draw random numbers."""
    solver: str = "HiGHS"
    """The name of any installed PuLP solver."""
    gap: Probability = 1e-6
    """The SUC stops when its cost is proved to be within this share of the optimum."""
    time_limit_s: Positive = 120.0
    """The SUC stops after this long on one plan, with the best schedule found."""
    scenarios: methods.ScenarioSettings = methods.ScenarioSettings()
    genetic: methods.GeneticSettings = methods.GeneticSettings()
    swarm: methods.SwarmSettings = methods.SwarmSettings()
    priority_list: methods.PriorityListSettings = methods.PriorityListSettings()
    mpc: methods.MpcSettings = methods.MpcSettings()
    dynamic: methods.DynamicSettings = methods.DynamicSettings()
    rule: methods.RuleSettings = methods.RuleSettings()
    adaptive: methods.AdaptiveSettings = methods.AdaptiveSettings()

    @model_validator(mode="after")
    def _replans_daily(self) -> Self:
        if (self.replan or self.replan_every_h) and (self.horizon_days or 1) > 1:
            raise ValueError("replan plans each day anew, so horizon_days must be 1")
        if self.replan_every_h and not self.replan and "replan" in self.model_fields_set:
            raise ValueError(
                "replan_every_h plans from the state reached, so replan cannot be false"
            )
        if self.replan_every_h:
            vars(self)["replan"] = True
        return self

    @field_validator("outage_dispatch")
    @classmethod
    def _is_built_in(cls, method: object) -> object:
        if method is not None and registry.is_plugin(method):
            raise ValueError("takes no plug-in; as `dispatch`, a plug-in sees now.in_service")
        return method

    def stated_methods(self) -> dict[str, Any]:
        """`scheduler` and `dispatch` by their keys, as far as they have been set."""
        keys = self.model_fields_set & {"scheduler", "dispatch"}
        return {key: getattr(self, key) for key in keys}

    @property
    def days_per_plan(self) -> int:
        """How many days are kept of each plan."""
        usual = 1 if self.replan else registry.scheduler_class(self.scheduler).days_per_plan
        return self.horizon_days or usual
