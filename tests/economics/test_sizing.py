"""The cheapest design that meets the target."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.inputs.scenario_text import save_scenario
from mgsim.simulation import Simulation
from mgsim.simulation.side_by_side import Family, run_side_by_side
from mgsim.studies.sizing.designs import Designs
from mgsim.studies.sizing.ranges import SizeRange
from tests import sites
from tests.economics.ouessant import ouessant

SUN_KW = (60 * np.sin(np.pi * (np.arange(24) - 6) / 12).clip(0)).round(1).tolist()
DIESEL = {
    "name": "diesel",
    "max_kw": 60,
    "min_kw": 6,
    "fuel_cost": {"fixed": 2, "linear": 0.25, "quadratic": 0.001},
    "capital": {"per_kw": 500, "life_h": 20_000},
}
BATTERY = {"name": "battery", "max_kwh": 100, "charge_kw": 40, "discharge_kw": 40}
BATTERY |= {"initial_kwh": 20, "capital": {"per_kwh": 300, "life_years": 12}}


def village(**keys):
    sun = {"name": "sun", "forecast_kw": SUN_KW, "rated_kw": 60, "capital": {"per_kw": 900}}
    usual = {
        "days": 2,
        "loads": [{"name": "village", "forecast_kw": 40, "error": {"sigma_kw": 5}}],
        "renewables": [sun | {"error": {"sigma_fraction": 0.2}}],
        "generators": [DIESEL],
        "batteries": [BATTERY],
        "operation": {"dispatch": "load-following"},
        "economics": {},
    }
    return mgsim.Scenario(**usual | keys)


def size(scenario, ranges, years=50, **keys):
    return mgsim.size(scenario, ranges, years, 1, workers=1, **keys)


@pytest.fixture(scope="module")
def island():
    equipment = {"generators": [DIESEL | {"max_kw": 120}], "batteries": [BATTERY], "economics": {}}
    operation = {"dispatch": "load-following"}
    keys = {"period": "history", "draw": "days", "days": 7, "operation": operation}
    scenario = with_forecasts(sites.scenario_of(sites.site(70), **keys, **equipment))
    priced = [plant.replace(capital={"per_kw": 900}) for plant in scenario.renewables]
    return scenario.replace(renewables=priced)


@pytest.mark.parametrize("dispatch", ["load-following", "cycle-charging"])
def test_designs_side_by_side_give_what_each_gives_alone(island, dispatch):
    standby = {"name": "standby", "max_kw": 30, "quick_start": True, "start_failure": 0.2}
    standby |= {"fuel_cost": {"linear": 0.3, "quadratic": 0.002}}
    failing = island.generators[0].replace(outages={"mttf_h": 50, "mttr_h": 3})
    scenario = island.replace(
        generators=[failing, standby],
        grid={"import_kw": 10, "import_price": [0.1] * 12 + [0.4] * 12},
        operation={"dispatch": dispatch},
    )
    made = Designs(
        scenario, {name: SizeRange.of(name, [1]) for name in ("wind", "diesel", "battery")}
    )
    designs = [made.as_simulated(sizes) for sizes in product([40, 100], [50, 90], [0, 300])]
    families = [Family(own, Simulation(own[0], None, 1)) for own in (designs[:4], designs[4:])]
    numbers = np.arange(12)
    together = run_side_by_side(families, numbers)
    for place, design in enumerate(designs):
        alone = Simulation(design, None, 1).run(numbers).rows
        for column in alone.keys() - {"shed_events"}:
            assert together[column][place] == pytest.approx(alone[column], rel=1e-9, abs=1e-9)


def test_on_a_grid_it_finds_what_brute_force_finds():
    growth = {"years": 9, "demand_growth": 0.02, "simulate_every_years": 8}
    scenario = village(economics=growth)
    ranges = {"diesel": [50, 60, 70], "battery": [0, 150], "sun": [0, 90]}
    meeting = {}
    for diesel_kw, battery_kwh, sun_kw in product(*ranges.values()):
        design = scenario.replace(
            generators=[scenario.generators[0].scaled(diesel_kw / 60)],
            batteries=[scenario.batteries[0].scaled(battery_kwh / 100)],
            renewables=[scenario.renewables[0].scaled(sun_kw / 60)],
        )
        results = mgsim.run(design, 50, 1, workers=1)
        if (results.rows[["failed_steps", "year_9_failed_steps"]] == 0).mean().min() >= 0.9:
            meeting[diesel_kw, battery_kwh, sun_kw] = results.intervals["npc"].estimate
    found = size(scenario, ranges)
    assert 0 < len(meeting) < 12
    met = {tuple(own.sizes.values()): own.npc for own in found.designs if own.meets}
    assert met == pytest.approx(meeting, rel=1e-9)
    assert tuple(found.best.sizes.values()) == min(meeting, key=meeting.get)


def test_it_finds_the_design_of_microgrids_py(data):
    ranges = {"diesel": "1200:1800:200", "battery": "0:12000:2000", "pv": "4000,5000"}
    found = size(ouessant(data), ranges)
    assert found.best.sizes == {"diesel": 1600, "battery": 6000, "pv": 5000}
    assert found.best.metrics.loc["npc", "estimate"] == pytest.approx(27_076_837.52, rel=1e-6)
    assert found.frontier[0].sizes == {"diesel": 1200, "battery": 6000, "pv": 4000}
    assert found.at_edge == {"pv": "high"}


def test_an_open_range_finds_the_closed_form():
    """Nine periods in ten pass if the diesel covers the quantile 0.9^(1/48) of the demand."""
    scenario = village(renewables=[], batteries=[], generators=[DIESEL | {"must_run": True}])
    found = size(scenario, {"diesel": (40, 80)}, 4000)
    needed_kw = 40 + 5 * stats.norm.ppf(0.9 ** (1 / 48))
    assert found.best.sizes["diesel"] == pytest.approx(needed_kw, abs=0.4)
    safer = found.cheapest_to_reach(found.next_nine)
    assert safer.npc >= found.best.searched.npc


def test_open_ranges_come_close_to_a_fine_grid():
    searched = size(village(), {"diesel": "20:84", "battery": "0:400"})
    fine = size(village(), {"diesel": "20:84:2", "battery": "0:400:10"})
    assert searched.best.searched.npc <= 1.005 * fine.best.searched.npc
    assert len(searched.designs) < len(fine.designs) / 3


def test_a_plant_of_no_size_meets_the_same_years_and_the_measured_one(island):
    wind = island.renewables[0]
    found = size(island, {wind.name: [0, 1e-6], "diesel": [105]}, 20)
    without, trace = found.designs
    assert without.npc_samples == pytest.approx(trace.npc_samples, rel=1e-4)
    assert 0 < without.measured_reliability == trace.measured_reliability < 1


def test_the_measured_year_is_the_historys_own(island):
    alone = island.replace(
        renewables=[],
        batteries=[],
        generators=[DIESEL | {"must_run": True, "min_kw": 0}],
        loads=[island.loads[0].apart_from([plant.name for plant in island.renewables])],
    )
    demand_kw = alone.loads[0].history.measured_kw[-7 * 24 :]
    limit_kw = round(float(np.quantile(demand_kw, 0.8)), 3)
    (design,) = size(alone, {"diesel": [limit_kw]}, 5).designs
    assert design.measured_reliability == pytest.approx(np.mean(demand_kw <= limit_kw))


def test_the_rules_make_the_short_list_for_another_controller():
    scenario = village(days=1, operation={"dispatch": "follow", "scheduler": "dynamic"})
    found = size(scenario, {"diesel": "30:80:10", "battery": [0, 100]}, 200)
    assert 3 <= len(found.short_list) < len(found.designs)
    assert found.best.searched is min((d for d in found.short_list if d.meets), key=lambda d: d.npc)
    assert found.best.outcome.schedule is not None
    assert "short list" in " ".join(found.caveats)


def test_the_command_writes_the_best_and_resumes(cli, tmp_path):
    path = save_scenario(village(), tmp_path / "village.toml")
    command = ["size", path, "--range", "diesel=40,70", "--range", "sun=0:60:60", "--workers", 1]
    first = cli(*command, "-n", 40, "-o", "best.toml", "--json")
    assert {"sizes", "npc", "step_reliability", "meets"} <= first["designs"][0].keys()
    best = mgsim.load_scenario("best.toml")
    assert best.generators[0].max_kw == pytest.approx(first["best"]["sizes"]["diesel"])
    assert first["best"]["metrics"]["npc"]["low"] < first["best"]["metrics"]["npc"]["high"]

    damaged, _ = next(tmp_path.rglob("*.cases")).glob("*.rows")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert cli(*command, "--resume", "--json") == first
    refused = cli(*command, "--resume", "--seed", first["seed"] + 1, status=2)
    assert "another seed" in refused.output


def test_if_nothing_meets_the_target_it_names_the_nearest(cli, tmp_path):
    path = save_scenario(village(), tmp_path / "village.toml")
    found = cli("size", path, "--range", "diesel=20,30", "-n", 20, "--json", status=1)
    assert found["best"] is None
    assert found["nearest"]["sizes"] == {"diesel": 30}
    assert "The nearest has diesel 30 kW" in found["sentences"][1]


@pytest.mark.parametrize(
    ("ranges", "keys", "message"),
    [
        ({"disel": "1:2"}, {}, "range disel: .*diesel"),
        ({"diesel": "9:2"}, {}, "above its end"),
        ({"diesel": "-1,2"}, {}, "sizes from 0"),
        ({"diesel": "big"}, {}, "must be LOW:HIGH"),
        ({"diesel": "0:1e9:0.001"}, {}, "too many sizes"),
        ({"diesel": "0:900:1", "battery": "0:900:1"}, {}, "811,801 designs"),
        ({}, {}, "name at least one"),
        ({"diesel": "1:2"}, {"economics": None}, "add \\[economics\\]"),
        ({"diesel": "1:2"}, {"generators": [DIESEL | {"capital": None}]}, "diesel.capital"),
    ],
)
def test_bad_ranges_are_refused(ranges, keys, message):
    with pytest.raises(mgsim.InputError, match=message):
        size(village(**keys), ranges)
