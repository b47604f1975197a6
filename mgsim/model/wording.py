"""How devices put power into words."""

import numpy as np
from numpy.typing import ArrayLike

VISIBLE_KW = 0.05
"""Less than this does not show in tenths of a kW."""


def amount(kw: float) -> str:
    """In tenths. Too little to show in those is still not nothing."""
    return f"{kw:,.1f}" if kw >= VISIBLE_KW or kw <= 1e-6 else f"{kw:.1g}"


def span(*values: ArrayLike, unit: str) -> str:
    """The least and the most of some numbers or series, as in `5 to 80 kW`."""
    ends = np.percentile(np.hstack(values), [0, 100]).round(2) + 0  # That turns -0 into 0.
    least, most = (f"{end:,.6g}" for end in ends)
    return f"{least}{unit}" if least == most else f"{least} to {most}{unit}"
