"""Draw the figure of does-it-hold.md that sets the two reserve rules side by side."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import mgsim
from mgsim.report.figures import style

DAYS = 1_000_000
KEYS = {"operation.dispatch": "follow", "load.demand.error.correlation": 0.9}
COLOURS = {"energy": style.BAD, "cumulative": style.GOOD}


def draw(figure: Figure) -> None:
    figure.set_size_inches(8, 5.6)
    stored, failed = figure.subplots(2, sharex=True)
    hours = np.arange(25)
    with TemporaryDirectory() as folder:
        for rule, colour in COLOURS.items():
            scenario = mgsim.load_scenario(
                "thesis-storage-reserve", KEYS | {"reserve.storage": rule}
            )
            results = mgsim.run(
                scenario, DAYS, seed=1, output=Path(folder, f"{rule}.h5"), workers=1
            )
            (battery,) = scenario.batteries
            energy_kwh = [battery.initial_kwh, *results.plan.energy_kwh[battery.name]]
            stored.plot(hours, energy_kwh, color=colour, label=rule)
            percent = 100 * results.failures.sum(axis=1) / DAYS
            seen = percent > 0
            failed.plot(hours[:-1][seen] + 0.5, percent[seen], "o", color=colour, label=rule)
    stored.axhline(battery.min_kwh, color=style.GREY, linestyle="--", label="empty")
    stored.set(title="The plan's stored energy", ylabel="kWh")
    failed.axhline(0.27, color=style.INK, linestyle="--", label="the claim, 0.27 %")
    failed.set(title="Days on which each hour fails, if any", ylabel="%", yscale="log")
    failed.yaxis.set_major_formatter("{x:g}")
    style.time_axis(failed, scenario)
    style.legend_beside(stored)
    style.legend_beside(failed)


if __name__ == "__main__":
    style.save(draw, Path(__file__).with_name("cumulative.png"))
