"""A new kind of device, or a new controller, is one module and one line of registry."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mgsim import registry

ROOT = Path(__file__).resolve().parents[1]

SCENARIO = f"""
days = 2
[[load]]
name = "town"
forecast_kw = {[50] * 24 + [118] + [50] * 23}
[[generator]]
name = "diesel"
max_kw = 100
fuel_cost = {{ linear = 1 }}
[[flywheel]]
name = "wheel"
rated_kw = 30
max_kwh = 40
initial_kwh = 0
"""


def insert(path, before, line):
    text = path.read_text("utf-8")
    assert text.count(before) == 1
    path.write_text(text.replace(before, f"{before}{line}\n"), "utf-8")


@pytest.fixture
def extended():
    """Runs commands on a copy of the package that has the examples of the architecture page."""
    shutil.copytree(ROOT / "mgsim", "mgsim")
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    device, kind, controller, method = re.findall(r"```py\n(.*?)\n```", page, re.DOTALL)
    for module in (device, controller):
        Path(module.split()[1]).write_text(module, "utf-8")
    devices = Path("mgsim/model/devices/__init__.py")
    insert(
        devices,
        "import Field, model_validator\n",
        "from mgsim.model.devices.flywheel import Flywheel",
    )
    insert(devices, "    grid: Grid | None = None\n", f"    {kind}")
    insert(Path("mgsim/registry.py"), "CONTROLLERS = {\n", method)
    Path("site.toml").write_text(SCENARIO)

    def run(command, status=0):
        words = [sys.executable, "-m", "mgsim", *command.split(), "--json"]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stderr if status else json.loads(done.stdout)

    return run


@pytest.mark.slow
def test_the_examples_of_the_architecture_page(extended):
    ran = extended("run site.toml -n 2 -o run.h5")
    assert ran["plan"]["feasible"]
    assert ran["metrics"]["eens_kwh"]["estimate"] == 0
    assert ran["metrics"]["cost"]["estimate"] == pytest.approx(47 * 50 + 100 + 18 / 0.9)
    assert "flywheel" in Path("run.html").read_text("utf-8")
    replay = extended("replay run.h5 0 --events")
    assert np.array(replay["energy_kwh"]["wheel"])[22:25] == pytest.approx([0, 20, 0], abs=1e-6)
    assert "wheel gives 18.0 kW" in replay["events"][24]
    assert "flywheel.wheel" in extended("schedule site.toml --set operation.scheduler=genetic", 2)

    ruled = extended("run site.toml -n 2 --no-page --set operation.dispatch=battery-first")
    assert ruled["plan"] is None
    assert ruled["metrics"]["eens_kwh"]["estimate"] == pytest.approx(18)


def test_no_code_compares_a_method_with_a_name():
    names = "|".join([*registry.SCHEDULERS, *registry.CONTROLLERS])
    comparison = re.compile(rf'(==|!=|if \S+ (not )?in) [(\[{{]?"({names})"|"({names})" (==|!=|in)')
    modules = (ROOT / "mgsim").rglob("*.py")
    assert [path.name for path in modules if comparison.search(path.read_text("utf-8"))] == []
