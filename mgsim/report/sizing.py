"""What a search for sizes found, in words and tables."""

import math
from collections.abc import Sequence

from mgsim.errors import plural
from mgsim.model.devices.protocol import Resource, Store
from mgsim.registry import SCREENING_RULE, method_name
from mgsim.report import lifetime, tables
from mgsim.report.tables import TextTable
from mgsim.results.certainty import is_certain
from mgsim.results.verdict import explain
from mgsim.results.wording import percent, period_length, period_name, rounded
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.findings import Findings, Trial

_MOST_ROWS = 12


def unit_of(found: Findings, name: str) -> str:
    """That of the size of the component with a `name`."""
    part = next(part for part in found.scenario.parts if part.name == name)
    if isinstance(part, Store):
        return "kWh"
    return "l" if isinstance(part, Resource) else "kW"


def _size(size: float) -> str:
    return f"{size:,.6g}" if size < 1e5 else f"{size:,.0f}"


def sizes_in_words(found: Findings, design: Appraisal) -> str:
    """Such as "battery 500 kWh, pv 120 kW"."""
    sizes = design.sizes.items()
    return ", ".join(f"{name} {_size(size)} {unit_of(found, name)}" for name, size in sizes)


def _steps(found: Findings) -> str:
    return "hours" if found.scenario.step_minutes == 60 else "steps"


def aim(found: Findings) -> str:
    """What a design must do to meet the target."""
    design = found.designs[0]
    clause = f"{100 * design.target:g} % of {_steps(found)} balance"
    if is_certain(found.scenario):
        return clause
    return f"{clause} in {100 * design.in_years:g} % of {period_name(found.scenario.days)}s"


def _fares(found: Findings, design: Appraisal, which: str = "") -> str:
    if is_certain(found.scenario):
        return f"{percent(design.step_reliability)} of {_steps(found)} balance"
    days = found.scenario.days
    years = plural(len(design.balanced), f"{which}{period_name(days)}")
    return f"it meets the target in {design.years_met:,} of {years}{period_length(days)}"


def _in_worst_year(trial: Trial) -> str:
    if len(trial.lifetime.simulated) == 1:
        return ""
    return f" That is in the project's worst year, {trial.fresh.worst_year}."


def answer(found: Findings) -> list[str]:
    """The best design, or else the nearest and why it fails."""
    trial = found.trials[-1]
    searched = trial.searched
    sizes = sizes_in_words(found, searched)
    fares = _fares(found, trial.fresh, "fresh ")
    cost = lifetime.cost_in_words(trial.lifetime)
    if not is_certain(found.scenario):
        fares += f", after {searched.years_met:,} of {len(searched.balanced):,} in the search"
        _, low, high = map(rounded, trial.outcome.intervals["npc"])
        cost += f" That is on the fresh years, and its 95 % interval is {low} to {high}."
    if found.best:
        return [
            f"The cheapest design in which {aim(found)} has {sizes}.",
            f"{fares[0].upper()}{fares[1:]}.{_in_worst_year(trial)}",
            cost,
        ]
    why = ""
    counts = list(trial.causes.values())
    if any(counts):
        clause = explain(counts, trial.outcome.schedule is not None)
        why = f" {clause[0].upper()}{clause[1:]}."
    tried = plural(len(found.judged), "design")
    return [
        f"None of the {tried} tried meets the target, that {aim(found)}.",
        f"The nearest has {sizes}: {fares}.{_in_worst_year(trial)}{why}",
        "Widen the ranges, add another kind of equipment, or try another controller.",
    ]


def caveats(found: Findings) -> list[str]:
    """What must be known before the answer is trusted."""
    lines = []
    for name, edge in found.at_edge.items():
        beyond = "larger" if edge == "high" else "smaller"
        lines.append(f"The best {name} is at the edge of its range; a {beyond} one may be cheaper.")
    if found.short_list:
        dispatch = method_name(found.scenario.operation.dispatch)
        lines.append(
            f"The rule {SCREENING_RULE} screened {plural(len(found.designs), 'design')}, and made "
            f"a short list of {len(found.short_list)} for {dispatch}. A design that suits only "
            f"{dispatch} can be missed."
        )
    for trial in found.trials[:-1]:
        lines.append(
            f"The cheaper {sizes_in_words(found, trial.searched)} passed the search by luck: "
            f"{_fares(found, trial.fresh, 'fresh ')}."
        )
    if found.best and not found.best.fresh.meets:
        lines.append(
            "On the fresh years the best falls short, but by no more than chance allows. A larger "
            "-n tells, or a higher --in-years adds a margin."
        )
    if is_certain(found.scenario):
        lines.append("Nothing is left to chance, so the design is sized for these days alone.")
    lines += tables.scenario_caveats(found.scenario, planned=False)
    return lines + lifetime.caveats(found.trials[-1].scenario)


def alternatives(found: Findings) -> list[str]:
    """What the next nine costs, and how a design for the measured year alone would fare."""
    cheapest = found.cheapest_to_reach(found.scenario.reserve.target)
    if cheapest is None:
        return []
    under = f"Under {SCREENING_RULE}, t" if found.short_list else "T"
    nine = f"{under}he next nine, {100 * found.next_nine:g} %,"
    safer = found.cheapest_to_reach(found.next_nine)
    if safer is None:
        lines = [f"{nine} is reached by none of the designs tried."]
    elif safer is cheapest:
        lines = [f"{nine} costs nothing more."]
    else:
        lines = [
            f"{nine} costs {_more(safer, cheapest)} more, with {sizes_in_words(found, safer)}."
        ]
    measured = found.cheapest_on_measured_year
    if measured is cheapest:
        lines.append(f"{under}he measured year alone leads to the same design.")
    elif measured:
        compared = "less" if measured.npc < cheapest.npc else "more"
        lines.append(
            f"{under}he measured year alone would lead to {sizes_in_words(found, measured)}, for "
            f"{_more(measured, cheapest)} {compared}; {_fares(found, measured)}."
        )
    return lines


def _more(design: Appraisal, other: Appraisal) -> str:
    difference = abs(design.npc - other.npc)
    share = f" ({100 * difference / abs(other.npc):.2g} %)" if other.npc else ""
    return f"{rounded(difference)}{share}"


def designs_table(found: Findings, designs: Sequence[Appraisal], title: str) -> TextTable:
    """The first few of some `designs`, with a `title` above their sizes."""
    steps = _steps(found)
    header = [title, "net present cost", "a kWh", f"{steps} that balance"]
    header.append(f"{period_name(found.scenario.days)}s met")
    rows = [
        (
            sizes_in_words(found, design),
            rounded(design.npc),
            f"{design.lcoe:,.3g}" if math.isfinite(design.lcoe) else "",
            percent(design.step_reliability),
            f"{design.years_met:,} of {len(design.balanced):,}",
        )
        for design in designs[:_MOST_ROWS]
    ]
    return TextTable(header, rows)


def frontier_table(found: Findings) -> TextTable:
    """The frontier round the target."""
    frontier = found.frontier
    failing = sum(not design.meets for design in frontier)
    first = max(min(failing - _MOST_ROWS // 2, len(frontier) - _MOST_ROWS), 0)
    title = f"the frontier under {SCREENING_RULE}" if found.short_list else "the frontier"
    return designs_table(found, frontier[first:], title)


def short_list_table(found: Findings) -> TextTable:
    """The designs that the scenario's own controller was given, if it is no rule."""
    title = f"under {method_name(found.scenario.operation.dispatch)}"
    return designs_table(found, sorted(found.short_list, key=lambda own: own.npc), title)
