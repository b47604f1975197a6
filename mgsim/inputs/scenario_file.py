"""From a scenario file to a validated `Scenario`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from mgsim.errors import InputError, suggestion
from mgsim.forecast import with_forecasts
from mgsim.forecast.scenarios import without_fit
from mgsim.inputs.bundled import bundled, bundled_folder
from mgsim.inputs.columns import Column, HistoryColumn
from mgsim.inputs.documents import (
    Document,
    apply_catalogue,
    entries,
    parse_setting,
    read_document,
    set_key,
)
from mgsim.inputs.messages import validated
from mgsim.inputs.plugins import with_plugins
from mgsim.model import Scenario
from mgsim.model.devices import LISTED_KINDS
from mgsim.model.spec import Spec, series_keys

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
    folders = [*([Path(data)] if data else []), path.parent]
    if overrides or path.parent == bundled_folder("scenarios"):
        folders.append(Path())
    with _within(str(source)):
        if data and not Path(data).is_dir():
            raise InputError(f"--data: {data} is not a folder")
        _override(document, overrides, path.parent)
        _read_tables(document, folders)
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
    document = scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
    # What is unset of the operation stays so, since its default depends on the study.
    stated = scenario.operation.model_dump(mode="json", exclude_none=True, exclude_unset=True)
    document["operation"] = stated | scenario.operation.stated_methods()
    for entry, device in zip(document["device"], scenario.devices, strict=True):
        entry["model"] = device.model
    with _within(scenario.name):
        if "days" not in scenario.model_fields_set:
            del document["days"]
        document["battery"] = [  # Those keys that follow from its size are to follow a new one.
            to_jsonable_python(battery.as_given(), exclude_none=True)
            for battery in scenario.batteries
        ]
        _override(document, overrides, Path())
        _read_tables(document, [Path(data or ".")])
        histories = {s.name: s for s in scenario.sources if s.needs_fit}
        for entry in (*entries(document, "load"), *entries(document, "renewable")):
            if entry.get("name") in histories:
                entry["history"] = histories[entry["name"]].history
        return with_forecasts(validated(Scenario, document))


def _outdates_the_fit(scenario: Scenario, overrides: Mapping[str, Any]) -> bool:
    walks = "history" in (scenario.period, overrides.get("period"))
    if not (walks or any(s.history and s.error and s.error.shapes for s in scenario.sources)):
        return False
    of_all = ("period", "days", "step_minutes", *["operation.overlap_h"] * walks)
    of_sources = re.compile(r"(load|renewable)\..*\.(name|rated_kw|error|error\.distribution)")
    return any(key in of_all or of_sources.fullmatch(key) for key in overrides)


def list_scenarios() -> dict[str, str]:
    """Each bundled scenario's name and description."""
    return {name: read_document(path)["description"] for name, path in bundled("scenarios").items()}


def list_components() -> dict[str, str]:
    """The equipment that `use` can name, each with its size."""
    sizes = {
        "generator": "generator, {min_kw} to {max_kw} kW",
        "battery": "battery, {min_kwh} to {max_kwh} kWh",
    }
    return {
        name: sizes[kind].format(**keys)
        for name, path in bundled("components").items()
        for kind, keys in read_document(path).items()
    }


def locate(source: str | PathLike[str]) -> Path:
    scenarios = bundled("scenarios")
    for path in (Path(source), scenarios.get(str(source)), Path(f"{source}.toml")):
        if path is not None and path.is_file():
            return path
    hint = suggestion(Path(source).stem, scenarios)
    raise InputError(f"{source}: no such file or bundled scenario; {hint}")


@contextmanager
def _within(place: str) -> Iterator[None]:
    """Put a place in front of each line of an error."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).split("\n"))) from None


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
            set_key(document, key, value)
    apply_catalogue(document, folder)  # For entries that an override brought in.


def _read_tables(document: Document, folders: list[Path]) -> None:
    """Replace each reference to a table by its contents."""
    timing = {key: document[key] for key in ("step_minutes",) if key in document}
    probe = validated(Scenario, timing | {"load": [{"name": "any", "forecast_kw": 0}]})
    for kind in LISTED_KINDS:
        for entry in entries(document, kind):
            place = f"{kind}.{entry.get('name', '?')}"
            if "history" in entry and kind in ("load", "renewable"):
                _read_history(entry, place, folders, probe.step_minutes)
            _read_series(entry, place, folders, probe.step_minutes)
    for key in ("reserve", "grid"):
        if isinstance(document.get(key), dict):
            _read_series(document[key], key, folders, probe.step_minutes)


def _all_series_keys(kind: type[Spec] = Spec) -> set[str]:
    return set(series_keys(kind)).union(*map(_all_series_keys, kind.__subclasses__()))


def _read_series(table: Document, place: str, folders: list[Path], step_minutes: int) -> None:
    for key, value in table.items():
        of_own_device = place.startswith("device.") and isinstance(value, dict) and "file" in value
        if of_own_device or (isinstance(value, dict) and key in _all_series_keys()):
            column = validated(Column, value, f"{place}.{key}")
            with _within(f"{place}.{key}"):
                series = column.read_series(_find(column.file, folders), step_minutes, key)
                table[key] = list(map(float, series))
        elif isinstance(value, dict):
            _read_series(value, f"{place}.{key}", folders, step_minutes)


def _read_history(entry: Document, place: str, folders: list[Path], step_minutes: int) -> None:
    column = validated(HistoryColumn, entry["history"], f"{place}.history")
    error = entry.get("error")
    fitted = error.keys() - {"distribution", "dof"} if isinstance(error, dict) else ()
    for key in sorted(fitted):
        raise InputError(
            f"{place}.error.{key}: with a history, error takes only distribution and dof"
        )
    if "forecast_kw" in entry and not column.forecast_column:
        raise InputError(f"{place}: give forecast_kw or history, not both")
    with _within(f"{place}.history"):
        entry["history"] = column.read_history(_find(column.file, folders), step_minutes)


def _find(file: str, folders: list[Path]) -> Path:
    for folder in folders:
        for name in (file, file.replace("\\", "/")):
            if (path := folder / Path(name).expanduser()).is_file():
                return path
    places = " or ".join(str(folder.resolve()) for folder in folders)
    looked = "" if Path(file).is_absolute() else f" in {places}"
    raise InputError(f"file '{file}' not found{looked}; --data FOLDER names another place to look")
