"""Draw the figure of does-it-hold.md."""

from pathlib import Path
from tempfile import TemporaryDirectory

import mgsim

if __name__ == "__main__":
    scenario = mgsim.load_scenario("thesis-storage-reserve", {"operation.dispatch": "follow"})
    with TemporaryDirectory() as folder:
        results = mgsim.run(scenario, 1_000_000, seed=1, output=Path(folder, "run.h5"))
        results.save_figure(Path(__file__).with_name("reliability.png"), overwrite=True)
