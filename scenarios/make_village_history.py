"""Write the SYNTHETIC history of the `village` scenario: demand, wind and sun for half a year.

Nothing in it was measured. Demand has a morning and an evening peak and grows towards winter. The
wind is Weibull and comes in spells of days. The sun is that of 55° N, under clouds that come with
the wind.

    python scenarios/make_village_history.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special
from scipy.signal import lfilter

SEED = 7
DAY_KW = [38, 35, 33, 33, 35, 42, 56, 68, 66, 60, 57, 58]
DAY_KW += [60, 57, 55, 58, 68, 84, 92, 88, 78, 66, 54, 44]
TURBINE_KW, PANELS_KW, LATITUDE = 150, 80, np.radians(55)


def scores(rng: np.random.Generator, size: int, *half_lives_h: float) -> np.ndarray:
    """Standard normal, from equal parts that each fade with a half-life."""
    kept = 0.5 ** (1 / np.array(half_lives_h))
    parts = [lfilter([np.sqrt(1 - k**2)], [1, -k], rng.standard_normal(size)) for k in kept]
    return np.sum(parts, axis=0) / np.sqrt(len(parts))


def history() -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    time = pd.date_range("2024-05-01", "2024-10-31 23:00", freq="h", name="time")
    hour, size = time.hour.to_numpy(), len(time)
    winter = np.cos(2 * np.pi * (time.day_of_year.to_numpy() + 10) / 365.25)

    usual_kw = np.take(DAY_KW, hour) * (1 + 0.15 * winter) * np.where(time.day_of_week < 5, 1, 0.92)
    demand_kw = usual_kw * np.exp(0.09 * scores(rng, size, 0.7, 3, 48))

    weather = scores(rng, size, 3, 12, 24)
    speed = (7.5 + winter) * np.sqrt(-special.log_ndtr(-weather))
    wind_kw = TURBINE_KW * ((speed**3 - 3**3) / (12**3 - 3**3)).clip(0, 1) * (speed < 25)

    declination, angle = np.radians(-23.44) * winter, np.pi * (hour - 11.5) / 12
    height = np.sin(LATITUDE) * np.sin(declination)
    height += np.cos(LATITUDE) * np.cos(declination) * np.cos(angle)
    clear = special.ndtr(1.4 * (0.9 * scores(rng, size, 2, 12) - 0.4 * weather))
    solar_kw = PANELS_KW * height.clip(0) * (0.15 + 0.85 * clear)
    columns = {"demand_kw": demand_kw, "wind_kw": wind_kw, "solar_kw": solar_kw}
    return pd.DataFrame(columns, time).round(1)


def write(path: Path) -> None:
    table = history().to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    title = f"# Synthetic power from make_village_history.py with seed {SEED}. Not measured.\n"
    path.write_text(title + table, newline="\n")


if __name__ == "__main__":
    write(Path(__file__).with_name("village-synthetic.csv"))
