from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.control import lookahead
from mgsim.inputs.scenario_file import varied
from mgsim.simulation import Simulation
from tests import sites
from tests.microgrids import NO_RESERVE, planned, store, unit


@pytest.fixture
def file():
    return sites.write_scenario(32)


def test_a_walk_through_the_history_fails_as_often_as_its_known_law_says():
    table = sites.site(120)
    keys = {"generators": [unit(max_kw=90, must_run=True)], "reserve": NO_RESERVE}
    results = mgsim.run(sites.scenario_of(table, period="history", days=40, **keys), 300, 1)

    load, wind = sites.scores(50_000, 2)[:, None]
    forecast_kw = table["wind_forecast"].to_numpy()[-40 * 24 :: 24, None]
    net_kw = [100 + kw * load - sites.wind_kw(forecast_kw, wind) for kw in (2, 6)]
    chances = (np.array(net_kw) > 90).mean(axis=(0, 2))
    assert results.metrics.loc["lole_h", "estimate"] == pytest.approx(24 * chances.sum(), rel=0.15)
    daily = 1 - results.steps["reliability"].to_numpy().reshape(40, 24).mean(axis=1)
    assert daily == pytest.approx(chances, abs=0.15)

    assert list(results.months.index) == ["2021-03", "2021-04", "2021-05"]
    april = 1 - chances[7:37].mean()
    assert results.months.loc["2021-04"].mean() == pytest.approx(april, abs=0.02)
    assert chances[(pd.Timestamp(results.spells.iloc[0, 0]) - table.index[-960]).days] > 0.3


def test_json_and_page_name_the_days(cli, file):
    outcome = cli("run", file, "-n", 50, "-o", "year.h5", "--json")
    assert [outcome[key] for key in ("days", "first_day", "last_day", "pool")] == [
        *(4, "2021-02-01", "2021-02-04", "hour-of-day")
    ]
    assert "month and hour" in Path("year.html").read_text()
    next_day = cli("run", file, "-n", 50, "--set", "period=next-day", "--no-page").stdout
    assert "speaks for 2021-02-05 alone" in next_day


def test_workers_resuming_and_replay_give_the_same_replications(file):
    whole = mgsim.run(file, 600, 1, workers=1)
    mgsim.run(file, 200, 1, output="parts.h5")
    resumed = mgsim.run(file, 600, 1, output="parts.h5", resume=True, workers=2)
    pd.testing.assert_frame_equal(whole.rows, resumed.rows)
    assert whole.guarantee == resumed.guarantee
    Path("site.csv").unlink()
    assert mgsim.open_results("parts.h5").replay(599).cost == pytest.approx(whole.rows["cost"][599])


def test_each_days_tables_are_built_once(file, monkeypatch):
    built, build = [], lookahead.storage_rules
    monkeypatch.setattr(lookahead, "storage_rules", lambda o: built.append(o) or build(o))
    scenario = mgsim.load_scenario(file)
    simulation = Simulation(scenario, planned(scenario), 1)
    for first in range(3):
        simulation.run(np.arange(first, first + 5))
    assert len(built) == scenario.days == 4


def test_no_plan_knows_a_later_measurement():
    table = sites.site(32)
    changed = table.copy()
    changed.loc["2021-02-03":] *= 0.8
    parts = {"generators": [unit(quadratic=0.01)], "batteries": [store()]}
    usual, other = (
        mgsim.schedule(sites.scenario_of(t, period="history", reserve=NO_RESERVE, **parts))
        for t in (table, changed)
    )
    assert usual.power_kw["unit"][:48] == pytest.approx(other.power_kw["unit"][:48])
    assert usual.power_kw["unit"][48] != pytest.approx(other.power_kw["unit"][48])


def test_studies_walk_through_it_too(cli, file):
    table = mgsim.sweep(file, 200, seed=1, grid={"generator.unit.max_kw": [60, 200]}).table
    assert table["lole_h"].iloc[0] > 1 > table["lole_h"].iloc[1]
    pair = mgsim.compare(file, 200, seed=1, dispatch=["follow", "hindsight"])
    assert pair.differences.loc["hindsight"].loc["eens_kwh", "difference"] <= 0
    more = ["--set", "generator.unit.max_kw=200", "--target", 0.99]
    assert cli("calibrate", file, "-n", 1000, *more, "--json")["reached"]


def test_new_writes_such_a_scenario_with_wind_and_sun(cli):
    sites.site(30).to_csv("site.csv")
    cli("new", "--history", "site.csv", "--column", "load", "--wind", "wind", "--solar", "sun")
    scenario = mgsim.load_scenario("scenario.toml")
    assert (scenario.period, scenario.days) == ("history", 2)
    assert [source.error.distribution for source in scenario.sources] == ["conditional"] * 3
    assert scenario.renewables[0].rated_kw == 100


def test_it_needs_a_history():
    with pytest.raises(mgsim.InputError, match="needs a load or renewable with a history"):
        mgsim.load_scenario("thesis-robust", {"period": "history"})


def test_a_tariff_may_cover_the_whole_history(file):
    line = {"grid.import_kw": 30, "grid.import_price": np.arange(96.0).tolist()}
    assert mgsim.load_scenario(file, line).day(3).trade_prices()[0][0] == 72
    with pytest.raises(mgsim.InputError, match="import_price: has 30 values"):
        mgsim.load_scenario(file, line | {"grid.import_price": [1] * 30})


@pytest.mark.parametrize("period", ["history", "next-day"])
@pytest.mark.parametrize(
    "keys", [{"load.load.error.distribution": "normal"}, {"renewable.wind.rated_kw": 20}]
)
def test_a_loaded_scenario_is_fitted_again_when_a_key_calls_for_it(file, period, keys):
    changed = varied(mgsim.load_scenario(file, {"period": period}), keys)
    expected = mgsim.load_scenario(file, {"period": period, **keys})
    assert [s.error for s in changed.sources] == [s.error for s in expected.sources]
