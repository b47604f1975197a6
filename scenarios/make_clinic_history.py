"""Write the SYNTHETIC history of the `clinic` scenario: two loads and the sun, for 13 months.

Nothing in it was measured. The wards are busy by day and never idle. The offices keep working
hours, and are cooled in the hot season. The sun is that of 15° N, with a cloudy rainy season
round August. December 2022 is there for the forecasts to learn from.

    python -m scenarios.make_clinic_history
"""

import numpy as np
import pandas as pd
from scipy import special

from scenarios.synthetic import scores, sun_height, write

SEED = 11
WARDS_KW = [11, 10, 10, 10, 10, 11, 13, 16, 19, 21, 21, 20]
WARDS_KW += [19, 19, 20, 19, 18, 17, 18, 18, 16, 14, 12, 11]
OFFICES_KW = [3, 3, 3, 3, 3, 3, 4, 7, 11, 13, 14, 15, 15, 15, 15, 14, 12, 8, 6, 5, 4, 4, 3, 3]
PANELS_KW, LATITUDE = 110, np.radians(15)


def history() -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    time = pd.date_range("2022-12-01", "2023-12-31 23:00", freq="h", name="time")
    hour, day, size = time.hour.to_numpy(), time.day_of_year.to_numpy(), len(time)
    heat = np.cos(2 * np.pi * (day - 135) / 365)
    rains = np.exp(-(((day - 220) / 45) ** 2))

    wards_kw = np.take(WARDS_KW, hour) * (1 + 0.06 * heat + 0.1 * rains)
    wards_kw *= np.exp(0.1 * scores(rng, size, 0.7, 3, 24))
    offices_kw = np.where(time.day_of_week < 5, np.take(OFFICES_KW, hour), min(OFFICES_KW))
    offices_kw = offices_kw * (1 + 0.25 * heat) * np.exp(0.15 * scores(rng, size, 1, 6))

    height = sun_height(LATITUDE, np.cos(2 * np.pi * (day + 10) / 365), hour)
    clear = special.ndtr(1.1 - 1.4 * rains + scores(rng, size, 2, 18))
    solar_kw = 0.85 * PANELS_KW * height * (0.15 + 0.85 * clear)
    columns = {"wards_kw": wards_kw, "offices_kw": offices_kw, "solar_kw": solar_kw}
    return pd.DataFrame(columns, time).round(1)


if __name__ == "__main__":
    write("clinic", history(), SEED)
