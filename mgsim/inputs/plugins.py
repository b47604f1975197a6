"""Finding and calling a user's own scheduler, dispatch policy or device."""

import copy
import sys
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

import cloudpickle

from mgsim.blame import blamed
from mgsim.errors import InputError, suggestion
from mgsim.model import Scenario
from mgsim.registry import is_plugin


def with_plugins(scenario: Scenario, folder: Path) -> Scenario:
    """Import the plug-ins that a scenario file names, which may lie beside it."""
    methods = {key: getattr(scenario.operation, key) for key in ("scheduler", "dispatch")}
    found = {key: imported(method, folder) for key, method in methods.items()}
    scenario = with_device_classes(scenario, folder)
    return scenario.model_copy(update={"operation": scenario.operation.replace(**found)})


def with_device_classes(scenario: Scenario, *folders: Path) -> Scenario:
    """The scenario with each `[[device]]`'s class in place of its name."""
    devices = (
        d.model_copy(update={"model": imported(d.model, *folders)}) for d in scenario.devices
    )
    return scenario.model_copy(update={"devices": tuple(devices)})


def imported(method: Any, *folders: Path) -> Any:
    """The class that `module:Class` names: installed, in `folders`, or in the current folder.

    Any other method is given back as it is.
    """
    if not (isinstance(method, str) and is_plugin(method)):
        return method
    module_name, class_name = method.split(":")
    places, path_before = [folder.resolve() for folder in (*folders, Path())], sys.path.copy()
    sys.path += map(str, places)
    invalidate_caches()
    try:
        with blamed(f"plug-in {method}: cannot be imported"):
            module = import_module(module_name)
    finally:
        sys.path[:] = path_before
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
