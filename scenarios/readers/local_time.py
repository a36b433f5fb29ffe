"""Convert local clock time to UTC, through the hours that daylight saving time skips and repeats."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.values import Mask
from microbid.scenarios.readers.sheet import Cells, Sheet
from microbid.scenarios.readers.stamps import DAY_S


@dataclass(frozen=True)
class LocalTime:
    """A converter of one sheet's local times to UTC. `wall_s` is a local time, in seconds counted as if it were UTC."""

    sheet: Sheet
    columns: Sequence[str]
    """The columns that give the time. Messages show the first."""
    zone: str
    is_second: Mask | None = None
    """The file's own flag on the second copy of the repeated hour."""
    groups: "Cells | None" = None
    """The series that each row belongs to, if the sheet holds several."""
    is_in_order: bool = False
    """Whether the publisher's row order is known to tell the repeated hour's two copies apart."""

    def utc_s(self, wall_s: Seconds) -> Seconds:
        """Return these local times in UTC. A row with a value in the skipped hour is refused."""
        early, late, is_skipped = self.utc_candidates(wall_s)
        for row in np.flatnonzero(is_skipped).tolist():
            # An empty row for the skipped hour lands on the next hour, and gives way to that hour's own row.
            others = (cells.iloc[row] for name, cells in self.sheet.columns.items() if name not in self.columns)
            if any(re.fullmatch(r"[^A-Za-z:]*\d[^A-Za-z:]*", cell) for cell in others):
                fix = self.sheet.hints.fix("timezone", "ZONE", "give the times UTC offsets")
                complaint = f"It does not exist in {self.zone}, whose clocks skip it. Is the file in UTC? {fix}"
                raise self.sheet.error(row, self.columns[0], complaint)
        is_repeated = (early != late) & ~is_skipped
        if self.is_second is not None and (self.is_second & is_repeated).any():
            is_second = self.is_second & is_repeated
        else:
            is_second = self._second_by_order(wall_s, is_repeated)
        return np.where(is_second | is_skipped, late, early)

    def starts_from_ends_s(self, wall_s: Seconds, interval_s: int) -> Seconds:
        """Return the intervals' starts in UTC, from their ends in local time.

        An end at a clock change may be written in the time before the change or in the time after it. Files do both.
        """
        early, late, is_skipped = self.utc_candidates(wall_s)
        start_early, start_late, _ = self.utc_candidates(wall_s - interval_s)
        ends_repeat = (start_early != start_late) & (early == late)
        groups = 0 if self.groups is None else self.groups.to_numpy()[ends_repeat]
        is_doubled = pd.DataFrame({"end": wall_s[ends_repeat], "group": groups}).duplicated().any()
        if is_skipped.any() or is_doubled or interval_s > HOUR_S:
            return self.utc_s(wall_s - interval_s)
        return self.utc_s(wall_s) - interval_s

    def numbered_hours_s(self, dates_s: Seconds, hours: Seconds, within_s: Seconds | int = 0) -> Seconds:
        """Return the starts in UTC of hours that are numbered from 1.

        On the day of a clock change, the numbers may be hour-ending clock times, or a count that runs to 23 or 25.
        """
        days, day_of = np.unique(dates_s, return_inverse=True)
        midnights_s = self.utc_candidates(days)[0]
        lengths = (self.utc_candidates(days + DAY_S)[0] - midnights_s) // HOUR_S
        is_wrong = (hours < 1) | (hours > np.maximum(lengths, 24)[day_of])
        self.sheet.refuse(is_wrong, self.columns[-1], f"That day has no such hour in {self.zone}. Correct it.")
        wall_s, is_counted = dates_s + (hours - 1) * HOUR_S + within_s, np.zeros(len(hours), bool)
        is_skipped = self.utc_candidates(wall_s)[2]
        for day in np.flatnonzero(lengths != 24):
            rows = day_of == day
            if hours[rows].max() == 25 or (is_skipped[rows].any() and hours[rows].max() < 24):
                is_counted |= rows
            elif is_skipped[rows].any() and not np.isin(wall_s[rows & is_skipped] - HOUR_S, wall_s).any():
                wall_s = np.where(rows & is_skipped, wall_s - HOUR_S, wall_s)  # 1, 3, 4: the clock jumps as it ends
        counted_s = midnights_s[day_of] + (hours - 1) * HOUR_S + within_s
        return np.where(is_counted, counted_s, self.utc_s(np.where(is_counted, dates_s + DAY_S // 2, wall_s)))

    def numbered_periods_s(self, dates_s: Seconds, column: str, length_s: int) -> Seconds:
        """Return the starts in UTC of the periods that `column` counts from 1 at local midnight."""
        numbers = self.sheet.numbers(column).to_numpy().clip(0, DAY_S)
        starts_s: Seconds = self.utc_candidates(dates_s)[0] + (numbers.astype(np.int64) - 1) * length_s
        is_wrong = (numbers < 1) | (numbers % 1 > 0) | (starts_s >= self.utc_candidates(dates_s + DAY_S)[0])
        self.sheet.refuse(is_wrong, column, f"That day has no such period in {self.zone}. Correct it, or the zone.")
        return starts_s

    def utc_candidates(self, wall_s: Seconds) -> tuple[Seconds, Seconds, Mask]:
        """Return the earlier and later UTC time that each local time may mean, and whether the clock skips it.

        The candidates use the UTC offsets of a day before and a day after, where those fit. In a skipped hour, neither
        does.
        """
        before, after = (wall_s - self._offsets_s(wall_s + shift_s) for shift_s in (-DAY_S, DAY_S))
        fits_before, fits_after = (times_s + self._offsets_s(times_s) == wall_s for times_s in (before, after))
        first = np.where(fits_after & ~fits_before, after, before)
        second = np.where(fits_before & ~fits_after, before, after)
        is_skipped = ~fits_before & ~fits_after
        return first, np.maximum(first, second), is_skipped

    def _offsets_s(self, times_s: Seconds) -> Seconds:
        times = pd.DatetimeIndex(times_s.astype("datetime64[s]"), tz="UTC").tz_convert(self.zone).tz_localize(None)
        offsets_s: Seconds = times.to_numpy().astype("datetime64[s]").astype(np.int64) - times_s
        return offsets_s

    def _second_by_order(self, wall_s: Seconds, is_repeated: Mask) -> Mask:
        """Return which rows are the repeated hour's second copy, judging by the order of the rows."""
        is_second = np.zeros(len(wall_s), bool)
        nearby = np.flatnonzero(np.isin(wall_s // DAY_S, wall_s[is_repeated] // DAY_S))
        series: dict[tuple[int, str], list[int]] = defaultdict(list)
        for row in nearby.tolist():
            series[wall_s[row] // DAY_S, "" if self.groups is None else self.groups.iloc[row]].append(row)

        for rows in series.values():
            steps = np.diff(pd.unique(wall_s[rows]))
            is_newest_first = len(steps) > 0 and bool((steps < 0).all())
            is_sorted = is_newest_first or (steps > 0).all() or self.is_in_order or self.sheet.hints.repeated_hour
            copies: dict[int, list[int]] = defaultdict(list)
            latest_s, has_gone_back = None, False
            for row in (row for row in (rows[::-1] if is_newest_first else rows) if is_repeated[row]):
                has_gone_back |= latest_s is not None and wall_s[row] < latest_s
                is_second[row], latest_s = has_gone_back and bool(is_sorted), wall_s[row]
                copies[wall_s[row]].append(row)
            for first, *later in (same for same in copies.values() if len(same) > 1):
                differing = [row for row in later if self.sheet.row(row) != self.sheet.row(first)]
                if differing and not is_sorted:
                    fix = self.sheet.hints.fix("repeated_hour", "row_order", "sort the rows, or add UTC offsets")
                    doubt = "and the rows are out of order. Check that this row is the earlier hour."
                    complaint = f"It happens twice in {self.zone}, {doubt} {fix}"
                    raise self.sheet.error(first, self.columns[0], complaint)
                is_second[[first, *later]] = False
                is_second[differing or later] = True
        return is_second
