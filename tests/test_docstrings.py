"""The API reference is made of docstrings, so they must be whole and true."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import mgsim

PUBLIC = {name: getattr(mgsim, name) for name in mgsim.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}


def own_methods(kind):
    """Without those that it inherits from pydantic or from Python."""
    return [
        method
        for name, method in inspect.getmembers(kind, inspect.isroutine)
        if not name.startswith(("_", "model_"))
        and (getattr(method, "__module__", None) or "").startswith("mgsim")
    ]


def unexplained(function):
    """The parameters that have no entry under Args, and that the text does not name either."""
    text = inspect.getdoc(function) or ""
    return [
        name
        for name in inspect.signature(function).parameters
        if name != "self" and not re.search(rf"`{name}`|^ +\**{name}: ", text, re.M)
    ]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_explained(name):
    functions = [PUBLIC[name]] if name in FUNCTIONS else own_methods(PUBLIC[name])
    assert [f.__name__ for f in [PUBLIC[name], *functions] if not inspect.getdoc(f)] == []
    assert {f.__name__: unexplained(f) for f in functions if unexplained(f)} == {}


@pytest.mark.parametrize(
    "name", [n for n, f in FUNCTIONS.items() if inspect.signature(f).parameters]
)
def test_a_function_says_what_it_returns(name):
    assert "Returns:" in FUNCTIONS[name].__doc__


def test_a_parameter_that_is_left_out_is_found():
    def function(size_kw, hours, seed):
        """Run for some `hours` with a seed.

        Args:
            size_kw: The rating.
        """

    assert unexplained(function) == ["seed"]


@pytest.mark.parametrize("name", [n for n, f in FUNCTIONS.items() if ">>>" in f.__doc__])
def test_examples_give_what_they_show(name):
    (example,) = doctest.DocTestFinder().find(FUNCTIONS[name], name, globs={"mgsim": mgsim})
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_reference_lists_every_public_name():
    pages = (Path(__file__).resolve().parents[1] / "docs/api").glob("*.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    listed = re.findall(r"^::: (.*)", text, re.M)
    assert sorted(listed) == sorted(f"{v.__module__}.{name}" for name, v in PUBLIC.items())
