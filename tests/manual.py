"""The files that the manual shows whole."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
WHOLE_FILE = re.compile(r"```\w+\n(# (\w+\.\w+)\n.*?)```", re.DOTALL)


def write_files_shown(*pages):
    """Each block that begins with a file's name, from these pages or else from all."""
    for page in [DOCS / page for page in pages] or DOCS.rglob("*.md"):
        for text, name in WHOLE_FILE.findall(page.read_text("utf-8")):
            Path(name).write_text(text, "utf-8")
