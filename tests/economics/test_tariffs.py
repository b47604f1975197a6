"""Prices by the calendar, the demand charge and the import target, against closed forms."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.inputs.scenario_file import varied
from mgsim.scheduling import check
from mgsim.simulation import Simulation, plan_for, settled
from mgsim.simulation.mixed import Member, begin_mixed, compatible
from mgsim.simulation.side_by_side import Family, run_side_by_side
from mgsim.studies.survival import _with_days
from tests import crossing, sites

EVENINGS = {"price": 0.3, "hours": [17, 21], "days": "weekdays", "months": [6, 7, 8]}
SUMMER = {"base": 0.12, "periods": [EVENINGS]}
STORE = {"name": "store", "max_kwh": 200, "charge_kw": 100, "discharge_kw": 100}


def site(demand_kw=100, grid=(), **keys):
    grid = {"import_kw": 300, "import_price": 0.1} | dict(grid)
    return mgsim.Scenario(load=[{"name": "town", "forecast_kw": demand_kw}], grid=grid, **keys)


def simulation(scenario):
    scenario = settled(scenario)
    return Simulation(scenario, plan_for(scenario), seed=1)


def row(scenario):
    return {name: values.item() for name, values in simulation(scenario).run([0]).rows.items()}


def summer_prices(times):
    is_dear = times.month.isin([6, 7, 8]) & (times.day_of_week < 5) & times.hour.isin(range(17, 21))
    return np.where(is_dear, 0.3, 0.12)


def monthly_bill(imports_kw, price=15):
    """Of a pandas series by the hour."""
    months = imports_kw.clip(lower=0).groupby(imports_kw.index.to_period("M"))
    return sum(price * kw.max() * len(kw) / 24 / month.days_in_month for month, kw in months)


def test_periods_follow_months_weekdays_and_hours():
    scenario = site(grid={"import_price": SUMMER}, start="2024-05-20", days=120)
    times = pd.date_range("2024-05-20", periods=120 * 24, freq="h")
    assert scenario.trade_prices()[0].tolist() == summer_prices(times).tolist()


def test_hours_wrap_the_last_period_holds_and_a_step_gets_its_mean():
    periods = [mgsim.PricePeriod(price=1, hours=(22, 6.5)), {"price": 3, "hours": [23, 24]}]
    scenario = site(grid={"export_price": mgsim.TimeOfUse(base=0, periods=periods)})
    assert scenario.trade_prices()[1].tolist() == [1] * 6 + [0.5] + [0] * 15 + [1, 3]


def test_periods_move_with_the_start_take_overrides_and_outlast_a_short_scenario():
    friday = site(grid={"import_price": SUMMER}, start="2024-06-07")
    assert friday.replace(start="2024-06-08").trade_prices()[0].max() == 0.12
    assert varied(friday, {"grid.import_price.base": 0.2}).trade_prices()[0].min() == 0.2
    evenings = _with_days(friday, 4).trade_prices()[0][18::24]
    assert evenings.tolist() == [0.3, 0.12, 0.12, 0.3]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (
            'import_price = { base = 1, periods = [{ price = 2, days = "weekdays" }] }',
            "grid.import_price: has periods by month or weekday, which need dates",
        ),
        ("export_price = { periods = [] }", "grid.export_price.base: is missing"),
        ("import_price = { base = 1, period = [] }", "grid.import_price.period: unknown key"),
        ("import_price = { base = 1, periods = [{ price = 2, hours = [5, 25] }] }", "hours: must"),
        ("import_price = { base = 1, periods = [{ price = 2, hours = [5, 5] }] }", "hours: begins"),
        ("import_price = { base = 1, periods = [{ price = 2, hours = 5 }] }", "hours: must be"),
        ("import_price = { base = 1, periods = [{ price = 2, months = [13] }] }", "months.*12"),
        ('import_price = { base = 1, periods = [{ price = 2, days = "weekday" }] }', "'weekdays'"),
        ("import_price = { base = 1, periods = [{ price = 2, hour = [1, 2] }] }", "mean 'hours'"),
        ("demand_charge_per_kw = -1", "grid.demand_charge_per_kw: must be at least 0"),
        ("import_target_kw = -1", "grid.import_target_kw: must be at least 0"),
        ("initial_peak_kw = 1", "initial_peak_kw needs a demand_charge_per_kw"),
    ],
)
def test_an_impossible_value_is_named(tmp_path, key, message):
    path = tmp_path / "site.toml"
    path.write_text(f'[[load]]\nname = "a"\nforecast_kw = 1\n[grid]\nimport_kw = 5\n{key}\n')
    with pytest.raises(mgsim.InputError, match=message):
        mgsim.load_scenario(path)


def test_each_month_is_billed_for_its_share_and_shown():
    demand_kw = np.random.default_rng(1).uniform(20, 200, 34 * 24)
    times = pd.date_range("2024-01-30", periods=len(demand_kw), freq="h")
    keys = {"start": "2024-01-30", "days": 34, "operation": {"dispatch": "load-following"}}
    results = mgsim.run(site(demand_kw, {"demand_charge_per_kw": 15}, **keys), 1, seed=1)
    found = results.metrics["estimate"]
    bill = monthly_bill(pd.Series(demand_kw, times))
    assert found["demand_charge"] == pytest.approx(bill)
    assert found["cost"] == pytest.approx(bill + 0.1 * demand_kw.sum())
    assert found["peak_import_kw"] == pytest.approx(demand_kw.max())
    assert "Demand charge" in results._repr_html_()
    assert "Highest import" in results._repr_html_()


def test_a_day_scaled_to_a_year_pays_for_about_twelve_months(caplog):
    grid = {"demand_charge_per_kw": 15, "import_price": 0}
    keys = {
        "economics": {"years": 1, "discount_rate": 0},
        "operation": {"dispatch": "keep-charged"},
    }
    npc = mgsim.run(site(grid=grid, **keys), 1, seed=1).metrics.loc["npc", "estimate"]
    assert npc == pytest.approx(1500 * 365 / 31)
    assert "billed as from 1 January" in caplog.text
    assert "keep-charged makes no plan that could weigh it" in caplog.text


def test_size_factor_scales_the_powers_but_not_the_price():
    keys = {"import_target_kw": 50, "initial_peak_kw": 10, "demand_charge_per_kw": 15}
    grid = site(grid=keys | {"size_factor": 2, "import_price": SUMMER}, start="2024-06-07").grid
    assert (grid.import_target_kw, grid.initial_peak_kw, grid.demand_charge_per_kw) == (100, 20, 15)
    assert max(grid.import_price) == 0.3


@pytest.mark.parametrize("cheap_h", [2, 17])
@pytest.mark.parametrize(
    "operation", [{}, {"scheduler": "dynamic", "replan": True}, {"dispatch": "foresight"}]
)
def test_arbitrage_raises_the_peak_only_where_that_pays(cheap_h, operation):
    """Filling the battery saves 1,200 a month. In 2 hours it takes 100 kW more, at 1,500."""
    price = {"base": 0.3, "periods": [{"price": 0.1, "hours": [0, cheap_h]}]}
    scenario = site(
        grid={"import_price": price, "demand_charge_per_kw": 15},
        battery=[STORE | {"initial_kwh": 0}],
        start="2024-06-01",
        days=6,
        operation=operation,
    )
    idle = 30 * 100 * (0.1 * cheap_h + 0.3 * (24 - cheap_h)) + 1500
    gain = max(1200 - 15 * 200 / cheap_h, 0)
    found = row(scenario)
    assert found["cost"] == pytest.approx((idle - gain) * 6 / 30, rel=1e-3)
    assert found["peak_import_kw"] == pytest.approx(100 + (200 / cheap_h if gain else 0), abs=0.5)


def test_days_with_flat_prices_do_not_share_the_price_of_a_peak():
    """A kW more earns 0.6 on Thursday and on Friday, and costs 2 for the four days."""
    price = {"base": 0.3, "periods": [{"price": 0.1, "hours": [0, 3], "days": "weekdays"}]}
    scenario = site(
        grid={"import_price": price, "demand_charge_per_kw": 15},
        battery=[STORE | {"initial_kwh": 0}],
        start="2024-06-27",
        days=4,
    )
    assert plan_for(scenario).power_kw["grid"].max() == pytest.approx(100)


@pytest.mark.parametrize("scheduler", ["suc", "dynamic"])
def test_a_lone_spike_bears_the_whole_charge_and_a_new_month_begins_afresh(scheduler):
    """The unit costs 0.9 a kWh more, and a kW of June's four days costs 2."""
    demand_kw = np.full((5, 24), 100.0)
    demand_kw[0, 12] = 150
    demand_kw[4] = 40
    scenario = site(
        demand_kw.ravel(),
        {"demand_charge_per_kw": 15},
        generator=[{"name": "unit", "max_kw": 80, "fuel_cost": {"fixed": 1, "linear": 1}}],
        start="2024-06-27",
        days=5,
        operation={"scheduler": scheduler},
    )
    best = 0.1 * demand_kw.sum() + 1 + 0.9 * 50 + 15 * (100 * 4 / 30 + 40 / 31)
    assert check(scenario, plan_for(scenario)).cost == pytest.approx(best, rel=1e-6)
    assert row(scenario)["cost"] == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_plans_find_what_trying_every_peak_finds(seed):
    rng = np.random.default_rng(seed)
    demand_kw = rng.integers(40, 100, 24)
    prices = rng.uniform(0.05, 0.4, 24)
    paid_kw = 30 * seed

    def cost(peak_kw):
        bought = np.where(demand_kw <= peak_kw, prices * demand_kw, np.inf)
        unit_kw = np.where(prices > 0.3, demand_kw.clip(max=50), (demand_kw - peak_kw).clip(0))
        running = 2 + 0.3 * unit_kw + prices * (demand_kw - unit_kw)
        return np.minimum(bought, running).sum() + 90 / 30 * max(peak_kw - paid_kw, 0)

    best = min(map(cost, range(demand_kw.max() - 50, 101)))
    for scheduler, tolerance in (("suc", 1e-5), ("dynamic", 5e-3)):
        scenario = site(
            demand_kw,
            {"import_price": prices, "demand_charge_per_kw": 90, "initial_peak_kw": paid_kw},
            generator=[{"name": "unit", "max_kw": 50, "fuel_cost": {"fixed": 2, "linear": 0.3}}],
            start="2024-06-01",
            operation={"scheduler": scheduler},
        )
        assert check(scenario, plan_for(scenario)).cost == pytest.approx(best, rel=tolerance)


@pytest.mark.parametrize("method", ["dynamic", "scenario", *crossing.CONTROLLERS])
def test_every_method_keeps_to_the_target(method):
    assert row(crossing.scenario("import target", method))["peak_import_kw"] <= 15 + 1e-3


@pytest.mark.parametrize("dispatch", ["follow", "lookahead", "cycle-charging", "keep-charged"])
def test_the_battery_keeps_what_a_demand_beyond_the_line_needs(dispatch):
    demand_kw = [80] * 20 + [150] * 3 + [80]
    scenario = site(
        demand_kw,
        {"import_kw": 100, "import_target_kw": 50},
        battery=[STORE | {"final_kwh": 0}],
        operation={"dispatch": dispatch},
    )
    if dispatch == "cycle-charging":  # Its own rule empties the battery unless that counts as low.
        rule = {"start_below": 1, "stop_above": 1}
        scenario = scenario.replace(operation={"dispatch": dispatch, "rule": rule})
    assert row(scenario)["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def test_mpc_does_not_break_the_target_to_refill_after_an_outage():
    scenario = site(
        40,
        {"import_target_kw": 50, "outages": {"scripted_h": [[1, 4]]}},
        battery=[STORE],
        operation={"dispatch": "mpc", "mpc": {"horizon_h": 2}},
    )
    assert row(scenario)["peak_import_kw"] == pytest.approx(50)


def test_a_quick_start_keeps_the_target_unless_it_would_have_to_dump():
    unit = {"name": "unit", "max_kw": 90, "min_kw": 30, "quick_start": True}
    scenario = site(
        [20] * 12 + [70] * 12,
        {"import_target_kw": 10},
        generator=[unit | {"fuel_cost": {"linear": 0.5}}],
        operation={"dispatch": "mgsim.simulation.live:Manual"},
    )
    found = row(scenario)
    assert (found["peak_import_kw"], found["failed_steps"]) == (20, 0)
    assert found["cost"] == pytest.approx(12 * (20 * 0.1 + 10 * 0.1 + 60 * 0.5))


def uncertain(dispatch, start="2024-06-29", battery=STORE, **grid):
    error = {"sigma_kw": 15, "correlation": 0.7}
    return mgsim.Scenario(
        load=[{"name": "town", "forecast_kw": 3 * np.array(crossing.DEMAND_KW), "error": error}],
        battery=[battery],
        grid={"import_kw": 130, "import_price": SUMMER, "demand_charge_per_kw": 15} | grid,
        start=start,
        days=3,
        operation={"dispatch": dispatch, "scheduler": "dynamic"},
    )


@pytest.mark.parametrize("dispatch", ["lookahead", "keep-charged"])
def test_a_mixed_batch_gives_each_its_own_rows(dispatch):
    scenarios = [
        uncertain(dispatch, import_target_kw=110),
        uncertain(dispatch, "2024-02-01", import_target_kw=90, demand_charge_per_kw=4),
        uncertain(dispatch, import_target_kw=100, initial_peak_kw=50, size_factor=1.2),
    ]
    members = [Member(simulation(scenario), np.arange(3)) for scenario in scenarios]
    assert len(compatible(members)) == 1
    mixed = begin_mixed(members).run().rows
    alone = [member.simulation.run(member.numbers).rows for member in members]
    for column, values in mixed.items():
        assert values == pytest.approx(np.concatenate([rows[column] for rows in alone]), rel=1e-12)


def test_designs_side_by_side_give_their_own_rows():
    first = uncertain("keep-charged", import_target_kw=100)
    designs = [
        first.model_copy(update={"batteries": (first.batteries[0].scaled(f),)}) for f in (1, 2)
    ]
    together = run_side_by_side([Family(designs, simulation(first))], np.arange(3))
    for (place, design), column in product(enumerate(designs), ("cost", "peak_import_kw")):
        alone = simulation(design).run(range(3)).rows
        assert together[column][place].tolist() == alone[column].tolist()


def measured_site(**keys):
    """It is tested from 29 May to 5 June, without 3 June."""
    demand_kw = sites.site(36)["load"]
    demand_kw.index = pd.date_range("2024-05-01", periods=len(demand_kw), freq="h")
    demand_kw["2024-06-03"] = np.nan
    grid = {"import_kw": 300, "import_price": SUMMER, "demand_charge_per_kw": 15}
    return mgsim.Scenario(load=[{"name": "town", "history": demand_kw}], grid=grid, **keys)


def test_a_backtest_is_billed_on_its_own_dates():
    outcome = mgsim.backtest(measured_site(battery=[STORE]), years=0)
    times = outcome.to_frame().index
    imports_kw = pd.Series(outcome.trace.power_kw["grid"], times)
    assert times.month.unique().tolist() == [5, 6]
    assert pd.Timestamp("2024-06-03") not in times
    bill = monthly_bill(imports_kw)
    assert outcome.daily_demand_charge.sum() == pytest.approx(bill)
    assert outcome.daily_cost.sum() == pytest.approx(bill + summer_prices(times) @ imports_kw)
    assert {"demand_charge", "peak_import_kw"} <= set(outcome.metrics.index)
    assert "Demand charge" in outcome._repr_html_()


@pytest.mark.parametrize("draw", ["days", "errors"])
def test_a_history_is_billed_on_its_own_dates(draw):
    scenario = with_forecasts(measured_site(period="history", draw=draw, battery=[STORE]))
    results, traces = simulation(scenario).trace(range(2))
    days = pd.DatetimeIndex(scenario.dates).repeat(24)
    times = days + pd.to_timedelta(np.arange(len(days)) % 24, "h")
    for imports_kw, cost in zip(traces.power_kw[..., -1], results.rows["cost"], strict=True):
        bill = monthly_bill(pd.Series(imports_kw, times))
        assert cost == pytest.approx(bill + summer_prices(times) @ imports_kw)


def works(**line):
    fuel = {"curve_l_per_h": [[0, 1], [60, 18]], "price_per_l": 1, "tank": "tank"}
    return mgsim.Scenario(
        loads=[{"name": "works", "forecast_kw": [80] * 18 + [150] * 3 + [80] * 3}],
        generators=[{"name": "unit", "max_kw": 60, "fuel": fuel, "quick_start": True}],
        tanks=[{"name": "tank", "capacity_l": 100}],
        grid={"import_kw": 100, "import_price": 0.1, **line},
        operation={"dispatch": "load-following"},
    )


def test_a_target_that_is_missed_and_burns_the_fuel_is_named():
    caveats = " ".join(mgsim.run(works(import_target_kw=50), 1, 1, workers=1).caveats)
    assert "target of 50 kW is missed: the peak is 100 kW" in caveats
    assert "without import_target_kw" in caveats


def test_a_peak_that_is_paid_for_once_is_not_scaled_to_a_life():
    with pytest.raises(ValueError, match="initial_peak_kw: is paid for once"):
        works(demand_charge_per_kw=15, initial_peak_kw=90).replace(economics={})
