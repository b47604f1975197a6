import numpy as np

from mgsim.control import table_cache
from mgsim.control.lookahead import storage_value
from tests.microgrids import grid, simulation, store, unit


def test_each_days_tables_are_built_once_also_when_memory_is_short(monkeypatch):
    demand_kw = np.random.default_rng(1).uniform(30, 90, 96)
    scenario = grid(demand_kw, [unit(quadratic=0.01)], [store()], {"sigma_kw": 5}, days=4)
    usual = simulation(scenario).run(range(4)).rows["cost"]

    built, rules = [], storage_value._Recursion.rules
    monkeypatch.setattr(storage_value._Recursion, "rules", lambda r: built.append(r) or rules(r))
    monkeypatch.setattr(table_cache, "_MOST_BYTES", 150_000)
    runner = simulation(scenario)
    costs = [runner.run([number]).rows["cost"][0] for number in range(4)]
    assert costs == usual.tolist()
    assert len(built) == 4
