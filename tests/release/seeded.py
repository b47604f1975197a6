"""The scenarios whose seeded rows are recorded."""

import mgsim
from tests.microgrids import connected, random_microgrid, with_policy

POLICIES = ("follow", "lookahead", "hindsight")
RULES = ("load-following", "cycle-charging")
PLUGINS = "tests.release.plugins"
FEW = {"replications": 3}


def _operated(scenario, **keys):
    return scenario.replace(operation=scenario.operation.replace(**keys))


def _bundled():
    for name in ("thesis-storage-reserve", "thesis-eco", "three-sigma", "island"):
        scenario = mgsim.load_scenario(name)
        for policy in POLICIES:
            yield f"{name}, {policy}", with_policy(scenario, policy), {}
    yield "osorio", mgsim.load_scenario("osorio"), FEW
    yield "takano", _operated(mgsim.load_scenario("takano"), swarm={"iterations": 2}), {}


def _methods():
    thesis = mgsim.load_scenario("thesis-storage-reserve")
    yield "mpc", with_policy(thesis, "mpc"), {"replications": 1}
    for policy in (*RULES, "adaptive", "foresight"):
        yield policy, with_policy(thesis, policy), {}
    yield "importance", thesis, {"sampling": "importance"}
    yield "stress", thesis.replace(stress={"dof": 4, "sigma_factor": 2, "correlation": 0.5}), {}
    quick = {"genetic": {"population": 200, "generations": 60}, "swarm": {"iterations": 2}}
    for scheduler in ("dynamic", "scenario", "genetic", "swarm", "priority-list"):
        yield scheduler, _operated(thesis, scheduler=scheduler, **quick), {}


def _random_fleets():
    """With seeds that the first release's record does not have."""
    outages = {"mttf_h": 30, "mttr_h": 4}
    for seed in range(14, 19):
        day = random_microgrid(seed)
        if seed % 3 == 0:
            day = connected(day, seed)
        for policy in (*POLICIES, RULES[seed % 2]):
            yield f"random {seed}, {policy}", with_policy(day, policy), {}
        units = [u.replace(outages=outages, quick_start=seed % 2 == 0) for u in day.generators]
        if not units:
            continue
        for policy in ("follow", "lookahead"):
            failing = with_policy(day.replace(generators=units), policy)
            yield f"random {seed} with outages, {policy}", failing, {}


def _several_days():
    thesis = mgsim.load_scenario("thesis-storage-reserve").replace(days=2)
    village = mgsim.load_scenario("village", {"days": 3})
    for name, scenario in (("two days", thesis), ("village", village)):
        for scheduler, replan, policy in [
            ("suc", False, "lookahead"),
            ("dynamic", False, "follow"),
            ("dynamic", True, "follow"),
            ("dynamic", True, "lookahead"),
        ]:
            operated = _operated(scenario, scheduler=scheduler, replan=replan, dispatch=policy)
            loop = "replanned" if replan else "planned once"
            yield f"{name}, {scheduler}, {loop}, {policy}", operated, {}
    yield "two days, suc, replanned, lookahead", _operated(thesis, replan=True), FEW
    yield "clinic", mgsim.load_scenario("clinic", {"days": 3}), {}


def _plugins():
    thesis = mgsim.load_scenario("thesis-robust")
    for policy in ("ShavePeaks", "StartWhenLow"):
        yield f"plug-in {policy}", with_policy(thesis, f"{PLUGINS}:{policy}"), {}
    own_plans = _operated(thesis.replace(days=2), scheduler=f"{PLUGINS}:ByStoredEnergy")
    yield "plug-in scheduler", own_plans, {}
    yield "plug-in scheduler, replanned", _operated(own_plans, replan=True), FEW
    pump = {"name": "pump", "model": f"{PLUGINS}:Pump", "rated_kw": 10, "planned_kw": -4}
    yield "plug-in device", thesis.replace(devices=[pump]), {}


def _written_out(scenario):
    """Its keys. Those that choose the method are stated, since their defaults may change."""
    keys = scenario.model_dump(mode="json", exclude_defaults=True)
    methods = scenario.operation.model_dump(mode="json", include={"scheduler", "replan"})
    keys["operation"] = keys.get("operation", {}) | methods
    return keys


def rows():
    """By name: each scenario with the arguments of its run, and what the run gave."""
    recorded = {}
    for cases in (_bundled, _methods, _random_fleets, _several_days, _plugins):
        for name, scenario, keys in cases():
            keys = {"replications": 8, "seed": 7} | keys
            results = mgsim.run(scenario, **keys, workers=1, overwrite=True)
            recorded[name] = {
                "scenario": _written_out(results.scenario),
                "run": keys,
                "plan_cost": results.plan.cost if results.plan else None,
                "rows": results.rows.to_dict("list"),
                "causes": results.causes,
            }
    return recorded
