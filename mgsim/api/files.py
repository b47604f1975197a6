"""What a table holds, and a scenario as the text of a file."""

from pathlib import Path

from mgsim.api import PathName, ScenarioSource, resolved
from mgsim.inputs.messages import validated
from mgsim.inputs.scenario_text import scenario_text
from mgsim.inputs.tables import TableOptions
from mgsim.inputs.tables.layout import open_sheet
from mgsim.inputs.tables.time_columns import find_time_columns


def list_columns(table: PathName, **options: object) -> dict[int, str]:
    """List the columns of a table from which a history or a series can be read.

    Only the table's layout is found, so this also works where `inspect_table` needs to be told a
    column or an option.

    Args:
        table: A CSV, TSV, xlsx, NEM12 or Green Button file.
        **options: How to read it, such as `sheet`, `encoding` or `time_column`.

    Returns:
        Each header by its position from 1, without those of the dates and times. A header may be
        empty, or the same as another.
    """
    how = validated(TableOptions, options)
    sheet = open_sheet(Path(table), "", how)
    times = find_time_columns(sheet, how.time_column, ()).all
    return {column + 1: name for column, name in enumerate(sheet.header) if column not in times}


def to_toml(scenario: ScenarioSource) -> str:
    """Write a scenario as the text of a file that `load_scenario` and every command read.

    The text needs no table beside it. Every series is written out, and a history is replaced by
    the forecast and error that were fitted to it, so the file cannot be backtested.

    Args:
        scenario: A typed scenario, a path or a bundled name.

    Returns:
        TOML, without the keys that have their default values.
    """
    return scenario_text(resolved(scenario))
