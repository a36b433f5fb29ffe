"""A user's own scenarios: a table with a row for each scenario and period, and a column for each series."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from microbid.core.calendar import HOUR_S, Day, Seconds
from microbid.core.errors import InputError, suggest
from microbid.core.values import Array, Indices
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.information.record import read_only
from microbid.scenarios.readers.files import read_sheet
from microbid.scenarios.readers.numbers import is_numeric, read_numbers
from microbid.scenarios.readers.sheet import Sheet, squashed
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.times import read_hours, read_times

ScenarioFile = Mapping[dt.date, ScenarioSet]

_KEYS = ("scenario", "probability")
_DATES, _HOURS = ("time", "timestamp", "datetime", "date"), ("hour", "hour beginning", "hour ending", "he")
_ROUNDING = 0.011
"""How far the sum of the probabilities may be from 1. Three times 0.33 is accepted."""


def read_scenario_file(
    content: bytes, label: str, series: Sequence[str], days: Sequence[Day], timezone: str
) -> ScenarioFile:
    """Return each day's scenarios. A column `time` gives each day its own, and `hour` gives every day the same."""
    sheet = read_sheet(content, label, "scenario,hour,wind", timezone)
    file = _ScenarioTable(sheet, series, HOUR_S // days[0].periods_per_hour)
    return {day.date: file.of_day(day) for day in days}


class _ScenarioTable:
    """A scenario file's rows, validated and indexed by time and scenario."""

    def __init__(self, sheet: Sheet, series: Sequence[str], period_s: int) -> None:
        self._period_s = period_s
        self._label, self._is_dated = sheet.label, sheet.find(*_DATES) is not None
        if not sheet.find("scenario") or not (when := sheet.find(*_DATES, *_HOURS)):
            raise self._wrong_header()
        sheet = without_summaries(sheet, when)
        if len(sheet.lines) - len((rows := sheet.without_totals()).lines) < min(23, len(sheet.lines)):
            sheet = rows  # the totals are too few rows to be a scenario that is named "total"
        names = sheet.words("scenario")
        names = names.mask(names == "").ffill().fillna("")  # a name may stand on its first row alone
        self._sheet = sheet = replace(sheet, columns={**sheet.columns, sheet.require("scenario"): names})
        if self._is_dated:
            times = read_times(sheet, group="scenario")
            whens, used = times.starts_s, times.columns
            self._interval_s = self._interval_of(whens - whens[0])
        else:
            clocks_s = read_hours(sheet, when)
            self._interval_s = self._interval_of(clocks_s)
            whens, used = self._starts_s(clocks_s, when), [when]
        self._tables = {name: self._numbers(column) for name, column in self._series_columns(series, used).items()}
        self._probabilities = self._read_probabilities() if sheet.find("probability") else None

        self._rows: dict[int, dict[str, int]] = {}
        """Row positions, by the time or the time of day at which they start, and then by scenario."""
        for row, (time, name) in enumerate(zip(whens.tolist(), names.tolist(), strict=True)):
            earlier = self._rows.setdefault(time, {}).setdefault(name, row)
            if earlier != row and sheet.row(earlier) != sheet.row(row):
                complaint = f'scenario "{name}" has this time on line {sheet.lines[earlier]} too. Keep one row.'
                self._refuse([row], complaint)

    def of_day(self, day: Day) -> ScenarioSet:
        """Return the day's scenarios. A row that is longer than a period holds throughout."""
        clocks_s = day.clock_periods * self._period_s
        whens = (day.period_times_s if self._is_dated else clocks_s) - clocks_s % self._interval_s
        periods = [self._rows.get(int(when), {}) for when in whens]
        names = list(dict.fromkeys(name for period in periods for name in period))
        if not names:
            fix = "Add them, or change the study's days."
            raise InputError(f"{self._label}: there are no scenarios for {day.date}. {fix}")
        for name in names:
            for at, period in enumerate(periods):
                if name not in period:
                    when = f"{day.clock(at * day.steps_per_period)} on {day.date}"
                    raise InputError(f'{self._label}: scenario "{name}" has no row for {when}. Add it.')
        rows = np.array([[period[name] for period in periods] for name in names])
        tables = {name: read_only(numbers[rows]) for name, numbers in self._tables.items()}
        return ScenarioSet(read_only(self._probabilities_of(rows, day)), tables)

    def _probabilities_of(self, rows: Indices, day: Day) -> Array:
        if self._probabilities is None:
            return np.full(len(rows), 1 / len(rows))
        given = self._probabilities[rows]
        first: Array = given[np.arange(len(rows)), np.argmax(~np.isnan(given), axis=1)]
        self._refuse(rows[np.isnan(first), 0], "this scenario has no probability. Give it one.")
        differing = rows[~np.isnan(given) & (given != first[:, None])]
        self._refuse(differing, "this probability differs from the scenario's other rows. Give each scenario one.")
        if abs(first.sum() - 1) > _ROUNDING:
            self._refuse(rows[0], f"the probabilities for {day.date} sum to {first.sum():g}. Make them sum to 1.")
        return first / float(first.sum())

    def _wrong_header(self) -> InputError:
        form = '"scenario,hour,wind", or "scenario,probability,time,wind"'
        return InputError(f'{self._label}: the header needs "scenario", "time" or "hour", and a series, as in {form}.')

    def _series_columns(self, series: Sequence[str], times: Sequence[str]) -> dict[str, str]:
        """Return each series' column. An unknown column of numbers is refused, and one of text is ignored."""
        by_key, columns = {squashed(name): name for name in series}, {}
        for column, title in self._sheet.titles.items():
            if not title or column in times or squashed(column) in _KEYS:
                continue
            if (name := column if column in series else by_key.get(squashed(column))) is None:
                if (cells := self._sheet.words(column)).eq("").all() or not is_numeric(cells):
                    continue  # remarks
                fix = suggest(column, [*series, *_KEYS, "time", "hour"])
                raise InputError(f'{self._label}: the column "{column}" is no series of this study. {fix}')
            columns[name] = column
        if not columns:
            raise self._wrong_header()
        return columns

    def _numbers(self, name: str) -> Array:
        numbers = read_numbers(self._sheet, name)
        self._refuse(np.flatnonzero(np.isnan(numbers)), f'"{name}" has no value. A scenario needs one in every row.')
        return numbers

    def _read_probabilities(self) -> Array:
        """Return each row's probability, or NaN. A scenario may give its probability on its first row only."""
        numbers = read_numbers(self._sheet, "probability")
        self._refuse(np.flatnonzero(numbers < 0), "the probability is negative. Give a fraction between 0 and 1.")
        return numbers

    def _interval_of(self, times_s: Seconds) -> int:
        """Return the length of the rows, which is an hour at most. Rows within a market period are refused."""
        minutes = self._period_s // 60
        fix = "Give one row for each period, or lower market.period_minutes."
        self._refuse(np.flatnonzero(times_s % self._period_s), f"this row is inside a {minutes}-minute period. {fix}")
        return int(np.gcd.reduce(times_s, initial=HOUR_S))

    def _starts_s(self, clocks_s: Seconds, column: str) -> Seconds:
        """Return the times of day at which the rows begin. Times that run to 24:00 from after 00:00 are their ends."""
        span_s = clocks_s.min(), clocks_s.max()
        are_ends = squashed(column) in ("hourending", "he") or span_s == (self._interval_s, 24 * HOUR_S)
        starts_s = clocks_s - (self._interval_s if are_ends else 0)
        fix = "Give the hour at which each row begins, from 0 to 23, or the one at which each ends, from 1 to 24."
        self._sheet.refuse((starts_s < 0) | (starts_s >= 24 * HOUR_S), column, fix)
        return starts_s

    def _refuse(self, rows: Indices | list[int], complaint: str) -> None:
        """Raise an error that names the line of the first of `rows`, if there are any."""
        if len(rows):
            raise InputError(f"{self._label}, line {self._sheet.lines[rows[0]]}: {complaint}")
