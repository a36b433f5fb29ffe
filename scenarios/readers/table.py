"""A file's rows, and how one of its columns becomes a series."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from microbid.scenarios.calendar import HOUR_S, Seconds
from microbid.scenarios.errors import InputError
from microbid.scenarios.series import Series
from microbid.scenarios.values import Array, Indices

SOURCE_COLUMN, SYNTHETIC = "source", "synthetic"
"""Made-up data says so in every row, so that the label travels with the file."""

_NO_VALUE = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_DAY_S = 24 * HOUR_S


@dataclass(frozen=True)
class Table:
    """Columns stay as text until they are asked for, so one that the study does not use can hold anything."""

    label: str
    times_s: Seconds
    lines: Indices
    columns: Mapping[str, "pd.Series[str]"]
    assumed_zone: str | None

    @property
    def is_synthetic(self) -> bool:
        return SOURCE_COLUMN in self.columns and bool((self.columns[SOURCE_COLUMN] == SYNTHETIC).any())

    def series(self, name: str, zone: ZoneInfo) -> Series:
        numbers = read_numbers(self.columns[name], name, self.lines, self.label)
        order = np.lexsort((np.isnan(numbers), self.times_s))
        times_s, numbers, lines = self.times_s[order], numbers[order], self.lines[order]

        repeated = np.diff(times_s, prepend=times_s[0] - 1) == 0
        for row in np.flatnonzero(repeated & ~np.isnan(numbers) & (numbers != np.roll(numbers, 1)))[:1]:
            raise InputError(
                f'{self.label}, line {lines[row]}: "{name}" is {numbers[row]:g} here, but {numbers[row - 1]:g} '
                f"for the same time on line {lines[row - 1]}. Keep one of the two rows."
            )
        times_s, numbers, lines = times_s[~repeated], numbers[~repeated], lines[~repeated]

        interval_s = _usual_spacing(times_s)
        given = ~np.isnan(numbers)
        local = pd.to_datetime(times_s, unit="s", utc=True).tz_convert(zone)
        on_the_hour = (local.minute == 0) & (local.second == 0)
        if interval_s < HOUR_S and on_the_hour[given].all():  # an hourly column in a finer file
            times_s, numbers, lines, interval_s = times_s[given], numbers[given], lines[given], HOUR_S
        ends_s = _ends_s(times_s, interval_s, local)
        for row in np.flatnonzero((times_s[1:] < ends_s[:-1]) | (times_s[1:] % np.gcd(interval_s, 60) > 0))[:1]:
            raise InputError(
                f"{self.label}, line {lines[row + 1]}: this row is {(times_s[row + 1] - times_s[row]) / 60:g} minutes "
                f"after line {lines[row]}, but most rows are {interval_s / 60:g} minutes apart. Use one interval."
            )
        return Series(name, self.label, interval_s, times_s, ends_s, numbers, lines)


def read_numbers(cells: "pd.Series[str]", name: str, lines: Indices, label: str) -> Array:
    """NaN for a cell with no value."""
    cells = cells.str.strip()
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    for row in np.flatnonzero(~np.isfinite(numbers) & ~cells.str.lower().isin(_NO_VALUE).to_numpy())[:1]:
        raise InputError(
            f'{label}, line {lines[row]}: "{name}" is "{cells.iloc[row]}", which is not a plain number. '
            "Write it like -1234.5, or leave the cell empty."
        )
    return numbers


def _usual_spacing(times_s: Seconds) -> int:
    spacings, counts = np.unique(np.diff(times_s), return_counts=True)
    return int(spacings[np.argmax(counts)]) if len(spacings) else HOUR_S


def _ends_s(times_s: Seconds, interval_s: int, local: pd.DatetimeIndex) -> Seconds:
    """Days, weeks and months run by the clock, so their lengths vary."""
    days = round(interval_s / _DAY_S)
    if interval_s < 23 * HOUR_S:
        return times_s + interval_s
    on_local_clock = local.hour.nunique() == 1
    starts = local.tz_localize(None) if on_local_clock else local.tz_convert(None)
    ends = starts + (
        pd.DateOffset(months=1) if 28 <= days <= 31 and (starts.day == 1).all() else pd.Timedelta(days=days)
    )
    zone = local.tz if on_local_clock else dt.UTC
    return np.array([end.replace(tzinfo=zone).timestamp() for end in ends.to_pydatetime()], np.int64)
