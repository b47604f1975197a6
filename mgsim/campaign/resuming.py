"""Whether a stored campaign is the one that the user asks to go on with."""

import math
from collections.abc import Iterator
from typing import Any

from mgsim import __version__
from mgsim.errors import InputError, note
from mgsim.model import Scenario
from mgsim.results.stored import Stored

_MOST_NAMED = 5


def require_same(
    stored: Stored, scenario: Scenario, seed: int | None, sampling: str | None
) -> None:
    """Refuse another scenario, seed or sampling. What is not given is taken from the file."""
    unnoted = {"description"} if stored.scenario.dates else {"description", "dates"}
    dumps = (s.model_dump(by_alias=True, exclude=unnoted) for s in (stored.scenario, scenario))
    differences = list(_differences("", *dumps))
    was = {"seed": stored.seed, "sampling": "importance" if stored.tilt else "plain"}
    for key, now in (("seed", seed), ("sampling", sampling)):
        differences += [] if now is None else _differences(key, was[key], now)
    if differences:
        more = f"; and {len(differences) - _MOST_NAMED} more" * (len(differences) > _MOST_NAMED)
        named = "; ".join(differences[:_MOST_NAMED])
        raise InputError(
            f"{stored.path}: cannot resume with another scenario or seed: {named}{more}"
        )
    if stored.versions["mgsim"] != __version__:
        note(f"{stored.path}: was begun with mgsim {stored.versions['mgsim']}, not {__version__}")


def _differences(place: str, was: Any, now: Any) -> Iterator[str]:
    if was == now:
        return
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was | now:
            yield from _differences(f"{place}.{key}".lstrip("."), was.get(key), now.get(key))
    elif isinstance(was, tuple) and isinstance(now, tuple) and len(was) == len(now):
        for index, (old, new) in enumerate(zip(was, now, strict=True)):
            label = old["name"] if isinstance(old, dict) else index
            found = list(_differences(f"{place}.{label}", old, new))
            yield from found
            if found and not isinstance(old, dict):
                return  # One value is enough to tell that a series differs.
    elif isinstance(was, float) and isinstance(now, float):
        if not math.isclose(was, now, rel_tol=1e-9, abs_tol=1e-9):  # A fit rounds by the machine.
            yield f"{place} was {was:.10g}, and is now {now:.10g}"
    else:
        yield f"{place} was {_brief(was)}, and is now {_brief(now)}"


def _brief(value: Any) -> str:
    if isinstance(value, tuple) and all(isinstance(entry, dict) for entry in value):
        value = [entry["name"] for entry in value]
    text = "unset" if value is None else repr(value)
    return text if len(text) < 60 else f"{text[:56]} ..."
