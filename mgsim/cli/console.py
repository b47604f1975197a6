"""The terminal: results on standard output, and progress, notes and errors on standard error."""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import wraps
from pathlib import Path

import typer
from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from mgsim.errors import MgsimError
from mgsim.progress import Progress

# Users' names are text: never markup, emoji codes or something to colour.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(text: str, style: str | None = None) -> None:
    """Print `text` in a `style` of rich's. Only a terminal gets its lines wrapped."""
    out.print(text, style=style, soft_wrap=not out.is_terminal)


def wrote(*paths: Path) -> None:
    """Tell which files were written."""
    for path in paths:
        err.print(f"Wrote {path}", soft_wrap=True)


def print_json(document: object) -> None:
    """Print strict JSON, which has no NaN."""
    print(json.dumps(document, allow_nan=False), file=out.file)


def print_table(
    header: Iterable[str], rows: Iterable[Iterable[str]], text: Iterable[int] = (0,)
) -> None:
    """Columns are numbers, and set to the right, unless they are listed in `text`."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    text = set(text)
    for index, title in enumerate(header):
        wraps_words = index in text and index > 0
        table.add_column(
            title, justify="left" if index in text else "right", no_wrap=not wraps_words
        )
    for row in rows:
        table.add_row(*row)
    # A table is never squeezed so far that a number is cut short.
    natural = out.measure(table, options=out.options.update_width(10_000)).maximum
    squeeze = out.is_terminal and len(text) > 1 and out.width >= 80
    wide = Console(markup=False, emoji=False, highlight=False, width=natural)
    (out if squeeze else wide).print(table)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A function to report progress to, which shows a bar for each stage."""
    columns = (
        bars.TextColumn("{task.description:<10}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.completed:,} of {task.total:,}"),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    display = bars.Progress(*columns, console=err, redirect_stdout=False)
    tasks = {}

    def update(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            display.start()
            tasks[stage] = display.add_task(stage, total=total)
        display.update(tasks[stage], completed=done, total=total)

    try:
        yield update
    finally:
        if tasks:
            display.stop()


class _Notes(logging.Handler):
    """Prints each distinct note once."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._seen:
            self._seen.add(message)
            err.print(f"note: {message}", style="yellow", soft_wrap=True)


@contextmanager
def _stdout_reserved() -> Iterator[None]:
    """Keep standard output for `out`, and send what a plug-in prints to standard error."""
    out.file = sys.stdout
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        out.file = None  # type: ignore[assignment]  # rich then looks it up anew.


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Show notes, and turn what the user can put right into a short message and status 2."""

    @wraps(command)
    def run(*args: object, **kwargs: object) -> None:
        logger = logging.getLogger("mgsim")
        notes = _Notes()
        logger.addHandler(notes)
        try:
            with _stdout_reserved() if kwargs.get("json") else nullcontext():
                command(*args, **kwargs)
        except KeyboardInterrupt:
            err.print("Interrupted.")
            raise typer.Exit(130) from None
        except BrokenPipeError:
            raise  # As in `mgsim list | head`, which typer ends quietly.
        except MemoryError:
            err.print("error: there is not enough memory for a study of this size", style="red")
            raise typer.Exit(2) from None
        except (MgsimError, OSError) as error:
            for line in str(error).split("\n"):
                err.print(f"error: {line}", style="red", soft_wrap=True)
            raise typer.Exit(2) from None
        finally:
            logger.removeHandler(notes)

    return run
