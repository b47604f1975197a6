"""`mgsim survive`, and `mgsim sweep --survive`."""

from pathlib import Path

import pandas as pd
import pytest

import mgsim
from scenarios import make_clinic_history

NAME = "<b>$x$"
SITE = f"""
name = "{NAME}"
load = [{{ name = "ward", forecast_kw = 100 }}]
grid = {{ name = "{NAME} line", import_kw = 200, import_price = 0.1 }}
tank = [{{ name = "main", capacity_l = 300 }}]
operation = {{ dispatch = "load-following" }}

[[generator]]
name = "diesel"
max_kw = 100
quick_start = true
fuel = {{ curve_l_per_h = [[0, 0], [100, 20]], price_per_l = 2, tank = "main" }}
"""
SIZES = "--vary", "tank.main.capacity_l=2000,1000,1440,1439"
"""At 20 litres an hour, 72 hours take 1,440."""


@pytest.fixture(autouse=True)
def _site(_in_empty_folder):
    Path("site.toml").write_text(SITE)


def test_json_has_every_hour_and_nothing_is_replaced(cli):
    arguments = "survive", "site.toml", "-n", 100, "--no-page", "-o", "curve.csv", "--json"
    found = cli(*arguments)
    assert [row["hours"] for row in found["survival"]] == list(range(1, 73))
    last = {"hours": 15, "estimate": 1, "low": pytest.approx(0.025 ** (1 / 100)), "high": 1}
    assert found["survival"][14] == last
    assert found["survival"][15]["estimate"] == 0
    assert found["ended_by"]["fuel"]["outages"] == 100
    assert [row["hour"] for row in found["by_hour"]] == list(range(24))
    assert pd.read_csv("curve.csv")["ended_by_fuel"].tolist() == [0] * 15 + [1] * 57
    assert not Path("curve.html").exists()
    assert "already exists" in cli(*arguments, status=2).stderr
    cli(*arguments, "--overwrite")


def test_the_page_gives_the_answer_first_and_keeps_names_as_text(cli):
    printed = cli("survive", "site.toml", "-n", 100, "--hours", 15, "--set", "days=40").stdout
    assert f"15 hours without {NAME} line with a chance of 100" in printed
    page = next(Path("outputs").glob("*-survival.html")).read_text("utf-8")
    assert page.index("15 hours without &lt;b&gt;$x$ line") < page.index("<h2>")
    assert NAME not in page
    assert page.count("<figure") == 3


def test_a_sweep_names_the_least_tank(cli):
    arguments = "sweep", "site.toml", *SIZES, "--survive", 72, "-n", 400
    found = cli(*arguments, "-o", "sizes.csv", "--json")
    assert found["least"] == [{"key": "tank.main.capacity_l", "with": "", "value": 1440}]
    assert pd.read_csv("sizes.csv")["verdict"].tolist() == ["holds", "fails", "holds", "fails"]
    assert "reach 72 hours with 99 % is 1,440." in Path("sizes.html").read_text("utf-8")


def test_too_few_outages_show_nothing():
    sizes = {"tank.main.capacity_l": [1000, 2000]}
    swept = mgsim.sweep_survival("site.toml", 100, grid=sizes)
    assert swept.table["verdict"].tolist() == ["fails", "undecided"]
    assert swept.least[0]["value"] is None
    assert swept.sentences[0].startswith("No case is shown to reach 72 hours with 99 %")


def test_cases_meet_the_same_outages_and_less_can_be_better():
    chances = {"generator.diesel.start_failure": [0, 0.2, 0.3]}
    swept = mgsim.sweep_survival("site.toml", 500, hours=2, start_step=0, grid=chances)
    _, fewer, more = (~result.outages["survived"] for result in swept.results)
    assert 0 < fewer.sum() == (fewer & more).sum() < more.sum()
    assert swept.sentences == [
        "Shown to reach 2 hours with 99 %: generator.diesel.start_failure=0."
    ]


def test_named_cases_are_drawn_one_by_one():
    cases = [{"name": NAME}, {"name": "large", "tank.main.capacity_l": 2000}]
    swept = mgsim.sweep_survival("site.toml", 400, cases=cases)
    assert swept.least == []
    assert "Shown to reach 72 hours with 99 %: large." in swept._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["survive", "-o", "curve.html"], "must end in .csv or .xlsx"),
        (["survive", "--set", "load.ward.critical_fraction=0"], "critical_fraction: is 0"),
        (["sweep", *SIZES, "--lose", "diesel"], "--lose: needs --survive"),
        (["sweep", *SIZES, "--start-step", 0], "--start-step: needs --survive"),
        (["sweep", *SIZES, "--survive", 72, "--target", 99], "target: must be between 0 and 1"),
        (["sweep", *SIZES, "--survive", 72, "--resume"], "--resume"),
        (["sweep", *SIZES, "--survive", 0], "hours: must be"),
    ],
)
def test_bad_input(cli, arguments, message):
    assert message in cli(arguments[0], "site.toml", *arguments[1:], status=2).stderr


@pytest.mark.slow
def test_the_clinics_months_come_from_its_history():
    result = mgsim.survive(mgsim.load_scenario("clinic", {"days": 3}), 500, 1, workers=1)
    assert "synthetic" in result.scenario.description
    assert result.by_month.index.tolist() == [12]


@pytest.mark.slow
@pytest.mark.thorough
def test_the_clinic_has_something_at_stake():
    result = mgsim.survive("clinic", 1000, 1, workers=1)
    assert 0.5 < result.chance.high < 0.97
    assert (result.ended_by["outages"] > 0).sum() >= 3
    assert result.by_month.index.tolist() == list(range(1, 13))


def test_the_clinics_history_is_what_its_script_writes():
    bundled = Path(make_clinic_history.__file__).with_name("clinic-synthetic.csv")
    stored = pd.read_csv(bundled, comment="#", index_col=0)
    assert stored.to_numpy() == pytest.approx(make_clinic_history.history().to_numpy(), abs=0.11)
