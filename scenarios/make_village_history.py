"""Write the SYNTHETIC history of the `village` scenario: demand, wind and sun for half a year.

Nothing in it was measured. Demand has a morning and an evening peak and grows towards winter. The
wind is Weibull and comes in spells of days. The sun is that of 55° N, under clouds that come with
the wind.

    python -m scenarios.make_village_history
"""

import numpy as np
import pandas as pd
from scipy import special

from scenarios.synthetic import scores, sun_height, write

SEED = 7
DAY_KW = [38, 35, 33, 33, 35, 42, 56, 68, 66, 60, 57, 58]
DAY_KW += [60, 57, 55, 58, 68, 84, 92, 88, 78, 66, 54, 44]
TURBINE_KW, PANELS_KW, LATITUDE = 150, 80, np.radians(55)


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

    height = sun_height(LATITUDE, winter, hour)
    clear = special.ndtr(1.4 * (0.9 * scores(rng, size, 2, 12) - 0.4 * weather))
    solar_kw = PANELS_KW * height * (0.15 + 0.85 * clear)
    columns = {"demand_kw": demand_kw, "wind_kw": wind_kw, "solar_kw": solar_kw}
    return pd.DataFrame(columns, time).round(1)


if __name__ == "__main__":
    write("village", history(), SEED)
