"""pydantic's findings, put as the key and the cause."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, PydanticUndefined

from mgsim.errors import InputError, suggestion

M = TypeVar("M", bound=BaseModel)
_Location = tuple[int | str, ...]
"""The keys and indices that lead to a value in a document."""

_MOST_SHOWN = 8
_CAUSES = {
    "missing": "is missing",
    "finite_number": "must be a finite number, not {input}",
    "greater_than": "must be above {gt:g}, but is {input}",
    "greater_than_equal": "must be at least {ge:g}, but is {input}",
    "less_than": "must be below {lt:g}, but is {input}",
    "less_than_equal": "must be at most {le:,g}, but is {input}",
    "model_type": "must be a table such as {{ key = value }}, not {input!r}",
    "dict_type": "must be a table such as {{ key = value }}, not {input!r}",
    "float_type": "must be a number, not {input!r}",
    "string_type": "must be text in quotes, not {input!r}",
    "tuple_type": "must be a list, not {input!r}",
    "int_from_float": "must be a whole number, not {input}",
    "bool_parsing": "must be true or false, not {input!r}",
    "too_long": "has {actual_length} entries, but takes {max_length}",
    "too_short": "needs at least one",
    "literal_error": "must be {expected}, not {input!r}",
    "value_error": "{error}",
}


def validated(model: type[M], document: Mapping[str, Any], place: str = "") -> M:
    """A `model` made from a `document`, which stands at some `place` in its file.

    If that fails, it raises an `InputError` that has one line for each fault.
    """
    try:
        return model.model_validate(document, by_name=False, by_alias=True)
    except ValidationError as error:
        found = error.errors()
    faults = [fault for fault in found if not _follows_from_another(fault, found)]
    lines = [_line(model, document, fault, place) for fault in faults[:_MOST_SHOWN]]
    if len(faults) > _MOST_SHOWN:
        lines.append(f"and {len(faults) - _MOST_SHOWN} more")
    raise InputError("\n".join(lines))


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put a `place` in front of each line of an error."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).split("\n"))) from None


def _follows_from_another(fault: ErrorDetails, faults: list[ErrorDetails]) -> bool:
    """A misspelt key also leaves the right one missing, and a bad entry leaves its list short."""
    if fault["type"] == "missing":
        unknown = [other["loc"] for other in faults if other["type"] == "extra_forbidden"]
        return _misspelt(fault["loc"], unknown)
    if fault["type"] == "too_short":
        return len(faults) > 1
    return fault["type"] == "default_factory_not_called"


def _misspelt(missing: _Location, unknown: list[_Location]) -> bool:
    beside = [str(place[-1]) for place in unknown if place[:-1] == missing[:-1]]
    return bool(get_close_matches(str(missing[-1]), beside))


def _line(model: type[BaseModel], document: object, fault: ErrorDetails, place: str) -> str:
    """A fault as its dotted key, in which an entry of a list goes by its name, and its cause."""
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        known = [key for owner in _owners(model, location[:-1]) for key in _fields(owner)]
        cause = f"unknown key; {suggestion(str(location[-1]), dict.fromkeys(known))}"
    elif fault["type"] in _CAUSES:
        cause = _CAUSES[fault["type"]].format(input=fault["input"], **fault.get("ctx", {}))
    else:
        cause = fault["msg"]

    parts = [place] if place else []
    for part in location:
        if isinstance(part, int):
            if isinstance(document, list) and part < len(document):
                document = document[part]
            else:
                document = None
            name = document.get("name") if isinstance(document, dict) else None
            parts.append(name if isinstance(name, str) and name.strip() else f"#{part + 1}")
        elif not part.startswith("<"):  # Not the tag of a union.
            document = document.get(part) if isinstance(document, dict) else None
            parts.append(part)
    return f"{'.'.join(parts)}: {cause}" if parts else cause


def _fields(model: type[BaseModel]) -> dict[str, object]:
    """By key: the type that it takes, which a validator may turn into that of its field."""
    fields: dict[str, object] = {}
    for name, field in model.model_fields.items():
        fields[field.alias or name] = field.annotation
        for validator in field.metadata:
            taken = getattr(validator, "json_schema_input_type", PydanticUndefined)
            if taken is not PydanticUndefined:
                fields[field.alias or name] = taken
    return fields


def _owners(model: type[BaseModel], location: _Location) -> list[type[BaseModel]]:
    """The specs that the table at a location may be."""
    owners = [model]
    for part in location:
        if isinstance(part, str) and not part.startswith("<"):
            owners = [spec for owner in owners for spec in _specs(_fields(owner).get(part))]
    return owners


def _specs(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _specs(argument)
