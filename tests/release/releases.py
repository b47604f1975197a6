"""Where the record of each release lies."""

import gzip
import json
from pathlib import Path

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
RELEASES = {"0.1.0": "e5fcf89", "0.2.0": "b90f4b1"}
"""The commit of each version. Its record is the folder of that name, and is never written again."""


def read(version, name):
    """One JSON document of a release's record."""
    content = (FIXTURES / version / name).read_bytes()
    if name.endswith(".gz"):
        content = gzip.decompress(content)
    return json.loads(content)
