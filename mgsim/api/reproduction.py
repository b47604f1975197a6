"""The papers' results beside ours."""

from __future__ import annotations

from mgsim import deferred_pandas as pd
from mgsim.campaign import Workers
from mgsim.campaign.runner import require_size_and_seed
from mgsim.errors import InputError, suggestion
from mgsim.progress import Progress, silent
from mgsim.studies.papers import PAPERS, Bench, Finding


def reproduce(
    name: str | None = None,
    seed: int = 1,
    *,
    workers: int | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Compute the papers' results afresh, and set them beside the published ones.

    Args:
        name: `"three-sigma"`, `"thesis"`, `"zein"`, `"osorio"` or `"takano"`. By default all, which
            takes a few minutes.
        seed: Of the simulations and the heuristic searches.
        workers: How many processes to use. By default all cores, if that is worth their start.
        progress: Is called with a stage's name, how much of it is done, and how much there is.

    Returns:
        A row for each finding: what is published, mgsim's result, the status and the reason.
    """
    if name is not None and name not in PAPERS:
        raise InputError(f"{name}: is not one of the papers; {suggestion(name, PAPERS)}")
    require_size_and_seed(None, seed)
    names = [name] if name else list(PAPERS)
    rows = []
    with Workers(workers) as pool:
        for done, paper in enumerate(names):
            progress("Papers", done, len(names))
            for finding in PAPERS[paper](Bench(seed, pool)):
                rows.append((paper, *finding))
    progress("Papers", len(names), len(names))
    return pd.DataFrame(rows, columns=["paper", *Finding._fields])
