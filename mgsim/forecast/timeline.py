"""A history put on the model's steps, and folded into days of the local clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note, plural
from mgsim.model import History
from mgsim.model.spec import Array, Flags

LONG_GAP_H = 24
MOST_YEARS = 50
_COARSEST = timedelta(hours=6)


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced steps of real time."""

    step_minutes: int
    clock: pd.DatetimeIndex
    """When each step begins on the local clock, which may skip or double an hour."""
    measured_kw: Array
    """NaN where nothing was measured."""
    forecast_kw: Array | None
    label: str

    @classmethod
    def of(cls, history: History, step_minutes: int) -> Self:
        """Average or hold a `history`'s values so that each step of `step_minutes` has one."""
        step = pd.Timedelta(minutes=step_minutes)
        label = history.label
        steady, shift = _steady_time(history)
        columns = {"measured": history.measured_kw, "forecast": history.forecast_kw}
        frame = pd.DataFrame({k: v.to_numpy(float) for k, v in columns.items() if v is not None})
        frame = frame.where(np.isfinite(frame))
        if frame["measured"].count() == 0:
            raise InputError(f"{label}: has no values")
        if steady.max() - steady.min() > pd.Timedelta(days=366 * MOST_YEARS):
            raise InputError(
                f"{label}: runs from {steady.min():%Y-%m-%d} to {steady.max():%Y-%m-%d}, "
                f"beyond the limit of {MOST_YEARS} years; is a date mistyped?"
            )
        doubt_values(frame["measured"], steady + shift, label)

        start = (steady + shift).floor(step) - shift
        frame = frame.clip(lower=0).assign(shift=shift / step).groupby(start).mean()
        frame = frame.loc[frame["measured"].first_valid_index() :]
        frame = frame.loc[: frame.drop(columns="shift").last_valid_index()]
        frame = _on_even_steps(frame, typical_step(steady), step, label)
        clock = frame.index + pd.TimedeltaIndex(frame["shift"].ffill() * step).round("min")
        forecast_kw = frame["forecast"].to_numpy() if "forecast" in frame else None
        return cls(step_minutes, clock, frame["measured"].to_numpy(), forecast_kw, label)

    def gaps(self) -> tuple[Flags, Array]:
        """Whether each step lies in a short gap, and every gap's length in hours."""
        missing = np.isnan(self.measured_kw)
        missing[np.flatnonzero(~missing)[-1] :] = False  # What follows is the future, not a gap.
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        starts = edges[::2]
        stops = edges[1::2]
        hours = (stops - starts) * self.step_minutes / 60
        missing[missing] = np.repeat(hours < LONG_GAP_H, stops - starts)
        return missing, hours

    def filled_kw(self) -> Array:
        """The measurements, with a straight line through each short gap."""
        steps = np.arange(len(self.measured_kw))
        known = ~np.isnan(self.measured_kw)
        line_kw = np.interp(steps, steps[known], self.measured_kw[known])
        in_short_gap, _ = self.gaps()
        return np.where(in_short_gap, line_kw, self.measured_kw)

    def report_gaps(self) -> None:
        """Write a note on the short gaps that are filled, and one on the long that are left out."""
        filled, hours = self.gaps()
        short = hours[hours < LONG_GAP_H]
        long = hours[hours >= LONG_GAP_H]
        if len(short):
            values = plural(int(filled.sum()), "missing value")
            note(f"{self.label}: filled {values}, longest gap {short.max():.4g} h")
        if len(long):
            gaps = f"{plural(len(long), 'long gap')}, {long.sum():.6g} h missing in all"
            note(f"{self.label}: left out {gaps}, longest gap {long.max():.6g} h")

    @property
    def first_day(self) -> pd.Timestamp:
        """The local midnight at which the first day begins."""
        return self.clock.min().normalize()

    def by_day(self, values: Array) -> Array:
        """One row per local day. A doubled hour is averaged, and a skipped one is NaN."""
        per_day = 24 * 60 // self.step_minutes
        step = pd.Timedelta(minutes=self.step_minutes)
        place = ((self.clock - self.first_day) // step).to_numpy()
        known = ~np.isnan(values)
        size = (place.max() // per_day + 1) * per_day
        sums = np.bincount(place[known], values[known], size)
        counts = np.bincount(place[known], None, size)
        return (sums / np.where(counts > 0, counts, np.nan)).reshape(-1, per_day)


def typical_step(stamps: pd.DatetimeIndex) -> pd.Timedelta | None:
    """The commonest time from one stamp to the next, or None if there is only one."""
    steps = pd.Series(np.diff(np.unique(stamps.to_numpy())))
    return steps.mode().iloc[0] if len(steps) else None


def doubt_values(measured_kw: pd.Series, clock: pd.DatetimeIndex, label: str) -> None:
    """Refuse, or at least name, what does not look like measured power."""
    if measured_kw.clip(lower=0).sum() < -0.01 * measured_kw.sum():
        raise InputError(f"{label}: its values are negative; if that is its sign, set scale = -1")
    negative = int((measured_kw < 0).sum())
    if negative:
        note(f"{label}: set {plural(negative, 'negative value')} to zero")
    changes = measured_kw.dropna().diff()
    peak_kw = measured_kw.max()
    if len(changes) > 48 and (changes < 0).mean() < 0.005:
        if (changes > 0).mean() > 0.3:
            note(f"{label}: only ever rises; if it is a meter's total, set cumulative = true")
    elif 0 < 100 * measured_kw.quantile(0.99) < peak_kw:
        when = f"{clock[measured_kw.argmax()]:%Y-%m-%d %H:%M}"
        note(f"{label}: {peak_kw:g} kW at {when} is over 100 times the usual peak; is it a fault?")


def _steady_time(history: History) -> tuple[pd.DatetimeIndex, pd.TimedeltaIndex]:
    """A time that never jumps, and what the local clock is ahead of it."""
    index = history.measured_kw.index
    if index.tz is not None:
        steady = index.tz_convert(None)
        return steady, index.tz_localize(None) - steady
    shift = history.clock_shift
    return index, pd.TimedeltaIndex(np.zeros(len(index), "m8[s]") if shift is None else shift)


def _on_even_steps(
    frame: pd.DataFrame, native: pd.Timedelta | None, step: pd.Timedelta, label: str
) -> pd.DataFrame:
    """Give every step a row. A value of a coarser file holds for all the steps that it spans."""
    native = native or step
    its_values = f"{native.total_seconds() / 60:g}-minute values"
    our_steps = f"{step.seconds // 60}-minute steps"
    if native > _COARSEST:
        raise InputError(f"{label}: its {its_values} are too coarse to show the course of a day")
    if native < step:
        note(f"{label}: averaged {its_values} to {our_steps}")
    elif native > step:
        note(f"{label}: held {its_values} constant over {our_steps}")
    held = math.ceil(native / step) - 1
    steps = pd.date_range(frame.index[0], frame.index[-1] + held * step, freq=step)
    return frame.reindex(steps, method="ffill", tolerance=(held + 0.5) * step)
