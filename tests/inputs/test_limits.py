import os
import shutil
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mgsim
from mgsim.inputs.scenario_text import scenario_text
from tests.microgrids import from_datasheets

LOAD = '[[load]]\nname = "a"\nforecast_kw = 5\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days = 1000000000\n" + LOAD, "days: must be at most 100,000"),
        ("days = 9000\nstep_minutes = 1\n" + LOAD, "days: make 12,960,000 steps"),
        (LOAD + '[[generator]]\nname = "g"\nmax_kw = 1e15', "generator.g: max_kw: .* limit"),
        (LOAD.replace("5", "[1e13]"), "load.a: forecast_kw: .* limit"),
        (LOAD.replace("5", "9" * 400), "forecast_kw: is beyond"),
        (LOAD.replace("5", "9" * 5000), "too many digits"),
        ("".join(LOAD.replace('"a"', f'"{i}"') for i in range(1001)), "1,001 components"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested beyond"),
        ("x = " + "{a=" * 30 + "1" + "}" * 30, "nested beyond"),
        ("a." * 100_000 + "a = 1", "nested beyond"),
    ],
    ids=range(10),
)
def test_what_is_beyond_a_limit_is_refused(text, message):
    Path("s.toml").write_text(text)
    with pytest.raises(mgsim.InputError, match=f"s.toml: .*{message}"):
        mgsim.load_scenario("s.toml")


def test_replications_and_the_room_for_them(cli, monkeypatch):
    Path("s.toml").write_text(LOAD)
    assert cli("run", "s.toml", "-n", "1e2", "--no-page", "--json")["replications"] == 100
    assert "beyond the limit" in cli("run", "s.toml", "-n", 10**12, status=2).stderr
    assert "not a whole number" in cli("run", "s.toml", "-n", "1.5", status=2).stderr
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=50e6))
    assert "only 50 MB" in cli("run", "s.toml", "-n", "1e6", status=2).stderr


SOUND = scenario_text(from_datasheets(1))


def keys(node, prefix=""):
    for key, value in node.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")
        elif isinstance(value, list) and isinstance(value[0], dict):
            for entry in value:
                yield from keys(entry, f"{key}.{entry['name']}.")


KEYS = [*keys(tomllib.loads(SOUND)), "days", "step_minutes", "period", "dates", "stress", "device"]
KEYS += [f"load.ward.{key}" for key in ("history", "later_kw", "use")]
KEYS += [f"load.ward.error.{key}" for key in mgsim.ErrorModel.model_fields]
KEYS += [f"operation.{key}" for key in mgsim.Operation.model_fields]
KEYS += [f"renewable.sun.{key}" for key in mgsim.Renewable.model_fields]
WORDS = st.sampled_from(["file", "column", "name", "model", "use", "history", "ward", "a:b", ""])
VALUES = st.recursive(
    st.one_of(WORDS, st.text(max_size=4), st.floats(), st.integers(), st.booleans(), st.dates()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)
QUICK = settings(
    max_examples=int(os.environ.get("MGSIM_FUZZ", 200)), suppress_health_check=list(HealthCheck)
)


def loads_or_is_refused(content, overrides=()):
    Path("s.toml").write_bytes(content)
    try:
        return isinstance(mgsim.load_scenario("s.toml", overrides), mgsim.Scenario)
    except mgsim.InputError as error:
        return "s.toml" in str(error)


@QUICK
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_value_of_any_key_gives_a_scenario_or_an_input_error(changes):
    assert loads_or_is_refused(SOUND.encode(), changes)


@QUICK
@given(st.integers(0, len(SOUND)), st.integers(0, 40), st.binary(max_size=6))
def test_so_do_any_bytes(start, length, inserted):
    sound = SOUND.encode()
    assert loads_or_is_refused(sound[:start] + inserted + sound[start + length :])
