"""How well the error model foretold the measured days of a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from mgsim.forecast.past_days import PastDays
from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.uncertainty import StatedDays
from mgsim.uncertainty.streams import BLOCK, Stream

LEVELS = (0.5, 0.9, 0.99)
_DRAWS = BLOCK // 4


@dataclass(frozen=True)
class EnergyScore:
    """Each day's measured net energy against one model's distribution of it."""

    ranks: Array
    """By day: the share of the model's draws that lay below what was measured."""
    crps_kwh: float
    """The mean continuous ranked probability score. Lower is better."""

    @classmethod
    def of(cls, drawn_kwh: Array, measured_kwh: Array) -> Self:
        """From draws by day and replication, and measurements by day."""
        apart_kwh = np.sort(drawn_kwh, axis=1) - measured_kwh[:, None]
        tied = np.abs(apart_kwh) <= 1e-9 * np.abs(measured_kwh[:, None])
        ranks = np.where(tied, 0.5, apart_kwh < 0).mean(axis=1)
        levels = (np.arange(drawn_kwh.shape[1]) + 0.5) / drawn_kwh.shape[1]
        # The CRPS is twice the mean pinball loss over all quantile levels.
        return cls(ranks, float(2 * np.mean(((apart_kwh > 0) - levels) * apart_kwh)))

    def exceeded(self, level: float) -> float:
        """The share of days on which net energy was above this quantile of the model."""
        return float(np.mean(self.ranks > level))


@dataclass(frozen=True)
class ModelFit:
    """Of the sources that have a history, over the steps that were measured."""

    mean_kw: dict[str, dict[str, float]]
    """By source: its `measured` and its `simulated` mean."""
    model: EnergyScore
    normal: EnergyScore
    """The same for independent normal errors round the same forecasts."""

    @classmethod
    def of(cls, past: PastDays, seed: int) -> Self:
        """Draw each of the `past` days from both models, with random numbers from `seed`."""
        scored = past.scored()
        step_h = past.scenario.step_h
        signs = {source.name: source.sign for source in past.scenario.sources}
        measured_kw = {
            name: np.where(scored, past.measured_kw(name), 0).sum(axis=1) for name in past.fits
        }

        innovations = _innovations(past, seed)

        def drawn_kw(day: Scenario, index: int, normals: dict[str, Array]) -> dict[str, Array]:
            """By source: the sum over the scored steps, in each draw."""
            uncertainty = StatedDays(day)
            own = {
                name: iter([normals[name][: sampler.innovations_per_day].copy()])
                for name, sampler in uncertainty.samplers.items()
            }
            days = uncertainty.realise(own)
            sums_kw = {name: scored[index].astype(float) @ next(days[name]) for name in past.fits}
            return {name: np.broadcast_to(kw, _DRAWS) for name, kw in sums_kw.items()}

        def net_kwh(sums_kw: dict[str, Array]) -> Array:
            return step_h * np.sum([signs[name] * kw for name, kw in sums_kw.items()], axis=0)

        simulated_kw = dict.fromkeys(past.fits, 0.0)
        model_kwh, normal_kwh = np.empty((2, len(scored), _DRAWS))
        for index in range(len(scored)):
            normals = next(innovations)  # Both models are put to the same numbers.
            own_kw = drawn_kw(past.day(index), index, normals)
            simulated_kw = {name: kw + own_kw[name].mean() for name, kw in simulated_kw.items()}
            model_kwh[index] = net_kwh(own_kw)
            normal_kwh[index] = net_kwh(drawn_kw(past.normal_day(index), index, normals))
        steps = max(scored.sum(), 1)
        counted = scored.any(axis=1)
        means = {
            name: {
                "measured": float(kw.sum() / steps),
                "simulated": float(simulated_kw[name] / steps),
            }
            for name, kw in measured_kw.items()
        }
        measured_kwh = net_kwh(measured_kw)[counted]
        model = EnergyScore.of(model_kwh[counted], measured_kwh)
        normal = EnergyScore.of(normal_kwh[counted], measured_kwh)
        return cls(means, model, normal)

    def to_dict(self) -> dict[str, object]:
        """The `fit` of `mgsim backtest --json`."""
        return {
            "mean_kw": self.mean_kw,
            "net_energy_exceeded": {f"{level:g}": self.model.exceeded(level) for level in LEVELS},
            "crps_kwh": {"model": self.model.crps_kwh, "normal": self.normal.crps_kwh},
        }


def _innovations(past: PastDays, seed: int) -> Iterator[dict[str, Array]]:
    """For each day and source: fresh standard normal numbers, by step and draw."""
    scenario = past.scenario
    streams = {s.name: Stream(seed, s.name, "fit", np.arange(BLOCK)) for s in scenario.sources}
    while True:  # A stream draws a whole block at once, which serves several days.
        block = {name: stream.normals(scenario.steps_per_day) for name, stream in streams.items()}
        for first in range(0, BLOCK, _DRAWS):
            yield {name: normals[:, first : first + _DRAWS] for name, normals in block.items()}
