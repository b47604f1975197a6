from pathlib import Path

import pandas as pd
import pytest

import mgsim

GOOD = """
[[load]]
name = "village"
forecast_kw = 60
error = { sigma_kw = 3 }

[[generator]]
name = "diesel"
use = "diesel-80kw"
max_kw = 90

[[battery]]
name = "bess"
max_kwh = 100
initial_kwh = 50
charge_kw = 20
discharge_kw = 20
charge_efficiency = 0.9
"""


def write(text=GOOD, name="study.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("max_kwh", "max_kwhh", "battery.bess.max_kwhh: unknown key; did you mean 'max_kwh'?"),
        ("sigma_kw", "sigma", "load.village.error.sigma: unknown key; did you mean 'sigma_kw'?"),
        ("[[battery]]", "[[batteries]]", "batteries: unknown key; did you mean 'battery'?"),
        ("[[load]]", "[load]", "load: each one needs a heading in double brackets"),
        ("= 60", "= [60, 61]", "load.village.forecast_kw: has 2 values, but its length must be 24"),
        ("= 60", "= []", "load.village.forecast_kw: has 0 values"),
        (
            "= 60",
            "= [60, nan]",
            "load.village.forecast_kw: value 2 must be a finite number, not nan",
        ),
        ("= 60", "= -60", "load.village.forecast_kw: must not be negative"),
        ("= 60", '= "sixty"', "load.village.forecast_kw: must be a number, a list or"),
        ("= 90", "= nan", "generator.diesel.max_kw: must be a finite number"),
        ("= 90", "= true", "generator.diesel.max_kw: must be a number"),
        ("= 90", "= 4", "generator.diesel: min_kw (5) is above max_kw (4)"),
        ("= 90", "= 90\nstart_cost = { hot = 1, cold = 2 }", "start_cost.cold_after_h: is missing"),
        ("= 90", "= 90\nstart_cost = { hott = 1, cold = 2, cold_after_h = 1 }", "mean 'hot'?"),
        ("= 90", "= 90\ninitial_kw = 20", "initial_kw needs a running unit"),
        ("= 50", "= 150", "battery.bess: initial_kwh (150) is above max_kwh (100)"),
        ("= 0.9", "= 90", "battery.bess.charge_efficiency: is a fraction, not a percentage"),
        ('"bess"', '"diesel"', "duplicate name 'diesel'"),
        ('name = "bess"', "", "battery.#1.name: is missing"),
        (
            "diesel-80kw",
            "diesel-80",
            "generator.diesel.use: no component 'diesel-80'; did you mean",
        ),
        ("diesel-80kw", "bess-280kwh", "does not describe one [generator]"),
        (
            "= 60",
            '= { file = "gone.csv", column = "kW" }',
            "forecast_kw: file 'gone.csv' not found",
        ),
        ("= 60", '= { file = "a.csv", colum = "kW" }', "forecast_kw.colum: unknown key; did you"),
        ("= 3 }", '= 3, distribution = "student-t" }', "student-t needs dof"),
        ("= 3 }", "= 3, dof = 4 }", "dof needs distribution"),
        ("= 3 }", '= 3, distribution = "empirical" }', "needs a history"),
        ("= 3 }", "= 3, sigma_fraction = 0.1 }", "not both"),
        ("= 3 }", "= 3, correlation = 1.5 }", "correlation: must be between -1 and 1"),
        ("[[load]]", "step_minutes = 7\n[[load]]", "step_minutes: must divide an hour"),
        ("[[load]]", "[reserve]\nstorage = 'all'\n[[load]]", "reserve.storage: must be 'energy'"),
        ("[[load]]", "[operation]\nobjective = 'emissions'\n[[load]]", "has no price for 'co2'"),
        ("[[load]]", "[grid]\nimport_price = 5\n[[load]]", "grid: needs import_kw or export_kw"),
        ("= 60", "= 60,", "is not valid TOML"),
    ],
)
def test_a_bad_scenario_exits_2_with_file_key_and_cause(cli, old, new, expected):
    result = cli("run", write(GOOD.replace(old, new, 1)), status=2)
    assert result.stderr.startswith("error: study.toml: ")
    assert expected in result.stderr
    assert result.stderr.count("\n") == 1
    assert not Path("outputs").exists()


def test_use_starts_from_the_catalogue():
    (diesel,) = mgsim.load_scenario(
        write(GOOD + "", "a.toml"), ["generator.diesel.fuel_cost.linear=1"]
    ).generators
    assert (diesel.min_kw, diesel.max_kw) == (5, 90)
    assert diesel.fuel_cost == mgsim.FuelCost(fixed=1.925, linear=1, quadratic=0.0012)


def test_a_start_cost_of_another_form_replaces_the_catalogues():
    text = GOOD.replace("= 90", "= 90\nstart_cost = { hot = 1, cold = 2, cold_after_h = 3 }")
    assert mgsim.load_scenario(write(text)).generators[0].cost_of_start(4.0) == 2


def test_own_components_and_tables_lie_beside_the_scenario():
    text = GOOD.replace("diesel-80kw", "mine").replace(
        "= 60", '= { file = "d.csv", column = "kW", scale = 2 }'
    )
    path = write(text, "study/a.toml")
    write("[generator]\nmin_kw = 7", "study/components/mine.toml")
    write("kW\n" + "\n".join(map(str, range(24))), "study/d.csv")
    scenario = mgsim.load_scenario(path)
    assert scenario.generators[0].min_kw == 7
    assert scenario.loads[0].forecast_kw == tuple(range(0, 48, 2))


def test_settings():
    settings = [
        "battery.my.bess.max_kwh=250",
        "reserve.directions=up",
        "load.village.error=",
        "days=2",
    ]
    scenario = mgsim.load_scenario(write(GOOD.replace('"bess"', '"my.bess"')), settings)
    assert scenario.batteries[0].max_kwh == 250
    assert (scenario.reserve.directions, scenario.loads[0].error, scenario.days) == (
        ("up",),
        None,
        2,
    )
    assert mgsim.load_scenario("thesis-robust", ["reserve.probability=0.99"]).reserve.sigmas is None
    assert mgsim.load_scenario("thesis-robust", ["battery.bess="]).batteries == ()


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("battery.bes.max_kwh=1", "there is no battery 'bes'; did you mean 'bess'?"),
        ("reserve.sigma=1", "reserve.sigma: unknown key; did you mean 'sigmas'?"),
        ("reserve.sigmas", "write it as key=value"),
        ("name.first=1", "name is not a table"),
    ],
)
def test_a_bad_setting_is_named(cli, setting, expected):
    assert expected in cli("schedule", "thesis-robust", "--set", setting, status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_scenario_survives_windows(encoding):
    text = GOOD.replace("village", "Île")
    Path("study.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert mgsim.load_scenario("study.toml") == mgsim.load_scenario(write(text, "clean/study.toml"))


def test_the_village_history_is_what_its_script_writes():
    from scenarios import make_village_history as script

    bundled = Path(script.__file__).with_name("village-synthetic.csv")
    stored = pd.read_csv(bundled, comment="#", index_col=0)
    assert stored.to_numpy() == pytest.approx(script.history().to_numpy(), abs=0.11)


def test_the_island_history_is_what_its_script_writes():
    from scenarios import make_island_history as script

    script.write(Path("again.csv"))
    bundled = Path(script.__file__).with_name("island-demand-synthetic.csv")
    assert Path("again.csv").read_text() == bundled.read_text()
