import base64
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import mgsim
from mgsim.results import spread
from tests.microgrids import closed_form, grid, unit

FOLLOW = ("thesis-storage-reserve", "--set", "operation.dispatch=follow")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.links = "", set(), []
        self.feed(html)

    def handle_data(self, data):
        self.text += data

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "srcset", "href")]

    @property
    def labels(self):
        """All text in the figures."""
        images = (base64.b64decode(link.split(",")[1]) for link in self.links)
        return {text for svg in images for text in ElementTree.fromstring(svg).itertext()}


def page(path):
    return Page(Path(path).read_text("utf-8"))


def test_run_writes_a_page_whose_command_replays_the_worst_day(cli):
    ran = cli("run", *FOLLOW, "-n", 3000, "--seed", 1, "-o", "my run.h5", "--json")
    found = page("my run.html")
    assert ran["guarantee"]["sentence"] in found.text
    assert all(name in found.text for name in ran["metrics"])
    assert all(link.startswith("data:image/") for link in found.links)
    assert {"Power (kW)", "Stored in bess (kWh)", "Cost (money)", "target, 99.73 %"} <= found.labels

    _, *command = shlex.split(re.search("mgsim replay .*", found.text)[0])
    unserved_kwh = mgsim.open_results("my run.h5").rows["unserved_kwh"]
    assert cli(*command, "--json")["unserved_kwh"] == unserved_kwh.max()


def test_the_file_alone_gives_the_forecasts_diagnostics(cli):
    cli("run", "island", "-n", 20, "-o", "run.h5", "--no-page")
    assert [path.name for path in Path().iterdir()] == ["run.h5"]
    cli("run", "island", "-n", 30, "-o", "run.h5", "--no-page", "--resume")
    cli("report", "run.h5", "-o", "page.html")
    holdout = mgsim.fit_forecast(mgsim.load_scenario("island").loads[0].history).holdout
    assert f"{holdout.mae_kw:.4g} kW" in page("page.html").text
    read = mgsim.inspect_table(Path(__file__).parents[2] / "scenarios/island-demand-synthetic.csv")
    [stored] = cli("report", "run.h5", "--json")["histories"].values()
    assert (stored["peak_kw"], stored["unit_source"]) == (read.peak_kw, read.unit_source)
    assert f"peak {read.peak_kw:,.5g} kW" in page("page.html").text
    assert "Q–Q plot" in page("page.html").labels


def test_only_its_own_pages_are_replaced_unasked(cli):
    Path("run.html").write_text("precious")
    cli("run", "thesis-eco", "-n", 1, "-o", "run.h5")
    assert "--overwrite" in cli("report", "run.h5", "-o", "run.html", status=2).stderr
    assert ".html" in cli("report", "run.h5", "-o", "run.h5", "--overwrite", status=2).stderr
    assert Path("run.html").read_text() == "precious"
    cli("report", "run.h5", "-o", "run-2.html")


def test_names_stay_text_in_pages_and_notebooks():
    name, title = "$x^$<script>{{7*7}}发电机", "</title><iframe>"
    scenario = grid(50, [unit(name, max_kw=55)], error={"sigma_kw": 5}, name=title)
    results = mgsim.run(scenario.replace(description=title), 50, 1)
    shown = [results, results.plan, results.replay(0)]
    pages = [page(results.save_page("page.html")), *(Page(x._repr_html_()) for x in shown)]
    for found in pages:
        assert not found.tags & {"script", "iframe"}
    for found in (pages[0], *pages[2:]):
        assert name in found.text
        assert name in found.labels
    assert title in pages[0].text


class Idle:
    def dispatch(self, now):
        return {}


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (closed_form(5.5), {"sampling": "importance"}),
        (closed_form(days=40), {}),
        (grid(0, step_minutes=20), {}),
        (grid(5, grid={"import_kw": 4, "import_price": -1}), {}),
        (grid(50, [unit()], error={"sigma_kw": 20}, dispatch=Idle), {}),
    ],
    ids=["importance", "long", "empty", "earning", "plug-in"],
)
def test_any_campaign_has_a_page(scenario, options):
    results = mgsim.open_results(mgsim.run(scenario, 600, 1, **options).path)
    found = page(results.save_page("page.html"))
    assert results.guarantee.sentence in found.text
    assert "Demand (kW)" in found.labels
    assert "demand less forecast" in found.labels


def test_bands_and_costs_do_not_follow_the_proposal():
    results = mgsim.run(closed_form(5.5), 4000, 1, sampling="importance")
    assert spread.sample(results).traces.power_kw[:, :, 0].std() == pytest.approx(10, rel=0.01)
    shares, edges = spread.cost_histogram(results)
    middles = (edges[:-1] + edges[1:]) / 2
    assert np.sqrt(shares @ (middles - 2400) ** 2) == pytest.approx(10 * np.sqrt(24), rel=0.06)


def test_studies_have_pages(cli):
    cli("compare", *FOLLOW, "--vary", "reserve.sigmas=3,7", "-n", 500, "-o", "both")
    assert "reserve.sigmas=7 less reserve.sigmas=3" in page("both/differences.html").text
    cli("sweep", *FOLLOW, "--vary", "reserve.sigmas=3,7", "-n", 500, "-o", "table.csv")
    assert "reserve.sigmas=7" in page("table.html").text
    walked = cli("backtest", "island", "--last-days", 3, "--json")
    assert walked["guarantee"]["sentence"] in page("outputs/island-backtest.html").text


def test_a_page_leads_with_the_verdict_and_what_to_try_and_names_its_metrics(cli):
    text = page(mgsim.run(closed_form(1), 500, 1).save_page("page.html")).text
    parts = "does not hold", "Next, hold more reserve", "Causes of", "Energy not served, kWh a day"
    assert sorted(parts, key=text.index) == list(parts)
    safe = cli(
        "run", "thesis-robust", "-n", 100, "--set", "load.demand.error.sigma_kw=0.01", "--no-page"
    ).stdout
    assert "at least 96.38 %" in safe  # 0.025 to the power of 1/100.
    assert "100.0" not in safe


def test_a_comparison_says_which_controller_mends_the_thesis_day(cli):
    both = "follow,lookahead"
    cli(
        "compare", "thesis-storage-reserve", "--dispatch", both, "-n", 20000, "--seed", 1, "-o", "c"
    )
    text = page("c/differences.html").text
    parts = "holds for lookahead; it fails for follow", "lookahead cost least", "Next", "points"
    assert sorted(parts, key=text.index) == list(parts)


def test_cases_that_price_failures_differently_are_not_ranked(cli):
    vary = "operation.shedding_cost_per_kwh=1,10"
    said = cli("compare", *FOLLOW, "--vary", vary, "-n", 50, "--seed", 1).stdout
    assert "none is called cheapest" in said
    assert "cost least" not in said
