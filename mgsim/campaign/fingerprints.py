"""A digest of each plug-in, by which a resume notices that it has been edited."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from mgsim.blame import is_users_file
from mgsim.inputs.plugins import imported
from mgsim.registry import method_name
from mgsim.simulation import Simulation


def plugin_digests(simulation: Simulation) -> dict[str, str]:
    """The SHA-256 of each plug-in that is called while replications run, by its name."""
    scenario = simulation.scenario
    plugins = [getattr(scenario.operation, key) for key in simulation.plugins - {"device"}]
    plugins += [device.model for device in scenario.devices]
    digests = {}
    for plugin in plugins:
        content = b"\0".join(_parts(imported(plugin), {}, own=True))
        digests[method_name(plugin)] = hashlib.sha256(content).hexdigest()
    return digests


def _parts(thing: object, seen: dict[int, object], *, own: bool = False) -> Iterator[bytes]:
    """The data that a thing holds, and the user's code that it leads to.

    `seen` has what was visited, by its id. The plug-in's `own` code counts even if it is installed.

    Code in a module counts by its files. That in a script or notebook counts by its bytecode,
    since the lines round it change with every run.
    """
    if isinstance(thing, bool | int | float | str | bytes | np.generic | None):
        yield repr(thing).encode()
        return
    if id(thing) in seen:
        return
    seen[id(thing)] = thing
    if isinstance(thing, ModuleType):
        yield from _of_module(thing, seen, own)
    elif isinstance(thing, type | FunctionType):
        yield from _of_code(thing, seen, own)
    elif isinstance(thing, CodeType):
        yield thing.co_code + " ".join(thing.co_names).encode()
        yield from _parts(thing.co_consts, seen)
    elif isinstance(thing, np.ndarray):
        yield b"" if thing.dtype.hasobject else thing.tobytes()
    elif isinstance(thing, Mapping | list | tuple):
        for part in list(thing.items() if isinstance(thing, Mapping) else thing):
            yield from _parts(part, seen)
    else:
        yield from _parts(type(thing), seen, own=own)
        if own or _is_users(sys.modules.get(type(thing).__module__)):
            yield from _parts(getattr(thing, "__dict__", None), seen)


def _is_users(module: ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    if getattr(module, "__name__", "") == "__main__":
        return True
    return bool(file and is_users_file(Path(file)))


def _of_module(module: ModuleType, seen: dict[int, object], own: bool) -> Iterator[bytes]:
    file = Path(getattr(module, "__file__", None) or "/")
    if module.__name__ == "__main__" or not (own or _is_users(module)) or not file.is_file():
        return
    yield file.read_bytes().replace(b"\r\n", b"\n")
    for _, value in sorted(vars(module).items()):
        if isinstance(value, ModuleType | type | FunctionType):
            home = inspect.getmodule(value)
            if home:
                yield from _parts(home, seen)


def _of_code(thing: type | FunctionType, seen: dict[int, object], own: bool) -> Iterator[bytes]:
    module = sys.modules.get(thing.__module__)
    if thing.__module__ == "builtins":
        return
    if thing.__module__ != "__main__" and getattr(module, "__file__", None):
        yield from _parts(module, seen, own=own)
    elif isinstance(thing, type):
        members: list[object] = list(thing.__bases__)
        members += [value for name, value in vars(thing).items() if name != "__firstlineno__"]
        # A class method or a static method keeps its function in `__func__`.
        fixed = [getattr(member, "__func__", member) for member in members if _is_fixed(member)]
        yield from _parts(fixed, seen)
    else:
        used = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        yield from _parts([thing.__code__, thing.__defaults__, *filter(_is_fixed, used)], seen)


def _is_fixed(value: object) -> bool:
    """Whether it stays as it is. A list or a dict may be a log, which the run itself changes."""
    return callable(value) or isinstance(value, int | float | str | tuple | ModuleType)
