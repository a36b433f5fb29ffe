"""A series as its file gave it, and its resampling onto the run's calendar."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microbid.core.calendar import HOUR_S, Calendar, Seconds
from microbid.core.errors import InputError
from microbid.core.units import Unit
from microbid.core.values import Array, Indices

_RISES_OF_A_REGISTER = 20


@dataclass(frozen=True)
class FileSeries:
    """One series' rows, in order of time. Each value holds from its start to its end, and an empty one is NaN."""

    name: str
    file: str
    interval_s: int
    starts_s: Seconds
    ends_s: Seconds
    numbers: Array
    lines: Indices
    parts: tuple[str, ...] = ()
    """The files or worksheets that `file` stands for."""
    part_of: Indices | None = None
    """For each row, the index in `parts` of the file or worksheet that it is from."""

    def converted(self, unit: Unit) -> Self:
        """Return the series in our unit, given that its numbers are in `unit`."""
        numbers = unit.factor * self.numbers + unit.offset
        if not unit.is_energy:
            return replace(self, numbers=numbers)
        rises = np.diff(numbers[~np.isnan(numbers)])
        if (rises >= 0).all() and len(np.unique(rises.round(12))) > 1 and (rises > 0).sum() > _RISES_OF_A_REGISTER:
            complaint = f'"{self.name}" never falls, so it seems to be a running total of {unit.symbol}'
            raise InputError(f"{self.file}: {complaint}. Give each interval's own energy.")
        return replace(self, numbers=numbers * HOUR_S / (self.ends_s - self.starts_s))

    def on_grid(self, calendar: Calendar, step_s: int) -> Array:
        """Resample to steps of `step_s`, repeating coarser rows and averaging finer ones.

        A step that the rows do not wholly cover is NaN.
        """
        end_s = calendar.time_s(calendar.steps)
        rows = ~np.isnan(self.numbers) & (self.ends_s > calendar.start_s) & (self.starts_s < end_s)
        starts = np.maximum(self.starts_s[rows], calendar.start_s) - calendar.start_s
        ends = np.minimum(self.ends_s[rows], end_s) - calendar.start_s

        piece_s = int(np.gcd.reduce(np.concatenate([[step_s], starts, ends])))
        counts = (ends - starts) // piece_s
        pieces = np.repeat(starts // piece_s - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        pieces_per_step, steps = step_s // piece_s, (end_s - calendar.start_s) // step_s
        totals = np.bincount(pieces // pieces_per_step, np.repeat(self.numbers[rows], counts), steps)
        is_whole = np.bincount(pieces // pieces_per_step, minlength=steps) == pieces_per_step
        return np.where(is_whole, totals / pieces_per_step, np.nan)

    def history(self, calendar: Calendar) -> tuple[Array, Seconds]:
        """Return the means by day and clock period, and the time at which each became known.

        Of the hour that is repeated when daylight saving time ends, the first copy is kept.
        """
        means, known_s = self.on_grid(calendar, calendar.period_s), self.known_s(calendar.period_ends_s())
        return calendar.table(means, skipped=np.nan), calendar.table(known_s, skipped=0)

    def known_s(self, ends_s: Seconds) -> Seconds:
        """Return when the intervals that end at these times became known. A daily mean is known once its day ends."""
        if not len(self.ends_s):
            return ends_s
        return np.maximum(ends_s, self.ends_s[np.searchsorted(self.starts_s, ends_s) - 1])

    def place(self, time_s: int) -> str:
        """Return the file and line of a gap at `time_s`, for a message: its first empty row, or else the nearest."""
        if not len(self.lines):
            return self.file
        row = min(int(np.searchsorted(self.ends_s, time_s, side="right")), len(self.lines) - 1)
        empty = np.flatnonzero(np.isnan(self.numbers[row:]) & (self.starts_s[row:] < time_s + HOUR_S))
        row += empty[0] if len(empty) else 0
        return f"{self.file if self.part_of is None else self.parts[self.part_of[row]]}, line {self.lines[row]}"
