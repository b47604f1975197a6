"""All three views in Chromium. It is one test, so that one server and one browser do for all."""

import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from selenium.webdriver import Keys

import mgsim
from tests.lab import browser, exports
from tests.microgrids import grid, store, unit, with_policy

pytestmark = [
    pytest.mark.slow,
    pytest.mark.timeout(1500),
    pytest.mark.skipif(
        not (browser.CHROMIUM and browser.DRIVER), reason="needs chromium and chromedriver"
    ),
]

MARKUP = "<img src=/html> ![a](/markdown) **b**"
"""A name that would fetch two images if it were not kept as text."""


def classroom():
    """Demand of 50 ± 2 kW, and one unit whose 40 kW leave it short unless a second one runs."""
    units = [
        unit(MARKUP, max_kw=40, must_run=True, initial_state_h=1),
        unit("second", linear=2, fixed=5, initial_state_h=-1),
    ]
    batteries = [store(f"{MARKUP} store", kw=20)]
    return grid(50, units, batteries, error={"sigma_kw": 2}, name=MARKUP, description=MARKUP)


def test_a_student_goes_through_the_three_views(tmp_path, cli):
    Path("class.toml").write_text(mgsim.to_toml(classroom()), "utf-8")
    with browser.served(tmp_path, "class.toml") as address:
        with browser.opened(address, tmp_path) as page:
            explores(page, cli)
            operates(page)
            brings_data(page)
            requests = {url for url in page.requests() if url.startswith(("http", "ws"))}
        listens_on_this_address_alone(urlsplit(address))
    assert {urlsplit(url).netloc for url in requests} == {urlsplit(address).netloc}
    assert not {"/html", "/markdown"} & {urlsplit(url).path for url in requests}
    assert "Traceback" not in Path("lab.log").read_text()


def listens_on_this_address_alone(address):
    """A server that listened on every address would hold its port on all of Linux's loopback."""
    assert address.hostname == "127.0.0.1"
    if sys.platform == "linux":
        with socket.socket() as own:
            own.bind(("127.0.0.2", address.port))


def looks_right(page, charts):
    """It has its charts, shows names as text, and fits a projector and a laptop."""
    page.until(lambda: page.count('[data-testid="stVegaLiteChart"] .marks') == charts)
    assert MARKUP in page.text
    assert page.count('[data-testid="stMain"] :is(img, strong, [data-testid="stException"])') == 0
    fits = (
        "return [...document.querySelectorAll('.stMain, .lab-table')]"
        ".every(e => e.scrollWidth <= e.clientWidth)"
    )
    for width in (1024, 1366):
        page.resize(width, 768)
        page.until(lambda: page.driver.execute_script(fits))


def explores(page, cli):
    page.shows("The 99.73 % guarantee")
    page.click("Pin this setting")
    page.shows("Unpin")
    page.nudge("Size of errors", Keys.END)
    page.until(lambda: page.rows().get("Size of errors") == ["× 5", "× 1"])
    looks_right(page, charts=2)

    page.click("Download the scenario")
    page.until(Path("scenario.toml").exists)
    assert mgsim.load_scenario("scenario.toml").loads[0].error.sigma_kw == 10
    command = page.text.partition("with: mgsim ")[2].splitlines()[0]
    told = cli(*command.split(), "--json", "--no-page")
    assert told["guarantee"]["sentence"] in page.text
    cost = told["metrics"]["cost"]["estimate"]
    assert page.rows()["Running cost, a day"][0].startswith(f"{cost:,.1f} ")


def operates(page):
    """The student leaves the second unit off until 12:00, and the battery idle."""
    rival = mgsim.run(with_policy(classroom(), "load-following"), 2, 7, workers=1).replay(0)
    demand_kw = rival.power_kw["load"]
    page.click("Operate")
    page.shows("Begin the day")
    page.fill("Seed", "7")
    page.click("Begin the day")
    for hour in range(24):
        page.shows(f"{hour:02}:00: demand {demand_kw[hour]:.1f} kW")
        if hour == 11:
            page.shows(f"{demand_kw[hour] - 40:.1f} kW of load will be shed")
            looks_right(page, charts=2)
            page.click("Run next hour", which=2)
        page.click("Run this hour")
    page.shows("on this very day")
    short_kw = demand_kw - 40
    cost = 24 * 40 + 12 * 5 + 2 * short_kw[12:].sum()
    rows = page.rows()
    assert rows["You"][:2] == [f"{cost:,.1f}", f"{short_kw[:12].sum():.1f}"]
    assert rows["Rule: load following"][0] == f"{rival.cost:,.1f}"
    assert {"SUC", "Rule", "Adaptive", "Hindsight"} <= {n.split(":")[0].split(",")[0] for n in rows}
    looks_right(page, charts=3)


def brings_data(page):
    page.click("Your data")
    page.shows("at most 50 MB")
    Path("broken.xlsx").write_bytes(b"PK\x03\x04 is no workbook")
    page.upload(Path("broken.xlsx").resolve())
    page.shows("broken.xlsx: is not a readable")

    Path("meter.csv").write_text(exports.import_and_export(MARKUP), "utf-8")
    page.upload(Path("meter.csv").resolve())
    page.shows("with the option where")
    page.click("How to read it")
    page.choose("Only rows", "3: Kind")
    page.fill("that column holds", "Import (kWh)")
    page.shows("Get the verdict")
    rows = page.rows()
    assert (rows["Unit"], rows["Column"]) == (["kWh, from column 'Kind'"], [MARKUP])
    assert rows["Mean power, kW"] == ["2.0"]
    looks_right(page, charts=1)

    page.fill("Peaker generator", "0")
    page.fill("Base generator", "1")  # Half of the mean demand.
    page.click("Get the verdict")
    page.shows("guarantee does not hold", "Reliability of each hour")
    page.click("Open in Explore")
    page.shows("Pin this setting", "guarantee does not hold")
