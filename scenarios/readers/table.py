"""What a data file holds, and how one of its columns becomes a series."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.errors import InputError
from microbid.core.units import Unit, name_in_our_unit
from microbid.core.values import Array, Indices
from microbid.scenarios.readers.hints import Hints
from microbid.scenarios.readers.repeats import advice_on_repeats
from microbid.scenarios.readers.series import FileSeries
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.spacing import STEADY_ROWS, is_steady, usual_spacing
from microbid.scenarios.readers.stamps import DAY_S

SOURCE_COLUMN, SYNTHETIC = "source", "synthetic"
"""Synthetic data says so in every row, so that the label travels with the file."""


@dataclass(frozen=True)
class Piece:
    """The part of one series that one sheet gives."""

    name: str
    label: str
    lines: Indices
    starts_s: Seconds
    lengths_s: Seconds | None
    """The length of each row's interval. None if it must be inferred from the spacing of the rows."""
    read: Callable[[], Array]
    """Parses the values. It is called only if the series is used, so that other columns can hold anything."""
    is_numeric: Callable[[], bool] = lambda: True
    unit: Unit | None = None
    """The unit that the file states."""
    sheet: Sheet | None = None
    """Where the rows are from, to find what tells two rows for one time apart."""
    is_tidy: bool = False
    """Whether it is from a user's own table, where `node` picks from any column."""
    gives_way: bool = False
    """Whether its name is one that the reader adds, so that a column of that name in another file goes first."""

    def cells(self) -> pd.DataFrame:
        """Return the text of the rows, or rows with no columns if the sheet was not kept."""
        return pd.DataFrame(dict(self.sheet.columns) if self.sheet else {}).groupby(level=0).first().reindex(self.lines)


@dataclass(frozen=True)
class Table:
    """The series of one `data` entry, each still in unparsed pieces, and notes on what was assumed in reading them."""

    label: str
    columns: Mapping[str, Sequence[Piece]]
    notes: Sequence[str]
    is_synthetic: bool
    has_typical_year: bool
    hints: Hints

    @cached_property
    def units(self) -> dict[str, Unit]:
        """The unit of each series whose files all state the same one."""
        stated = {name: {piece.unit for piece in pieces} for name, pieces in self.columns.items()}
        return {name: unit for name, units in stated.items() if len(units) == 1 and (unit := units.pop())}

    @cached_property
    def new_names(self) -> dict[str, str]:
        """The name under which each of those is offered in our unit, unless another column has that name."""
        offered = {name_in_our_unit(name, unit): name for name, unit in reversed(self.units.items())}
        return {name: new for new, name in offered.items() if new not in self.columns}

    def series(self, name: str, zone: ZoneInfo) -> FileSeries:
        """Parse and join one series' pieces, in order of time. Intervals that overlap are refused."""
        pieces = self.columns[name]
        if len(units := sorted({piece.unit.symbol for piece in pieces if piece.unit})) > 1:
            raise InputError(f'{self.label}: "{name}" is in {" and in ".join(units)}. Give all of its files one unit.')
        numbers = np.concatenate([piece.read() for piece in pieces])
        times_s, lines = np.concatenate([p.starts_s for p in pieces]), np.concatenate([p.lines for p in pieces])
        piece_of = np.repeat(np.arange(len(pieces)), [len(piece.lines) for piece in pieces])

        def place(row: int, beside: int | None = None) -> str:
            is_same_file = beside is not None and piece_of[row] == piece_of[beside]
            return f"line {lines[row]}" if is_same_file else f"{pieces[piece_of[row]].label}, line {lines[row]}"

        rows, values = self._one_for_each_time(name, times_s, numbers, place)
        local = pd.to_datetime(times_s[rows], unit="s", utc=True).tz_convert(zone)
        if len(known := [piece.lengths_s for piece in pieces if piece.lengths_s is not None]) == len(pieces):
            lengths_s = np.concatenate(known)[rows]
            interval_s = int(pd.Series(lengths_s).mode().iloc[0])
        else:
            interval_s, given = usual_spacing(times_s[rows]), ~np.isnan(values)
            on_the_hour = (local.minute == 0) & (local.second == 0)
            if interval_s < HOUR_S and given.any() and on_the_hour[given].all():  # an hourly column in a finer file
                rows, values, local, interval_s = rows[given], values[given], local[given], HOUR_S
            lengths_s = _lengths_s(times_s[rows], interval_s, local)

        starts_s = times_s[rows]
        ends_s = starts_s + lengths_s
        if (is_misplaced := (starts_s[1:] < ends_s[:-1]) | (starts_s[1:] % np.gcd(interval_s, 60) > 0)).any():
            n = int(is_misplaced.argmax())
            raise InputError(
                f"{place(rows[n + 1])}: this row is {(starts_s[n + 1] - starts_s[n]) / 60:g} minutes after "
                f"{place(rows[n], rows[n + 1])}, but that row lasts {lengths_s[n] / 60:g} minutes. Use one interval."
            )
        labels = tuple(piece.label for piece in pieces)
        return FileSeries(name, self.label, interval_s, starts_s, ends_s, values, lines[rows], labels, piece_of[rows])

    def _one_for_each_time(
        self, name: str, times_s: Seconds, numbers: Array, place: Callable[..., str]
    ) -> tuple[Indices, Array]:
        """Return one row for each time, in order, and their values. An empty cell gives way to a value.

        Different values for one time are refused, unless the `duplicates` hint says how to combine them.
        """
        rows = np.lexsort((np.isnan(numbers), times_s))
        values, is_repeat = numbers[rows], np.diff(times_s[rows], prepend=times_s.min() - 1) == 0
        differing = np.flatnonzero(is_repeat & ~np.isnan(values) & (values != np.roll(values, 1)))
        if not len(differing):
            return rows[~is_repeat], values[~is_repeat]
        if self.hints.duplicates:
            return rows[~is_repeat], pd.Series(values).groupby(times_s[rows]).agg(self.hints.duplicates).to_numpy(float)
        row, earlier = rows[differing[0]], rows[differing[0] - 1]
        pieces = self.columns[name]
        rows_text = pd.concat([piece.cells() for piece in pieces])
        takes_node = self.hints.node is None and all(piece.is_tidy for piece in pieces)
        fix = advice_on_repeats(name, rows_text, times_s, self.hints, takes_node)
        raise InputError(
            f'{place(row)}: "{name}" is {numbers[row]:.10g} here, but {numbers[earlier]:.10g} for the same time on '
            f"{place(earlier, row)}. {fix}"
        )


def _lengths_s(times_s: Seconds, interval_s: int, local: pd.DatetimeIndex) -> Seconds:
    """Infer the length of each row's interval from the spacing of the rows."""
    if interval_s >= 23 * HOUR_S:
        return _calendar_ends_s(round(interval_s / DAY_S), local) - times_s
    if interval_s > HOUR_S or len(times_s) <= STEADY_ROWS:
        return np.full(len(times_s), interval_s)
    # The interval may change part way, as Europe's prices went from hours to quarters.
    spacings = np.diff(times_s, append=times_s[-1])
    steady = pd.Series(spacings).where(is_steady(spacings))
    nearest_s = np.fmin(steady.ffill().to_numpy(), steady.bfill().to_numpy())
    lengths_s: Seconds = np.nan_to_num(nearest_s, nan=interval_s).astype(np.int64)
    return lengths_s


def _calendar_ends_s(days: int, local: pd.DatetimeIndex) -> Seconds:
    """Return the ends of daily, weekly or monthly intervals, which follow the calendar and so vary in length."""
    on_local_clock = local.hour.nunique() == 1
    starts = (local.tz_localize(None) if on_local_clock else local.tz_convert(None)).as_unit("s")
    is_monthly = 28 <= days <= 31 and (starts.day == 1).all()
    ends = starts + (pd.DateOffset(months=1) if is_monthly else pd.DateOffset(days=days))
    zone = local.tz if on_local_clock else dt.UTC
    return np.array([end.replace(tzinfo=zone).timestamp() for end in ends.to_pydatetime()], np.int64)
