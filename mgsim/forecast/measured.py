"""The days of a backtest: forecasts and errors from each day's past, and what was measured."""

from mgsim.forecast.past_days import PastDays
from mgsim.model import Window
from mgsim.model.spec import Integers
from mgsim.uncertainty.fitted import FittedDays
from mgsim.uncertainty.protocol import Days


class MeasuredDays(FittedDays):
    """Only a source that has an error but no history is drawn."""

    def __init__(self, past: PastDays) -> None:
        super().__init__(past.scenario)
        self._past = past

    def window(self, start: int, stop: int, kept: int) -> Window:
        """As for fitted days, with the errors joined as was known on the eve of its first day."""
        window = super().window(start, stop, kept).model_copy(update={"measured": True})
        return self._past.with_dependence_of(start // window.steps_per_day, window)

    def draw(self, seed: int, replications: Integers, kind: str = "error") -> dict[str, Days]:
        """Each source's power in kW: as measured if it has a history, and otherwise drawn."""
        past = self._past
        measured = {
            source.name: iter(source.size_factor * past.bridged_kw(source.name, past.dates))
            for source in past.scenario.sources
            if source.name in past.fits
        }
        return super().draw(seed, replications, kind) | measured
