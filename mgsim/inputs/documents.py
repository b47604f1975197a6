"""TOML documents, and the changes made to one before it is validated."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from mgsim.errors import InputError, suggestion
from mgsim.inputs.bundled import bundled
from mgsim.inputs.text import decode, read_bytes
from mgsim.limits import DEEPEST_NESTING, MOST_TOML_BYTES
from mgsim.model.devices import LISTED_KINDS

Document = dict[str, Any]

_REPLACES = {
    "sigmas": ["probability"],
    "probability": ["sigmas"],
    "sigma_kw": ["sigma_fraction"],
    "sigma_fraction": ["sigma_kw"],
    "fuel": ["fuel_cost"],
    "fuel_cost": ["fuel"],
}
"""To set one of these keys is to drop the others."""

_LONG_KEY = re.compile(
    r"""^[\[ \t]*(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+') *\. *){100}""", re.MULTILINE
)


def read_document(path: Path) -> Document:
    """The tables and keys of a TOML file, in any usual encoding."""
    if path.is_file() and path.stat().st_size > MOST_TOML_BYTES:
        raise InputError(f"{path}: is beyond the limit of {MOST_TOML_BYTES / 1e6:g} MB")
    text = decode(path, read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return parse_toml(text, str(path))
    except tomllib.TOMLDecodeError as error:
        bad_escape = any(word in str(error) for word in ("escape", "hex", "Unescaped"))
        windows = bad_escape and "\\" in text
        hint = "; write a Windows path with / or in 'single quotes'" if windows else ""
        line = ""
        found = re.search(r"at line (\d+)", str(error))
        if found:  # It is shown with any invisible character.
            line = ", in " + repr(text.split("\n")[int(found[1]) - 1][:60])
        raise InputError(f"{path}: is not valid TOML: {error}{line}{hint}") from None


def parse_toml(text: str, place: str) -> Document:
    """`tomllib.loads`, with an `InputError` for what is too deep or too long for it."""
    too_deep = InputError(f"{place}: is nested beyond the limit of {DEEPEST_NESTING} levels")
    if _LONG_KEY.search(text):  # The parser would take minutes over it.
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError(f"{place}: has a number with too many digits") from None
    if _is_too_deep(document):
        raise too_deep
    return document


def _is_too_deep(document: Document) -> bool:
    level: list[Document | list[object]] = [document]
    for _ in range(DEEPEST_NESTING):
        below: list[Document | list[object]] = []
        for container in level:
            values = container.values() if isinstance(container, dict) else container
            below += [value for value in values if isinstance(value, dict | list)]
        level = below
    return bool(level)


def entries(document: Document, kind: str) -> list[Document]:
    """The tables under the heading `[[kind]]`."""
    found = document.get(kind, [])
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise InputError(f"{kind}: each one needs a heading in double brackets, [[{kind}]]")
    return found


def parse_setting(setting: str) -> tuple[str, Any]:
    """`key=value`, where the value is TOML or else plain text. No value removes the key."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not key:
        raise InputError(f"--set {setting}: write it as key=value, such as reserve.sigmas=4")
    if not text:
        return key, None
    try:
        return key, parse_toml(f"value = {text}", f"--set {key}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def set_key(document: Document, path: str, value: object) -> None:
    """Set a dotted key such as `battery.bess.max_kwh`. None removes it."""
    table = document
    *parents, key = path.split(".")
    if len(parents) > DEEPEST_NESTING:
        raise InputError(f"{path[:40]}...: is nested beyond the limit of {DEEPEST_NESTING} levels")
    if parents and parents[0] in LISTED_KINDS:
        kind, rest = path.split(".", 1)
        named = {str(entry.get("name")): entry for entry in entries(document, kind)}
        # A name may itself hold dots, so the longest one that fits is taken.
        fitting = [name for name in named if f"{rest}.".startswith(f"{name}.")]
        name = max(fitting, key=len, default=None)
        if name is None:
            unknown = rest.split(".")[0]
            raise InputError(
                f"{path}: there is no {kind} '{unknown}'; {suggestion(unknown, named)}"
            )
        if name == rest:
            if value is not None:
                raise InputError(f"{path}: name one of its keys, or give no value to remove it")
            document[kind].remove(named[name])
            return
        table = named[name]
        *parents, key = rest.removeprefix(f"{name}.").split(".")
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"{path}: {parent} is not a table, so it has no key '{key}'")
    if value is None:
        if key not in table:
            hint = suggestion(key, table)
            raise InputError(f"{path}: is not set, so it cannot be removed; {hint}")
        del table[key]
        return
    for replaced in _REPLACES.get(key, []):
        table.pop(replaced, None)
    table[key] = deepcopy(value) if isinstance(value, dict | list) else value


def apply_catalogue(document: Document, folder: Path) -> None:
    """Lay each entry that has `use` over the equipment that it names."""
    for kind in LISTED_KINDS:
        for entry in entries(document, kind):
            if "use" in entry:
                place = f"{kind}.{entry.get('name', '?')}.use"
                equipment = _equipment(str(entry.pop("use")), kind, folder, place)
                entry.update(_overlaid(equipment, entry))


def _equipment(name: str, kind: str, folder: Path, place: str) -> Document:
    """The keys of a component: one of the user's own in the `folder`, or else a bundled one."""
    in_components = folder / "components" / f"{name}.toml"
    path: Path | None
    if in_components.is_file():
        path = in_components
    elif name.endswith(".toml") and (folder / name).is_file():
        path = folder / name
    else:
        path = bundled("components").get(name)
    if path is None:
        raise InputError(
            f"{place}: no component '{name}'; {suggestion(name, bundled('components'))}"
        )
    equipment = read_document(path)
    if not equipment.keys() & set(LISTED_KINDS):
        return equipment
    if equipment.keys() != {kind} or not isinstance(equipment[kind], dict):
        raise InputError(f"{place}: {path.name} does not describe one [{kind}]")
    return equipment[kind]


def _overlaid(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """Tables are merged key by key, but a start cost of another form replaces the old one."""
    replaced = {other for key in changes for other in _REPLACES.get(key, [])}
    merged = {key: value for key, value in base.items() if key not in replaced}
    for key, value in changes.items():
        old = base.get(key)
        both = isinstance(old, dict) and isinstance(value, dict)
        if both and (key != "start_cost" or value.keys() <= base[key].keys()):
            value = _overlaid(base[key], value)
        merged[key] = value
    return merged
