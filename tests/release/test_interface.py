"""Every name, argument, key and flag of each release is still there, as `record.py` listed them."""

import pytest

from tests.release import interface
from tests.release.releases import RELEASES, read

RELEASED = {version: read(version, "interface.json") for version in RELEASES}
NAMES = [(version, name) for version, offered in RELEASED.items() for name in offered["names"]]


@pytest.fixture(scope="module")
def names():
    return interface.names()


def assert_still_callable(then, now):
    """Arguments keep their places and defaults, and a new one needs no value."""
    positional = [argument for argument in then if argument[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [argument for argument in then if argument not in now] == []
    assert [new for new in now if new not in then and new[2] is None] == []


@pytest.mark.parametrize(("version", "name"), NAMES)
def test_names_with_their_members_and_arguments(names, version, name):
    now = names[name]
    for member, arguments in RELEASED[version]["names"][name].items():
        assert member in now
        if arguments is not None:
            assert_still_callable(arguments, now[member])


@pytest.mark.parametrize("part", interface.LISTINGS)
def test_flags_keys_bundled_names_and_attributes(part):
    now = interface.LISTINGS[part]()
    for version, offered in RELEASED.items():
        for owner, entries in offered.get(part, {}).items():
            assert set(entries) - set(now[owner]) == set(), f"{owner}, of {version}"
