"""What `import mgsim` offers: the lower packages put together, with figures attached.

matplotlib is slow to import, so figures and pages are imported only to draw.
"""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, TypeAlias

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


class Drawn:
    """A result that has a figure."""

    drawing: ClassVar[str]
    """The name of the function in `mgsim.report.figures` that draws it."""

    def plot(self) -> "Figure":
        from mgsim.report import figures

        return figures.show(partial(getattr(figures, self.drawing), self))

    def save_figure(self, path: PathName, *, overwrite: bool = False) -> Path:
        """As PNG, SVG or PDF, by the path's suffix."""
        from mgsim.report import figures

        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
        draw = partial(getattr(figures, self.drawing), self)
        return figures.save(draw, writable(path, overwrite=overwrite))

    def save_figure_beside(self, path: Path, ending: str = "") -> Path:
        """As PNG, named after another file, or with a number if that name is someone else's."""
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
        """Write one HTML file that needs no other. An earlier page of mgsim's is replaced."""
        from mgsim.report import pages

        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: a page's name must end in .html")
        path = writable(path, overwrite=overwrite or pages.is_page(Path(path)))
        return pages.save(pages.render(self.template, self), path)

    def save_page_beside(self, path: Path) -> Path:
        """The same, named after another file, or with a number if that is someone else's."""
        from mgsim.report import pages

        page = pages.render(self.template, self, mark=companions.mark(path))
        return pages.save(page, companions.place(path, ".html"))


def resolved(scenario: ScenarioSource) -> Scenario:
    """A scenario that is ready to plan, from a typed one, a path or a bundled name."""
    return with_forecasts(scenario) if isinstance(scenario, Scenario) else load_scenario(scenario)
