"""Self-contained HTML: a page for each kind of result, and a snippet for notebooks.

Jinja escapes all text. Figures are images, so no name in them is ever read as markup.
"""

import base64
import shlex
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mgsim import __version__
from mgsim.atomic import atomically
from mgsim.errors import InputError
from mgsim.inputs.scenario_text import scenario_text
from mgsim.report import figures, setting, tables
from mgsim.results import ResultFile, spread
from mgsim.results.metrics import meaning
from mgsim.scheduling import check

_MARK = '<meta name="generator" content="mgsim '


def _images(drawing: str, subject: Any) -> list[str]:
    drawn = figures.svgs(partial(getattr(figures, drawing), subject))
    return [f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for svg in drawn]


_TEMPLATES = Environment(
    loader=PackageLoader("mgsim.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    images=_images,
    meaning=meaning,
    scenario_text=scenario_text,
    setting=setting,
    tables=tables,
    version=__version__,
)


def render(template: str, subject: Any, **more: Any) -> str:
    if isinstance(subject, ResultFile) and template == "run":
        more |= _of_run(subject)
    return _TEMPLATES.get_template(f"{template}.html").render(subject=subject, **more)


def _of_run(results: ResultFile) -> dict[str, Any]:
    number, worst = spread.worst_replication(results), None
    with suppress(InputError):  # It has no trace, and needs a plug-in.
        worst = results.replay(number)
    events = [] if results.needs_plugins else ["--events"]
    return {
        "plan": results.schedule and check(results.scenario, results.schedule),
        "sample": spread.sample(results),
        "worst": worst,
        "command": shlex.join(["mgsim", "replay", results.path.as_posix(), str(number), *events]),
    }


def is_page(path: Path) -> bool:
    """Whether mgsim made this file, and so can make it again."""
    with suppress(OSError), path.open("rb") as file:
        return _MARK.encode() in file.read(400)
    return False


def save(page: str, path: Path) -> Path:
    with atomically(path) as temporary:
        temporary.write_text(page, "utf-8")
    return path
