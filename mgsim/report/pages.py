"""Self-contained HTML: a page for each kind of result, and a snippet for notebooks.

Jinja escapes all text. Figures are images, so no name in them is ever read as markup.
"""

import base64
import shlex
from contextlib import suppress
from functools import partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from mgsim import __version__
from mgsim.atomic import atomically
from mgsim.errors import InputError
from mgsim.inputs.scenario_text import scenario_text
from mgsim.model import Scenario
from mgsim.report import (
    advice,
    agreement,
    companions,
    comparing,
    excerpts,
    figures,
    lifetime,
    setting,
    sizing,
    survival,
    tables,
    years,
)
from mgsim.results import ResultFile, spread
from mgsim.scheduling import check


def _images(drawing: str, subject: object) -> list[str]:
    drawn = figures.svgs(partial(getattr(figures, drawing), subject))
    return [f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for svg in drawn]


def _scenario_text(scenario: Scenario) -> str:
    """A history's fitted days would make megabytes."""
    if scenario.period != "history":
        return scenario_text(scenario)
    first_day = scenario.without_past().day(0)
    return "# Its first day. The result file holds them all.\n" + scenario_text(first_day)


_TEMPLATES = Environment(
    loader=PackageLoader("mgsim.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    advice=advice,
    comparing=comparing,
    images=_images,
    lifetime=lifetime,
    mark="",
    scenario_text=_scenario_text,
    setting=setting,
    sizing=sizing,
    survival=survival,
    tables=tables,
    years=years,
    agreement=agreement,
    version=__version__,
)


def render(template: str, subject: object, **more: object) -> str:
    """The HTML of a `template` for the result `subject`, with `more` variables."""
    if isinstance(subject, ResultFile) and template == "run":
        more |= _of_run(subject)
    return _TEMPLATES.get_template(f"{template}.html").render(subject=subject, **more)


def _of_run(results: ResultFile) -> dict[str, object]:
    """What the page of a run shows. Of a long replication, that is one week."""
    number = spread.worst_replication(results)
    worst = None
    with suppress(InputError):  # It has no trace, and needs a plug-in.
        worst = results.replay(number)
    events = [] if results.needs_plugins else ["--events"]
    scenario = results.scenario
    sample = spread.sample(results)
    plan = shown = check(scenario, results.schedule) if results.schedule else None
    week = worst_week = ""
    if scenario.days > excerpts.LONG_DAYS:
        risky = excerpts.Week(scenario, results.failures.sum(axis=1))
        if plan:
            shown = risky.of_plan(plan)
        if sample:
            sample = risky.of_sample(sample)
        why = ", in which most steps fail" if results.failures.any() else ""
        week = f" This is {risky.caption}{why}."
        if worst:
            own = excerpts.Week(scenario, worst.shortfall_kw + worst.surplus_kw)
            worst = own.of_trace(worst)
            worst_week = f" This is {own.caption}."
    return {
        "plan": plan,
        "shown_plan": shown,
        "sample": sample,
        "week": week,
        "worst": worst,
        "worst_week": worst_week,
        "command": shlex.join(["mgsim", "replay", results.path.as_posix(), str(number), *events]),
    }


def is_page(path: Path) -> bool:
    """Whether mgsim made this file, and so can make it again."""
    return companions.PAGE_MARK in companions.head(path)


def save(page: str, path: Path) -> Path:
    """Write the text of a `page` to `path` in one piece, and return the path."""
    with atomically(path) as temporary:
        temporary.write_text(page, "utf-8")
    return path
