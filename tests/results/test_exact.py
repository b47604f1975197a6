"""A scenario that leaves nothing to chance."""

import warnings
from pathlib import Path

import pytest

import mgsim
from mgsim.results.certainty import is_certain
from tests.microgrids import grid, store, unit


def site(peak_kw=100, error=None, target=0.9973, pool=None, **of_unit):
    """A unit of 100 kW at 1 per kWh, and 50 kW of demand but for three hours at `peak_kw`."""
    only = unit(must_run=True, initial_state_h=1, **of_unit)
    reserve = {"sigmas": 0, "target": target, "pool": pool}
    return grid([50] * 21 + [peak_kw] * 3, [only], error=error, reserve=reserve)


class Idle:
    def decide(self, now):
        return {}


@pytest.mark.parametrize("replications", [1, 2, 50])
@pytest.mark.parametrize(("peak_kw", "verdict"), [(100, "holds"), (110, "fails")])
def test_any_number_of_replications_settles_it(replications, peak_kw, verdict):
    results = mgsim.run(site(peak_kw), replications, 1)
    assert results.guarantee.verdict == verdict
    assert results.to_dict()["guarantee"]["exact"]
    assert "This is exact" in str(results)
    assert results.guarantee.failing_steps == ([21, 22, 23] if verdict == "fails" else [])
    assert results.intervals["eens_kwh"] == pytest.approx([3 * (peak_kw - 100)] * 3)
    assert results.intervals["cost"] == pytest.approx([21 * 50 + 3 * 100] * 3)
    for table in (results.metrics, results.steps):
        assert table["low"].equals(table["high"])


@pytest.mark.parametrize(("target", "verdict"), [(21 / 24, "holds"), (0.876, "fails")])
def test_a_pool_is_judged_by_its_exact_share(target, verdict):
    guarantee = mgsim.run(site(110, target=target, pool="all"), 1, 1).guarantee
    assert guarantee.verdict == verdict
    assert "87.5 %" in guarantee.sentence


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (site(outages={"scripted_h": [[1, 2]]}), True),
        (site(error={"sigma_kw": 0, "mean_kw": 1}), True),
        (site(error={"sigma_kw": 1}).replace(stress={"sigma_factor": 0}), True),
        (site(error={"sigma_kw": [0] * 23 + [1]}), False),
        (site(outages={"mttf_h": 1e9}), False),
        (grid(50, [unit(start_failure=0.01)]), False),
        (grid(50, [unit()], dispatch=Idle), False),
        (grid(50, [unit()], days=2, operation={"scheduler": "own:Plans", "replan": True}), False),
        (site().replace(devices=[{"name": "own", "model": "own:Device"}]), False),
        (site().model_copy(update={"draw": "days"}), False),
    ],
)
def test_what_counts_as_chance(scenario, expected):
    assert is_certain(scenario) is expected


def test_a_rare_chance_is_not_taken_for_none():
    guarantee = mgsim.run(site(outages={"mttf_h": 1e9}), 5, 1).guarantee
    assert (guarantee.verdict, guarantee.exact) == ("undecided", False)


def test_the_terminal_claims_no_interval_and_require_passes(cli):
    Path("site.toml").write_text(mgsim.to_toml(site()), "utf-8")
    printed = cli("run", "site.toml", "-n", 1, "--require", "--no-page").stdout
    assert "exact" in printed
    for doubt in ("95 %", "at least", "none in"):
        assert doubt not in printed


def test_studies_are_exact_too_and_can_be_drawn():
    sizes = {"generator.unit.max_kw": [100, 110]}
    swept = mgsim.sweep(site(110), 1, 1, grid=sizes)
    assert swept.table["verdict"].tolist() == ["fails", "holds"]
    assert swept.table["eens_kwh_difference_low"][1] == pytest.approx(-30)
    assert swept.table["eens_kwh_difference_high"][1] == pytest.approx(-30)
    found = mgsim.calibrate(site(), replications=1, seed=1)
    assert found.reached
    assert "This is exact" in found.sentence
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # As of a zero on a logarithmic axis.
        for result in (swept, mgsim.compare(swept), swept.results[1], found):
            assert result.save_figure("figure.png", overwrite=True).stat().st_size


@pytest.mark.parametrize(("hours", "chance"), [(2, 1), (3, 0)])
def test_survival_from_a_given_step_is_exact(hours, chance):
    """The battery holds two hours of the load."""
    scenario = grid(50, [unit()], [store(initial_kwh=100)], dispatch="load-following")
    survival = mgsim.survive(scenario, 2, 1, lose="unit", hours=hours, start_step=0)
    assert survival.chance == (chance, chance, chance)
    assert "This is exact" in survival.sentence
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        survival.save_page("page.html")
    at_random = mgsim.survive(scenario, 2, 1, lose="unit", hours=hours)
    assert at_random.chance.low < at_random.chance.high
