"""Random outages that are shorter than a step."""

import math

import pytest

import mgsim
from tests.microgrids import grid, store, unit
from tests.sites import scenario_of, site

SHORT = {"mttf_h": 87.35, "mttr_h": 0.25}
ADVICE = "step_minutes = 5 would fit them"
LINE = {"import_kw": 250, "import_price": 0.1, "outages": SHORT}


def hospital(step_minutes=60):
    """Its battery carries the load for half an hour."""
    battery = store(max_kwh=50, initial_kwh=50, kw=100, final_kwh=0)
    return grid(100, [], [battery], dispatch="follow", grid=LINE, step_minutes=step_minutes)


@pytest.mark.parametrize(
    ("mttr_minutes", "step_minutes", "advice"),
    [
        (15, 60, ADVICE),
        (15, 20, ADVICE),
        (50, 60, "step_minutes = 15 would"),
        (2, 60, "step_minutes = 1 would"),
        (0.5, 1, "no step is short enough"),
        (15, 15, None),
        (15, 5, None),
        (240, 60, None),
    ],
)
def test_the_warning_names_a_step_that_fits(mttr_minutes, step_minutes, advice):
    outages = mgsim.Outages(mttf_h=100, mttr_h=mttr_minutes / 60)
    sentences = list(outages.widened(step_minutes))
    assert [advice in sentence for sentence in sentences] == ([True] if advice else [])


def test_the_step_that_is_named_gives_the_closed_form():
    """An exponential outage outlasts the battery with a chance of e^-2, by its mean again."""
    outages_a_day = 24 / (87.35 + 0.25)
    expected_kwh = outages_a_day * math.exp(-2) * 0.25 * 100
    scenario = hospital(5).replace(operation={"dispatch": "follow", "scheduler": "dynamic"})
    fine = mgsim.run(scenario, 30_000, 1, workers=1)
    assert fine.intervals["eens_kwh"].estimate == pytest.approx(expected_kwh, rel=0.15)
    assert not fine.caveats


def test_any_equipment_is_named():
    units = [
        unit("worn", outages=SHORT | {"clock": "running"}),
        unit("balky", start_failure=0.1, outages={"mttr_h": 0.25}),
    ]
    sentences = grid(100, units, [store(outages=SHORT)], grid=LINE).widened_outages()
    by_place = {sentence.split(".outages.mttr_h: ")[0]: sentence for sentence in sentences}
    assert set(by_place) == {"generator.worn", "generator.balky", "battery.store", "grid"}
    assert "fewer" in by_place["grid"]
    assert "fewer" not in by_place["generator.balky"]


def measured():
    return scenario_of(site(32), grid=LINE, operation={"dispatch": "load-following"})


SIZES = {"battery.store.max_kwh": [50, 60]}
STUDIES = {
    "run": lambda: mgsim.run(hospital(), 20, 1),
    "compare": lambda: mgsim.compare(hospital(), 20, 1, vary=SIZES),
    "sweep": lambda: mgsim.sweep(hospital(), 20, 1, grid=SIZES),
    "calibrate": lambda: mgsim.calibrate(hospital(), 0.5, 20, 1),
    "survive": lambda: mgsim.survive(hospital(), 20, 1, hours=1),
    "validate": lambda: mgsim.validate(hospital(), mgsim.schedule(hospital()), 20, 1),
    "backtest": lambda: mgsim.backtest(measured(), 2),
}


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_warns_and_keeps_the_warning(name, caplog):
    result = STUDIES[name]()
    assert ADVICE in caplog.text
    if hasattr(result, "save_page"):
        assert ADVICE in result.save_page("page.html").read_text("utf-8")
    else:
        assert ADVICE in str(result.to_dict()["caveats"])


def test_a_live_run_warns(caplog):
    mgsim.live(hospital(), 1)
    assert ADVICE in caplog.text


def test_a_stored_result_still_warns(cli):
    path = mgsim.run(hospital(), 20, 1).path
    assert ADVICE in cli("report", path).stdout
    assert ADVICE in str(cli("report", path, "--json")["caveats"])
