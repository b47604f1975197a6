"""From a scenario file to a validated `Scenario`."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from mgsim.errors import InputError, note, suggestion
from mgsim.forecast import with_forecasts
from mgsim.forecast.scenarios import without_fit
from mgsim.inputs.bundled import bundled, bundled_folder
from mgsim.inputs.documents import (
    Document,
    apply_catalogue,
    entries,
    parse_setting,
    read_document,
    set_key,
)
from mgsim.inputs.messages import validated, within
from mgsim.inputs.plugins import with_plugins
from mgsim.inputs.scenario_tables import keep_origins, read_tables
from mgsim.model import Scenario

Overrides = Mapping[str, Any] | Iterable[str]
"""Dotted keys with their values, or `key=value` texts as for `--set`."""


def load_scenario(
    source: str | PathLike[str],
    overrides: Overrides = (),
    *,
    data: str | PathLike[str] | None = None,
    fit: bool = True,
) -> Scenario:
    """Read and check a scenario.

    Args:
        source: The path of a TOML file, or a name from `list_scenarios`.
        overrides: Dotted keys with their new values, such as `{"battery.bess.max_kwh": 250}`.
        data: A folder in which the scenario's tables are looked for, before its own folder.
        fit: Whether to fit forecasts and errors to its histories now.

    Returns:
        The scenario, with all its tables read in.

    Examples:
        >>> scenario = mgsim.load_scenario("thesis-robust", {"battery.bess.max_kwh": 250})
        >>> scenario.batteries[0].max_kwh
        250.0
    """
    path = locate(source)
    document = read_document(path)
    document.setdefault("name", path.stem)
    folders = [Path(data), path.parent] if data else [path.parent]
    if overrides or path.parent == bundled_folder("scenarios"):
        folders.append(Path())
    with within(str(source)):
        if data and not Path(data).is_dir():
            raise InputError(f"--data: {data} is not a folder")
        _override(document, overrides, path.parent)
        read_tables(document, folders)
        scenario = with_plugins(validated(Scenario, document), path.parent)
        return with_forecasts(scenario) if fit else scenario


def varied(
    source: Scenario | str | PathLike[str], overrides: Mapping[str, Any], data: Any = None
) -> Scenario:
    """A file's scenario, or a typed one, with some dotted keys changed."""
    if not isinstance(source, Scenario):
        return load_scenario(source, overrides, data=data)
    scenario = source if source.awaits_history else with_forecasts(source)
    if _outdates_the_fit(scenario, overrides):
        scenario = without_fit(scenario, keep_forecasts=all(".error" in key for key in overrides))
    scenario = scenario.as_stated()  # An override means what it would in a file.
    document = scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
    keep_origins(scenario, document)
    if scenario.stated_start is None:
        document.pop("start", None)
    if scenario.stated_draw is None:
        document.pop("draw", None)
    # What is unset of the operation stays so, since its default depends on the study.
    stated = scenario.operation.model_dump(mode="json", exclude_none=True, exclude_unset=True)
    document["operation"] = stated | scenario.operation.stated_methods()
    for entry, device in zip(document["device"], scenario.devices, strict=True):
        entry["model"] = device.model
    with within(scenario.name):
        if "days" not in scenario.model_fields_set:
            del document["days"]
        for battery in scenario.all_batteries:  # Keys that follow from its size follow a new one.
            of_its_kind = document[scenario.kind_of(battery)]
            place = [entry["name"] for entry in of_its_kind].index(battery.name)
            of_its_kind[place] = to_jsonable_python(battery.as_given(), exclude_none=True)
        _override(document, overrides, Path())
        read_tables(document, [Path(data or ".")])
        histories = {s.name: s for s in scenario.sources if s.needs_fit}
        for entry in (*entries(document, "load"), *entries(document, "renewable")):
            if entry.get("name") in histories:
                entry["history"] = histories[entry["name"]].history
        return with_forecasts(validated(Scenario, document))


def _outdates_the_fit(scenario: Scenario, overrides: Mapping[str, Any]) -> bool:
    walks = "history" in (scenario.period, overrides.get("period"))
    moves = overrides.keys() & {"start", "timezone"}
    needs_past = overrides.get("draw") == "days" and not scenario.past_dates
    if (moves or needs_past) and any(source.history for source in scenario.sources):
        return True
    if not (walks or any(s.history and s.error and s.error.shapes for s in scenario.sources)):
        return False
    if any(re.fullmatch(r"(load|renewable)\..*\.size_factor", k) for k in _zeros(overrides)):
        return True  # The errors of the sources that are left are joined anew.
    of_all = ["period", "days", "step_minutes"]
    if walks:
        of_all.append("operation.overlap_h")
    of_sources = re.compile(r"(load|renewable)\..*\.(name|rated_kw|error|error\.distribution)")
    return any(key in of_all or of_sources.fullmatch(key) for key in overrides)


def _zeros(overrides: Mapping[str, Any]) -> list[str]:
    return [key for key, value in overrides.items() if isinstance(value, Real) and not value]


def list_scenarios() -> dict[str, str]:
    """Each bundled scenario's name and description."""
    return {name: read_document(path)["description"] for name, path in bundled("scenarios").items()}


def list_components() -> dict[str, str]:
    """The equipment that `use` can name, each with its size."""
    sizes = {
        "generator": "generator, {min_kw} to {max_kw} kW",
        "battery": "battery, {min_kwh} to {max_kwh} kWh",
    }
    descriptions = {}
    for name, path in bundled("components").items():
        for kind, keys in read_document(path).items():
            descriptions[name] = sizes[kind].format(**keys)
    return descriptions


def locate(source: str | PathLike[str]) -> Path:
    """A scenario's file, from its path with or without `.toml`, or from its bundled name."""
    scenarios = bundled("scenarios")
    for path in (Path(source), scenarios.get(str(source)), Path(f"{source}.toml")):
        if path is not None and path.is_file():
            return path
    hint = suggestion(Path(source).stem, scenarios)
    raise InputError(f"{source}: no such file or bundled scenario; {hint}")


def _override(document: Document, overrides: Overrides, folder: Path) -> None:
    """A new `use` comes before the catalogue is read, and every other change after."""
    if isinstance(overrides, str):
        overrides = [overrides]
    given = overrides.items() if isinstance(overrides, Mapping) else map(parse_setting, overrides)
    pairs = list(given)
    for key, value in pairs:
        if key.endswith(".use"):
            set_key(document, key, value)
    apply_catalogue(document, folder)
    for key, value in pairs:
        if not key.endswith(".use"):
            _note_raised_cap(document, key, value)
            set_key(document, key, value)
    apply_catalogue(document, folder)  # For entries that an override brought in.


def _note_raised_cap(document: Document, key: str, value: object) -> None:
    """A renewable's `rated_kw` looks like its size. One with a plant says so itself."""
    for entry in entries(document, "renewable"):
        place = f"renewable.{entry.get('name')}"
        if key != f"{place}.rated_kw" or entry.keys() & {"pv", "turbine"}:
            continue
        before_kw = entry.get("rated_kw", 0)
        if not (isinstance(value, int | float) and isinstance(before_kw, int | float)):
            continue  # Validation names the fault.
        if value > before_kw:
            note(
                f"{key}: only caps the output, and makes the plant no larger; for that, set "
                f"{place}.size_factor"
            )
