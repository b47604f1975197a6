"""A batch whose replications differ gives, row for row, what each of them gives alone."""

import numpy as np
import pytest

import mgsim
from mgsim.inputs.scenario_file import varied
from mgsim.simulation import Simulation, plan_for
from mgsim.simulation.mixed import Member, begin_mixed, compatible
from mgsim.simulation.recorder import Recorder
from tests.microgrids import engine, grid, store, unit

HOURS = np.arange(24)
DAYS_AND_SIZES = [(0, 1.0, 1.0), (1, 1.0, 1.0), (1, 0.6, 2.0), (2, 1.3, 0.4), (0, 1.0, 0.0)]


class KeepsToItsPlan:
    def decide(self, now):
        return {
            "store": now.plan.power_kw["store"][now.step]
            + 0.01 * now.scenario.loads[0].forecast_kw[0]
        }


def site(day, units, stored, dispatch, *, more=(), **operation):
    """One of several days, with the units and the battery at some multiples of a usual size."""
    wave = 1 + 0.4 * np.sin(HOURS * np.pi / 12 + 2 * day)
    fleet = [
        unit("base", 0.25, 3 * units, 0.001 / units, 45 * units, min_kw=10 * units, min_up_h=2),
        unit("peak", 0.5, units, max_kw=20 * units, quick_start=True, min_down_h=2),
    ]
    fleet[0]["start_cost"] = {"hot": units, "extra": 2 * units, "cooling_h": 1}
    fleet[0]["initial_state_h"] = [3, None, -1][day]
    batteries = [store("store", 120 * stored, 70 * stored, 40 * stored, 0.9)]
    keys = {}
    if "ramps" in more:
        fleet[0] |= {"ramp_up_kw_per_h": 20 * units, "stop_kw": 30 * units}
    if "failures" in more:
        fleet[0]["outages"] = {"mttf_h": 30, "mttr_h": 3}
        fleet[1] |= {"start_failure": 0.3, "outages": {"mttr_h": 2}}
    if "second battery" in more:
        batteries.append(store("other", 30 * units, 10 * units, 20, converter={}))
    if "line" in more:
        prices = 0.3 + 0.4 * np.cos(HOURS + day)
        keys["grid"] = {"import_kw": 10 + 5 * day, "import_price": prices}
        keys["grid"]["imbalance_cost_per_kwh"] = 0.05
    if "tank" in more:
        fleet.append(engine("old", ((5, 3), (30, 9)), 0.3, tank="fuel"))
        keys["tanks"] = [{"name": "fuel", "capacity_l": 400, "initial_l": [400, 30, 80][day]}]
    wind = {"name": "wind", "forecast_kw": 25 * wave[::-1], "error": {"sigma_fraction": 0.4}}
    return grid(
        55 * wave,
        fleet,
        batteries,
        {"sigma_kw": 6 + 3 * day, "correlation": 0.8},
        dispatch,
        renewables=[wind],
        reserve={"sigmas": 1},
        days=2 if operation.get("replan") else 1,
        operation={"gap": 0.02, **operation},
        **keys,
    )


def members_of(scenarios):
    """Their numbers overlap, so some face the same chance."""
    return [
        Member(Simulation(scenario, plan_for(scenario), seed=3), np.arange(place, place + 6))
        for place, scenario in enumerate(scenarios)
    ]


def assert_same_as_alone(members):
    recorder = Recorder(members[0].simulation.scenario, 6 * len(members))
    together = begin_mixed(members, recorder).run()
    alone = [own.simulation.trace([number]) for own in members for number in own.numbers]
    assert together.rows["failed_steps"].any()
    for column, values in together.rows.items():
        expected = [results.rows[column][0] for results, _ in alone]
        assert values == pytest.approx(expected, rel=1e-9, abs=1e-7), column
    power_kw = np.concatenate([traces.power_kw for _, traces in alone])
    assert recorder.traces.power_kw == pytest.approx(power_kw, abs=1e-7)
    assert (recorder.traces.cause == np.concatenate([traces.cause for _, traces in alone])).all()
    assert (together.failures == sum(results.failures for results, _ in alone)).all()


@pytest.mark.parametrize(
    "dispatch", ["follow", "lookahead", "load-following", "cycle-charging", KeepsToItsPlan]
)
def test_mixed_days_plans_and_sizes(dispatch):
    planning = {"replan": True, "scheduler": "dynamic"}
    members = members_of(site(*own, dispatch, **planning) for own in DAYS_AND_SIZES)
    assert len(compatible(members)) == 1
    assert_same_as_alone(members)


@pytest.mark.parametrize("dispatch", ["follow", "lookahead", "cycle-charging"])
@pytest.mark.parametrize("more", [("ramps", "second battery"), ("failures", "line"), ("tank",)])
def test_with_every_kind_of_equipment(dispatch, more):
    members = members_of(site(*own, dispatch, more=more) for own in DAYS_AND_SIZES[:4])
    assert len(compatible(members)) == 1
    assert_same_as_alone(members)


@pytest.mark.parametrize(
    "change",
    [
        {"battery.store.charge_efficiency": 0.5},
        {"generator.base.min_up_h": 5},
        {"generator.base.ramp_up_kw_per_h": 5},
        {"renewable.wind.curtailable": False},
        {"load.load.critical_fraction": 0.5},
        {"operation.rule.start_below": 0.7},
        {"reserve.n_minus_1": True},
        {"days": 2},
    ],
)
def test_what_a_batch_cannot_vary_keeps_members_apart(change):
    usual = site(0, 1, 1, "load-following")
    assert len(compatible(members_of([usual, varied(usual, change), usual]))) == 2


def test_a_controller_with_tables_for_one_day_gets_a_batch_for_each():
    members = members_of(site(day, 1, 1, "adaptive") for day in range(3))
    assert list(map(len, compatible(members))) == [1, 1, 1]


def test_a_replication_is_shown_its_own_plan():
    class Honest:
        """Its plan must begin within rounding of its own energy."""

        def decide(self, now):
            apart_kwh = abs(now.window.batteries[0].initial_kwh - now.energy_kwh["store"])
            assert now.step or apart_kwh <= 120 / 8 / 2
            return {}

    scenario = site(0, 1, 1, Honest, replan=True, scheduler="dynamic")
    results = mgsim.run(scenario, 30, 1, all_traces=True, workers=1)
    at_midnight_kwh = results.first_traces().energy_kwh[:, 23, 0]
    assert np.ptp(at_midnight_kwh) > 120 / 4
