"""Missing data in the days to be run: find the gaps, and refuse or interpolate them without look-ahead."""

from itertools import chain

import numpy as np

from microbid.core.calendar import Calendar
from microbid.core.errors import InputError
from microbid.core.values import Array
from microbid.scenarios.readers.series import FileSeries


def find_gaps(numbers: Array, needed: slice) -> list[slice]:
    """Return each run of NaN values within the `needed` steps."""
    edges = np.flatnonzero(np.diff(np.isnan(numbers[needed]), prepend=False, append=False)) + needed.start
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def describe_gap(gap: slice, calendar: Calendar) -> str:
    start, stop = (calendar.local(calendar.time_s(step)) for step in (gap.start, gap.stop))
    until = f"{stop:%H:%M}" if stop.date() == start.date() else f"{stop:%Y-%m-%d %H:%M}"
    return f"from {start:%Y-%m-%d %H:%M} to {until} ({calendar.zone.key})"


def refuse_gaps(
    series: FileSeries, numbers: Array, needed: slice, calendar: Calendar, interpolate: bool, is_for_a_bid: bool
) -> None:
    """Raise an error for the first gap. With `interpolate`, only a gap with no value on one side is refused."""
    gaps = find_gaps(numbers, needed)
    for gap in gaps:
        if np.isnan(numbers[gap.stop :]).all():
            other = "name an earlier day, or give the day's --state" if is_for_a_bid else 'move "end" earlier'
            fix = f"Add the data, or {other}."
        elif np.isnan(numbers[: gap.start]).all():
            fix = 'Add the data, or move "start" later.'
        elif interpolate:
            continue
        else:
            others = f" It has {len(gaps)} gaps in the days to be run." if len(gaps) > 1 else ""
            fix = f"Fill them, or set gaps: interpolate.{others}"
        place = series.place(calendar.time_s(gap.start))
        raise InputError(f'{place}: "{series.name}" has no values {describe_gap(gap, calendar)}. {fix}')


def interpolated(numbers: Array) -> Array:
    """Fill gaps by linear interpolation, and extend the first and last values beyond the ends."""
    known = np.flatnonzero(~np.isnan(numbers))
    return np.interp(np.arange(len(numbers)), known, numbers[known]) if len(known) else numbers


def last_known(numbers: Array) -> Array:
    """Fill each gap with the value before it."""
    return np.asarray(numbers[np.maximum.accumulate(np.where(np.isnan(numbers), 0, np.arange(len(numbers))))])


def interpolated_between_gates(actual: Array, calendar: Calendar, is_day_ahead: bool) -> Array:
    """Interpolate actual values, but hold the last value up to any gate closure that falls within a gap.

    Otherwise a later value would leak into that gate closure's bid.
    """
    days = chain(calendar.days, *calendar.early_days.values())
    known = np.array([calendar.span(day).start + day.steps_known_at_gate(is_day_ahead) for day in days])
    last_steps = known[known > 0] - 1
    pinned = actual.copy()
    pinned[last_steps] = last_known(actual)[last_steps]
    return interpolated(pinned)


def interpolated_by_day(forecast: Array, calendar: Calendar) -> Array:
    """Interpolate a forecast within each day, since the next day's is published after this day's gate closure."""
    return np.concatenate([interpolated(forecast[calendar.span(day)]) for day in calendar.days])
