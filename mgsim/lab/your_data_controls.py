"""The side bar of Your data: which columns to read, and the table reader's options.

Each function takes the `identity` of the upload, so that another file begins with fresh controls.
"""

from collections.abc import Mapping
from typing import Any

import streamlit as st

KEPT: dict[str, Any] = {"persist_state": "session"}
"""Makes a control keep its value while another view is shown."""

_CHOICES: dict[str, tuple[str, list[str]]] = {
    "unit": ("Unit", ["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]),
    "date_order": ("Order of a date", ["day-first", "month-first", "year-first"]),
    "decimal": ("Decimal mark", [".", ","]),
    "stamps": ("What a stamp marks", ["start", "end"]),
    "duplicates": ("Values at one time", ["mean", "sum", "first", "last"]),
    "cumulative": ("A running total", ["yes", "no"]),
}
_TEXTS = {
    "timezone": ("Local clock", "Europe/Oslo"),
    "time_column": ("Time stamps", "a name or position"),
    "sheet": ("Sheet", "its name"),
    "encoding": ("Text encoding", "cp1250"),
}


def _label(words: str, option: str) -> str:
    """With the option's own name, which is what the reader's messages advise."""
    return f"{words}: `{option}`"


def reading_options(identity: str) -> dict[str, object]:
    """The options that are set, under the keys of a `history`, but for `where`."""
    options: dict[str, object] = {}

    def keys(option: str, placeholder: str = "From the file") -> dict[str, Any]:
        return {"key": f"{option} {identity}", "placeholder": placeholder, **KEPT}

    for option, (words, values) in _CHOICES.items():
        options[option] = st.selectbox(_label(words, option), values, None, **keys(option))
        if option == "unit":  # These two are the ones most often needed.
            label = _label("Minutes a row", "step_minutes")
            minutes = st.number_input(label, 0.0, None, None, 1.0, "%g", **keys("step_minutes"))
            options["step_minutes"] = minutes
    label = _label("Factor on the values", "scale")
    options["scale"] = st.number_input(label, None, None, None, 1.0, "%g", **keys("scale", "1"))
    for option, (words, example) in _TEXTS.items():
        text = st.text_input(_label(words, option), **keys(option, f"Such as {example}"))
        options[option] = text.strip() or None
    if options["cumulative"]:
        options["cumulative"] = options["cumulative"] == "yes"
    return {option: value for option, value in options.items() if value is not None}


def _column_names(columns: Mapping[int, str]) -> dict[int, str]:
    """Each begins with its position, since a header may be empty or repeated."""
    return {position: f"{position}: {name or 'no name'}" for position, name in columns.items()}


def row_filter(identity: str, columns: Mapping[int, str]) -> dict[str, object]:
    """The option `where`, once both its column and its cell are given."""
    names = _column_names(columns)
    position = st.selectbox(
        _label("Only rows", "where"),
        list(names),
        None,
        names.__getitem__,
        key=f"where {identity}",
        placeholder="Every row",
        **KEPT,
    )
    if position is None:
        return {}
    cell = st.text_input("that column holds", key=f"cell {identity}", **KEPT).strip().strip('"')
    name = columns[position]
    is_unique = name and list(columns.values()).count(name) == 1
    column = name if is_unique else str(position)
    return {"where": {column: cell}} if cell else {}


def column_choices(identity: str, columns: Mapping[int, str]) -> tuple[list[int], dict[str, int]]:
    """The positions of the demand's columns, and those of any `wind` and `solar` power."""
    names = _column_names(columns)
    shared: dict[str, Any] = {"options": list(names), "format_func": names.__getitem__, **KEPT}
    demand = st.multiselect(
        "Demand", key=f"demand {identity}", placeholder="Found by its name", **shared
    )
    plants = {}
    for plant, box in zip(("wind", "solar"), st.columns(2), strict=True):
        label = f"{plant.title()} power"
        key = f"{plant} {identity}"
        position = box.selectbox(label, index=None, key=key, placeholder="None", **shared)
        if position:
            plants[plant] = position
    return demand, plants
