"""Holes in the days to be run: refuse them, or fill them and say so."""

import numpy as np

from microbid.core.calendar import Calendar
from microbid.core.errors import InputError
from microbid.core.values import Array
from microbid.scenarios.readers.series import FileSeries


def find_gaps(numbers: Array, needed: slice) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isnan(numbers[needed]), prepend=False, append=False)) + needed.start
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def describe_gap(gap: slice, calendar: Calendar) -> str:
    start, stop = (calendar.local(calendar.time_s(step)) for step in (gap.start, gap.stop))
    until = f"{stop:%H:%M}" if stop.date() == start.date() else f"{stop:%Y-%m-%d %H:%M}"
    return f"from {start:%Y-%m-%d %H:%M} to {until} ({calendar.zone.key})"


def refuse_gaps(series: FileSeries, numbers: Array, needed: slice, calendar: Calendar, interpolate: bool) -> None:
    """With `interpolate`, only a gap that lacks a value on one side is refused."""
    gaps = find_gaps(numbers, needed)
    for gap in gaps:
        if np.isnan(numbers[gap.stop :]).all():
            fix = 'Add the data, or move "end" earlier.'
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
    """Straight lines across the gaps, and the nearest value beyond the ends."""
    known = np.flatnonzero(~np.isnan(numbers))
    return np.interp(np.arange(len(numbers)), known, numbers[known]) if len(known) else numbers


def interpolated_between_gates(actual: Array, calendar: Calendar, is_day_ahead: bool) -> Array:
    """A gap that is still open at a gate holds its last value until then, or a later value would reach that bid."""
    known = np.array([calendar.span(day).start + day.steps_known_at_gate(is_day_ahead) for day in calendar.days])
    last_steps = known[known > 0] - 1
    latest_given = np.maximum.accumulate(np.where(np.isnan(actual), 0, np.arange(len(actual))))
    pinned = actual.copy()
    pinned[last_steps] = actual[latest_given[last_steps]]
    return interpolated(pinned)


def interpolated_by_day(forecast: Array, calendar: Calendar) -> Array:
    """The next day's forecast is published after this day's gate, so it must not help to fill a gap."""
    return np.concatenate([interpolated(forecast[calendar.span(day)]) for day in calendar.days])
