import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mgsim


def test_run_report_and_replay_agree(cli):
    follow = ("--set", "operation.dispatch=follow")
    ran = cli("run", "thesis-storage-reserve", *follow, "-n", 5000, "--seed", 7, "--json")
    assert (ran["replications"], ran["seed"]) == (5000, 7)
    assert (ran["guarantee"]["target"], ran["guarantee"]["verdict"]) == (0.9973, "fails")
    for interval in ran["metrics"].values():
        assert interval["low"] <= interval["estimate"] <= interval["high"]
    assert cli("report", ran["file"], "--json") == ran
    for figure in ("schedule", "reliability"):
        assert Path(f"outputs/thesis-storage-reserve-{figure}.png").read_bytes()[1:4] == b"PNG"

    last_line = cli("report", ran["file"]).stdout.splitlines()[-1]
    assert last_line.startswith("The 99.73 % guarantee does not hold at 11:00 to 13:00")
    assert "battery was too empty" in last_line

    replay = cli("replay", ran["file"], 4999, "--json")
    assert replay["cost"] == mgsim.open_results(ran["file"]).rows["cost"][4999]
    assert set(replay["power_kw"]) == {"demand", "wind", "pv", "DE", "MT", "bess"}
    assert "replication 4999" in cli("replay", ran["file"], 4999).stdout
    assert "0 to 4999" in cli("replay", ran["file"], 5000, status=2).stderr


def test_one_replication_is_strict_json(cli):
    assert cli("run", "kazarlis-10", "-n", 1, "--json")["metrics"]["cost"][
        "estimate"
    ] == pytest.approx(563_937.69)


def test_schedule(cli):
    plan = cli("schedule", "thesis-robust", "-o", "plan.csv", "--json")
    assert plan["feasible"]
    assert plan["cost"] == pytest.approx(615.185, abs=1e-3)
    table = pd.read_csv("plan.csv")
    assert table["MT"].tolist() == pytest.approx(plan["power_kw"]["MT"])
    assert table["DE_on"].tolist() == plan["commitment"]["DE"]
    assert "Cost 615.185" in cli("schedule", "thesis-robust").stdout


def test_an_infeasible_schedule_exits_1_and_names_the_steps(cli):
    result = cli("schedule", "kazarlis-10", "--set", "reserve.load_fraction=0.12", status=1)
    assert "11:00 18 kW of up reserve is missing" in result.stdout  # 1.12 × 1500 − 1662


def test_require(cli):
    cli("run", "thesis-robust", "-n", 5000, "--require", status=0)
    cli("run", "thesis-robust", "-n", 50, "--require", status=1)


def test_no_file_is_overwritten_unasked(cli):
    Path("mine.h5").write_text("precious")
    for command in ("run", "schedule"):
        assert "--overwrite" in cli(command, "thesis-eco", "-o", "mine.h5", status=2).stderr
    assert Path("mine.h5").read_text() == "precious"
    assert (
        cli("run", "thesis-eco", "-n", 5, "-o", "mine.h5", "--overwrite", "--json")["replications"]
        == 5
    )
    files = [cli("run", "thesis-eco", "-n", 5, "--json")["file"] for _ in range(2)]
    assert [Path(file).name for file in files] == ["thesis-eco.h5", "thesis-eco-2.h5"]


def test_names_stay_text(cli):
    names = ["--set", "generator.DE.name=[bold]$x^$/", "--set", "generator.MT.name==1+1"]
    names += ["--set", "name=../a$\\frac$", "--set", "battery.bess.name=_:smile:"]
    printed = cli("schedule", "thesis-eco", *names, "-o", "plan.csv").stdout
    assert "[bold]$x^$/" in printed
    assert "_:smile:" in printed
    assert "'=1+1" in pd.read_csv("plan.csv").columns
    assert (
        Path(cli("run", "thesis-eco", *names, "-n", 5, "--json")["file"]).parent.name == "outputs"
    )


def test_list(cli):
    listed = cli("list", "--json")
    assert {"island", "kazarlis-10", "rye", "thesis-eco"} <= set(listed["scenarios"])
    assert "diesel-80kw" in cli("list").stdout


def test_the_demo_puts_the_guarantee_at_stake(cli):
    ran = cli("run", "village", "-n", 200, "--seed", 1, "--set", "days=3", "--no-page", "--json")
    assert ran["guarantee"]["verdict"] == "fails"
    assert "battery was too empty" in ran["guarantee"]["sentence"]


def test_island_goes_through_all_three_stages(cli):
    ran = cli("run", "island", "-n", 5000, "--seed", 1, "--json")
    error = mgsim.open_results(ran["file"]).scenario.loads[0].error
    assert 2 < min(error.sigma_kw) < max(error.sigma_kw) < 8  # 3 kW of noise, and 2 % of the level.
    assert ran["plan"]["feasible"]


def test_rye(cli, data):
    assert "--data" in cli("run", "rye", status=2).stderr
    result = cli("run", "rye", "--data", data, "-n", 2000)
    assert "Wind: filled 14 missing values, longest gap 14 h" in result.stderr
    assert "guarantee" in result.stdout


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_imports_nothing_heavy(flag):
    command = [sys.executable, "-X", "importtime", "-m", "mgsim", flag]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not [
        name for name in ("numba", "pulp", "highspy", "matplotlib", "pandas") if name in imported
    ]


def test_a_short_run_imports_neither_pandas_nor_matplotlib():
    words = ["-X", "importtime", "-m", "mgsim", "run", "thesis-robust", "-n", "10", "--no-page"]
    ran = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "numba" in imported
    assert not {"pandas", "matplotlib", "scipy.stats"} & imported


def test_a_number_beyond_any_solver_is_refused(cli):
    huge = ("--set", "load.demand.forecast_kw=9.97e36")
    assert "forecast_kw: is beyond" in cli("schedule", "thesis-robust", *huge, status=2).stderr
