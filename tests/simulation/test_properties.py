"""What must hold on any microgrid, under every policy."""

import numpy as np
import pytest

from mgsim.scheduling import check
from tests.microgrids import drawn_kw, planned, random_microgrid, simulation, with_policy

POLICIES = ("follow", "lookahead", "hindsight")
SEEDS = range(24)
SIZE = 30


def limits_of(unit, on, power_kw, step_h):
    """What a unit could have given in each step, from its keys and its output the step before."""
    low, high = np.zeros((2, *power_kw.shape))
    for step in np.flatnonzero(on):
        low[:, step], high[:, step] = unit.min_kw, unit.max_kw
        was_on = on[step - 1] if step else unit.initially_on
        last_kw = power_kw[:, step - 1] if step else unit.initial_kw
        fall_kw = (unit.ramp_down_kw_per_h or 1e9) * step_h
        if not was_on and unit.start_kw:
            high[:, step] = unit.start_kw
        if unit.stop_kw and not on[step:].all():
            high[:, step] = high[:, step].clip(
                max=unit.stop_kw + fall_kw * (on[step:].argmin() - 1)
            )
        if was_on and last_kw is not None:
            low[:, step] = low[:, step].clip(last_kw - fall_kw)
            high[:, step] = high[:, step].clip(
                max=last_kw + (unit.ramp_up_kw_per_h or 1e9) * step_h
            )
    return low, high


@pytest.mark.parametrize("seed", SEEDS)
def test_physics_and_no_needless_failure(seed):
    for policy in POLICIES:
        scenario = random_microgrid(seed, dispatch=policy)
        results, traces = simulation(scenario).trace(range(SIZE))
        power_kw, step_h = (
            dict(zip(scenario.names, traces.power_kw.transpose(2, 0, 1))),
            scenario.step_h,
        )

        demand_kw = sum(power_kw[load.name] for load in scenario.loads)
        supply_kw = traces.power_kw.sum(axis=2) - demand_kw
        assert np.abs(supply_kw + traces.shortfall_kw - traces.surplus_kw - demand_kw).max() < 2e-6

        ranges = []
        for index, battery in enumerate(scenario.batteries):
            kw, after = power_kw[battery.name], traces.energy_kwh[:, :, index]
            before = np.column_stack([np.full(SIZE, battery.initial_kwh), after[:, :-1]])
            drawn = np.where(
                kw > 0, kw / battery.discharge_efficiency, kw * battery.charge_efficiency
            )
            assert np.abs(before - drawn * step_h - after).max() < 1e-9
            assert battery.min_kwh - 1e-9 <= after.min() <= after.max() <= battery.max_kwh + 1e-9
            room = (battery.max_kwh - before) / battery.charge_efficiency / step_h
            stock = (before - battery.min_kwh) * battery.discharge_efficiency / step_h
            ranges.append(
                (kw, -room.clip(max=battery.charge_kw), stock.clip(max=battery.discharge_kw))
            )
        for index, unit in enumerate(scenario.generators):
            on = planned(scenario).commitment[unit.name]
            assert (traces.commitment[:, :, index] == on).all()
            ranges.append((power_kw[unit.name], *limits_of(unit, on, power_kw[unit.name], step_h)))
        for renewable in scenario.renewables:
            offered = drawn_kw(scenario, renewable, SIZE).T
            ranges.append(
                (power_kw[renewable.name], offered * (not renewable.curtailable), offered)
            )

        least_kw = most_kw = 0
        for kw, low, high in ranges:
            assert (low - 1e-6 <= kw).all()
            assert (kw <= high + 1e-6).all()
            least_kw, most_kw = least_kw + low, most_kw + high
        assert np.abs(traces.shortfall_kw - np.maximum(demand_kw - most_kw, 0)).max() < 1e-5
        assert np.abs(traces.surplus_kw - np.maximum(least_kw - demand_kw, 0)).max() < 1e-5

        failed = traces.shortfall_kw + traces.surplus_kw > 0
        assert results.rows["unserved_kwh"] == pytest.approx(
            traces.shortfall_kw.sum(axis=1) * step_h
        )
        assert results.rows["surplus_kwh"] == pytest.approx(traces.surplus_kw.sum(axis=1) * step_h)
        assert (results.rows["failed_steps"] == failed.sum(axis=1)).all()
        assert (results.failures.sum(axis=1) == failed.sum(axis=0)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_replication_alone_equals_its_row(seed):
    for policy in POLICIES:
        scenario = random_microgrid(seed, dispatch=policy)
        first = 4096 - 10 if policy == "hindsight" else 0
        rows = simulation(scenario).run(range(first, 4100)).rows
        for replication in (4090, 4099):
            alone, _ = simulation(scenario).trace([replication])
            for name, values in alone.rows.items():
                assert values[0] == rows[name][replication - first], (policy, name)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_day_without_errors_goes_as_planned(seed):
    scenario = random_microgrid(seed, errors=False)
    audit = check(scenario, planned(scenario))
    for policy in POLICIES:
        rows = simulation(with_policy(scenario, policy)).run(range(2)).rows
        if audit.feasible:
            assert rows["failed_steps"].sum() == 0, policy
            assert rows["cost"] + rows["penalty_cost"] == pytest.approx(
                audit.cost, rel=2e-4, abs=1e-4
            )
        else:
            missed = sum(v.amount for v in audit.violations if v.rule in ("shortfall", "surplus"))
            assert (
                rows["unserved_kwh"] + rows["surplus_kwh"]
            ).min() >= 0.999 * missed * scenario.step_h


@pytest.mark.parametrize("seed", SEEDS)
def test_hindsight_is_a_lower_bound(seed):
    totals = {}
    for policy in POLICIES:
        rows = simulation(random_microgrid(seed, dispatch=policy)).run(range(SIZE)).rows
        totals[policy] = rows["cost"] + rows["penalty_cost"]
    scenario = random_microgrid(seed)
    every_day = len(scenario.batteries) < 2 and not any(u.has_ramp for u in scenario.generators)
    for policy in ("follow", "lookahead"):
        excess = totals["hindsight"] - totals[policy] * (1 + 1e-5)
        assert (excess.max() if every_day else excess.mean()) < 1e-3, policy
