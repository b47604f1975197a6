"""The figures and pages that are written unasked beside a result. None replaces another's file."""

import hashlib
from contextlib import suppress
from pathlib import Path

from mgsim.campaign.output import stem_of

PAGE_MARK = '<meta name="generator" content="mgsim '
_MADE_FOR = "mgsim made this for "


def mark(result: Path) -> str:
    """What a companion holds near its start, to tell whose it is."""
    return _MADE_FOR + hashlib.sha256(result.name.encode(errors="replace")).hexdigest()[:12]


def place(result: Path, ending: str) -> Path:
    """The result's name with another ending, and with a number if that is taken."""
    stem, suffix = (stem_of(result) + ending).rsplit(".", 1)
    path = result.with_name(f"{stem}.{suffix}")
    number = 1
    while path.exists() and not _belongs(path, result):
        number += 1
        path = result.with_name(f"{stem}-{number}.{suffix}")
    return path


def head(path: Path) -> str:
    """The start of a file, where its marks are. It is empty if the file cannot be read."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(1000).decode("latin-1")
    return ""


def _belongs(path: Path, result: Path) -> bool:
    text = head(path)
    return mark(result) in text or (PAGE_MARK in text and _MADE_FOR not in text)
