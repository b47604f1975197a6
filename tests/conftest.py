import json
import os
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from mgsim.cli import app

ROOT = Path(__file__).resolve().parents[1]
SEEDS_AS_A_RULE = 2

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--thorough", action="store_true", help="also run the longest tests, and every seed"
    )


def pytest_collection_modifyitems(config, items):
    """Unless `--thorough`, leave out the tests so marked, and all but a test's first few seeds."""
    if config.getoption("--thorough"):
        return
    seeds, kept, left_out = defaultdict(list), [], []
    for item in items:
        seed = getattr(item, "callspec", None) and item.callspec.params.get("seed")
        own = seeds[item.path, item.originalname]
        own += [seed] * (seed not in own)
        too_long = item.get_closest_marker("thorough") or own.index(seed) >= SEEDS_AS_A_RULE
        (left_out if too_long else kept).append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


@pytest.fixture(scope="session", autouse=True)
def _own_cache_and_no_screen(tmp_path_factory):
    os.environ["MGSIM_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def data():
    """The folder of public data files."""
    folder = ROOT / os.environ.get("MGSIM_TEST_DATA", "../shared/data")
    if not (folder / "rye.csv").is_file():
        pytest.skip(f"no public data in {folder}; set MGSIM_TEST_DATA")
    return folder


@pytest.fixture
def cli():
    """Run a command and check its exit status. With --json, give the parsed document."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments and status != 2:
            return json.loads(result.stdout, parse_constant=refuse)
        return result

    return run
