"""Commands on measured data."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mgsim
from mgsim.cli.console import print_json, progress_bar, say, wrote
from mgsim.cli.options import Data, Json, Overwrite, ScenarioName, Settings, table_options

_STARTER = Path("scenario.toml")

Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME", help="Its name or position. Repeat it to add several."),
]
TableSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any key of a history, as in date_order=day-first."),
]


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")],
    column: Columns = None,
    settings: TableSettings = None,
    json: Json = False,
) -> None:
    """Show how a table is read: its column, times, unit, mean and peak. Nothing is fitted."""
    with table_options(settings, "--set") as options:
        found = mgsim.inspect_table(file, options.pop("column", column), **options)
    if json:
        print_json(found.to_dict())
    else:
        say(str(found))


def forecast(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")],
    column: Columns = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="seasonal (default), or the paper's plain arma.")
    ] = None,
    forecast_column: Annotated[
        str | None, Option(metavar="NAME", help="Your own forecasts: only their errors are fitted.")
    ] = None,
    step_minutes: Annotated[int, Option(metavar="M", help="The model's step.")] = 60,
    rated_kw: Annotated[float | None, Option(metavar="KW", help="A renewable's rating.")] = None,
    settings: TableSettings = None,
    json: Json = False,
) -> None:
    """Forecast the next day with its 3-sigma band, and score the method on the last 30 %."""
    from mgsim.campaign import unused_path
    from mgsim.cli.views import show_forecast

    with table_options(settings, "--set") as options:
        flags = {"method": method, "forecast_column": forecast_column}
        options |= {key: value for key, value in flags.items() if value}
        named = options.pop("column", column)
        rated_kw = options.pop("rated_kw", rated_kw)
        fitted = mgsim.fit_forecast(
            file, named, step_minutes=step_minutes, rated_kw=rated_kw, table=options
        )
    wrote(fitted.save_figure(unused_path(f"{file.stem}-forecast", ".png")))
    if json:
        print_json(fitted.to_dict())
    else:
        show_forecast(fitted)


def backtest(
    scenario: ScenarioName,
    last_days: Annotated[
        int | None, Option(metavar="D", help="Default: all after the first four weeks.")
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="STEPS.csv", help="Write every step here.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", min=0, help="Of the Monte Carlo beside it.")] = 0,
    years: Annotated[
        int | None,
        Option(metavar="N", min=0, help="To place the measured year among. Default: 100."),
    ] = None,
    settings: Settings = None,
    data: Data = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Test the guarantee on what really happened, planning each day from its past alone."""
    from mgsim.campaign import unused_path, writable
    from mgsim.cli.views import show_backtest

    loaded = mgsim.load_scenario(scenario, settings or (), data=data, fit=False)
    if output:
        writable(output, overwrite=overwrite)
    with progress_bar() as progress:
        outcome = mgsim.backtest(loaded, last_days, seed=seed, years=years, progress=progress)
        assert outcome.year_study
        outcome.year_study.run(progress)
    if output:
        wrote(outcome.to_csv(output, overwrite=overwrite))
    figure = outcome.save_figure(unused_path(f"{loaded.name}-backtest", ".png"))
    wrote(figure, outcome.save_page_beside(output or figure))
    if json:
        print_json(outcome.to_dict())
    else:
        show_backtest(outcome)


def new(
    path: Annotated[Path, Argument(metavar="[PATH]", help="The file to write.")] = _STARTER,
    history: Annotated[
        Path | None, Option(metavar="FILE", help="Measured demand, to forecast and to size for.")
    ] = None,
    column: Columns = None,
    wind: Annotated[
        list[str] | None, Option(metavar="NAME", help="The history's column of wind power.")
    ] = None,
    solar: Annotated[
        list[str] | None, Option(metavar="NAME", help="The history's column of solar power.")
    ] = None,
    settings: TableSettings = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a commented scenario to start from."""
    from mgsim.api.inspection import history_summaries
    from mgsim.cli.views import show_histories

    with table_options(settings, "--set") as options:
        column = options.pop("column", column)
        written = mgsim.new_scenario(
            path, history, column, wind=wind, solar=solar, overwrite=overwrite, **options
        )
    scenario = mgsim.load_scenario(written, fit=False)
    if json:
        summaries = {"histories": history_summaries(scenario)} if history else {}
        print_json({"file": str(written), **summaries})
    else:
        show_histories(scenario)
        say(f"Wrote {written}. Try it with: mgsim run {written}")
