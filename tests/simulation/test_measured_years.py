"""Chained years are like measured ones, on four public sites."""

import numpy as np
import pytest

from tests import measured_years


def test_the_designs_lose_the_hours_that_a_hand_calculation_gives():
    """A steady 1 kW drains 3, 12 or 36 kWh at 0.8, 0.6, 0.4 or 0.2 kW."""
    lost = measured_years.hours_lost(np.ones((2, 24, 1)), 1)
    assert lost.tolist() == [[45, 33, 3, 43, 28, 0, 41, 18, 0, 33, 0, 0]]


def test_a_measured_year_is_a_typical_one(data):
    found = [measured_years.agreement(site, data) for site in measured_years.SITES]
    assert sum(site.within_band for site in found) >= 0.95 * 12 * len(found)
    for site in found:
        assert site.median_ratios == pytest.approx(1, abs=0.25)
        assert site.jump_ratio <= 1.3


def test_the_band_from_one_year_holds_most_of_the_years_that_it_has_not_seen(data):
    shares = measured_years.share_of_other_years_held(data)
    assert 0.8 <= np.mean(list(shares.values())) <= 0.95
