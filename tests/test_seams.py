"""A new kind of device, or a new controller, is one module and one line of registry."""

import ast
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


METHODS = {*registry.SCHEDULERS, *registry.CONTROLLERS}
NAMED_IN_THE_REGISTRY = {"DEFAULT_SCHEDULER", "QUICK_SCHEDULER", "DEFAULT_CONTROLLER"}


def is_name(node, aliases):
    """Whether it is a method's name, written out or by a variable that holds one."""
    if isinstance(node, ast.Constant):
        return node.value in METHODS
    return getattr(node, "id", None) in aliases or getattr(node, "attr", None) in aliases


def is_method(node):
    """Whether it speaks of the scheduler or the controller that was chosen."""
    return bool(re.search("dispatch|scheduler|controller|method|policy", ast.unparse(node)))


def depends_on_a_name(node, aliases):
    """Whether it makes what happens depend on a method's name, rather than choosing a method."""

    def names_in(nodes):
        # "scenario" is also a key of many documents, so by itself it is no sign.
        found = [own for own in nodes if is_name(own, aliases)]
        if len(found) == 1 and getattr(found[0], "value", None) == "scenario":
            return found if is_method(node) and not isinstance(node, ast.Dict) else []
        return found

    if isinstance(node, ast.Compare):
        operands = [node.left, *node.comparators]
        listed = [element for own in operands for element in getattr(own, "elts", ())]
        return bool(names_in(operands + listed))
    if isinstance(node, ast.MatchValue):
        return is_name(node.value, aliases)
    if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("startswith", "endswith"):
        return bool(names_in(node.args))
    if isinstance(node, ast.Set):  # A set is for asking what is in it.
        return bool(names_in(node.elts))
    if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:  # A group, for a later test.
        groups = [node.value, *getattr(node.value, "elts", ())]
        for group in groups:
            members = getattr(group, "elts", ())
            if members and len(names_in(members)) == len(members):
                return True
    if isinstance(node, ast.Dict):  # A table of what each method does. One of labels is harmless.
        is_labels = all(isinstance(getattr(own, "value", None), str) for own in node.values)
        return bool(names_in(node.keys)) and not is_labels
    return False


def lines_that_test_a_name(source):
    nodes = list(ast.walk(ast.parse(source)))
    aliases = set(NAMED_IN_THE_REGISTRY)
    for node in nodes:
        if isinstance(node, ast.Assign) and is_name(node.value, aliases):
            aliases |= {target.id for target in node.targets if isinstance(target, ast.Name)}
    return sorted({node.lineno for node in nodes if depends_on_a_name(node, aliases)})


@pytest.mark.parametrize(
    "source",
    [
        'slow = dispatch == "mpc"',
        'slow = operation.scheduler != "scenario"',
        "slow = name in (\n'mine',\n'mpc')",
        '_RULES, _BARE = ("load-following", "cycle-charging"), ("adaptive", "foresight")',
        'RULES: list[str] = ["load-following"]',
        'dump(include={"rule", "adaptive", "dynamic"})',
        'planned = {"adaptive": False}.get(name, True)',
        'BEST = "lookahead"\nbest = name == BEST',
        "usual = name == registry.DEFAULT_SCHEDULER",
        'name.startswith("hindsight")',
        'match name:\n    case "follow": pass',
    ],
)
def test_a_test_of_a_name_is_found(source):
    assert lines_that_test_a_name(source)


@pytest.mark.parametrize(
    "source",
    [
        'operation.replace(scheduler="suc")',
        'LABELS = {"follow": "Plan, and follow it"}',
        'is_sweep = "scenario" in document',
        'for policy in ("follow", "mpc"): run(policy)',
    ],
)
def test_choosing_or_labelling_a_method_is_no_test(source):
    assert lines_that_test_a_name(source) == []


def test_no_code_tests_the_name_of_a_method():
    found = []
    for path in sorted((ROOT / "mgsim").rglob("*.py")):
        if path != ROOT / "mgsim/registry.py":
            lines = lines_that_test_a_name(path.read_text("utf-8"))
            found += [f"{path.relative_to(ROOT)}:{line}" for line in lines]
    assert found == []
