"""From a `Scenario` back to a file."""

import re
from pathlib import Path

import tomli_w

from mgsim.atomic import atomically
from mgsim.model import Scenario


def scenario_text(scenario: Scenario) -> str:
    """TOML that stands alone, with every series and fitted error written out."""
    scenario = scenario.as_stated()
    keys = scenario.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_defaults=True)
    # What these mean when they are unset depends on the study, so a stated default is kept.
    operation = scenario.operation
    stated = operation.model_dump(include={"replan", "scheduler"}, exclude_unset=True)
    if stated:
        keys["operation"] = keys.get("operation", {}) | stated
    numbers = re.compile(r"\[\n((?:\s+[-+.\de]+,\n)+)\s*\]")  # tomli-w gives each its own line.
    return numbers.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(keys))


def save_scenario(scenario: Scenario, path: Path) -> Path:
    with atomically(path) as temporary:
        temporary.write_text(scenario_text(scenario), "utf-8")
    return path
