import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mgsim.model.costs import CostCurve
from mgsim.solvers.merit_order import MeritOrder

units = st.tuples(
    st.sampled_from([0, 0.2, 0.25, 0.3]),
    st.sampled_from([0, 0, 0.001, 0.02]),
    st.integers(0, 20),
    st.integers(0, 80),
)


@given(st.lists(units, min_size=1, max_size=6), st.booleans())
def test_no_shift_between_two_units_is_cheaper(drawn, shared_limits):
    linear, quadratic, low, span = np.array(drawn, dtype=float).T
    high = low + span
    totals = np.linspace(low.sum() - 5, high.sum() + 5, 41)
    limits = [list(x) if shared_limits else [np.full(41, v) for v in x] for x in (low, high)]
    outputs = MeritOrder([CostCurve(0, *c) for c in zip(linear, quadratic)]).share(totals, *limits)

    assert outputs.sum(axis=0) == pytest.approx(totals.clip(low.sum(), high.sum()), abs=1e-9)
    for output in outputs.T:
        assert output == pytest.approx(output.clip(low, high), abs=1e-9)
        marginal = linear + 2 * quadratic * output
        saved = marginal[output > low + 1e-9].max(initial=-np.inf)
        assert saved <= marginal[output < high - 1e-9].min(initial=np.inf) + 1e-9
