"""Demand less renewables, and the distribution of its error."""

import threading
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache
from scipy import special

from mgsim.compiler import in_place
from mgsim.model import ErrorModel, Scenario, Source, Window
from mgsim.model.devices.sources import Profile
from mgsim.model.shapes import KNOTS, NODES, WEIGHTS
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty import sums
from mgsim.uncertainty.copula import copula_of
from mgsim.uncertainty.score_correlation import own_correlation

_ORDERS = np.arange(1, 8)
_HERMITE = special.eval_hermitenorm(_ORDERS, NODES[:, None]) / np.sqrt(special.factorial(_ORDERS))

_RECENT: LRUCache[tuple[int, ...], "NetDemand"] = LRUCache(4)
_RECENT_SAMPLES: LRUCache[tuple[object, int], sums.SortedSample] = LRUCache(4)
"""A day's takes megabytes, so it is kept only for the reserve and the controller that follow."""
_RECENT_LOCK = threading.Lock()


class _SignedProfile(NamedTuple):
    """A source's profile, and its sign in the net demand: 1 for a load and −1 for a renewable."""

    sign: int
    profile: Profile


class NetDemand:
    """What the generators and batteries must supply in each step.

    Matrices are by step, source and source, with the sources in the scenario's order.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._token = object()
        self._quantiles_kw: dict[bytes, Array] = {}
        self.profiles = {
            source.name: source.profile(scenario.steps, scenario.first_step)
            for source in scenario.sources
        }
        loads = [self.profiles[load.name] for load in scenario.loads]
        renewables = [self.profiles[r.name] for r in scenario.renewables]
        curtailable = [self.profiles[r.name] for r in scenario.renewables if r.curtailable]
        zero = np.zeros(scenario.steps)

        self.load_kw: Array = sum((p.expected_kw for p in loads), zero)
        self.renewable_kw: Array = sum((p.expected_kw for p in renewables), zero)
        self.curtailable_kw: Array = sum((p.expected_kw for p in curtailable), zero)
        self.expected_kw: Array = self.load_kw - self.renewable_kw
        self._signs = np.array([source.sign for source in scenario.sources])
        sigmas_kw = np.array([profile.sigma_kw for profile in self.profiles.values()])
        self._signed_kw = self._signs * sigmas_kw.T
        """By step and source: its σ, with its sign in the net demand."""

    @staticmethod
    def of(scenario: Scenario) -> "NetDemand":
        """A scenario's net demand, shared by windows that differ only in equipment and its state.

        So a scheduler, the checker and a controller work out the quantiles of an error once.
        """
        source_ids = [id(source) for source in scenario.sources]
        key = (*source_ids, scenario.steps, scenario.first_step, scenario.step_minutes)
        with _RECENT_LOCK:
            if key not in _RECENT:  # It holds on to the sources, so their ids stay theirs.
                _RECENT[key] = NetDemand(scenario)
            return _RECENT[key]

    @cached_property
    def firm(self) -> "NetDemand":
        """The same with no error in curtailable power, of which a surplus needs no reserve."""
        if not self.curtailable_kw.any():
            return self

        def certain_if_curtailable(source: Source) -> Source:
            if source.error is None or not getattr(source, "curtailable", False):
                return source
            error = source.error.model_copy(update={"sigma_kw": 0.0, "sigma_fraction": None})
            return source.model_copy(update={"error": error})

        return NetDemand(self._scenario.with_sources(certain_if_curtailable))

    @cached_property
    def _correlations(self) -> tuple[Array, Array]:
        """Between the sources' scores: in the same step, and from each step to the next."""
        scenario = self._scenario
        errors = {name: profile.error for name, profile in self.profiles.items()}
        same_step = np.tile(np.eye(len(errors)), (scenario.steps, 1, 1))
        persistence = [
            error.persistence(scenario.steps, scenario.first_step, scenario.steps_per_day)
            for error in errors.values()
        ]
        next_step = same_step[1:] * np.array(persistence).T[..., None]
        copula = copula_of(errors, scenario.steps_per_day)
        if copula:
            places = [list(errors).index(name) for name in copula.names]
            of_day = (scenario.first_step + np.arange(scenario.steps)) % scenario.steps_per_day
            rows, columns = np.ix_(places, places)
            same_step[:, rows, columns] = copula.same_step[of_day]
            next_step[:, rows, columns] = copula.next_step[of_day[:-1]]
        return same_step, next_step

    @property
    def score_correlation(self) -> Array:
        """Between the sources' normal scores in each step."""
        return self._correlations[0]

    @cached_property
    def is_correlated(self) -> bool:
        """Whether the errors of any two sources are correlated."""
        return bool(np.triu(self.score_correlation, 1).any())

    @cached_property
    def _covariance(self) -> Array:
        """The covariance between the sources' parts of the net demand, in kW².

        By Mehler's formula, errors whose scores have the correlation ρ have Σ a_k·b_k·ρ^k, where
        a and b are their shapes' coefficients in the orthonormal Hermite polynomials.
        """
        correlation = self.score_correlation
        if self.is_correlated:
            coefficients = [p.shape_at(NODES) * WEIGHTS @ _HERMITE for p in self.profiles.values()]
            terms = np.stack(coefficients, axis=1)  # By step t, source i or j, and order k.
            powers = correlation[..., None] ** _ORDERS
            of_errors = np.einsum("tik,tjk,tijk->tij", terms, terms, powers)
            correlation = np.where(np.eye(len(self._signs), dtype=bool), 1, of_errors)
        return self._signed_kw[:, :, None] * correlation * self._signed_kw[:, None, :]

    @cached_property
    def sigma_kw(self) -> Array:
        """The standard deviation of the net demand in each step."""
        return np.sqrt(self._covariance.sum(axis=(1, 2)).clip(0))

    def curtailable_share(self) -> Array:
        """By step: how much of an error in net demand comes, on average, from curtailable power."""
        curtailable = [getattr(source, "curtailable", False) for source in self._scenario.sources]
        covariance = self._covariance[:, curtailable].sum(axis=(1, 2))
        return covariance / np.maximum(self.sigma_kw**2, 1e-300)

    @property
    def expected_by_name_kw(self) -> dict[str, Array]:
        """Each source's expected power in each step."""
        return {name: profile.expected_kw for name, profile in self.profiles.items()}

    def lag_one(self) -> Array:
        """Correlation between the error in each step and in the next, as if all were normal."""
        same_step, next_step = self._correlations
        signed_kw = self._signed_kw
        covariance = np.einsum("ti,tij,tj->t", signed_kw[:-1], next_step, signed_kw[1:])
        sigma_kw = np.sqrt(np.einsum("ti,tij,tj->t", signed_kw, same_step, signed_kw).clip(0))
        scale = sigma_kw[:-1] * sigma_kw[1:]
        return np.divide(covariance, scale, out=np.zeros_like(scale), where=scale > 0)

    def correlation_between(self, steps: slice) -> Array:
        """Correlation between the errors of each two of some `steps`, as if all were normal."""
        scenario = self._scenario
        errors = {name: profile.error for name, profile in self.profiles.items()}
        signed_kw = dict(zip(errors, self._signed_kw[steps].T, strict=True))
        from_midnight = scenario.first_step + np.arange(steps.start, steps.stop)
        covariance = np.zeros((len(from_midnight), len(from_midnight)))
        copula = copula_of(errors, scenario.steps_per_day)
        if copula:
            linked_kw = np.column_stack([signed_kw.pop(name) for name in copula.names])
            covariance += copula.covariance_between(linked_kw, int(from_midnight[0]))
        for name, own_kw in signed_kw.items():
            if own_kw.any():
                own = own_correlation(errors[name], from_midnight, scenario.steps_per_day)
                covariance += own_kw[:, None] * own * own_kw
        sigma_kw = np.sqrt(np.diag(covariance).clip(0))
        scale = np.outer(sigma_kw, sigma_kw)
        return np.divide(covariance, scale, out=np.eye(len(scale)), where=scale > 0)

    def error_quantiles_kw(self, scores: Array) -> Array:
        """Realised less expected net demand in each step (rows) at each normal score (columns)."""
        key = scores.tobytes()
        if key not in self._quantiles_kw:
            scenario = self._scenario
            by_day_kw = [
                self._day_quantiles_kw(scenario.steps_of(day), scores)
                for day in range(scenario.days)
            ]
            self._quantiles_kw[key] = np.vstack(by_day_kw)
        return self._quantiles_kw[key]

    def _day_quantiles_kw(self, steps: slice, scores: Array) -> Array:
        """`error_quantiles_kw` for the `steps` of one day, by the quickest method that applies."""
        places = np.flatnonzero(self._signed_kw[steps].any(axis=0))
        profiles = list(self.profiles.values())
        signs = self._signs[places]
        uncertain = [
            _SignedProfile(self._signs[place], profiles[place].part(steps)) for place in places
        ]
        if all(_is_plain_normal(profile) for _, profile in uncertain):
            return self.sigma_kw[steps, None] * scores
        if len(uncertain) == 1:
            return _errors_kw(*uncertain[0], scores)
        if not self.is_correlated:
            by_step = _fine_errors_kw(uncertain).swapaxes(0, 1)
            return np.array([sums.of_independent(parts_kw, scores) for parts_kw in by_step])
        key = self._token, steps.start
        with _RECENT_LOCK:
            sample = _RECENT_SAMPLES.get(key)
        if sample is None:
            among = self.score_correlation[steps][:, places][:, :, places]
            sample = sums.of_correlated(_fine_errors_kw(uncertain), among * np.outer(signs, signs))
            with _RECENT_LOCK:
                _RECENT_SAMPLES[key] = sample
        return sample.quantiles_kw(scores)

    def given(self, first_kw: Mapping[str, float]) -> Window:
        """The same steps once each source's power in the first of them has been seen.

        Later forecasts move by what each source's own correlation carries over of its first error.
        Their errors, now taken as normal and independent, shrink to match.
        """
        own_lag_one = np.diagonal(self._correlations[1], axis1=1, axis2=2).T
        lag_one = dict(zip(self.profiles, own_lag_one, strict=True))

        def updated(source: Source) -> Source:
            profile = self.profiles[source.name]
            seen_kw = first_kw[source.name]
            centre_kw = profile.centre_kw
            sigma_kw = profile.sigma_kw
            carried = np.cumprod([1, *lag_one[source.name]])
            if sigma_kw[0]:
                seen = profile.first_error(seen_kw)
                centre_kw = centre_kw + carried * sigma_kw * seen
            else:
                carried[1:] = 0
            forecast_kw = [seen_kw, *centre_kw[1:].clip(0, source.limit_kw)]
            error = ErrorModel(sigma_kw=sigma_kw * np.sqrt(1 - carried**2))
            return source.replace(forecast_kw=forecast_kw, error=error)

        return Window.of(self._scenario).with_sources(updated)


def _is_plain_normal(profile: Profile) -> bool:
    """Whether the error is normal, and zero and the rating are too far away to matter."""
    clearance_kw = np.minimum(profile.centre_kw, profile.limit_kw - profile.centre_kw)
    return profile.error.distribution == "normal" and all(clearance_kw >= 6 * profile.sigma_kw)


def _errors_kw(sign: int, profile: Profile, scores: Array) -> Array:
    """A source's part in the error of net demand, by step and normal score."""
    return sign * (profile.quantiles_kw(sign * scores) - profile.expected_kw[:, None])


def _fine_errors_kw(uncertain: Sequence[_SignedProfile]) -> Array:
    """`_errors_kw` of some signed profiles at `FINE_SCORES`, by source, step and score."""
    steps = len(uncertain[0].profile.sigma_kw)
    errors_kw = np.empty((len(uncertain), steps, len(sums.FINE_SCORES)))
    for own_kw, (sign, profile) in zip(errors_kw, uncertain, strict=True):
        if profile.shapes is None:
            own_kw[:] = _errors_kw(sign, profile, sums.FINE_SCORES)
            continue
        positions = profile.error.standardised(sign * sums.FINE_SCORES) - KNOTS[0]
        positions /= KNOTS[1] - KNOTS[0]
        # The positions are in order, so each cell of the shapes serves one stretch of them.
        cells = positions.astype(np.intp).clip(0, len(KNOTS) - 2)
        stops = np.append(np.flatnonzero(np.diff(cells)) + 1, len(cells))
        law = profile.shapes, profile.centre_kw, profile.sigma_kw, profile.limit_kw
        _fill_errors(law, float(sign), positions - cells, cells, stops, own_kw)
    return errors_kw


@in_place
def _fill_errors(
    law: tuple[Array, Array, Array, float],
    sign: float,
    fractions: Array,
    cells: Integers,
    stops: Integers,
    errors_kw: Array,
) -> None:
    """`_errors_kw` of a tabulated shape, in one pass.

        shape = shapes[cell] + fraction · (shapes[cell + 1] − shapes[cell])
        error = sign · (clip(centre + σ · shape, 0, limit) − clip(centre, 0, limit))

    Each score lies a fraction of the way along its cell. `stops` ends each run of equal cells.
    """
    shapes, centre_kw, sigma_kw, limit_kw = law
    for step in range(len(errors_kw)):
        centre = centre_kw[step]
        sigma = sigma_kw[step]
        expected_kw = min(max(centre, 0.0), limit_kw)
        start = 0
        for stop in stops:
            knot = shapes[step, cells[start]]
            rise = shapes[step, cells[start] + 1] - knot
            fraction = fractions[start:stop]
            own_kw = errors_kw[step, start:stop]
            for i in range(len(fraction)):
                power_kw = min(max(centre + sigma * (knot + fraction[i] * rise), 0.0), limit_kw)
                own_kw[i] = sign * (power_kw - expected_kw)
            start = stop
