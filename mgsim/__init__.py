"""A discrete-event Monte Carlo testbed for the reliability of microgrid schedules.

Names are imported when they are first used, so that `mgsim --help` loads no solver or compiler.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mgsim.api.public import *  # noqa: F403

__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    # `from mgsim import report` asks here first, and must fall through to the package.
    if name == "__all__":
        return import_module("mgsim.api.public").__all__
    if not name.startswith("_") and not find_spec(f"mgsim.{name}"):
        public = import_module("mgsim.api.public")
        if name in public.__all__:
            return getattr(public, name)
    raise AttributeError(f"module 'mgsim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
