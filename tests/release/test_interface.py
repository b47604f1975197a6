"""Every name, argument, key and flag of the release is still there, as `record.py` listed them."""

import json
from pathlib import Path

import pytest

import mgsim
from tests.release import record

FIXTURE = Path(__file__).resolve().parents[1] / "fixtures/released-interface.json"
RELEASED = json.loads(FIXTURE.read_text("utf-8"))


def assert_still_callable(then, now):
    """Arguments keep their places and defaults, and a new one needs no value."""
    positional = [argument for argument in then if argument[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [argument for argument in then if argument not in now] == []
    assert [new for new in now if new not in then and new[2] is None] == []


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names_with_their_members_and_arguments(name):
    now = record.names()[name]
    for member, arguments in RELEASED["names"][name].items():
        assert member in now
        if arguments is not None:
            assert_still_callable(arguments, now[member])


@pytest.mark.parametrize(
    ("part", "listing"),
    [("flags", record.flags), ("keys", record.scenario_keys), ("json", record.json_keys)],
)
def test_flags_scenario_keys_and_json_keys(part, listing):
    now = listing()
    for owner, entries in RELEASED[part].items():
        assert set(entries) - set(now[owner]) == set(), owner


def test_members_that_objects_get_as_they_are_made():
    results = mgsim.run("thesis-robust", 2, seed=1)
    released = {
        results: "path seed versions scenario schedule forecasts tilt tail filed failures squares "
        "replications planned partial",
        results.live(0): "scenario seed replication log env",
    }
    for made, names in released.items():
        assert [name for name in names.split() if not hasattr(made, name)] == []
