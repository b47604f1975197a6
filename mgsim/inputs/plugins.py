"""Finding and calling a user's own scheduler, dispatch policy or device."""

import copy
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle

from mgsim.blame import blamed
from mgsim.errors import InputError, note, suggestion
from mgsim.model import Scenario
from mgsim.registry import is_plugin


class _Beside(str):
    """A plug-in's `module:Class`, with the folders in which a scenario file's may lie."""

    folders: tuple[Path, ...]


def with_plugins(scenario: Scenario, folder: Path) -> Scenario:
    """Find the plug-ins that a scenario file names. None is run until something needs it."""

    def found(method: object) -> object:
        if not (isinstance(method, str) and is_plugin(method)):
            return method
        named = _Beside(method)
        named.folders = folder.resolve(), Path.cwd()
        _file_of(named, named.folders)
        return named

    methods = {key: found(method) for key, method in scenario.operation.stated_methods().items()}
    devices = tuple(d.model_copy(update={"model": found(d.model)}) for d in scenario.devices)
    operation = scenario.operation.model_copy(update=methods)
    return scenario.model_copy(update={"operation": operation, "devices": devices})


@contextmanager
def _also_in(folders: Sequence[Path]) -> Iterator[None]:
    path_before = sys.path.copy()
    sys.path += map(str, folders)
    invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = path_before


def _file_of(method: str, folders: Sequence[Path]) -> Path | None:
    """What importing a plug-in would run first, unless that has been imported already."""
    module_name = method.split(":")[0]
    package = module_name.split(".")[0]
    if module_name == f"{package}.py" and any((f / module_name).is_file() for f in folders):
        named = method.replace(".py:", ":")
        raise InputError(f"plug-in {method}: name the module without .py, as in {named}")
    if package in sys.modules:
        return None
    with _also_in(folders), blamed(f"plug-in {method}: cannot be imported"):
        spec = find_spec(package)
        if spec is None:
            raise ModuleNotFoundError(f"No module named '{package}'")
    if spec.origin:
        return Path(spec.origin)
    folders_of_package = list(spec.submodule_search_locations or [package])  # No __init__.py.
    return Path(folders_of_package[0])


def with_device_classes(scenario: Scenario) -> Scenario:
    """The scenario with each `[[device]]`'s class in place of its name."""
    devices = (d.model_copy(update={"model": imported(d.model)}) for d in scenario.devices)
    return scenario.model_copy(update={"devices": tuple(devices)})


def imported(method: Any) -> Any:
    """The class that `module:Class` names: installed, beside its scenario, or in this folder.

    Any other method is given back as it is.
    """
    if not (isinstance(method, str) and is_plugin(method)):
        return method
    module_name, class_name = method.split(":")
    places = getattr(method, "folders", (Path.cwd(),))
    first_file = _file_of(method, places)
    if first_file:
        note(f"running {first_file}, for the plug-in {method}")
    with _also_in(places), blamed(f"plug-in {method}: cannot be imported"):
        module = import_module(module_name)
    file = Path(getattr(module, "__file__", None) or "/").resolve()
    if "site-packages" not in file.parts and any(map(file.is_relative_to, places)):
        cloudpickle.register_pickle_by_value(module)  # A worker may not have the file.
    if not hasattr(module, class_name):
        classes = [name for name, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"plug-in {method}: no such class; {suggestion(class_name, classes)}")
    return getattr(module, class_name)


def fresh(plugin: Any) -> Any:
    """A new instance of a class, or a copy of an instance."""
    return plugin() if isinstance(plugin, type) else copy.deepcopy(plugin)
