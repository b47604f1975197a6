"""In words and tables: how far a backtest bears out the Monte Carlo."""

from mgsim.report.tables import TextTable
from mgsim.results.wording import percent
from mgsim.studies.backtest_scores import BacktestScores
from mgsim.studies.model_fit import LEVELS, ModelFit

_FEW_DAYS = 60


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
        few = "days" if backtest.days < _FEW_DAYS else "failures" * (1 - high < (1 - low) / 10)
        weak = f" With so few {few}, that is a weak test." if few else ""
        return f"The Monte Carlo agrees with the measured days: {figures}.{weak}"
    way = "hopeful" if predicted > high else "gloomy"
    return f"The Monte Carlo does not agree with the measured days, and is too {way}: {figures}."


def fit_table(fit: ModelFit) -> TextTable:
    rows = [
        (
            f"days above its {100 * level:g} % quantile",
            *(
                f"{100 * share:.1f} %"
                for share in (fit.model.exceeded(level), fit.normal.exceeded(level))
            ),
            f"{100 * (1 - level):.0f} %",
        )
        for level in LEVELS
    ]
    rows.append(("CRPS, kWh", f"{fit.model.crps_kwh:,.4g}", f"{fit.normal.crps_kwh:,.4g}", "low"))
    return TextTable(("daily net energy", "this model", "normal errors", "ideal"), rows)


def means_table(fit: ModelFit) -> TextTable:
    rows = [(name, *(f"{kw:,.4g}" for kw in means.values())) for name, means in fit.mean_kw.items()]
    return TextTable(("mean power, kW", "measured", "simulated"), rows)
