"""The errors and notes that mgsim gives on purpose. They are written for the user."""

import logging
from collections.abc import Iterable
from difflib import get_close_matches


def note(message: str) -> None:
    """Tell the user of a repair, an assumption or a doubt, through the `mgsim` logger."""
    logging.getLogger("mgsim").warning(message)


def plural(count: int, noun: str) -> str:
    """Such as "1 plan" or "1,200 plans"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class MgsimError(Exception):
    """Something went wrong that the user can put right."""


class InputError(MgsimError, ValueError):
    """A file, key or argument is wrong. The message names the place and the cause."""


class AmbiguousInput(InputError):
    """A table can be read in more than one way. The message names the option that settles it."""


class PluginError(MgsimError):
    """A user's scheduler, policy or device failed, or returned what cannot be used."""


class SolverError(MgsimError):
    """A solver stopped without a usable answer."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a mistaken one, or all of them when none is near."""
    by_lower = {name.lower(): name for name in known}
    if not by_lower:
        return "there are none"
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"did you mean '{by_lower[nearest[0]]}'?"
    return "choose from: " + ", ".join(by_lower.values())


def missing_extra(package: str, extra: str) -> str:
    """What to say where an optional package is not installed."""
    return (
        f'this needs {package}. In mgsim\'s folder, run: pip install ".[{extra}]" '
        f'(or pip install "mgsim-testbed[{extra}] @ git+URL")'
    )
