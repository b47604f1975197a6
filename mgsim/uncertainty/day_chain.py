"""Which measured day each replication plays on each day of its calendar.

It is a Markov chain. A day of the calendar has about nine **candidates**: the measured days of its
weekday that lie nearest to it in the season. After a candidate usually comes its true successor,
and otherwise one whose eve ended as it did. docs/years.md gives the reasons.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from scipy import special

from mgsim.compiler import in_place, kernel
from mgsim.model.spec import Array, Integers
from mgsim.uncertainty.streams import Stream

_YEAR_DAYS = 365.2425
_REACH_DAYS = 31.5
"""How far in the season a candidate may lie, if the history has one year. More years share it."""
_LEAST_REACH_DAYS = 3.6
"""Within this, every year has a day of each weekday."""
_CHANCE_OF_A_JUMP = 0.1
_NEAR_ENOUGH = 0.02
"""Eves whose squared distance is below this share of the mean one count as about equally like."""
_BALANCING_ROUNDS = 60
_SEASON_DAYS = 91
_STAND_INS = 5
_SMOOTHING_DAYS = 15
_POINTS_IN_A_YEAR = 122
_TOLERANCE = 3
"""How far two dates' usual net demand may differ, in σ of a single day's."""


class DayChain:
    """Draws chains of measured days.

    Args:
        calendar: The dates that are simulated.
        past_dates: Those of the measured days, in ascending order.
        net_parts_kw: By source, measured day and step: its part of the net demand.
    """

    def __init__(
        self,
        calendar: Sequence[date],
        past_dates: Sequence[date],
        net_parts_kw: Mapping[str, Array],
    ) -> None:
        past = np.array([day.toordinal() for day in past_dates])
        self._years = max(len(past) / _YEAR_DAYS, 1.0)
        reach_days = max(_REACH_DAYS / self._years, _LEAST_REACH_DAYS)
        simulated = np.array([day.toordinal() for day in calendar])
        self.candidates, is_real = _candidates(simulated, past, reach_days)
        """By day of the calendar: places among the measured days. Short rows are padded."""
        net_kw = np.sum(list(net_parts_kw.values()), axis=0)
        seasons = _Seasons(past, net_kw.mean(axis=1))
        shares = _even_use(past, reach_days, seasons)[self.candidates] * is_real
        shares *= seasons.likeness(simulated, past[self.candidates])
        self.shares: Array = shares / shares.sum(axis=1, keepdims=True)
        """The chance of each of those."""
        self._transitions = self._transitions_by_day(past, net_kw)
        quarters = max(round(len(calendar) / _SEASON_DAYS), 1)
        self._season_of = np.arange(len(calendar)) * quarters // len(calendar)
        self._names = list(net_parts_kw)
        self._anomalies = np.stack([self._anomalies_of(kw) for kw in net_parts_kw.values()], -1)

    def _transitions_by_day(self, past: Integers, net_kw: Array) -> Array:
        """By midnight, candidate before it and candidate after it: the chance of the latter."""
        before = self.candidates[:-1, :, None]
        after = self.candidates[1:, None, :]
        ends, eves = _ends_and_eves(past, net_kw)
        distances = ((ends[before] - eves[after]) ** 2).sum(axis=-1)
        are_real = (self.shares[:-1, :, None] > 0) & (self.shares[1:, None, :] > 0)
        follows = are_real & (past[after] == past[before] + 1)

        usual = distances.mean(axis=(1, 2), where=are_real, keepdims=True) + 1e-100
        likeness = (are_real & ~follows) / (distances / usual + _NEAR_ENOUGH) ** 2
        likeness /= likeness.sum(axis=(1, 2), keepdims=True) + 1e-100
        flows = (1 - _CHANCE_OF_A_JUMP) * follows * self.shares[:-1, :, None]
        flows += _CHANCE_OF_A_JUMP * likeness
        _balance(flows, self.shares)
        return flows / (flows.sum(axis=2, keepdims=True) + 1e-100)

    def _anomalies_of(self, power_kw: Array) -> Array:
        """By day and candidate: its energy less the expected one, in σ of its season's sum.

        They are smaller with several years, which tell a season's level more surely.
        """
        energies = power_kw.sum(axis=1)[self.candidates]
        anomalies = energies - (self.shares * energies).sum(axis=1, keepdims=True)
        rounding = 1e-9 * np.abs(energies).max() + 1e-100
        for season in np.unique(self._season_of):
            days = np.flatnonzero(self._season_of == season)
            variance = _variance_of_sum(
                anomalies[days], self.shares[days], self._transitions[days[:-1]]
            )
            anomalies[days] /= np.sqrt(self._years * max(variance, 0.0)) + rounding
        return anomalies

    def draw(self, seed: int, replications: Integers) -> Integers:
        """By day and replication: the place of the measured day that it plays.

        A history is itself a sample. So each replication first draws its own level of each source
        in each season, and leans to the days that have that level.
        """
        seasons = int(self._season_of[-1]) + 1
        streams = [Stream(seed, name, "level", replications) for name in self._names]
        levels = np.stack([stream.normals(seasons).T for stream in streams], axis=-1)
        stream = Stream(seed, "", "days", replications)
        uniforms = np.stack([stream.uniforms() for _ in self.candidates], axis=-1)
        places = _walk(
            self.shares[0], self._transitions, self._anomalies, self._season_of, levels, uniforms
        )
        return np.take_along_axis(self.candidates, places.T, axis=1)


def _apart_in_season(days: Array) -> Array:
    """How far apart in the year two dates lie, if so many `days` are between them."""
    return np.abs((days + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)


class _Seasons:
    """The smooth course of net demand through the year, and how far single days stray from it."""

    def __init__(self, past: Integers, mean_kw: Array) -> None:
        self._days = np.linspace(0, _YEAR_DAYS, _POINTS_IN_A_YEAR, endpoint=False)
        widths = _apart_in_season(self._days[:, None] - past) / _SMOOTHING_DAYS
        weights = special.softmax(-(widths**2) / 2, axis=1)
        self._usual_kw = (weights * mean_kw).sum(axis=1)
        strays_kw = mean_kw - self._usual_on(past)
        for weekday in np.unique(past % 7):
            strays_kw[past % 7 == weekday] -= strays_kw[past % 7 == weekday].mean()
        self._tolerance_kw = _TOLERANCE * strays_kw.std() + 1e-9 * np.abs(mean_kw).max() + 1e-100

    def _usual_on(self, days: Integers) -> Array:
        return np.interp(days, self._days, self._usual_kw, period=_YEAR_DAYS)

    def likeness(self, days: Integers, candidates: Integers) -> Array:
        """By day and candidate: a weight that falls as their seasons differ by more than weather.

        Without it, a steep season would pass for weather, and widen the band of the years.
        """
        apart_kw = np.abs(self._usual_on(candidates) - self._usual_on(days)[:, None])
        beyond_nearest_kw = apart_kw - apart_kw.min(axis=1, keepdims=True)
        return (1 - (beyond_nearest_kw / self._tolerance_kw) ** 2).clip(0)


def _candidates(wanted: Integers, past: Integers, reach_days: float) -> tuple[Integers, Array]:
    """By wanted day: places among the `past` days, padded, and which of them are no padding."""
    rows = []
    for day in wanted:
        apart = past - day
        in_season = _apart_in_season(apart)
        row = np.flatnonzero((apart % 7 == 0) & (in_season <= reach_days))
        if not len(row):  # The history has a gap there, so the nearest days stand in.
            row = np.lexsort((in_season, apart % 7 != 0))[:_STAND_INS]
        rows.append(row)
    counts = np.array([len(row) for row in rows])
    padded = np.array([np.resize(row, counts.max()) for row in rows])
    return padded, np.arange(counts.max()) < counts[:, None]


def _even_use(past: Integers, reach_days: float, seasons: _Seasons) -> Array:
    """By measured day: a weight with which all are played equally often, also the outermost."""
    candidates, is_real = _candidates(past, past, reach_days)
    likeness = seasons.likeness(past, past[candidates]) * is_real
    weights = np.ones(len(past))
    for _ in range(_BALANCING_ROUNDS):
        shares = weights[candidates] * likeness
        shares /= shares.sum(axis=1, keepdims=True)
        weights /= np.sqrt(np.bincount(candidates.ravel(), shares.ravel()))
    return weights


def _ends_and_eves(past: Integers, net_kw: Array) -> tuple[Array, Array]:
    """By day: its net demand in its last step, its last two hours and all of it; and its eve's.

    A day whose eve is not among the `past` ones is taken to have begun as that ended.
    """
    two_hours = net_kw.shape[1] // 12
    mean_kw = net_kw.mean(axis=1)
    ends = np.column_stack([net_kw[:, -1], net_kw[:, -two_hours:].mean(axis=1), mean_kw])
    eves = np.column_stack([net_kw[:, 0], net_kw[:, :two_hours].mean(axis=1), mean_kw])
    have_eves = np.flatnonzero(np.diff(past) == 1) + 1
    eves[have_eves] = ends[have_eves - 1]
    return ends, eves


def _balance(flows: Array, shares: Array) -> None:
    """Scale each midnight's `flows` until they leave and reach each candidate with its share.

    This is Sinkhorn's iteration. Without it, days that are like many others would be played more.
    """
    for _ in range(_BALANCING_ROUNDS):
        flows *= (shares[:-1] / (flows.sum(axis=2) + 1e-100))[:, :, None]
        flows *= (shares[1:] / (flows.sum(axis=1) + 1e-100))[:, None, :]


def _variance_of_sum(anomalies: Array, shares: Array, transitions: Array) -> float:
    """Of the `anomalies` along the chain, by a forward recursion over the days."""
    variance = (shares * anomalies**2).sum()
    sum_so_far = shares[0] * anomalies[0]  # By candidate: E[sum × whether it is played].
    for day, chances in enumerate(transitions, start=1):
        carried = (sum_so_far[:, None] * chances).sum(axis=0)
        variance += 2 * (carried * anomalies[day]).sum()
        sum_so_far = carried + shares[day] * anomalies[day]
    return float(variance)


@kernel
def _walk(
    first_shares: Array,
    transitions: Array,
    anomalies: Array,
    season_of: Integers,
    levels: Array,
    uniforms: Array,
) -> Integers:
    """By replication and day: which candidate it plays.

    A path's chance is that under the `transitions`, times exp(Σ level · anomaly) over its days and
    sources. That shifts each season's sum by about `level` standard deviations.
    """
    places = np.empty(uniforms.shape, np.int64)
    leanings = np.empty(anomalies.shape[:2])
    for replication in range(len(places)):
        _fill_leanings(transitions, anomalies, season_of, levels[replication], leanings)
        chances = first_shares
        for day in range(len(leanings)):
            place = _picked(chances, leanings[day], uniforms[replication, day])
            places[replication, day] = place
            if day < len(transitions):
                chances = transitions[day, place]
    return places


@in_place
def _fill_leanings(
    transitions: Array, anomalies: Array, season_of: Integers, levels: Array, leanings: Array
) -> None:
    """By day and candidate: the expected weight of the rest of a path, up to a factor by day.

    leaning[d, i] = exp(level · anomaly[d, i]) · Σ over j of P(j | i) · leaning[d + 1, j]
    """
    days, candidates, sources = anomalies.shape
    for day in range(days - 1, -1, -1):
        total = 0.0
        for place in range(candidates):
            exponent = 0.0
            for source in range(sources):
                exponent += levels[season_of[day], source] * anomalies[day, place, source]
            onward = 1.0
            if day + 1 < days:
                onward = 0.0
                for following in range(candidates):
                    onward += transitions[day, place, following] * leanings[day + 1, following]
            leanings[day, place] = np.exp(exponent) * onward
            total += leanings[day, place]
        for place in range(candidates):
            leanings[day, place] /= total


@kernel
def _picked(chances: Array, leanings: Array, uniform: float) -> int:
    """The place on which a `uniform` number falls, if each has the weight chance × leaning."""
    total = 0.0
    for place in range(len(chances)):
        total += chances[place] * leanings[place]
    left = uniform * total
    picked = 0
    for place in range(len(chances)):
        weight = chances[place] * leanings[place]
        if weight > 0 and left >= 0:
            picked = place
        left -= weight
    return picked
