"""The controls of Explore, and the scenario that they make."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

import mgsim

CONTROLLERS = {
    "lookahead": "Plan, and look ahead",
    "follow": "Plan, and follow it",
    "load-following": "Rule: load following",
    "cycle-charging": "Rule: cycle charging",
    "adaptive": "Adaptive, with no plan",
    "hindsight": "Plan, with hindsight (slow)",
}
"""The menu, with each one's label. What a controller does is asked of `mgsim.capabilities`."""

STORAGE_RESERVE = {
    "energy": "What it can sustain",
    "power": "Its spare power",
    "none": "Nothing",
    "cumulative": "What outlasts the errors",
}


@dataclass(frozen=True)
class Settings:
    """Changes to a scenario. None stands for the scenario's own value, where that is no number."""

    controller: object
    error_factor: float
    """Multiplies the standard deviation of every forecast error."""
    persistence: float | None
    """The correlation of each error with that of the step before."""
    errors_known: bool
    """Whether plans and controllers are told of those two changes."""
    reserve_sigmas: float | None
    storage_reserve: Literal["energy", "power", "none", "cumulative"]
    battery_factor: float
    """Multiplies every battery's energy and power."""

    @classmethod
    def of(cls, scenario: mgsim.Scenario) -> Self:
        """The settings that leave a scenario as it is."""
        reserve = scenario.reserve
        sigmas = 3.0 if reserve.sigmas is None and reserve.probability is None else reserve.sigmas
        return cls(
            controller=scenario.operation.dispatch,
            error_factor=1.0,
            persistence=_shared_persistence(scenario),
            errors_known=True,
            reserve_sigmas=sigmas if isinstance(sigmas, float) else None,
            storage_reserve=reserve.storage,
            battery_factor=1.0,
        )

    def applied(self, scenario: mgsim.Scenario) -> mgsim.Scenario:
        """The scenario with these settings."""
        reserve = scenario.reserve.replace(storage=self.storage_reserve)
        if self.reserve_sigmas != Settings.of(scenario).reserve_sigmas:
            reserve = reserve.replace(sigmas=self.reserve_sigmas, probability=None)
        return self._with_errors(scenario).replace(
            reserve=reserve,
            batteries=[resized(battery, self.battery_factor) for battery in scenario.batteries],
            operation=scenario.operation.replace(dispatch=self.controller),
        )

    def _with_errors(self, scenario: mgsim.Scenario) -> mgsim.Scenario:
        """Known changes go into the error models, and unknown ones into the scenario's `stress`."""
        stress = scenario.stress or mgsim.Stress()
        unknown = self._unknown(scenario)
        if self.errors_known:
            persistence = None if unknown else self._new_persistence(scenario)
            scenario = scenario.with_sources(lambda s: _restated(s, self.error_factor, persistence))
        return scenario.replace(stress=stress.replace(**unknown)) if unknown else scenario

    def _new_persistence(self, scenario: mgsim.Scenario) -> float | None:
        return None if self.persistence == _shared_persistence(scenario) else self.persistence

    def _unknown(self, scenario: mgsim.Scenario) -> dict[str, float]:
        """The keys of the `stress` that change: what the planner is not, or cannot be, told."""
        stress = scenario.stress or mgsim.Stress()
        unknown = {}
        if not self.errors_known and self.error_factor != 1:
            unknown["sigma_factor"] = stress.sigma_factor * self.error_factor
        can_be_stated = all(map(_has_stated_correlation, errors_of(scenario)))
        is_told = self.errors_known and can_be_stated and stress.correlation is None
        persistence = self._new_persistence(scenario)
        if persistence is not None and not is_told:
            unknown["correlation"] = persistence
        return unknown

    def caveats(self, scenario: mgsim.Scenario) -> list[str]:
        """Where this scenario keeps a control from doing all that its label says."""
        if not self._unknown(scenario):
            return []
        caveats = []
        if self.errors_known:
            caveats.append(
                "the planner is not told of this persistence, since the scenario takes its own "
                "from a history or a stress"
            )
        if scenario.stress and scenario.stress.components:
            caveats.append(
                f"what the planner is not told changes only {', '.join(scenario.stress.components)}"
                ", as the scenario's stress does"
            )
        return caveats

    def in_words(self, scenario: mgsim.Scenario) -> dict[str, str]:
        """Each setting under its name, for comparing two of them."""
        known = "only their size" if self._unknown(scenario) else "yes"
        words = {
            "Controller": controller_name(self.controller),
            "Size of errors": times(self.error_factor),
            "Persistence of errors": number_or_own(self.persistence),
            "The planner knows the errors": known if self.errors_known else "no",
            "Battery": battery_size(scenario, self.battery_factor),
        }
        capabilities = mgsim.capabilities(scenario, self.controller)
        if capabilities.holds_reserve:
            words["Reserve, σ"] = number_or_own(self.reserve_sigmas)
        if capabilities.needs_plan:
            words["The battery's reserve"] = STORAGE_RESERVE[self.storage_reserve]
        return words


def controller_name(controller: object) -> str:
    """In plain words, or for a plug-in its own name."""
    name = str(getattr(controller, "__name__", controller))
    return CONTROLLERS.get(name, name)


def times(factor: float) -> str:
    """A `factor` as a slider shows it."""
    return f"× {factor:g}"


def number_or_own(value: float | None) -> str:
    """The same for a `value`, of which None leaves the scenario as it is."""
    return "as given" if value is None else f"{value:g}"


def battery_size(scenario: mgsim.Scenario, factor: float) -> str:
    """The capacity of all batteries together, at `factor` times their size."""
    return f"{factor * sum(battery.max_kwh for battery in scenario.batteries):,g} kWh"


def errors_of(scenario: mgsim.Scenario) -> list[mgsim.ErrorModel]:
    """The error model of each load and renewable that has one."""
    return [source.error for source in scenario.sources if source.error]


def resized(battery: mgsim.Battery, factor: float) -> mgsim.Battery:
    """A battery with `factor` times the energy and the power."""
    return battery.scaled(factor)


def _has_stated_correlation(error: mgsim.ErrorModel) -> bool:
    """The other distributions take their persistence from a history."""
    return error.distribution in ("normal", "student-t")


def _shared_persistence(scenario: mgsim.Scenario) -> float | None:
    """The lag-one correlation of the simulated errors, if they all have the same."""
    if scenario.stress and scenario.stress.correlation is not None:
        return None
    found = {e.correlation if _has_stated_correlation(e) else None for e in errors_of(scenario)}
    only = found.pop() if len(found) == 1 else None
    return only if isinstance(only, float) else None


def _restated(source: Any, factor: float, persistence: float | None) -> Any:
    """A load or renewable whose error model has another size and persistence."""
    error = source.error
    if error is None:
        return source
    key = "sigma_kw" if error.sigma_kw is not None else "sigma_fraction"
    changes = {key: np.multiply(factor, getattr(error, key)).tolist()}
    if persistence is not None:
        changes["correlation"] = persistence
    return source.model_copy(update={"error": error.replace(**changes)})
