"""Draw the figures of the tutorial, the guides and does-it-hold.md."""

from pathlib import Path
from tempfile import TemporaryDirectory

import mgsim

DOCS = Path(__file__).parent
WORST_DAY = 50797
"""Of the tutorial's 100,000."""

if __name__ == "__main__":
    scenario = mgsim.load_scenario("thesis-storage-reserve", {"operation.dispatch": "follow"})
    meter = DOCS.parent / "scenarios/village-synthetic.csv"
    with TemporaryDirectory() as folder:
        results = mgsim.run(scenario, 1_000_000, seed=1, output=Path(folder, "run.h5"), workers=1)
        figures = {
            "reliability.png": results,
            "schedule.png": results.plan,
            "worst-day.png": results.replay(WORST_DAY),
            "guides/forecast.png": mgsim.fit_forecast(meter, "demand_kw"),
            "guides/survival.png": mgsim.survive("clinic", seed=1, workers=1),
        }
        for name, result in figures.items():
            result.save_figure(DOCS / name, overwrite=True)
