"""Plans that are made every few hours, from what has been seen."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import mgsim
from mgsim.forecast import with_forecasts
from mgsim.model import Window
from mgsim.simulation import Simulation, plan_for, settled
from mgsim.uncertainty import NetDemand, uncertainty_of
from mgsim.uncertainty.conditioning import Conditioning
from mgsim.uncertainty.reserve import reserve_required
from tests import sites
from tests.microgrids import store, unit

RHO, SIGMA_KW = 0.9, 5.0


def town(error=None, *, days=1, **operation):
    error = {"sigma_kw": SIGMA_KW, "correlation": RHO} | (error or {})
    return mgsim.Scenario(
        days=days,
        loads=[{"name": "town", "forecast_kw": 50, "error": error}],
        generators=[
            unit(name="base", max_kw=60, min_kw=10, fuel_cost={"fixed": 2, "linear": 0.2}),
            unit(name="peak", max_kw=40, min_up_h=6, fuel_cost={"fixed": 3, "linear": 0.4}),
        ],
        batteries=[store(max_kwh=20, initial_kwh=10, charge_kw=10, discharge_kw=10)],
        operation={"replan_every_h": 4, **operation},
    )


@pytest.fixture(scope="module")
def site():
    equipment = {
        "generators": [unit(max_kw=130, min_kw=20, fuel_cost={"fixed": 5, "linear": 0.3})],
        "batteries": [store(max_kwh=200, initial_kwh=100, charge_kw=50, discharge_kw=50)],
        "operation": {"replan_every_h": 6},
    }
    return with_forecasts(sites.scenario_of(sites.site(70), period="history", days=2, **equipment))


def seen_until(live, step):
    return [live.step().demand_kw for _ in range(step - len(live.log))]


@pytest.mark.parametrize("step", [4, 20, 24])
def test_a_persistent_error_fades_and_narrows_as_its_closed_form_says(step):
    live = mgsim.live(town(days=2, dynamic={"replan_levels": "exact"}), seed=1)
    error_kw = seen_until(live, step)[-1] - 50
    net = NetDemand(live.now.window)
    carried = RHO ** np.arange(1, 5)
    ahead = slice(step % 24, step % 24 + 4)
    assert live.now.step == step % 24
    assert net.expected_kw[ahead] == pytest.approx(50 + carried * error_kw, abs=0.01)
    assert net.sigma_kw[ahead] == pytest.approx(SIGMA_KW * np.sqrt(1 - carried**2), rel=1e-3)


def test_independent_errors_tell_nothing():
    live = mgsim.live(town({"correlation": 0.0}), seed=1)
    seen_until(live, 8)
    net = NetDemand(live.now.window)
    assert net.expected_kw == pytest.approx(50)
    assert net.sigma_kw == pytest.approx(SIGMA_KW)


def test_a_plan_knows_nothing_of_its_own_first_step():
    plans = []
    for next_kw in (30, 70):
        live = mgsim.live(town(), seed=1)
        seen_until(live, 4)
        live.step(source_kw={"town": next_kw})
        plans.append(live.now.plan.power_kw["base"].tolist())
    assert plans[0] == plans[1]


@pytest.mark.parametrize("rounded", [True, False])
@pytest.mark.parametrize("kind", ["fitted", "student-t", "matrix"])
def test_the_conditioned_quantiles_hold_their_share_of_the_draws(site, kind, rounded):
    """Each replication's own 10 and 90 % quantiles, two steps after the plan."""
    steps = np.arange(24)
    matrix = 0.5 + 0.5 * 0.7 ** np.abs(steps[:, None] - steps)
    scenario = {
        "fitted": site,
        "student-t": town({"distribution": "student-t", "dof": 4}),
        "matrix": town({"correlation": matrix}),
    }[kind]
    size = 4000 if rounded else 500
    uncertainty = uncertainty_of(scenario)
    drawn = {name: next(days) for name, days in uncertainty.draw(1, np.arange(size)).items()}
    whole = uncertainty.window(0, 24, 24)
    seen = {name: power_kw[:12] for name, power_kw in drawn.items()}
    source = scenario.sources[-1].name
    below = np.zeros(2)
    widths_kw = []
    for finding in Conditioning(whole, 12, 4).findings(seen, size, rounded=rounded):
        profile = NetDemand(finding.window()).profiles[source]
        ends_kw = profile.quantiles_kw(special.ndtri([0.1, 0.9]))[1]
        below += (drawn[source][13, finding.places, None] < ends_kw).sum(axis=0)
        widths_kw += [np.ptp(ends_kw)] * len(finding.places)
    assert below / size == pytest.approx([0.1, 0.9], abs=3.5 * np.sqrt(0.09 / size))
    assert np.mean(widths_kw) < 0.9 * np.ptp(np.quantile(drawn[source][13], [0.1, 0.9]))


def test_the_rating_or_a_calm_counts_as_the_mean_score_beyond_it():
    """Half of all scores give no power, and their mean is −√(2/π)."""
    wind = {"name": "wind", "forecast_kw": 0, "error": {"sigma_kw": 10, "correlation": 0.5}}
    scenario = mgsim.Scenario(loads=[{"name": "town", "forecast_kw": 5}], renewables=[wind])
    seen = {"town": np.full((1, 1), 5.0), "wind": np.zeros((1, 1))}
    (finding,) = Conditioning(Window.of(scenario), 1, 4).findings(seen, 1, rounded=False)
    centre_kw = NetDemand(finding.window()).profiles["wind"].centre_kw[0]
    assert centre_kw == pytest.approx(-10 * 0.5 * np.sqrt(2 / np.pi), rel=1e-3)


def test_minimum_times_that_are_under_way_are_kept():
    scenario = settled(town(days=3, replan_every_h=2))
    _, traces = Simulation(scenario, plan_for(scenario), 1).trace(range(30))
    lengths = []
    for on in traces.states["commitment"][:, :, 1].astype(int):
        edges = np.flatnonzero(np.diff(on, prepend=0))
        lengths += (edges[1::2] - edges[: len(edges) // 2 * 2 : 2]).tolist()
    assert min(lengths) == 6
    live = mgsim.live(scenario, 1)
    while not live.done:
        now = live.now
        assert now.plan.commitment["peak"][now.step] == now.on["peak"]
        live.step()


@pytest.mark.parametrize("draw", ["errors", "days"])
@pytest.mark.parametrize("dispatch", ["follow", "lookahead", "hindsight"])
def test_a_replication_is_the_same_alone_and_in_a_batch(site, draw, dispatch):
    operation = site.operation.replace(dispatch=dispatch)
    scenario = settled(with_forecasts(site.replace(draw=draw, operation=operation)))
    plan = plan_for(scenario)
    batch = Simulation(scenario, plan, 1).run(range(4)).rows
    alone = Simulation(scenario, plan, 1).run([3]).rows
    assert {name: rows[3] for name, rows in batch.items()} == pytest.approx(
        {name: rows[0] for name, rows in alone.items()}
    )


def test_a_campaign_resumes_and_replays():
    whole = mgsim.run(town(), 200, 1, workers=1)
    mgsim.run(town(), 80, 1, output="parts.h5")
    resumed = mgsim.run(town(), 200, 1, output="parts.h5", resume=True, workers=2)
    pd.testing.assert_frame_equal(whole.rows, resumed.rows)
    assert resumed.replay(199).cost == pytest.approx(whole.rows["cost"][199])
    assert resumed.to_dict()["replan"]


def test_a_backtest_uses_no_later_measurement(site):
    def operated(table):
        keys = site.model_dump(include={"generators", "batteries"}, exclude_unset=True)
        scenario = sites.scenario_of(table, operation={"replan_every_h": 6}, **keys)
        return mgsim.backtest(scenario, 2)

    table = sites.site(70)
    changed = table.copy()
    changed.iloc[-12:, changed.columns.get_loc("load")] += 25
    first, second = operated(table), operated(changed)
    assert first.predicted_steps.estimate.shape == (24,)
    planned_kw = [backtest.trace.plan.power_kw["load"] for backtest in (first, second)]
    assert planned_kw[0][:-6] == pytest.approx(planned_kw[1][:-6])
    assert planned_kw[1][-6] > planned_kw[0][-6] + 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"operation.replan_every_h": 5}, "replan_every_h: must divide a day"),
        ({"operation.replan_every_h": 0.5}, "whole steps of 60 minutes"),
        ({"operation.replan_every_h": 4, "operation.replan": False}, "replan cannot be false"),
    ],
)
def test_an_interval_that_does_not_fit_is_refused(keys, message):
    with pytest.raises(mgsim.InputError, match=message):
        mgsim.load_scenario("thesis-robust", keys)


def test_a_scheduler_that_wants_whole_days_is_refused():
    class Daily:
        def schedule(self, day):
            return mgsim.schedule(day)

    with pytest.raises(mgsim.InputError, match="overlaps = True"):
        mgsim.run(town(scheduler=Daily), 2)


@pytest.mark.parametrize("rule", [{"sigmas": 3}, {"probability": 0.9973002}])
def test_wind_that_can_be_curtailed_needs_no_cumulative_reserve_downwards(rule):
    def required(storage):
        wind = {"name": "wind", "forecast_kw": 100, "error": {"sigma_kw": 12}}
        scenario = town().replace(renewables=[wind], reserve={"storage": storage, **rule})
        return reserve_required(scenario)

    both_kw = 3 * np.hypot(SIGMA_KW, 12)
    assert required("energy").down_kw == pytest.approx(both_kw, rel=1e-4)
    assert required("cumulative").up_kw == pytest.approx(both_kw, rel=1e-4)
    assert required("cumulative").down_kw == pytest.approx(3 * SIGMA_KW, rel=1e-4)
