"""The files that the manual shows whole."""

import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs/cosimulation.md"


def write_files_shown():
    for text, name in re.findall(r"```\w+\n(# (\w+\.\w+)\n.*?)```", PAGE.read_text("utf-8"), re.S):
        Path(name).write_text(text, "utf-8")
