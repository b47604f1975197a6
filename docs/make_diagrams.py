"""Draw the diagrams of model.md, backtests.md and controllers.md: python docs/make_diagrams.py

The measured figures and the example scenario are read from the pages, so they stand only there.
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mgsim
from mgsim.report.figures.style import BAD, GOOD, GREY, INK, SERIES

DOCS = Path(__file__).parent
DAY_H, OVERLAP_H = 24, 12
TARGET_PERCENT = 99.73
BACKTEST_ROW = re.compile(
    r"\| (?P<site>[\w-]+) \| (?P<errors>\w+) \| \d+ "
    r"\| (?P<measured>[\d.]+) % \((?P<low>[\d.]+) to (?P<high>[\d.]+)\) \| (?P<predicted>[\d.]+) %"
)


def draw_overlap(axes: Axes) -> None:
    """Three daily plans, of which all but the last look past midnight."""
    days = 3
    for day in range(days):
        start_h = day * DAY_H
        axes.barh(day, DAY_H, left=start_h, height=0.6, color=GOOD)
        axes.text(start_h + DAY_H / 2, day, "kept", color="white", ha="center", va="center")
        if day < days - 1:
            midnight_h = start_h + DAY_H
            axes.barh(day, OVERLAP_H, left=midnight_h, height=0.6, color=GOOD, alpha=0.25)
            axes.text(midnight_h + OVERLAP_H / 2, day, "overlap", ha="center", va="center")
            axes.axvline(midnight_h, color=GREY, linestyle=":")
    hours = range(0, days * DAY_H + 1, 12)
    axes.set_xticks(hours, [f"{hour % DAY_H:02}:00" for hour in hours])
    axes.set_yticks(range(days), [f"plan for day {day + 1}" for day in range(days)])
    axes.set_xlim(0, days * DAY_H)
    axes.invert_yaxis()


def draw_backtests(axes: Axes) -> None:
    """Each backtest's measured reliability with its interval, and the Monte Carlo's prediction."""
    rows = list(BACKTEST_ROW.finditer((DOCS / "backtests.md").read_text("utf-8")))
    measured, low, high, predicted = (
        np.array([float(row[column]) for row in rows])
        for column in ("measured", "low", "high", "predicted")
    )
    places = np.arange(len(rows))
    margins = [measured - low, high - measured]
    axes.errorbar(measured, places - 0.12, xerr=margins, fmt="o", color=INK, label="measured")
    axes.plot(predicted, places + 0.12, "D", color=GOOD, label="Monte Carlo")
    axes.axvline(TARGET_PERCENT, color=BAD, linestyle="--", label=f"{TARGET_PERCENT} %")
    axes.set_yticks(places, [f"{row['site']}, {row['errors']} errors" for row in rows])
    axes.set_xlabel("Hours that balance (%)")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.legend(loc="upper left", frameon=True)


def draw_rules(axes: Axes) -> None:
    """The battery of the example in controllers.md, through one day under each rule."""
    page = (DOCS / "controllers.md").read_text("utf-8")
    example = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0]
    with TemporaryDirectory() as folder:
        path = Path(folder, "example.toml")
        path.write_text(example, "utf-8")
        for rule, colour in zip(("cycle-charging", "load-following"), SERIES, strict=False):
            scenario = mgsim.load_scenario(path, {"operation.dispatch": rule, "step_minutes": 5})
            results = mgsim.run(scenario, 1, seed=1, output=Path(folder, f"{rule}.h5"), workers=1)
            (battery,) = scenario.batteries
            energy_kwh = np.append(battery.initial_kwh, results.replay(0).energy_kwh[battery.name])
            share = (energy_kwh - battery.min_kwh) / (battery.max_kwh - battery.min_kwh)
            axes.plot(np.arange(len(share)) * scenario.step_h, share, color=colour, label=rule)
    for key in ("start_below", "stop_above"):
        threshold = getattr(scenario.operation.rule, key)
        axes.axhline(threshold, color=GREY, linestyle="--", zorder=0)
        axes.text(DAY_H + 0.3, threshold, key, va="center")
    axes.set(xlim=(0, DAY_H), ylim=(0, 1.05), xticks=range(0, DAY_H + 1, 3))
    axes.set(xlabel="Time (h)", ylabel="Share of usable energy")
    axes.legend(loc="upper right", ncols=2)


if __name__ == "__main__":
    mpl.rcParams.update(
        {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
    )
    for name, draw, height_in in (
        ("overlap.png", draw_overlap, 1.8),
        ("backtests.png", draw_backtests, 2.6),
        ("rules.png", draw_rules, 2.8),
    ):
        figure = Figure(figsize=(7.5, height_in), layout="constrained")
        draw(figure.subplots())
        figure.savefig(DOCS / name, dpi=100)
