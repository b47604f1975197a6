import pytest

import mgsim
from mgsim import registry
from tests.microgrids import grid, store, unit


class Unplanned:
    needs_plan = False

    def dispatch(self, now):
        return {}


@pytest.mark.parametrize("dispatch", ["follow", "load-following", Unplanned])
def test_a_controller_needs_a_plan_if_its_run_has_one(dispatch):
    scenario = grid(50, [unit()], [store()], dispatch=dispatch)
    has_plan = mgsim.run(scenario, 2, 1).plan is not None
    assert mgsim.capabilities(scenario).needs_plan == has_plan


def test_only_the_two_bounds_know_the_future():
    knowing = []
    for name in registry.CONTROLLERS:
        if mgsim.capabilities("thesis-robust", name).needs_foresight:
            knowing.append(name)
    assert knowing == ["hindsight", "foresight"]


def test_a_plug_in_is_asked_even_if_it_is_given_by_name():
    found = mgsim.capabilities("thesis-robust", f"{__name__}:Unplanned")
    assert (found.needs_plan, found.holds_reserve, found.runs_user_code) == (False, False, True)


def test_an_unknown_controller_is_refused():
    with pytest.raises(mgsim.InputError, match="did you mean 'follow'"):
        mgsim.capabilities("thesis-robust", "folow")
