"""What all figures share: colours, axes and the way text is treated."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from mgsim.atomic import atomically
from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.report.figures.fonts import add_missing_fonts

Drawing: TypeAlias = Callable[[Figure], None]
"""Draws on an empty figure, and sets its size."""

INK = "#222222"
GREY = "#999999"
GOOD = "#0072B2"
BAD = "#D55E00"
DUMPED = "#6F4C9B"

# The schemes of Okabe and Ito, and of Paul Tol, which colour-blind readers can tell apart.
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288")
_BY_KIND = {
    "load": (INK,),
    "renewable": ("#56B4E9", "#F0E442", "#44AA99", "#DDCC77"),
    "generator": (
        *("#0072B2", "#E69F00", "#882255", "#88CCEE", "#999933"),
        *("#332288", "#CC6677", "#BBBBBB", "#661100", "#AA4499"),
    ),
    "battery": ("#009E73", "#CC79A7", "#117733"),
    "grid": ("#777777",),
}
_OTHERS = ("#EE8866", "#99DDFF", "#AAAA00", "#FFAABB")

_SETTINGS: Any = {
    "text.parse_math": False,  # A name with a $ in it is a name.
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "axes.formatter.useoffset": False,
}


def colours(scenario: Scenario) -> dict[str, str]:
    """Each component's colour, the same in every figure."""
    schemes = {kind: cycle(scheme) for kind, scheme in _BY_KIND.items()}
    others = cycle(_OTHERS)
    return {p.name: next(schemes.get(scenario.kind_of(p), others)) for p in scenario.parts}


def time_edges(scenario: Scenario) -> Array:
    """Where the steps begin and end on the time axis."""
    return np.arange(scenario.steps + 1) * scenario.step_h / (1 if scenario.days <= 2 else 24)


def time_axis(axes: Axes, scenario: Scenario) -> None:
    """Label the x axis in hours, or in days if the `scenario` lasts more than two."""
    in_hours = scenario.days <= 2
    axes.set_xlim(0, time_edges(scenario)[-1])
    axes.set_xlabel("Time (h)" if in_hours else "Time (days)")
    ticks = MultipleLocator(3 * scenario.days) if in_hours else MaxNLocator(integer=True)
    axes.xaxis.set_major_locator(ticks)


def date_axis(axes: Axes) -> None:
    """Label the x axis with dates."""
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlabel("Date")


def legend_beside(axes: Axes) -> None:
    """Put the legend to the right, where it hides nothing."""
    columns = 1 + len(_labelled(axes)) // 18
    _legend(axes, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)


def _labelled(axes: Axes) -> list[Artist]:
    """Every labelled artist, also one whose name begins with an underscore."""
    drawn = (*axes.patches, *axes.lines, *axes.collections)
    return [a for a in drawn if not re.fullmatch(r"|_child\d+|_nolegend_", str(a.get_label()))]


def _legend(axes: Axes, **layout: Any) -> None:
    shown = _labelled(axes)
    axes.legend(shown, [textwrap.fill(str(artist.get_label()), 26) for artist in shown], **layout)


def show(drawing: Drawing) -> Figure:
    """A pyplot figure, for a notebook or `plt.show()`."""
    from matplotlib import pyplot  # It picks a screen, which files do not need.

    with mpl.rc_context(_SETTINGS):
        figure = pyplot.figure(layout="constrained")
        drawing(figure)
    add_missing_fonts(figure)
    return figure


@contextmanager
def _drawn(drawing: Drawing, *, with_fonts: bool = False) -> Iterator[Figure]:
    """Unless it is drawn `with_fonts`, its text is left to a browser, which has more of them."""
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        drawing(figure)
        if with_fonts:
            add_missing_fonts(figure)
        yield figure


def _encoded(figure: Figure, kind: str, mark: str = "") -> bytes:
    metadata = {"Comment": mark} if mark else None
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=120, metadata=metadata)
    return image.getvalue()


def svgs(drawing: Drawing) -> list[bytes]:
    """The figure, and if its panels stand in one column, the same as narrow as a phone."""
    with _drawn(drawing) as figure:
        wide = _encoded(figure, "svg")
        if any(axes.get_gridspec().ncols > 1 for axes in figure.axes):  # type: ignore[union-attr]
            return [wide]
        figure.suptitle("")
        rows = 0
        for axes in figure.axes:
            axes.set_title("")
            if _labelled(axes):
                _legend(axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=9)
            rows += (len(_labelled(axes)) + 1) // 2
        figure.set_size_inches(4.4, 0.75 * figure.get_figheight() + 0.22 * rows)
        return [wide, _encoded(figure, "svg")]


def save(drawing: Drawing, path: Path, mark: str = "") -> Path:
    """In the format of the path's suffix. Only a PNG takes a `mark`."""
    kind = path.suffix[1:].lower()
    with _drawn(drawing, with_fonts=kind != "svg") as figure, atomically(path) as temporary:
        temporary.write_bytes(_encoded(figure, kind, mark))
    return path
