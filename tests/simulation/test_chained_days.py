"""Replications that are chains of a synthetic history's own days."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim import registry
from mgsim.forecast import with_forecasts
from mgsim.inputs.scenario_file import varied
from mgsim.simulation import Simulation, plan_for, settled
from mgsim.uncertainty import uncertainty_of
from mgsim.uncertainty.day_chain import DayChain
from tests import sites
from tests.microgrids import store, unit

DAYS = 5
SHORT = {"draw": "days", "days": DAYS}


@pytest.fixture(scope="module")
def table():
    return sites.site(70)


@pytest.fixture(scope="module")
def island(table):
    equipment = {
        "generators": [unit(max_kw=100, min_kw=20, fuel_cost={"fixed": 5, "linear": 0.3})],
        "batteries": [store(max_kwh=200, initial_kwh=100, charge_kw=50, discharge_kw=50)],
    }
    return with_forecasts(sites.scenario_of(table, period="history", **SHORT, **equipment))


def on_the_days(column, days):
    return np.concatenate([column.loc[str(day)] for day in days])


def with_own_forecast(power_kw):
    """A history that needs no search for a forecast."""
    return mgsim.History(measured_kw=power_kw, forecast_kw=0 * power_kw + power_kw.mean())


def drawn_kw(scenario, name, size=200):
    """By day, step and replication."""
    return np.array(list(uncertainty_of(scenario).draw(1, np.arange(size))[name]))


class TestTheChain:
    DATES = tuple(date(2021, 1, 1) + timedelta(days=day) for day in range(365))

    def drawn(self, daily_kw, size=2000):
        chain = DayChain(self.DATES, self.DATES, {"load": np.repeat(daily_kw[:, None], 24, 1)})
        return chain.draw(1, np.arange(size))

    def test_it_keeps_weekdays_and_seasons_and_plays_each_day_about_once(self):
        days = self.drawn(np.random.default_rng(1).normal(size=365))
        apart = days - np.arange(365)[:, None]
        assert (apart % 7 == 0).all()
        assert np.abs((apart + 182) % 365 - 182).max() <= 31
        assert np.bincount(days.ravel()) / 2000 == pytest.approx(1, abs=0.25)
        assert len(np.unique(days, axis=1).T) == 2000

    def test_calms_last_as_long_as_they_did(self):
        is_calm = np.arange(365) % 17 < 5
        calm = is_calm[self.drawn(1.0 * is_calm)]
        beginnings = calm[1:] & ~calm[:-1]
        assert calm.mean() == pytest.approx(5 / 17, rel=0.05)
        assert calm[1:].sum() / beginnings.sum() == pytest.approx(5, rel=0.1)

    def test_its_years_spread_more_than_those_of_a_known_level(self):
        """The variance of a year's mean is 1 / 365, and of two years' difference 2 / 365."""
        spreads = []
        for seed in range(8):
            daily_kw = np.random.default_rng(seed).normal(size=365)
            spreads.append(daily_kw[self.drawn(daily_kw, 300)].mean(axis=0).var())
        assert 1.2 / 365 < np.mean(spreads) < 2 / 365

    def test_a_history_that_never_varies_can_be_chained(self):
        days = self.drawn(np.full(365, 0.1), 50)
        assert (np.diff(days, axis=0) == 1).mean() == pytest.approx(0.9, abs=0.03)


def test_a_replay_names_its_days_and_has_their_power_and_forecasts(island, table):
    results = mgsim.run(island, 30, 1, output="chained.h5")
    replay = mgsim.open_results("chained.h5").replay(29)
    days = replay.measured_days
    assert [day.weekday() for day in days] == [day.weekday() for day in island.dates]
    assert replay.power_kw["load"] == pytest.approx(on_the_days(table["load"], days))
    (wind,) = replay.scenario.renewables
    assert wind.forecast_kw == pytest.approx(on_the_days(table["wind_forecast"], days))
    assert replay.to_dict()["measured_days"] == list(map(str, days))
    assert len({results.replay(number).measured_days for number in range(10)}) > 3


def test_the_terminal_names_them_too(cli, island):
    first = mgsim.run(island, 2, 1, output="chained.h5").replay(1).measured_days[0]
    assert f"made of the measured days {first}" in " ".join(
        cli("replay", "chained.h5", 1).stdout.split()
    )


def test_prices_stay_on_the_calendar(table):
    prices = pd.Series(1.0 + np.arange(len(table)) // 24, table.index)
    load = mgsim.Load(name="load", history=with_own_forecast(table["load"]))
    line = mgsim.Grid(import_kw=500, import_price=prices)
    results = mgsim.run(mgsim.Scenario(period="history", loads=[load], grid=line, **SHORT), 10, 1)
    for replay in map(results.replay, range(10)):
        power_kw = on_the_days(table["load"], replay.measured_days)
        assert replay.cost == pytest.approx(power_kw @ prices.iloc[-24 * DAYS :])


@pytest.mark.parametrize(
    "keys",
    [
        *({"dispatch": name} for name in registry.CONTROLLERS if name != "mpc"),
        {"replan": False},
        {"replan": False, "dispatch": "hindsight"},
        {"scheduler": "suc", "gap": 0.05},
        {"scheduler": "priority-list"},
        pytest.param({"dispatch": "mpc", "mpc": {"horizon_h": 2}}, marks=pytest.mark.thorough),
    ],
    ids=str,
)
def test_a_replication_is_the_same_alone_and_in_a_batch(island, keys):
    (generator,) = island.generators
    failing = generator.replace(outages={"mttf_h": 30, "mttr_h": 3})
    scenario = settled(island.replace(generators=[failing], operation=keys))
    plan = plan_for(scenario)
    batch = Simulation(scenario, plan, 1).run(range(4)).rows
    alone = Simulation(scenario, plan, 1).run([3]).rows
    assert len(set(batch["cost"])) == 4
    assert {name: rows[3] for name, rows in batch.items()} == pytest.approx(
        {name: rows[0] for name, rows in alone.items()}
    )


def test_each_day_is_planned_on_the_forecast_of_the_day_that_is_played(island, table):
    played = uncertainty_of(island).played(1, 7).dates
    live = mgsim.live(island, 1, 7)
    for day in played:
        now = live.now
        (wind,) = now.window.renewables
        assert wind.forecast_kw[:24] == pytest.approx(table["wind_forecast"].loc[str(day)].tolist())
        assert (
            now.plan.power_kw["wind"].max()
            <= wind.profile(now.window.steps).expected_kw.max() + 1e-6
        )
        for _ in range(24):
            live.step()


def test_a_controller_is_shown_nothing_of_the_day_that_comes_next(island):
    """Replications that have played the same first day have been shown the same until its end."""
    past_days = uncertainty_of(island).past_days(1, np.arange(300))
    same_first = np.flatnonzero(past_days[0] == past_days[0, 0])
    other = next(n for n in same_first if past_days[1, n] != past_days[1, 0])
    shown = []
    for number in (0, int(other)):
        live = mgsim.live(island, 1, number)
        for _ in range(23):
            live.step()
        now = live.now
        assert now.window.past_dates == now.scenario.past_dates == ()
        assert not any(source.past for source in (*now.window.sources, *now.scenario.sources))
        shown.append((now.window.model_dump_json(), now.energy_kwh, now.net_kw))
    assert shown[0] == shown[1]


def test_without_replan_no_plan_looks_at_the_battery(island):
    """Each plan begins from what the one before it expected, to within the rounding."""
    live = mgsim.live(island.replace(operation={"replan": False, "dispatch": "follow"}), 1)
    for _ in range(DAYS - 1):
        expected_kwh = live.now.plan.energy_kwh["store"][-1]
        for _ in range(24):
            live.step()
        assert live.now.window.batteries[0].initial_kwh == pytest.approx(expected_kwh, abs=200 / 16)


def test_workers_and_resuming_give_the_same_replications(island):
    scenario = island.replace(operation={"dispatch": "load-following"})
    whole = mgsim.run(scenario, 300, 1, workers=1)
    mgsim.run(scenario, 100, 1, output="parts.h5")
    resumed = mgsim.run(scenario, 300, 1, output="parts.h5", resume=True, workers=2)
    pd.testing.assert_frame_equal(whole.rows, resumed.rows)


def test_all_sizes_meet_the_same_days(island):
    larger = varied(island, {"renewable.wind.size_factor": 3})
    assert drawn_kw(larger, "wind") == pytest.approx(3 * drawn_kw(island, "wind"))
    assert np.array_equal(drawn_kw(larger, "load"), drawn_kw(island, "load"))


def test_studies_draw_days(island):
    comparison = mgsim.compare(island, dispatch=["follow", "load-following"], replications=20)
    assert [case.scenario.draw for case in comparison.results.values()] == ["days", "days"]
    sweep = mgsim.sweep(island, 20, 1, grid={"battery.store.size_factor": [1, 2]})
    first, second = (case.replay(5).measured_days for case in sweep.results)
    assert first == second != ()
    rule = island.replace(operation={"dispatch": "load-following"})
    assert mgsim.calibrate(rule, 0.9, replications=50, seed=1).scenario.chains_days


def test_outages_meet_the_measured_days(table):
    """The battery lasts for one hour if the load is below 100 kW."""
    scenario = mgsim.Scenario(
        period="history",
        loads=[mgsim.Load(name="load", history=with_own_forecast(table["load"]))],
        grid=mgsim.Grid(import_kw=500, import_price=0.1),
        batteries=[store(max_kwh=100, initial_kwh=100, charge_kw=200, discharge_kw=200)],
        **SHORT,
    )
    scenario = with_forecasts(scenario)
    survival = mgsim.survive(scenario, hours=1, start_step=0, replications=2000, seed=1)
    last_five_weeks = [scenario.dates[0] - timedelta(weeks=weeks) for weeks in range(5)]
    first_hours_kw = on_the_days(table["load"], last_five_weeks)[::24]
    assert 0 < (first_hours_kw < 100).mean() < 1
    assert survival.chance.estimate == pytest.approx((first_hours_kw < 100).mean(), abs=0.12)


class TestGrowth:
    TIMES = pd.date_range("2019-01-01", "2021-12-31 23:00", freq="h")

    def fitted(self, load_kw, sun_kw):
        return with_forecasts(
            mgsim.Scenario(
                period="history",
                days=365,
                loads=[{"name": "load", "history": with_own_forecast(load_kw)}],
                renewables=[{"name": "sun", "history": with_own_forecast(sun_kw)}],
            )
        )

    def series(self, by_year, seed):
        noise = np.random.default_rng(seed).uniform(0.5, 1.5, len(self.TIMES))
        return pd.Series(noise * self.TIMES.year.map(by_year).to_numpy(), self.TIMES)

    def test_all_years_are_drawn_on_at_the_level_of_the_last(self, caplog):
        load_kw = self.series({2019: 80, 2020: 100, 2021: 120}, 1)
        scenario = self.fitted(load_kw, self.series({2019: 40, 2020: 40, 2021: 20}, 2))
        assert drawn_kw(scenario, "load").mean() == pytest.approx(120, rel=0.01)
        assert drawn_kw(scenario, "sun").max() == pytest.approx(30, rel=0.01)
        past_days = uncertainty_of(scenario).past_days(1, np.arange(200))
        years = pd.to_datetime(list(scenario.past_dates)).year.to_numpy()[past_days]
        assert np.unique(years, return_counts=True)[1] / years.size == pytest.approx(
            1 / 3, abs=0.05
        )
        assert "sun: growth is taken out, to the level of the year to 2021-12-31" in caplog.text
        assert "-50.0 % in the year to 2020-12-31" in caplog.text

    def test_a_year_before_a_plant_was_built_is_left_out(self, caplog):
        load_kw = self.series({2019: 100, 2020: 100, 2021: 100}, 1)
        scenario = self.fitted(load_kw, self.series({2019: 0, 2020: 20, 2021: 20}, 2))
        assert scenario.past_dates[0] == date(2020, 1, 1)
        assert "sun: was under a tenth of its last year's size" in caplog.text


@pytest.fixture(scope="module")
def long():
    keys = {"generators": [unit(max_kw=150)], "operation": {"dispatch": "load-following"}}
    return sites.scenario_of(sites.site(208), period="history", **keys)


class TestTheDefault:
    def test_it_is_days_from_180_on(self, long, caplog):
        assert mgsim.run(long, 2, 1).scenario.draw == "days"
        assert "each replication is a chain of the history's own days" in caplog.text
        assert not mgsim.run(long.replace(days=179), 2, 1).scenario.chains_days

    def test_it_is_errors_if_something_asks_for_those(self, long):
        normal = long.with_sources(lambda source: source.replace(error={"distribution": "normal"}))
        assert not with_forecasts(normal).chains_days
        assert not with_forecasts(long.replace(draw="errors")).chains_days
        fitted = with_forecasts(long)
        assert not fitted.replace(stress={"sigma_factor": 2}).chains_days
        assert not varied(fitted, {"stress.sigma_factor": 2}).chains_days

    def test_a_case_under_stress_is_set_against_fitted_errors(self, long):
        fitted = with_forecasts(long)
        cases = {"usual": fitted, "stressed": fitted.replace(stress={"sigma_factor": 2})}
        comparison = mgsim.compare(cases, replications=2)
        assert [case.scenario.draw for case in comparison.results.values()] == ["errors"] * 2

    def test_a_results_own_scenario_can_be_put_under_stress(self, long):
        stored = mgsim.run(long, 2, 1).scenario
        assert mgsim.run(stored, 2, 1).scenario.draw == "days"
        assert mgsim.run(stored.replace(stress={"sigma_factor": 2}), 2, 1).scenario.draw == "errors"

    def test_a_campaign_with_errors_resumes_with_errors(self, long):
        mgsim.run(long.replace(draw="errors"), 2, 1, output="errors.h5")
        resumed = mgsim.run(long, 4, output="errors.h5", resume=True)
        pd.testing.assert_frame_equal(
            resumed.rows, mgsim.run(long.replace(draw="errors"), 4, 1).rows
        )

    def test_a_backtest_places_its_year_among_simulated_ones(self, long):
        """A unit that always runs loses the hours in which net demand is above its rating."""
        backtest = mgsim.backtest(long.replace(generators=[unit(max_kw=95, must_run=True)]))
        table = sites.site(208).iloc[28 * 24 :]
        placing = backtest.year.amounts["lole_h"]
        assert placing.measured == (table["load"] - table["wind"] > 95).sum()
        assert placing.p50 == pytest.approx(placing.measured, rel=0.2)
        assert backtest.to_dict()["year"]["simulated_years"] == 100
        assert "within the 5 to 95 % band" in Path(backtest.save_page("page.html")).read_text()
        assert mgsim.backtest(long, 20).year is None


def test_it_can_be_asked_for_after_the_fit(table):
    fitted = with_forecasts(sites.scenario_of(table, period="history", days=DAYS))
    assert with_forecasts(fitted.replace(draw="days")).chains_days
    assert varied(fitted, {"draw": "days"}).chains_days
    with pytest.raises(mgsim.InputError, match="needs the histories"):
        mgsim.run(fitted.without_histories().replace(draw="days"))


def test_what_needs_fitted_errors_refuses_a_stated_days(island):
    with pytest.raises(mgsim.InputError, match="draw: importance sampling needs fitted errors"):
        mgsim.run(island, 10, sampling="importance")
    with pytest.raises(mgsim.InputError, match=r"draw: \[stress\] changes fitted errors"):
        varied(island, {"stress.sigma_factor": 2})
    with pytest.raises(mgsim.InputError, match='draw: "days" needs period = "history"'):
        mgsim.load_scenario("thesis-robust", {"draw": "days"})
