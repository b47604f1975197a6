"""Simulated years beside measured ones, in twelve designs that need no controller.

Beside a site's renewables stand a firm source and a lossless battery that begins half full.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.uncertainty import uncertainty_of

SITES = ("rye", "ouessant", "microgrid-bench", "corsica")
FIRM_SHARES, STORED_HOURS = np.array(list(product([0.2, 0.4, 0.6, 0.8], [6, 24, 72]))).T
"""Of the mean load."""
CORSICAS_YEARS = range(2016, 2023)


def turbine_kw(speed_at_10_m):
    """An assumed 900 kW turbine: cubic from 3 to 12 m/s at its 60 m hub, and stopped above 25."""
    speed = speed_at_10_m * 6 ** (1 / 7)
    return 900 * ((speed**3 - 3**3) / (12**3 - 3**3)).clip(0, 1) * (speed <= 25)


def _corsica(data):
    table = pd.read_csv(data / "corsica-2016-2022.csv", index_col=0, parse_dates=True)
    return table.set_axis(["load", "solar", "wind"], axis=1)


def site_kw(site, data):
    """Its load, and then its renewables. Corsica is a village, in 2019."""
    if site == "rye":
        table = pd.read_csv(data / "rye.csv", index_col=0, parse_dates=True)
        return table[["Consumption", "Wind", "Solar"]].clip(lower=0).tz_localize(None)
    if site == "ouessant":
        table = pd.read_csv(data / "ouessant-2016.csv", skiprows=1, index_col=0, parse_dates=True)
        return table[["Load", "Ppv1k"]].assign(wind=turbine_kw(table["Wind"]))
    if site == "microgrid-bench":
        table = pd.read_csv(data / "microgrid-bench.csv", sep=";", index_col=0, parse_dates=True)
        return pd.DataFrame({"load": table[["C1", "C2", "C3"]].sum(axis=1), "sun": table["EPV"]})
    return _corsica(data).loc["2019"] * [0.2, 1.3, 6]


def corsica_without_growth_kw(year, data):
    """With a mean load of 50 kW, and sun and wind whose 99.5 % quantiles are 250 and 110 kW."""
    table = _corsica(data).loc[str(year)]
    levels = [table["load"].mean(), *table[["solar", "wind"]].quantile(0.995)]
    return table * np.divide([50, 250, 110], levels)


def fitted(table_kw, **keys):
    load, *renewables = table_kw
    scenario = mgsim.Scenario(
        period="history",
        loads=[{"name": load, "history": table_kw[load]}],
        renewables=[{"name": name, "history": table_kw[name]} for name in renewables],
        **keys,
    )
    return with_forecasts(scenario)


def simulated_net_kw(scenario, years, seed=1):
    """By day, hour and replication."""
    draws = uncertainty_of(scenario).draw(seed, np.arange(years))
    return sum(source.sign * np.array(list(draws[source.name])) for source in scenario.sources)


def measured_net_kw(table_kw, dates):
    """The same of one replication, straight from the table."""
    hours = np.add.outer(pd.to_datetime(list(dates)).to_numpy(), np.arange(24).astype("m8[h]"))
    filled = table_kw.resample("h").mean().interpolate(limit_direction="both")
    on_the_days = filled.reindex(hours.ravel(), method="nearest").to_numpy()
    return (on_the_days[:, 0] - on_the_days[:, 1:].sum(axis=1)).reshape(-1, 24, 1)


def hours_lost(net_kw, mean_load_kw):
    """By replication and design: in how many hours load is lost."""
    most_kwh = STORED_HOURS * mean_load_kw
    stored_kwh = np.tile(most_kwh / 2, (net_kw.shape[-1], 1))
    lost = np.zeros(stored_kwh.shape, int)
    for of_the_hour in net_kw.reshape(-1, net_kw.shape[-1], 1):
        stored_kwh += FIRM_SHARES * mean_load_kw - of_the_hour
        lost += stored_kwh < -1e-9
        stored_kwh = stored_kwh.clip(0, most_kwh)
    return lost


def midnight_jump_kw(net_kw):
    return np.abs(net_kw[1:, 0] - net_kw[:-1, -1]).mean()


class Agreement(NamedTuple):
    within_band: int
    """In how many designs the measured year lies in the 5 to 95 % band."""
    median_ratios: np.ndarray
    """Simulated over measured, in the designs that lost 100 hours or more."""
    jump_ratio: float


def agreement(site, data, years=300, **keys):
    table_kw = site_kw(site, data)
    scenario = fitted(table_kw, **keys)
    simulated_kw = simulated_net_kw(scenario, years)
    measured_kw = measured_net_kw(table_kw, scenario.dates)
    mean_load_kw = table_kw.iloc[:, 0].mean()
    (measured,) = hours_lost(measured_kw, mean_load_kw)
    low, median, high = np.percentile(hours_lost(simulated_kw, mean_load_kw), [5, 50, 95], axis=0)
    many = measured >= 100
    return Agreement(
        int(((low <= measured) & (measured <= high)).sum()),
        median[many] / measured[many],
        midnight_jump_kw(simulated_kw) / midnight_jump_kw(measured_kw),
    )


def share_of_other_years_held(data, years=300, **keys):
    """By Corsican year: how often its band holds the same days of the others, over all designs."""
    tables_kw = {year: corsica_without_growth_kw(year, data) for year in CORSICAS_YEARS}
    shares = {}
    for year, table_kw in tables_kw.items():
        scenario = fitted(table_kw, **keys)
        lost = hours_lost(simulated_net_kw(scenario, years), 50)
        low, high = np.percentile(lost, [5, 95], axis=0)
        others_kw = []
        for other in tables_kw.keys() - {year}:
            dates = pd.date_range(end=f"{other}-12-31", periods=scenario.days)
            others_kw.append(measured_net_kw(tables_kw[other], dates))
        measured = hours_lost(np.concatenate(others_kw, axis=-1), 50)
        shares[year] = ((low <= measured) & (measured <= high)).mean()
    return shares
