"""Tables as people really save them.

A table is read in steps, each of which goes by its own evidence: the `rows` of the file, their
`layout`, the time axis (`time_columns`, `stamps`, `clock`), the `numbers`, and their `units`.
`table` puts the steps together.
"""

from mgsim.inputs.tables.demand import demand_column
from mgsim.inputs.tables.options import ColumnName, TableOptions, Use
from mgsim.inputs.tables.table import Table, read_table

__all__ = ["ColumnName", "Table", "TableOptions", "Use", "demand_column", "read_table"]
