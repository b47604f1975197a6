import re
import shlex
from itertools import zip_longest
from pathlib import Path
from statistics import NormalDist

import pytest
import typer

import mgsim
from docs import make_reference
from mgsim.cli import app
from tests.manual import write_files_shown

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    found = {
        str(page.relative_to(ROOT)): pattern.findall(page.read_text("utf-8")) for page in PAGES
    }
    return [pytest.param(codes, id=name) for name, codes in found.items() if codes]


def test_the_reference_is_what_the_specs_declare():
    assert make_reference.PAGE.read_text("utf-8") == make_reference.page()


@pytest.fixture
def _files_shown(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    write_files_shown()


@pytest.mark.usefixtures("_files_shown")
@pytest.mark.parametrize("examples", blocks("python"))
def test_python_examples_run(examples):
    names = {}
    for example in examples:
        exec(example, names)
    assert names["mgsim"] is mgsim


@pytest.mark.usefixtures("_files_shown")
@pytest.mark.parametrize("examples", blocks("toml"))
def test_scenario_examples_have_a_plan(examples):
    for example in examples:
        Path("example.toml").write_text(example, "utf-8")
        assert mgsim.schedule("example.toml").feasible


def commands(text):
    shell = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", "")
    return [shlex.split(line, comments=True) for line in re.findall(r"^mgsim (.*)", shell, re.M)]


@pytest.mark.slow
def test_the_tutorial_goes_as_it_says(cli):
    _, ran, told, compared, _, own = (
        cli(*words).stdout for words in commands((ROOT / "docs/tutorial.md").read_text("utf-8"))
    )
    assert "does not hold at 11:00 to 13:00" in ran
    assert "first.h5 50797" in Path("first.html").read_text("utf-8")
    assert re.search("11:00 .* battery empty; .* shed", told)
    assert re.search("cumulative .* holds", compared)
    assert "guarantee holds" in own


def follow_guide(name, cli, statuses=()):
    """What each command prints, with its lines joined. `statuses` are those of the first."""
    write_files_shown(f"guides/{name}.md")
    shown = commands((ROOT / f"docs/guides/{name}.md").read_text("utf-8"))
    return [
        " ".join(cli(*words, status=status).stdout.split())
        for words, status in zip_longest(shown, statuses, fillvalue=0)
    ]


def test_the_guide_to_checking_a_schedule_goes_as_it_says(cli):
    checked, _, best = follow_guide("check-a-schedule", cli, [1])
    assert "does not hold at 18:00 to 20:00" in checked
    spare_kw, sigma_kw = 2, 4
    worst = mgsim.open_results("checked.h5").steps.reliability["18:00"]
    assert worst == pytest.approx(NormalDist().cdf(spare_kw / sigma_kw), abs=0.005)
    assert "keeps every rule" in best
    assert "guarantee holds" in best


@pytest.mark.slow
def test_the_guide_to_writing_a_controller_goes_as_it_says(cli):
    *_, replayed = follow_guide("write-a-controller", cli)
    heater_kw = mgsim.open_results("lodge.h5").replay(0).power_kw["heater"]
    # 20 kWh last for six draws of 3 kWh, and for two thirds of the seventh.
    assert heater_kw[:8] == pytest.approx([0] * 6 + [-1, -3])
    assert "heater" in replayed


def test_every_other_command_shown_is_understood():
    """They would run for minutes, or need a user's files."""
    group = typer.main.get_command(app)
    shown = [words for page in PAGES for words in commands(page.read_text("utf-8"))]
    assert len(shown) > 20
    for name, *arguments in shown:
        assert group.commands[name].make_context(name, arguments).params


def anchors(page):
    """As GitHub makes them of the headings outside code blocks."""
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_link_to_a_missing_file_or_heading_is_found():
    Path("page.md").write_text("# A `b`: c\n[1](#a-b-c) [2](#a) [3](page.md#b) [4](gone.md)")
    assert broken_links(Path("page.md")) == ["#a", "page.md#b", "gone.md#"]
