"""Osório et al. 2015: what the battery saves in a week."""

from collections.abc import Iterator

from mgsim.studies.papers.bench import Bench, Finding, pattern, planned, shipped
from mgsim.uncertainty import NetDemand


def _change(without: float, with_battery: float) -> str:
    return f"{without:,.0f} to {with_battery:,.0f} ({with_battery / without - 1:+.1%})"


def findings(bench: Bench) -> Iterator[Finding]:
    """The week's fuel and curtailed wind, without the battery and with it."""
    week = shipped("osorio")
    plans = [planned(week.replace(batteries=[])), planned(week)]
    fuel_l = [plan.cost for plan in plans]
    curtailed_kwh = [(NetDemand(week).renewable_kw - p.power_kw["wind"]).sum() for p in plans]
    for subject, published, (without, with_battery) in (
        ("fuel, in litres", (115_755.8, 113_784.3), fuel_l),
        ("curtailed wind, in kWh", (99_620.7, 79_340.9), curtailed_kwh),
    ):
        yield Finding(
            f"the battery saves {subject}",
            _change(*published),
            _change(without, with_battery),
            pattern(with_battery < without),
            "The wind is synthetic, and scaled to the paper's totals without the battery. So only "
            "the change is a result, and its size turns on when the wind blows.",
        )
