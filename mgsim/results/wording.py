"""Numbers as text, with the digits that they deserve."""

import math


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


def percent(share: float) -> str:
    """A reliability with enough digits that it never rounds up to 100 %."""
    if share in (0, 1):
        return f"{100 * share:g} %"
    missing_percent = 100 * (1 - share)
    digits = max(1, 2 - math.floor(math.log10(missing_percent)))
    return f"{100 * share:.{digits}f} %"
