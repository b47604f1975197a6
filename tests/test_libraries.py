"""What is assumed of numba's cache, of terminals and of fonts."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import font_manager

import mgsim
from tests.microgrids import closed_form

CALL = "from mgsim.doubled import doubled as d; print(d(1), sum(d.stats.cache_hits.values()))"
KERNEL = """
from mgsim.compiler import kernel
from mgsim.limits import MOST_DAYS

@kernel
def doubled(x):
    return 2 * x * MOST_DAYS
"""
TWO_KERNELS = """
import numba.core.caching, numba.core.ccallback
{removal}
from mgsim.compiler import in_place, kernel

@kernel
def doubled(x):
    return 2 * x

@in_place
def tripled(x):
    return 3 * x

print(doubled(2), tripled(2))
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_any_fault_of_the_kernels_cache_is_a_miss_and_no_code_is_stale():
    Path("mgsim").mkdir()
    for source in Path(mgsim.__file__).parent.glob("*.py"):
        shutil.copy(source, "mgsim")
    Path("mgsim/doubled.py").write_text(KERNEL)

    def call(before=""):
        return subprocess.check_output(
            [sys.executable, "-B", "-c", before + CALL], text=True
        ).split()

    assert call("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (99, 99)); ") == ["200000", "0"]
    assert [call(), call()] == [["200000", "0"], ["200000", "1"]]
    (cached,) = Path("mgsim").rglob("*.nbc")
    cached.write_bytes(b"")
    assert call() == ["200000", "0"]
    with Path("mgsim/limits.py").open("a") as file:
        file.write("MOST_DAYS = 7")
    assert call() == ["14", "0"]


@pytest.mark.parametrize(
    "removal",
    [
        "del numba.core.caching.FunctionCache",
        "del numba.core.caching.Cache._load_overload",
    ],
)
def test_without_numbas_internals_kernels_compile_uncached_and_that_is_said_once(removal):
    Path("two_kernels.py").write_text(TWO_KERNELS.format(removal=removal))
    done = subprocess.run([sys.executable, "two_kernels.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["4", "6"]
    (said,) = done.stderr.splitlines()
    assert "every run compiles afresh" in said
    assert not list(Path().rglob("*.nbc"))


def test_a_terminal_without_greek_gets_it_spelt_out():
    command, environment = [sys.executable, "-m", "mgsim", "list"], {"PYTHONIOENCODING": "cp1252"}
    assert b"3 sigma" in subprocess.check_output(command, env=os.environ | environment)


def test_characters_that_no_font_has_get_a_note(caplog):
    plan = mgsim.schedule(closed_form().replace(name="site \U00013000"))  # A hieroglyph.
    plan.save_figure("plan.svg")
    assert not caplog.text
    plan.save_figure("plan.png")
    fonts = (
        font_manager.get_font(f.fname)
        for f in font_manager.fontManager.ttflist
        if "Last Resort" not in f.name
    )
    assert ("no installed font" in caplog.text) != any(f.get_char_index(0x13000) for f in fonts)


def test_a_solver_without_integers_is_refused():
    with pytest.raises(mgsim.InputError, match="CLARABEL takes no integers"):
        mgsim.schedule(mgsim.load_scenario("thesis-robust", {"operation.solver": "CLARABEL"}))
