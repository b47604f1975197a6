"""A short pass through every dependency. CI runs it with their lowest declared versions too."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def command(*words, status=0):
    done = subprocess.run([sys.executable, "-m", "mgsim", *words], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout) if "--json" in words else done.stderr


@pytest.mark.slow
def test_from_a_workbook_to_a_page():
    time = pd.date_range("2024-01-01", periods=24 * 40, freq="h", name="time")
    load_kw = 30 + 10 * np.sin(time.hour / 4) + np.random.default_rng(1).normal(0, 2, len(time))
    pd.DataFrame({"load_kw": load_kw}, time).to_excel("meter.xlsx")
    command("new", "site.toml", "--history", "meter.xlsx")
    options = "--set", "days=2", "-n", "50", "--workers", "2", "-o", "run.h5"
    ran = command("run", "site.toml", *options, "--json")
    assert ran["plan"]["feasible"]
    assert command("report", "run.h5", "--json")["metrics"] == ran["metrics"]
    assert "guarantee" in Path("run.html").read_text("utf-8")


def test_json_holds_nothing_of_the_solvers_and_a_missing_argument_is_named():
    assert command("schedule", "thesis-robust", "--json")["cost"] == pytest.approx(615.185, 1e-5)
    assert "Missing argument" in command("run", status=2)
