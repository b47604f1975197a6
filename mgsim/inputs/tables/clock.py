"""From stamps as written to a time that runs steadily, through daylight saving and all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.errors import InputError, note, plural
from mgsim.inputs.tables.dates import CHANGE_MONTHS, DAY_S
from mgsim.inputs.tables.options import TableOptions
from mgsim.inputs.tables.stamps import Stamps
from mgsim.model.calendar import seconds_of, utc_offsets_s
from mgsim.model.spec import Array, Integers

_HOUR_S = 3600


class SteadyTime(NamedTuple):
    """A table's rows in a time that never jumps."""

    rows: Integers
    """Those that are real, and do not merely stand in for the hour skipped in spring."""
    seconds: Integers
    """Their stamps in that time."""
    shift_s: Integers
    """How far the local clock is ahead of it."""
    end_s: int
    """How long after the start of its interval a stamp lies: one step if it marks the end, or 0."""


class _SkippedTime(InputError):
    """A stamp lies in the hour that the clock of its time zone skips."""


def steady_time(
    label: str, stamps: Stamps, values: Array, options: TableOptions, site_zone: str | None = None
) -> SteadyTime:
    """Take daylight saving out of the stamps, by their offsets, the time zone or their gaps.

    The `site_zone` serves where the `options` name none, unless the stamps belie it.
    """
    if site_zone and options.timezone not in (None, site_zone):
        note(
            f"{label}: keeps its own timezone, {options.timezone}, and is not moved to {site_zone}"
        )
    # The clock changes on other dates in a year that only stands in.
    is_as_written = not stamps.dated or (stamps.typical and np.isnan(stamps.offset_s).all())
    if options.timezone or not site_zone or is_as_written:
        return _steady_time(label, stamps, values, options)
    try:
        return _steady_time(
            label, stamps, values, options.model_copy(update={"timezone": site_zone})
        )
    except _SkippedTime:
        note(
            f"{label}: its stamps run through an hour that {site_zone} skips, so they are taken as "
            "written; if they are in UTC, put UTC in the name of their column"
        )
        return _steady_time(label, stamps, values, options)


def _steady_time(label: str, stamps: Stamps, values: Array, options: TableOptions) -> SteadyTime:
    clock_s = _snapped(label, stamps.seconds)
    kept = np.arange(len(values))
    if np.isnan(stamps.offset_s).all():
        if stamps.dated:
            kept = np.flatnonzero(~_stands_in(clock_s, values, options.timezone))
            blank = len(values) - len(kept)
            if blank:
                note(f"{label}: dropped {plural(blank, 'blank row')} in the hour skipped in spring")
            clock_s = clock_s[kept]
            values = values[kept]
        if options.timezone:
            end_s = _end_s(stamps, clock_s, clock_s, options)
            offset_s = _zone_offsets(label, clock_s, values, options.timezone, end_s)
        elif stamps.dated:
            offset_s = _guessed_offsets(label, clock_s, values)
        else:
            offset_s = np.zeros_like(clock_s)
        steady_s = clock_s - offset_s
    else:
        offset_s = pd.Series(stamps.offset_s).ffill().bfill().to_numpy(np.int64)
        steady_s = clock_s - offset_s
        if options.timezone:
            offset_s = utc_offsets_s(steady_s, options.timezone)
        elif not offset_s.any():
            note(f"{label}: its stamps are in UTC; for local time, set the option timezone")
    return SteadyTime(kept, steady_s, offset_s, _end_s(stamps, clock_s, steady_s, options))


def _end_s(stamps: Stamps, clock_s: Integers, steady_s: Integers, options: TableOptions) -> int:
    """One step if the stamps are the ends of their intervals, or else 0.

    They are by the option, by their name, or since they run to 24:00, or from one step past
    midnight to midnight.
    """
    step_s = usual_step_s(steady_s)
    whole_days = clock_s.min() % DAY_S == step_s and clock_s.max() % DAY_S == 0
    whole_utc_days = stamps.from_utc and steady_s.min() % DAY_S == 0
    on_the_step = np.mean(clock_s % min(step_s, _HOUR_S) == 0) > 0.5  # 00:59 lies within its hour.
    look_like_ends = (
        stamps.mark_ends
        or (whole_days and not whole_utc_days)
        or (stamps.named_ends and on_the_step)
    )
    are_ends = options.stamps == "end" if options.stamps else look_like_ends
    return step_s if are_ends else 0


def _stands_in(clock_s: Integers, values: Array, zone: str | None) -> np.ndarray:
    """Whether each row is without a value, in an hour that the clock skips."""
    blank = np.isnan(values).all(axis=1)
    skipped = np.zeros(len(clock_s), bool)
    if zone:
        local = _times(clock_s).tz_localize(zone, ambiguous=blank, nonexistent="NaT")
        skipped = local.isna() & ~np.nan_to_num(values).any(axis=1)
    elif blank.any():
        times = np.setdiff1d(clock_s[blank], clock_s[~blank])
        step_s = usual_step_s(clock_s)
        for run in np.split(times, np.flatnonzero(np.diff(times) > step_s) + 1):
            is_hour = len(run) * step_s == _HOUR_S and clock_s.min() < run[0] < clock_s.max()
            if is_hour and _is_change_night(run[0], step_s):
                skipped |= np.isin(clock_s, run)
    return skipped & ~skipped.all()


def usual_step_s(seconds: Integers) -> int:
    """The commonest time between some stamps in `seconds`, or an hour if there is only one."""
    steps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else _HOUR_S


def _times(seconds: Integers) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("M8[s]"))


def _named(seconds: int) -> str:
    return f"{pd.Timestamp(seconds, unit='s'):%Y-%m-%d %H:%M}"


def _snapped(label: str, seconds: Array) -> Integers:
    """Stamps a moment off the minute are put on it, unless the table counts in seconds."""
    whole = np.round(seconds).astype(np.int64)
    if usual_step_s(whole) < 55:
        return whole
    snapped = (whole + 30) // 60 * 60
    is_irregular = np.median(np.abs(snapped - whole)) > 5
    if is_irregular and len(np.unique(snapped)) < len(np.unique(whole)):
        return whole
    moved = int((snapped != whole).sum())
    if moved:
        note(f"{label}: rounded {plural(moved, 'stamp')} to the minute")
    return snapped


def _comes_again(clock_s: Integers, values: Array) -> np.ndarray:
    """Whether a row has a time that was seen before, and is no mere copy of an earlier row."""
    rows = pd.DataFrame(values).assign(clock=clock_s)
    again = rows["clock"].duplicated()
    if not again.any():
        return again.to_numpy()
    version = rows.groupby(list(rows.columns), sort=False, dropna=False).ngroup()
    is_newest_first = clock_s[0] > clock_s[-1]
    earliest = version.groupby(clock_s).transform("last" if is_newest_first else "first")
    again = version != earliest
    return again.to_numpy(copy=True)


def _zone_offsets(label: str, clock_s: Integers, values: Array, zone: str, end_s: int) -> Integers:
    """Each stamp's offset from UTC.

    When the clock changes, some files write an interval's end on the new clock and others on the
    clock of its start, `end_s` earlier. The reading that leaves the fewest times twice is taken.
    """
    again = _comes_again(clock_s, values)
    readings = []
    stamps = pd.Series(clock_s)
    if stamps.duplicated().mean() < 0.25:  # Rows are not copied at large, so equal values are real.
        is_pair = stamps.groupby(stamps).transform("size") == 2
        is_later = stamps.duplicated(keep="last" if clock_s[0] > clock_s[-1] else "first")
        again = again | (is_pair & is_later).to_numpy()
    candidates_s = [clock_s, clock_s - end_s] if end_s else [clock_s]
    for moment_s in candidates_s:
        local = _times(moment_s).tz_localize(zone, ambiguous=~again, nonexistent="NaT")
        if not local.hasnans:
            readings.append(moment_s - seconds_of(local.tz_convert(None)))
    if not readings:
        time = _times(clock_s)[local.isna()][0]
        raise _SkippedTime(
            f"{label}: {time} does not exist in {zone}; check the option timezone, or if the "
            "stamps are in UTC, put UTC in the name of their column"
        )
    return max(readings, key=lambda offset_s: len(np.unique(clock_s - offset_s)))


def _guessed_offsets(label: str, clock_s: Integers, values: Array) -> Integers:
    """Find the hour that local time skips in spring, and the one that it doubles in autumn."""
    distinct, counts = np.unique(clock_s, return_counts=True)
    step_s = usual_step_s(distinct)
    offset_s = np.zeros_like(clock_s)
    before_skips_s = distinct[:-1][np.diff(distinct) == step_s + _HOUR_S]
    for start_s in before_skips_s + step_s:
        if _is_change_night(start_s, step_s):
            offset_s[clock_s > start_s] += _HOUR_S
            note(f"{label}: the clock skips {_named(start_s)}, as for daylight saving")

    doubled = distinct[counts > 1]
    again = _comes_again(clock_s, values) if len(doubled) else np.zeros(len(clock_s), bool)
    for run in np.split(doubled, np.flatnonzero(np.diff(doubled) > step_s) + 1):
        if len(run) * step_s != _HOUR_S or not _is_change_night(run[0], step_s):
            continue
        within = np.isin(clock_s, run)
        if again[within].any() or offset_s.any():
            if within.sum() == 2 * len(run):  # Equal values do not make it a copy here.
                keep = "last" if clock_s[0] > clock_s[-1] else "first"
                again[within] = pd.Series(clock_s[within]).duplicated(keep=keep)
            offset_s[(clock_s > run[-1]) | (within & again)] -= _HOUR_S
            note(f"{label}: the clock doubles {_named(run[0])}, as for daylight saving")
    return offset_s


def _is_change_night(seconds: int, step_s: int) -> bool:
    """The small hours of a Sunday in spring or autumn, when most lands change their clocks."""
    time = pd.Timestamp(seconds + _HOUR_S, unit="s")
    in_season = time.month in CHANGE_MONTHS
    return in_season and time.day_of_week == 6 and time.hour <= 4 and time.minute * 60 <= step_s
