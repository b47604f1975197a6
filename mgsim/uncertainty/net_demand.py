"""Demand less renewables, and the distribution of its error."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
from scipy import fft, special

from mgsim.model import ErrorModel, Scenario, Source, Window
from mgsim.model.devices.sources import Profile
from mgsim.model.spec import Array

_FINE_SCORES = np.linspace(-6.0, 6.0, 4801)
_CELLS = 4096


class NetDemand:
    """What the generators and batteries must supply in each step. Components are independent."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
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
        self.sigma_kw: Array = np.sqrt(sum((p.sigma_kw**2 for p in loads + renewables), zero))
        self.curtailable_variance: Array = sum((p.sigma_kw**2 for p in curtailable), zero)
        signed = [(source.sign, self.profiles[source.name]) for source in scenario.sources]
        self._uncertain = [(sign, p) for sign, p in signed if p.sigma_kw.any()]

    def _persistence(self, profile: Profile) -> Array:
        scenario = self._scenario
        return profile.error.persistence(
            scenario.steps, scenario.first_step, scenario.steps_per_day
        )

    def lag_one(self) -> Array:
        """Correlation between the error in each step and in the next."""
        covariance = np.zeros(self._scenario.steps - 1)
        for _, p in self._uncertain:
            covariance += self._persistence(p) * p.sigma_kw[:-1] * p.sigma_kw[1:]
        scale = self.sigma_kw[:-1] * self.sigma_kw[1:]
        return np.divide(covariance, scale, out=np.zeros_like(scale), where=scale > 0)

    def error_quantiles_kw(self, scores: Array) -> Array:
        """Realised less expected net demand in each step (rows) at each normal score (columns)."""
        days = map(self._scenario.steps_of, range(self._scenario.days))
        return np.concatenate([self._day_quantiles_kw(steps, scores) for steps in days])

    def _day_quantiles_kw(self, steps: slice, scores: Array) -> Array:
        uncertain = [
            (sign, p.part(steps)) for sign, p in self._uncertain if p.sigma_kw[steps].any()
        ]
        if all(_is_plain_normal(profile) for _, profile in uncertain):
            return self.sigma_kw[steps, None] * scores
        if len(uncertain) == 1:
            return _errors_kw(*uncertain[0], scores)
        parts = np.stack([_errors_kw(*part, _FINE_SCORES) for part in uncertain], axis=1)
        return np.array([_quantiles_of_sum(step, scores) for step in parts])

    def given(self, first_kw: Mapping[str, float]) -> Window:
        """The same steps once each source's power in the first of them has been seen.

        Later forecasts move by what the correlation carries over of the first error, and their
        errors, now taken as normal, shrink to match.
        """

        def updated(source: Source) -> Source:
            profile, seen_kw = self.profiles[source.name], first_kw[source.name]
            centre_kw, sigma_kw = profile.centre_kw, profile.sigma_kw
            carried = np.cumprod([1, *self._persistence(profile)])
            if sigma_kw[0]:
                centre_kw = centre_kw + carried * sigma_kw * (seen_kw - centre_kw[0]) / sigma_kw[0]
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
    return sign * (profile.quantiles_kw(sign * scores) - profile.expected_kw[:, None])


def _quantiles_of_sum(parts_kw: Array, scores: Array) -> Array:
    """Convolve independent errors, each given by its quantiles at `_FINE_SCORES`."""
    # Fat tails are cut far beyond the quantiles of interest, which keeps the cells narrow.
    reach_kw = 8 * np.abs(parts_kw[:, np.abs(_FINE_SCORES) <= max(3, *np.abs(scores))]).max()
    parts_kw = np.clip(parts_kw, -reach_kw, reach_kw)
    least_kw, span_kw = parts_kw[:, 0].sum(), np.ptp(parts_kw, axis=1).sum()
    if span_kw == 0:
        return np.full(len(scores), least_kw)
    width_kw = span_kw / (_CELLS - len(parts_kw) - 1)
    edges_kw = (np.arange(_CELLS) + 0.5) * width_kw
    below = special.ndtr(_FINE_SCORES)
    cdfs = [np.interp(part[0] + edges_kw, part, below, right=1) for part in parts_kw]
    spectrum = reduce(np.multiply, (fft.rfft(np.diff(cdf, prepend=0)) for cdf in cdfs))
    total_below = np.cumsum(np.maximum(fft.irfft(spectrum), 0))
    return least_kw + np.minimum(np.interp(special.ndtr(scores), total_below, edges_kw), span_kw)
