"""What `import mgsim` offers: the lower packages put together, with figures attached.

matplotlib is slow to import, so figures and pages are imported only to draw.
"""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from mgsim.campaign import writable
from mgsim.errors import InputError
from mgsim.forecast import with_forecasts
from mgsim.inputs import load_scenario
from mgsim.model import Scenario
from mgsim.report import companions
from mgsim.report.tables import TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathName: TypeAlias = str | PathLike[str]
ScenarioSource: TypeAlias = Scenario | PathName
Document: TypeAlias = dict[str, Any]
"""What is printed as JSON."""


class Drawn:
    """A result that has a figure."""

    drawing: ClassVar[str]
    """The name of the function in `mgsim.report.figures` that draws it."""

    def plot(self) -> "Figure":
        """Draw the result, and return the matplotlib figure."""
        from mgsim.report import figures

        return figures.show(partial(getattr(figures, self.drawing), self))

    def save_figure(self, path: PathName, *, overwrite: bool = False) -> Path:
        """Write the figure to a file, and return its path.

        Args:
            path: The file. Its suffix chooses PNG, SVG or PDF.
            overwrite: Whether a file that is already there may be replaced.
        """
        from mgsim.report import figures

        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
        draw = partial(getattr(figures, self.drawing), self)
        return figures.save(draw, writable(path, overwrite=overwrite))

    def save_figure_beside(self, path: Path, ending: str = "") -> Path:
        """Write the figure as PNG, named after another file, and return its path.

        Args:
            path: The other file. If the figure's name is someone else's, it gets a number.
            ending: Text to add to the name, such as `"-schedule"`.
        """
        from mgsim.report import figures

        draw = partial(getattr(figures, self.drawing), self)
        return figures.save(draw, companions.place(path, f"{ending}.png"), companions.mark(path))

    def _summary(self) -> tuple[list[str], TextTable | None]:
        """What a notebook shows above the figure."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        from mgsim.report import pages

        sentences, content = self._summary()
        return pages.render("notebook", self, sentences=sentences, content=content)


class Paged(Drawn):
    """A result that has a report page too."""

    template: ClassVar[str]

    def save_page(self, path: PathName, *, overwrite: bool = False) -> Path:
        """Write the report as one HTML file that needs no other, and return its path.

        Args:
            path: The file, whose name ends in `.html`. An earlier page of mgsim's is replaced.
            overwrite: Replace any other file of that name too.
        """
        from mgsim.report import pages

        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: a page's name must end in .html")
        path = writable(path, overwrite=overwrite or pages.is_page(Path(path)))
        return pages.save(pages.render(self.template, self), path)

    def save_page_beside(self, path: Path) -> Path:
        """Write the report beside the file `path`, named after it, and return the page's path.

        If that name is someone else's, the page gets a number.
        """
        from mgsim.report import pages

        page = pages.render(self.template, self, mark=companions.mark(path))
        return pages.save(page, companions.place(path, ".html"))


def resolved(scenario: ScenarioSource) -> Scenario:
    """A scenario that is ready to plan, from a typed one, a path or a bundled name."""
    return with_forecasts(scenario) if isinstance(scenario, Scenario) else load_scenario(scenario)
