"""The cost of a project's life, and its reliability year by year."""

import numpy as np
import pytest

import mgsim
from mgsim.model.project_years import in_year, simulated_years
from mgsim.report.comparing import comparison_answer
from mgsim.studies.evaluation import Case, Effort, evaluate
from tests.economics.ouessant import ouessant

RATE = 0.05
PRICE = 0.3
YEAR_H = 8760


def town(capital=None, *, error=None, max_kw=130, economics=None, **keys):
    """A flat 100 kW, from one diesel that always runs."""
    diesel = {"name": "diesel", "max_kw": max_kw, "fuel_cost": {"linear": PRICE}}
    return mgsim.Scenario(
        loads=[{"name": "town", "forecast_kw": 100, "error": error}],
        generators=[diesel | {"must_run": True, "capital": capital}],
        economics={"years": 20, "discount_rate": RATE, **(economics or {})},
        **{"operation": {"dispatch": "load-following"}, **keys},
    )


def run(scenario, size=2, seed=1):
    return mgsim.run(scenario, size, seed, workers=1)


def worth(*years):
    return sum((1 + RATE) ** -year for year in years)


ANNUITY = worth(*range(1, 21))
RUNNING = PRICE * 100 * YEAR_H * ANNUITY


@pytest.mark.parametrize(
    ("sizes", "npc"),
    [
        ((1800, 5000, 3000), 28_551_225.81),
        pytest.param((1600, 6000, 5000), 27_076_837.52, marks=pytest.mark.thorough),
        ((1200, 6000, 4000), 25_599_914.95),
    ],
)
def test_it_matches_microgrids_py(data, sizes, npc):
    [outcome] = evaluate([Case(ouessant(data, *sizes))], Effort(1, 1, 1))
    metrics = outcome.metrics["estimate"]
    assert metrics["npc"] == pytest.approx(npc, rel=1e-6)
    if sizes[0] == 1800:
        assert metrics["lcoe"] == pytest.approx(0.299009, abs=1e-6)
        assert metrics["renewable_fraction"] == pytest.approx(0.388134, abs=1e-6)


@pytest.mark.parametrize(
    ("capital", "prices"),
    [
        ({}, 1),
        ({"life_years": 20}, 1),
        ({"life_years": 8}, 1 + worth(8, 16) - worth(20) / 2),
        ({"life_years": 25, "upkeep_fraction": 0.02}, 1 + 0.02 * ANNUITY - worth(20) / 5),
        ({"life_h": 7.5 * YEAR_H, "life_years": 30}, 1 + worth(7.5, 15) - worth(20) / 3),
        ({"life_h": 30 * YEAR_H, "life_years": 10}, 1 + worth(10)),
        ({"life_years": 15, "age_years": 4}, worth(11) - worth(20) * 6 / 15),
        ({"life_years": 10, "age_years": 12}, 1 + worth(10)),
        ({"life_h": 12 * YEAR_H, "age_years": 4}, worth(8)),
        ({"age_years": 0}, 0),
        ({"life_years": 30, "age_years": 2}, 0),
    ],
)
def test_capital_is_paid_as_its_closed_form_says(capital, prices):
    metrics = run(town({"per_kw": 400, "fixed": 1000, **capital})).metrics["estimate"]
    npc = RUNNING + prices * (400 * 130 + 1000)
    assert metrics["npc"] == pytest.approx(npc, rel=1e-9)
    assert metrics["lcoe"] == pytest.approx(npc / (100 * YEAR_H * ANNUITY), rel=1e-9)


def test_a_batterys_cycles_end_its_life():
    """One full cycle a day uses up 1,825 cycles in five years."""
    capital = {"per_kwh": 300, "per_kw": 100, "life_years": 15}
    battery = {"name": "battery", "max_kwh": 120, "initial_kwh": 0, "capital": capital}
    battery |= {"charge_kw": 10, "discharge_kw": 10, "cycle_life": {"cycles": 5 * 365}}
    sun = {"name": "sun", "forecast_kw": [110] * 12 + [0] * 12}
    operation = {"dispatch": "load-following", "rule": {"start_below": 0}}
    life = run(town(batteries=[battery], renewables=[sun], operation=operation)).lifetime
    values = life.present_values()["battery"]
    assert values["capital"] == 300 * 120 + 100 * 10
    assert values["replacement"] == pytest.approx(values["capital"] * worth(5, 10, 15), rel=1e-6)


@pytest.mark.parametrize("dispatch", ["load-following", "follow"])
def test_growth_acts_on_the_operation_and_tells_when_the_guarantee_is_lost(dispatch):
    """130 kW serve a demand that grows by 3 % until year 9, since 1.03⁹ is 1.305."""
    growth = {"demand_growth": 0.03, "price_growth": 0.01, "years": 12}
    results = run(town(economics=growth, operation={"dispatch": dispatch}))
    years = np.arange(1, 13)
    served_kwh = YEAR_H * np.minimum(100 * 1.03 ** (years - 1), 130)
    npc = (PRICE * served_kwh * 1.01 ** (years - 1) / 1.05**years).sum()
    assert results.intervals["npc"].estimate == pytest.approx(npc, rel=1e-6)
    assert results.intervals["lcoe"].estimate == pytest.approx(
        npc / (served_kwh / 1.05**years).sum(), rel=1e-6
    )
    assert results.to_dict()["lifetime"]["target_lost_in_year"] == 10


def test_equipment_fades_until_it_is_replaced():
    capital = {"per_kwh": 1, "life_years": 10, "age_years": 4}
    battery = {"name": "battery", "max_kwh": 100, "charge_kw": 50, "discharge_kw": 50}
    battery |= {"fade_per_year": 0.02, "capital": capital}
    sun = {"name": "sun", "forecast_kw": 10, "fade_per_year": 0.01}
    scenario = town(batteries=[battery], renewables=[sun], error={"sigma_kw": 1}, days=8)
    assert simulated_years(scenario) == [1, 4, 6, 7, 10, 13, 16, 17, 20]
    for year, faded_years in {1: 0, 6: 5, 7: 0, 16: 9, 17: 0}.items():
        then = in_year(scenario, year)
        assert then.batteries[0].max_kwh == pytest.approx(100 * 0.98**faded_years)
        assert then.batteries[0].discharge_kw == 50
        assert then.renewables[0].forecast_kw == pytest.approx(10 * 0.99 ** (year - 1))


def test_interpolated_years_are_close_to_simulated_ones():
    def life(every_years):
        economics = {"demand_growth": 0.02, "simulate_every_years": every_years}
        capital = {"per_kw": 400, "life_h": 30_000}
        scenario = town(capital, error={"sigma_kw": 8}, max_kw=150, economics=economics)
        return run(scenario, 1000).lifetime

    few, every = life(4), life(1)
    assert len(few.simulated) == 6
    assert few.cash_flow.npc == pytest.approx(every.cash_flow.npc, rel=1e-3)
    assert abs(few.target_lost_in - every.target_lost_in) <= 1


def test_the_interval_of_the_cost_is_that_of_its_closed_form():
    """A day's energy has a σ of 5 √24 kWh."""
    size = 4000
    estimate, low, high = run(town(error={"sigma_kw": 5}), size).intervals["npc"]
    margin = 1.96 * PRICE * 365 * ANNUITY * 5 * np.sqrt(24 / size)
    assert (high - low) / 2 == pytest.approx(margin, rel=0.05)
    assert estimate == pytest.approx(RUNNING, abs=2 * margin)


def test_later_years_are_resumed_replayed_and_shown(tmp_path):
    scenario = town({"per_kw": 400}, error={"sigma_kw": 8}, economics={"demand_growth": 0.02})
    mgsim.run(scenario, 20, 1, output=tmp_path / "a.h5", workers=1)
    resumed = mgsim.run(scenario, 400, output=tmp_path / "a.h5", workers=1, resume=True)
    assert resumed.rows.equals(run(scenario, 400).rows)
    assert resumed.replay(399).row["year_20_cost"] == resumed.rows["year_20_cost"][399]
    page = resumed.save_page(tmp_path / "a.html").read_text()
    for part in ("the guarantee is lost in year", "The cash flow", "scales 1 day to 365"):
        assert part in page


def test_a_comparison_goes_by_the_lifetime_cost():
    cheap = town({"fixed": 1000}, error={"sigma_kw": 5})
    frugal = cheap.generators[0].replace(fuel_cost={"linear": 0.29}, capital={"fixed": 500_000})
    compared = mgsim.compare({"cheap": cheap, "dear": cheap.replace(generators=[frugal])}, 500, 1)
    found = compared.differences.loc["dear", "npc"]
    assert found.low < 499_000 - RUNNING / 30 < found.high < found.low + 500
    assert "cheap cost least over its life" in comparison_answer(compared)[1]


def test_a_capped_plant_and_a_device_are_priced_by_their_own_ratings():
    pv = {"rated_kw": 100, "irradiance_w_m2": 500}
    plant = mgsim.Renewable(name="pv", pv=pv, rated_kw=70, capital={"per_kw": 10})
    device = mgsim.OwnDevice(name="cell", model="a:B", rated_kw=10, capital={"per_kw": 10})
    assert plant.scaled(2).purchase_price(town()) == 2000
    assert device.scaled(2).purchase_price(town()) == 200


def test_a_charge_that_comes_free_is_named():
    battery = {"name": "battery", "max_kwh": 1200, "charge_kw": 50, "discharge_kw": 50}
    assert "50 % of its demand" in " ".join(run(town(batteries=[battery])).caveats)


def test_capital_without_economics_is_not_ignored_silently(caplog):
    results = run(town({"per_kw": 400}).replace(economics=None))
    assert "npc" not in results.intervals
    assert "no effect without [economics]" in caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"generator.dg.capital": {"per_kw": -1}}, "capital.per_kw"),
        ({"generator.dg.capital": {"per_kw": 1, "life_h": 0}}, "capital.life_h"),
        ({"generator.dg.capital": {"per_kwh": 1}}, "capital.per_kwh: does not apply"),
        ({"generator.dg.capital": {"life_years": 9}}, "needs a price"),
        ({"renewable.sun.capital": {"per_kw": 1}}, "needs rated_kw"),
        ({"renewable.sun.capital": {"fixed": 1, "life_h": 9}}, "only a generator"),
        ({"renewable.sun.fade_per_year": 2}, "write 0.02"),
        ({"economics.discount_rate": 5}, "economics.discount_rate.*write 0.05"),
        ({"economics": {"years": 100, "demand_growth": 0.3}}, "demand_growth: would multiply"),
        ({"economics.years": 0}, "economics.years"),
    ],
)
def test_impossible_values_are_refused_by_their_key(tmp_path, keys, message):
    path = tmp_path / "site.toml"
    path.write_text(
        'load = [{ name = "town", forecast_kw = 5 }]\n'
        'renewable = [{ name = "sun", forecast_kw = 1 }]\n'
        'generator = [{ name = "dg", max_kw = 9 }]\n'
    )
    with pytest.raises(mgsim.InputError, match=message):
        mgsim.load_scenario(path, keys)
