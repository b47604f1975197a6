"""In words and tables: how far a backtest bears out the Monte Carlo."""

from mgsim.errors import plural
from mgsim.report.tables import TextTable
from mgsim.results.wording import percent
from mgsim.studies.backtest_scores import BacktestScores
from mgsim.studies.measured_year import MeasuredYear, YearStudy
from mgsim.studies.model_fit import LEVELS, ModelFit

_FEW_DAYS = 60
_AMOUNTS = {
    "failed_h": "hours that failed",
    "lole_h": "hours with load lost",
    "eens_kwh": "energy not served, kWh",
    "cost": "cost",
}


def in_words(backtest: BacktestScores) -> str:
    """Whether the predicted share of balanced steps lies in the interval of the measured one."""
    measured, low, high = backtest.metrics.loc["step_reliability"]
    predicted = backtest.predicted.loc["step_reliability", "estimate"]
    steps = "hours" if backtest.scenario.step_minutes == 60 else "steps"
    figures = (
        f"it predicts that {percent(predicted)} of {steps} balance, and {percent(measured)} did "
        f"({percent(low)} to {percent(high)})"
    )
    if backtest.agrees:
        # The interval of the failure rate then spans more than a factor of ten.
        has_few_failures = 1 - high < (1 - low) / 10
        weak = ""
        if backtest.days < _FEW_DAYS:
            weak = " With so few days, that is a weak test."
        elif has_few_failures:
            weak = " With so few failures, that is a weak test."
        return f"The Monte Carlo agrees with the measured days: {figures}.{weak}"
    way = "hopeful" if predicted > high else "gloomy"
    return f"The Monte Carlo does not agree with the measured days, and is too {way}: {figures}."


def fit_table(fit: ModelFit) -> TextTable:
    """How often daily net energy exceeded each quantile, and the score of each model."""
    rows = []
    for level in LEVELS:
        name = f"days above its {100 * level:g} % quantile"
        model = f"{100 * fit.model.exceeded(level):.1f} %"
        normal = f"{100 * fit.normal.exceeded(level):.1f} %"
        rows.append((name, model, normal, f"{100 * (1 - level):.0f} %"))
    rows.append(("CRPS, kWh", f"{fit.model.crps_kwh:,.4g}", f"{fit.normal.crps_kwh:,.4g}", "low"))
    return TextTable(("daily net energy", "this model", "normal errors", "ideal"), rows)


def means_table(fit: ModelFit) -> TextTable:
    """Each source's measured and simulated mean power."""
    rows = []
    for name, means_kw in fit.mean_kw.items():
        rows.append((name, f"{means_kw['measured']:,.4g}", f"{means_kw['simulated']:,.4g}"))
    return TextTable(("mean power, kW", "measured", "simulated"), rows)


def year_in_words(study: YearStudy | None) -> list[str]:
    """Where the measured year falls among the simulated ones, if a backtest is long enough."""
    if study is None:
        return []
    if study.is_too_slow:
        return [
            "No years were simulated to set the measured one against, since a solver makes that "
            "slow here; --years 16 asks for them."
        ]
    year = study.run()
    if year is None:
        return []
    failed = year.amounts["failed_h"]
    place = "within"
    if not failed.is_within_band:
        place = "above" if failed.measured > failed.p95 else "below"
    sentence = (
        f"Over the last {year.days} days, {_hours(failed.measured)} failed. That is {place} the "
        f"5 to 95 % band of {plural(year.simulated_years, 'simulation')} of those days, which "
        f"runs from {failed.p05:,.0f} to {_hours(failed.p95)} round a median of {failed.p50:,.0f}."
    )
    if year.draw == "days":
        sentence += " They are made of the same history, so this tests the method, not the future."
    return [sentence]


def _hours(hours: float) -> str:
    return f"{hours:,.0f} hour{'' if round(hours) == 1 else 's'}"


def year_table(year: MeasuredYear) -> TextTable:
    """Each amount of the measured year, and its place among the simulated years."""
    rows = []
    for key, placing in year.amounts.items():
        amounts = (f"{amount:,.0f}" for amount in placing[:4])
        rows.append((_AMOUNTS[key], *amounts, f"{100 * placing.share_below:.0f} %"))
    header = (f"over {year.days} days", "measured", "5 %", "median", "95 %", "simulated below")
    return TextTable(header, rows)
