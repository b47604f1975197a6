"""Calling mgsim from the page: with a progress bar, its notes kept, and its errors as messages."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

import streamlit as st
from cachetools import LRUCache
from pydantic import ValidationError

import mgsim
from mgsim.lab import display
from mgsim.lab.outcome import Progress

T = TypeVar("T")
Noted: TypeAlias = tuple[T, list[str]]

_RESULTS_KEPT = 32
_PASSING = ("is still searching", "compiling for this machine")
"""Notes that are no longer true once the result is shown."""
_ONE_AT_A_TIME = threading.Lock()
"""Each click gets a thread. They take turns, so that each is told only its own notes."""


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.sentences: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        sentence = record.getMessage()
        is_passing = any(words in sentence for words in _PASSING)
        if not is_passing and sentence not in self.sentences:
            self.sentences.append(sentence)


def computed(key: Hashable, doing: str, compute: Callable[[Progress], T]) -> Noted[T]:
    """The result of `compute` and mgsim's notes on it. This tab's latest are kept by their `key`.

    A click abandons the work at its next report of progress.

    Args:
        key: All that the result depends on.
        doing: What the progress bar says until the first report.
        compute: The work, which is given a function to report its progress to.
    """
    kept = st.session_state.setdefault("results", LRUCache(_RESULTS_KEPT))
    place = st.empty()  # Also when there is nothing to do, so that what follows keeps its place.
    if key in kept:
        return kept[key]

    def progress(stage: str, done: int, total: int) -> None:
        place.progress(min(done / max(total, 1), 1.0), f"{stage}: {done:,} of {total:,}")

    place.progress(0.0, doing)
    logger = logging.getLogger("mgsim")
    notes = _Notes()
    with _ONE_AT_A_TIME:
        logger.addHandler(notes)
        try:
            kept[key] = compute(progress), notes.sentences
        finally:
            logger.removeHandler(notes)
            place.empty()
    return kept[key]


@contextmanager
def messages_on_bad_input() -> Iterator[None]:
    """Show what the user can put right as a message, and leave the controls on the page."""
    try:
        yield
    except (mgsim.MgsimError, OSError) as error:
        display.banner(str(error), "bad")
    except ValidationError as error:
        causes = (problem["msg"].removeprefix("Value error, ") for problem in error.errors())
        display.banner("These settings do not fit together: " + "; ".join(causes), "bad")
    except MemoryError:
        display.banner("There is not enough memory for a study of this size.", "bad")
