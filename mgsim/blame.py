"""Putting an exception down to the user's code that raised it."""

import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mgsim.errors import PluginError


@contextmanager
def blamed(who: str) -> Iterator[None]:
    """Put any exception down to a plug-in, with the line of its own code that raised it."""
    try:
        yield
    except PluginError as error:
        raise PluginError(f"{who}: {error}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if is_users_file(Path(frame.filename))]
        where = ""
        if theirs:
            where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})"
        raise PluginError(f"{who}: {type(error).__name__}: {error}{where}") from error


def is_users_file(file: Path) -> bool:
    """Whether it belongs neither to mgsim, nor to Python, nor to an installed package."""
    libraries = Path(__file__).parent, Path(sysconfig.get_path("stdlib"))
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return file.is_file() and not installed and not any(map(file.is_relative_to, libraries))
