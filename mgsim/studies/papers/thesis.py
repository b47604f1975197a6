"""Alvarado-Barrios 2020, thesis: the genetic algorithm's three modes, and MPC."""

from collections.abc import Iterator

from mgsim.studies.differences import differences
from mgsim.studies.evaluation import Case
from mgsim.studies.papers.bench import DIFFERS, MATCHES, Bench, Finding, pattern, planned, shipped

LIKE_FOR_LIKE = {"battery.bess.initial_kwh": 140 + 16 / 0.9}
"""The authors' program never books the first hour's 16 kWh from the battery."""

_GRANTED = "Both have the 16 kWh that the authors' program draws from the battery unbooked."
_MODES: tuple[tuple[str, float, dict[str, float], str], ...] = (
    ("economic", 592.637, LIKE_FOR_LIKE, _GRANTED),
    ("robust", 610.792, LIKE_FOR_LIKE, _GRANTED),
    ("eco", 15_497.908, {}, "The authors' run used other limits of the units than those printed."),
)
_MPC_DAYS = 20


def findings(bench: Bench) -> Iterator[Finding]:
    """The cost in each mode, and what MPC saves when errors persist."""
    genetic = {"operation.scheduler": "genetic", "operation.seed": bench.seed}
    for mode, published, settings, reason in _MODES:
        optimum = planned(shipped(f"thesis-{mode}", settings)).cost
        found = planned(shipped(f"thesis-{mode}", settings | genetic)).cost
        yield Finding(
            f"the genetic algorithm's cost in its {mode} mode",
            f"{published:,.3f}, its best run",
            f"{found:,.3f} in one run; the optimum is {optimum:,.3f}",
            MATCHES if abs(found / published - 1) <= 0.01 else DIFFERS,
            f"{reason} Within 1 % counts as a match.",
        )

    lasting = {"load.demand.error.correlation": 0.8}
    cases = []
    for policy in ("follow", "mpc"):
        keys = lasting | {"operation.dispatch": policy}
        cases.append(Case(shipped("thesis-storage-reserve", keys)))
    fixed_run, mpc_run = bench.run(cases, _MPC_DAYS)
    fixed = fixed_run.intervals["total_cost"].estimate
    mpc = mpc_run.intervals["total_cost"].estimate
    difference, low, high, *_ = differences(fixed_run, mpc_run)["total_cost"]
    ending = ", and its interval leaves it open." if low < 0 < high else "."
    yield Finding(
        "cost with the fixed plan, and with MPC",
        "104.3, 19.4",
        f"{fixed:.1f}, {mpc:.1f}: {difference:+.1f} ({low:+.1f} to {high:+.1f}), {_MPC_DAYS} days",
        pattern(difference < 0),
        "Its case is not published, so this is the thesis day with a correlation of 0.8, penalties "
        f"included. The sign is compared{ending}",
    )
