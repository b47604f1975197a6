"""Numbers as text, with the digits that they deserve."""

import math

from mgsim.errors import plural

_DAYS_OF_A_YEAR = range(300, 401)
"""About a year. A history of one loses its first four weeks to the fit, and may have gaps."""
EXACT = "This is exact, since the scenario leaves nothing to chance."


def format_metric(name: str, estimate: float, low: float, high: float) -> list[str]:
    """An estimate and its bounds, with as many digits as the interval's width warrants."""
    is_percent = name.endswith("reliability")
    scale = 100 if is_percent else 1
    unit = " %" if is_percent else ""
    width = high - low
    if width <= 1e-7 * abs(estimate):  # As good as certain, so it gets about five digits.
        width = 1e-3 * abs(estimate)
    width = scale * width or 1.0
    if 1e-9 < abs(estimate) < high - low:  # A wide interval must not round the estimate away.
        width = scale * abs(estimate)
    if is_percent and 0 < estimate < 1:  # Never round up to 100 %.
        width = min(width, 100 * (1 - estimate))
    digits = max(1 - math.floor(math.log10(width)), 0)
    return [f"{scale * value:,.{digits}f}{unit}" for value in (estimate, low, high)]


def rounded(value: float) -> str:
    """An amount to three significant digits, or to a whole number if it has more."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"


def period_name(days: int) -> str:
    """What a long replication of so many `days` is called."""
    return "year" if days in _DAYS_OF_A_YEAR else "period"


def period_length(days: int) -> str:
    """What follows that name, such as " of 337 days". A calendar year needs nothing."""
    return "" if days in (365, 366) else f" of {plural(days, 'day')}"


def percent(share: float) -> str:
    """A reliability with enough digits that it never rounds up to 100 %."""
    if share in (0, 1):
        return f"{100 * share:g} %"
    missing_percent = 100 * (1 - share)
    digits = max(1, 2 - math.floor(math.log10(missing_percent)))
    return f"{100 * share:.{digits}f} %"
