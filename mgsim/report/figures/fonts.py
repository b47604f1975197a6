"""Fonts for names in scripts that matplotlib's own font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from mgsim.errors import note


def add_missing_fonts(figure: Figure) -> None:
    """Give each text an installed font for all its characters, or say that there is none."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    for text in figure.findobj(Text):
        words = text.get_text()
        missing = {c for c in words if c.isprintable() and not usual.get_char_index(ord(c))}
        families = set(map(_family_with, missing))
        if None in families:
            note(
                f"no installed font has all the characters of '{words}', so PNG and PDF figures "
                "show boxes; pages show it rightly. Install a font such as Noto Sans for that "
                "script, and delete matplotlib's fontlist cache"
            )
        found = sorted(family for family in families if family)
        if found:
            text.set_fontfamily([*text.get_fontfamily(), *found])


@cache
def _family_with(character: str) -> str | None:
    for entry in font_manager.fontManager.ttflist:
        with suppress(OSError, RuntimeError):
            has_it = font_manager.get_font(entry.fname).get_char_index(ord(character))
            if has_it and "Last Resort" not in entry.name:  # That one draws the boxes.
                return entry.name
    return None
