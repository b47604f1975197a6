"""pandas, imported when one of its names is first used.

Importing it would take a third of the time of a short run that reads and shows no data frame. A
module that takes this as `pd` needs `from __future__ import annotations`.
"""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):  # Python's own tools ask every module for these.
        raise AttributeError(name)
    value = getattr(import_module("pandas"), name)
    globals()[name] = value  # The next use finds it without coming here.
    return value
