"""Text files in the encodings in which people save them."""

import codecs
from pathlib import Path

from mgsim.errors import InputError, note

MOST_BYTES = 2 * 10**9

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "cp850",
    "mac_roman",
)


def read_bytes(path: Path) -> bytes:
    """A file's bytes. Whatever keeps them from being read becomes an `InputError`."""
    try:
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise InputError(f"{path}: has {size / 1e9:.1f} GB, above the limit of 2 GB; split it")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def decode(path: Path, data: bytes, encoding: str | None = None, expected: str = "") -> str:
    """A file's text. Among code pages, the first that shows the `expected` word is taken."""
    try:
        text = data.decode(encoding or _unicode_form(data))
    except LookupError:
        raise InputError(f"{path}: encoding: '{encoding}' is not a known encoding") from None
    except UnicodeError as error:
        if encoding or _unicode_form(data) != "utf-8":
            raise InputError(f"{path}: is not valid text: {error}") from None
        page = _code_page(data, expected)
        note(f"{path.name}: is not UTF-8, so it was read as Windows code page {page}")
        text = data.decode(page, "replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:65536]:
        raise InputError(f"{path}: is not a text file")
    return text


def _code_page(data: bytes, expected: str) -> str:
    word = expected.strip().casefold()
    for page in _CODE_PAGES:
        if word in data[:65536].decode(page, "replace").casefold():
            return page
    return _CODE_PAGES[0]


def _unicode_form(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by its zero bytes.
    even = data[0:2000:2]
    odd = data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
