"""From a `Scenario` back to a file."""

import re
from pathlib import Path

import tomli_w

from mgsim.atomic import atomically
from mgsim.model import Scenario

_NUMBER_LIST = re.compile(r"\[\n((?:\s+[-+.\de]+,\n)+)\s*\]")
"""A list of numbers as tomli-w writes it, with each on its own line."""


def scenario_text(scenario: Scenario) -> str:
    """TOML that stands alone, with every series and fitted error written out."""
    scenario = scenario.as_stated()
    keys = scenario.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_defaults=True)
    # What these mean when they are unset depends on the study, so a stated default is kept.
    operation = scenario.operation
    stated = operation.model_dump(include={"replan", "scheduler"}, exclude_unset=True)
    if stated:
        keys["operation"] = keys.get("operation", {}) | stated
    if scenario.stated_draw is None:
        keys.pop("draw", None)
    return _NUMBER_LIST.sub(_on_one_line, tomli_w.dumps(keys))


def _on_one_line(found: re.Match[str]) -> str:
    numbers = " ".join(found[1].split())
    return f"[{numbers.removesuffix(',')}]"


def save_scenario(scenario: Scenario, path: Path) -> Path:
    """Write the `scenario_text` to a `path`, which is returned."""
    with atomically(path) as temporary:
        temporary.write_text(scenario_text(scenario), "utf-8")
    return path
