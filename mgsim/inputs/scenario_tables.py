"""The tables that a scenario file names, read into its document."""

from dataclasses import dataclass, replace
from pathlib import Path

from mgsim.errors import InputError
from mgsim.inputs.columns import Column, HistoryColumn
from mgsim.inputs.documents import Document, entries
from mgsim.inputs.messages import validated, within
from mgsim.inputs.weather_file import weather_file
from mgsim.model import Scenario
from mgsim.model.calendar import Traced
from mgsim.model.devices import LISTED_KINDS
from mgsim.model.devices.own import OwnDevice
from mgsim.model.placing import Dated
from mgsim.model.site_weather import PlantKind
from mgsim.model.spec import Spec, series_keys
from mgsim.model.time_of_use import TimeOfUseOrigin, is_time_of_use


def read_tables(document: Document, folders: list[Path]) -> None:
    """Replace each reference to a table in a `document` by its contents, found in the `folders`."""
    timing = {key: document[key] for key in ("step_minutes", "timezone") if key in document}
    probe = validated(Scenario, timing | {"load": [{"name": "any", "forecast_kw": 0}]})
    reader = _Reader(folders, probe.step_minutes, probe.timezone)
    for kind in LISTED_KINDS:
        for entry in entries(document, kind):
            place = f"{kind}.{entry.get('name', '?')}"
            if "history" in entry and kind in ("load", "renewable"):
                reader.read_history(entry, place)
            if kind == "renewable":
                reader.read_weather(entry, "pv", place)
                reader.read_weather(entry, "turbine", place)
            if kind == "device":
                reader.read_own_keys(entry, place)
            reader.read_series(entry, place)
    for key in ("reserve", "grid"):
        if isinstance(document.get(key), dict):
            reader.read_series(document[key], key)


def keep_origins(spec: Spec, dumped: Document) -> None:
    """Put the series of a `spec` that have an origin back into what was `dumped` of it."""
    for key, series in spec.traced().items():
        periods = TimeOfUseOrigin.behind(series)  # As a table, an override can reach into them.
        dumped[key] = periods.tariff.model_dump(mode="json") if periods else series
    for name, field in type(spec).model_fields.items():
        value = getattr(spec, name)
        inner = dumped.get(field.alias or name)
        if isinstance(value, Spec) and isinstance(inner, dict):
            keep_origins(value, inner)
        elif field.alias in LISTED_KINDS and inner:
            for part, entry in zip(value, inner, strict=True):
                keep_origins(part, entry)


def _all_series_keys(kind: type[Spec] = Spec) -> set[str]:
    """The keys that take a series, in a `kind` of spec and in all that derive from it."""
    keys = set(series_keys(kind))
    for subclass in kind.__subclasses__():
        keys |= _all_series_keys(subclass)
    return keys


@dataclass(frozen=True)
class _Reader:
    """Reads tables for one scenario. Each method changes the keys that it is given."""

    folders: list[Path]
    step_minutes: int
    timezone: str | None

    def read_series(self, keys: Document, place: str) -> None:
        for key, value in keys.items():
            if place == "grid" and is_time_of_use(value):
                continue
            if isinstance(value, dict) and key in _all_series_keys():
                keys[key] = self._traced(value, place, key)
            elif isinstance(value, dict):
                self.read_series(value, f"{place}.{key}")

    def read_own_keys(self, keys: Document, place: str) -> None:
        """Those that go to a device's class, which may want a column of any length."""
        for key, value in keys.items():
            if key in OwnDevice.model_fields or not isinstance(value, dict):
                continue
            if "file" not in value:
                self._read_nested(value, f"{place}.{key}")
                continue
            series = self._traced(value, place, key)
            if isinstance(series.origin, Dated):
                keys[key] = Traced.of(replace(series.origin, any_length=True))
            else:
                keys[key] = list(series)

    def _read_nested(self, keys: Document, place: str) -> None:
        """Columns within a table of a class's own are no series of the scenario's steps."""
        for key, value in keys.items():
            if isinstance(value, dict) and "file" in value:
                column = validated(Column, value, f"{place}.{key}")
                with within(f"{place}.{key}"):
                    path = self._find(column.file)
                    keys[key] = column.read_series(path, self.step_minutes, key).tolist()
            elif isinstance(value, dict):
                self._read_nested(value, f"{place}.{key}")

    def read_history(self, entry: Document, place: str) -> None:
        column = validated(HistoryColumn, entry["history"], f"{place}.history")
        error = entry.get("error")
        fitted = error.keys() - {"distribution", "dof"} if isinstance(error, dict) else set()
        if fitted:
            key = min(fitted)
            raise InputError(
                f"{place}.error.{key}: with a history, error takes only distribution and dof"
            )
        if "forecast_kw" in entry and not column.forecast_column:
            raise InputError(f"{place}: give forecast_kw or history, not both")
        with within(f"{place}.history"):
            path = self._find(column.file)
            entry["history"] = column.read_history(path, self.step_minutes, self.timezone)

    def read_weather(self, entry: Document, kind: PlantKind, place: str) -> None:
        plant = entry.get(kind)
        if not isinstance(plant, dict) or "weather" not in plant:
            return
        key = f"{place}.{kind}.weather"
        file = weather_file(plant["weather"], key)
        with within(key):
            plant["weather"] = file.read(self._find(file.file), kind, self.timezone)

    def _traced(self, reference: Document, place: str, key: str) -> Traced:
        column = validated(Column, reference, f"{place}.{key}")
        with within(f"{place}.{key}"):
            path = self._find(column.file)
            return column.read_traced(path, self.step_minutes, key, self.timezone)

    def _find(self, file: str) -> Path:
        for folder in self.folders:
            for name in (file, file.replace("\\", "/")):
                path = folder / Path(name).expanduser()
                if path.is_file():
                    return path
        places = " or ".join(str(folder.resolve()) for folder in self.folders)
        looked = "" if Path(file).is_absolute() else f" in {places}"
        raise InputError(
            f"file '{file}' not found{looked}; --data FOLDER names another place to look"
        )
