"""Whether a stored campaign is the one that the user asks to go on with."""

import math
from collections.abc import Iterator

import numpy as np

from mgsim import __version__
from mgsim.campaign.batches import solved_days_per_second
from mgsim.campaign.fingerprints import plugin_digests
from mgsim.campaign.stored_fit import with_stored_fit
from mgsim.errors import InputError, note, plural
from mgsim.model import Scenario
from mgsim.results.stored import Stored
from mgsim.simulation import Simulation
from mgsim.uncertainty.streams import BLOCK

_MOST_NAMED = 5
"""How many differences a refusal lists."""
_SAMPLE = 200
"""How many of the first replications are run again, and as many of those that failed."""


def require_same(
    stored: Stored, scenario: Scenario, seed: int | None, sampling: str | None
) -> None:
    """Refuse another scenario, seed or sampling. What is not given is taken from the file."""
    unnoted = {"description"} if stored.scenario.dates else {"description", "dates"}
    if stored.scenario.start is None:  # Older files do not note a first day that was derived.
        unnoted.add("start")
    stored_keys = stored.scenario.model_dump(by_alias=True, exclude=unnoted)
    as_fitted_then = with_stored_fit(scenario, stored)
    given_keys = as_fitted_then.model_dump(by_alias=True, exclude=unnoted)
    for keys in (stored_keys, given_keys):
        for renewable in keys["renewable"]:  # Older files do not note a rating that caps nothing.
            if renewable.pop("uncapped_rating_kw") == renewable["rated_kw"]:
                renewable["rated_kw"] = None
    differences = list(_differences("", stored_keys, given_keys))
    if seed is not None:
        differences += _differences("seed", stored.seed, seed)
    if sampling is not None:
        stored_sampling = "importance" if stored.tilt else "plain"
        differences += _differences("sampling", stored_sampling, sampling)
    if differences:
        named = "; ".join(differences[:_MOST_NAMED])
        if len(differences) > _MOST_NAMED:
            named += f"; and {len(differences) - _MOST_NAMED} more"
        raise InputError(f"{stored.path}: cannot resume with another scenario or seed: {named}")
    if as_fitted_then is not scenario:
        note(f"{stored.path}: goes on with its stored errors, which a new run fits differently")


def require_same_code(stored: Stored, simulation: Simulation) -> None:
    """Refuse a plug-in that has been edited, and code that gives stored replications other rows."""
    afresh = "one result would mix the two; begin afresh with --overwrite, or under another name"
    for name, digest in plugin_digests(simulation).items():
        if stored.plugin_digests.get(name, digest) != digest:
            raise InputError(f"{stored.path}: the plug-in {name} has changed, and {afresh}")
    begun_with = stored.versions["mgsim"]
    if not stored.replications:
        return
    rows = next(stored.pieces())
    failing = np.flatnonzero(rows["failed_steps"][:BLOCK])[:_SAMPLE]
    numbers = np.union1d(failing, np.arange(min(_SAMPLE, len(rows["cost"]))))
    if solved_days_per_second(simulation.scenario):  # Only one: the first that failed, or else 0.
        numbers = np.append(failing, 0)[:1]
    again = simulation.run(numbers).rows
    for column in sorted(rows):
        differs = ~np.isclose(again[column], rows[column][numbers], rtol=1e-6, atol=1e-4)
        if differs.any():
            i = differs.argmax()
            raise InputError(
                f"{stored.path}: was begun with mgsim {begun_with}, and is now simulated "
                f"differently: {column} of replication {numbers[i]} was "
                f"{rows[column][numbers[i]]:.7g}, and is {again[column][i]:.7g}. So {afresh}"
            )
    if begun_with != __version__:
        note(
            f"{stored.path}: was begun with mgsim {begun_with}; {__version__} gives the same rows "
            f"for {plural(len(numbers), 'replication')} that it ran again"
        )


def _differences(place: str, was: object, now: object) -> Iterator[str]:
    """A clause for each value that differs, named by its dotted key below `place`."""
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


def _brief(value: object) -> str:
    if isinstance(value, tuple) and all(isinstance(entry, dict) for entry in value):
        value = [entry["name"] for entry in value]
    text = "unset" if value is None else repr(value)
    return text if len(text) < 60 else f"{text[:56]} ..."
