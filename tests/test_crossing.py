"""No method overlooks a feature: it serves all the load, or refuses the feature by name."""

import re
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import mgsim
from docs import make_crossing
from mgsim import registry
from mgsim.model.devices import Devices
from mgsim.simulation import Simulation, plan_for, settled
from tests import crossing


def rows(feature, method):
    scenario = settled(crossing.scenario(feature, method))
    return Simulation(scenario, plan_for(scenario), seed=1).run([0]).rows


@pytest.mark.parametrize("method", [*crossing.SCHEDULERS, *crossing.CONTROLLERS])
@pytest.mark.parametrize("feature", crossing.FEATURES)
def test_it_sheds_nothing_or_is_refused_by_name(feature, method):
    if crossing.is_refused(feature, method):
        names = crossing.REFUSALS[feature][0].split(" or ")
        with pytest.raises(mgsim.InputError, match="|".join(map(re.escape, names))):
            rows(feature, method)
    else:
        assert rows(feature, method)["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def test_every_method_is_in_the_table():
    assert set(crossing.SCHEDULERS) == set(registry.SCHEDULERS)
    assert set(crossing.CONTROLLERS) == set(registry.CONTROLLERS)


def test_every_key_of_a_scenario_is_in_the_table_or_has_a_reason_not_to_be():
    kinds = {"": mgsim.Scenario, "reserve": mgsim.Reserve}
    for name, field in Devices.model_fields.items():
        options = get_args(field.annotation)
        kinds[field.alias or name] = next(k for k in options if issubclass(k, BaseModel))
    keys = {
        (table, field.alias or name)
        for table, kind in kinds.items()
        for name, field in kind.model_fields.items()
    }
    crossed = set()
    for document in map(crossing.document, crossing.FEATURES):
        for table, given in document.items():
            crossed.add(("", table))
            for entry in given if isinstance(given, list) else [given]:
                crossed |= {(table, key) for key in entry} if isinstance(entry, dict) else set()
    # A key that several kinds of component have is crossed on one of them.
    crossed_somewhere = {key for _, key in crossed}
    excused = {key for names in crossing.NOT_CROSSED for key in names.split()}
    assert {pair for pair in keys if pair[1] not in crossed_somewhere | excused} == set()


def test_the_manual_has_the_table():
    assert make_crossing.PAGE.read_text("utf-8") == make_crossing.page()


@pytest.mark.parametrize("method", ["follow", "lookahead", "foresight"])
@pytest.mark.parametrize("loss", [{"converter": {}}, {"charge_controller": {"capacity_kwh": 100}}])
def test_a_battery_with_losses_is_charged_enough_for_a_peak(loss, method):
    """The second unit is dear, so the cheapest day covers the peaks from the battery."""
    scenario = mgsim.Scenario(
        load=[{"name": "town", "forecast_kw": np.repeat([35, 5, 65, 5, 12, 12, 65, 20], 3)}],
        generator=[
            {"name": "first", "max_kw": 40, "fuel_cost": {"fixed": 3, "linear": 0.4}},
            {"name": "second", "max_kw": 40, "fuel_cost": {"fixed": 20, "linear": 0.5}},
        ],
        battery=[
            {"name": "store", "max_kwh": 100, "initial_kwh": 10, "charge_kw": 40}
            | {"discharge_kw": 40, **loss}
        ],
        operation={"dispatch": method},
    )
    results = Simulation(scenario, plan_for(scenario), seed=1).run([0])
    assert results.rows["unserved_kwh"] == pytest.approx(0, abs=1e-6)
