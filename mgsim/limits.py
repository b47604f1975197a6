"""How large an input may be. Each limit is far above real use, and is checked before any work."""

MOST_DAYS = 100_000
MOST_STEPS = 10_000_000
"""Of one replication."""
MOST_REPLICATIONS = 10**10
MOST_COMPONENTS = 1000
MOST_DESIGNS = 20_000
"""Of one grid of sizes."""
MOST_KW = 1e12
"""Also in kWh."""
LARGEST_NUMBER = 1e15
DEEPEST_NESTING = 20
"""Of tables and lists in a TOML file."""
MOST_TOML_BYTES = 200_000_000
