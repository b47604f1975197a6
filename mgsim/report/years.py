"""What a long run over a history can tell: a typical year, a bad one, and the band between."""

from collections.abc import Mapping, Sequence

from mgsim.errors import plural
from mgsim.model import Scenario
from mgsim.report.tables import TextTable
from mgsim.results.quantiles import least_to_bound
from mgsim.results.wording import period_length, period_name, rounded
from mgsim.results.years import Years

Metrics = Mapping[str, Sequence[float]]
"""By key: the estimate, and the low and high ends of its interval."""

_ROWS = {
    "lole": "Time with load shed, hours",
    "eens": "Energy not served, kWh",
    "cost": "Running cost",
}


def typical_and_bad(years: Years, metrics: Metrics) -> str:
    """The load that is shed in the median year, and in the one that only 1 in 20 exceeds."""
    year = period_name(years.days)
    length = period_length(years.days)
    if not _estimate(metrics, "lole_h"):
        simulated = plural(years.simulated, f"simulated {year}")
        return f"A typical {year}{length} sheds no load, nor does a bad one: none in {simulated}."
    typical = f"A typical {year}{length} {_sheds(metrics, 'p50')}."
    if not _estimate(metrics, "lole_p95"):
        return f"{typical} Nor does a bad {year} (1 in 20), but rarer ones do."
    return f"{typical} A bad {year} (1 in 20) {_sheds(metrics, 'p95')}."


def _sheds(metrics: Metrics, percentile: str) -> str:
    hours = _estimate(metrics, f"lole_{percentile}")
    if not hours:
        return "sheds no load"
    unit = "hour" if hours == 1 else "hours"
    energy_kwh = _estimate(metrics, f"eens_{percentile}")
    return f"sheds load for {rounded(hours)} {unit}, and leaves {rounded(energy_kwh)} kWh unserved"


def band_table(years: Years, metrics: Metrics) -> TextTable:
    """The 5th, 50th and 95th percentile of each amount. Each row is ranked by itself."""
    year = period_name(years.days)
    rows = []
    for amount, name in _ROWS.items():
        values = [_estimate(metrics, f"{amount}_p{level}") for level in ("05", "50", "95")]
        rows.append((name, *map(rounded, values)))
    header = (f"in a {year}{period_length(years.days)}", "good (5 %)", "typical", "bad (95 %)")
    return TextTable(header, rows)


def what_can_be_told(years: Years, scenario: Scenario) -> list[str]:
    """Which range stays however much is simulated, and which is only noise."""
    year = period_name(years.days)
    if scenario.draw == "days":
        origin = f"how the weather differs between {year}s, and from how short the history is"
    else:
        origin = "the fitted errors round the history's own forecasts, and holds no other weather"
    outages = "random outages, from " if scenario.fails_at_random else ""
    lines = [
        f"More replications cannot narrow the 5 to 95 % band, in which 9 {year}s in 10 lie. "
        f"It comes from {outages}{origin}.",
        "The 95 % interval of a mean is only the noise of the draws, and is no range for "
        f"a {year} to come.",
    ]
    needed = least_to_bound(0.95)
    if years.simulated < needed:
        lines.append(
            f"With only {plural(years.simulated, year)}, the band's ends are rough and may lie "
            f"further out. To bound them takes {needed}."
        )
    return lines


def summary_header(years: Years) -> list[str]:
    """The columns that a comparison or a sweep of such runs has besides."""
    year = period_name(years.days)
    return ["typical, h", "bad, h", f"{year}s met"]


def summary_cells(years: Years, metrics: Metrics) -> list[str]:
    """One case's cells under `summary_header`."""
    hours = [rounded(_estimate(metrics, key)) for key in ("lole_p50", "lole_p95")]
    return [*hours, f"{years.met:,} of {years.simulated:,}"]


def summary_legend(years: Years) -> str:
    """What the columns of `summary_header` mean."""
    year = period_name(years.days)
    return (
        f'"Typical" and "bad" are the hours with load shed in a {year}{period_length(years.days)}: '
        "the median, and the 95th percentile. More replications cannot narrow the gap between "
        f"them. A {year} meets the target if that share of its steps balance."
    )


def _estimate(metrics: Metrics, key: str) -> float:
    estimate, _, _ = metrics[key]
    return estimate
