"""A user's own scenarios: a CSV file with a row for each scenario and hour, and a column for each series."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from microbid.scenarios.calendar import HOUR_S, Day
from microbid.scenarios.errors import InputError, suggest
from microbid.scenarios.known import read_only
from microbid.scenarios.readers.table import read_numbers
from microbid.scenarios.readers.tidy import read_columns
from microbid.scenarios.readers.times import read_times
from microbid.scenarios.sets.scenario_set import ScenarioSet
from microbid.scenarios.values import Array, Indices

ScenarioFile = Mapping[dt.date, ScenarioSet]

_KEYS = ("scenario", "probability", "time", "hour")
_ROUNDING = 0.011
"""How far probabilities may be from a sum of 1: three times 0.33 will do."""


def read_scenario_file(
    text: str, label: str, series: Sequence[str], days: Sequence[Day], timezone: str
) -> ScenarioFile:
    """A column `time` gives each day its own scenarios, and a column `hour` gives every day the same."""
    file = _File(text, label, series, timezone)
    return {day.date: file.of_day(day) for day in days}


class _File:
    def __init__(self, text: str, label: str, series: Sequence[str], timezone: str) -> None:
        lines, named = read_columns(text, label)
        self._label, self._lines = label, np.array(lines)
        self._columns = {name: cells for name, cells in named if name}
        self._check_header(series)
        self._tables = {name: self._numbers(name) for name in self._columns if name not in _KEYS}
        self._probabilities = self._read_probabilities() if "probability" in self._columns else None

        self._rows: dict[int, dict[str, int]] = {}
        """By time or clock hour, and then by scenario."""
        names = self._columns["scenario"].str.strip()
        names = names.mask(names == "").ffill().fillna("")  # a name may stand on its first row alone
        hours = self._read_hours() if "hour" in self._columns else None
        for name, positions in names.groupby(names, sort=False).indices.items():
            rows = np.asarray(positions)
            for row, when in zip(rows, self._read_times(rows, timezone) if hours is None else hours[rows], strict=True):
                if (earlier := self._rows.setdefault(int(when), {}).setdefault(str(name), row)) != row:
                    self._refuse(row, f'scenario "{name}" has this hour on line {lines[earlier]} too. Keep one row.')

    def of_day(self, day: Day) -> ScenarioSet:
        hours = [
            self._rows.get(int(when), {}) for when in (day.clock_hours if "hour" in self._columns else day.hour_times_s)
        ]
        names = list(dict.fromkeys(name for hour in hours for name in hour))
        if not names:
            raise InputError(
                f"{self._label}: there are no scenarios for {day.date}. Add them, or change the study's days."
            )
        for name in names:
            for clock_hour, hour in zip(day.clock_hours, hours, strict=True):
                if name not in hour:
                    raise InputError(
                        f'{self._label}: scenario "{name}" has no row for {clock_hour:02}:00 on {day.date}. Add it.'
                    )
        rows = np.array([[hour[name] for hour in hours] for name in names])
        tables = {name: read_only(numbers[rows]) for name, numbers in self._tables.items()}
        return ScenarioSet(read_only(self._probabilities_of(rows, day)), tables)

    def _probabilities_of(self, rows: Indices, day: Day) -> Array:
        if self._probabilities is None:
            return np.full(len(rows), 1 / len(rows))
        given = self._probabilities[rows]
        first: Array = given[np.arange(len(rows)), np.argmax(~np.isnan(given), axis=1)]
        for row in rows[np.isnan(first), 0][:1]:
            self._refuse(row, "this scenario has no probability. Give it one.")
        for row in rows[~np.isnan(given) & (given != first[:, None])][:1]:
            self._refuse(row, "this probability differs from the scenario's other hours. Give each scenario one.")
        if abs(first.sum() - 1) > _ROUNDING:
            self._refuse(rows[0, 0], f"the probabilities for {day.date} sum to {first.sum():g}. Make them sum to 1.")
        return first / float(first.sum())

    def _check_header(self, series: Sequence[str]) -> None:
        names, form = self._columns.keys(), '"scenario,hour,wind", or "scenario,probability,time,wind"'
        if "scenario" not in names or ("time" in names) == ("hour" in names) or not names - _KEYS:
            raise InputError(
                f'{self._label}: the header needs "scenario", "time" or "hour", and a series, as in {form}.'
            )
        for name in names:
            if name not in (known := [*series, *_KEYS]):
                raise InputError(
                    f'{self._label}: the column "{name}" is no series of this study. {suggest(name, known)}'
                )

    def _numbers(self, name: str) -> Array:
        numbers = read_numbers(self._columns[name], name, self._lines, self._label)
        for row in np.flatnonzero(np.isnan(numbers))[:1]:
            self._refuse(row, f'"{name}" has no value. A scenario needs one in every hour.')
        return numbers

    def _read_probabilities(self) -> Array:
        """One may stand on a scenario's first row alone."""
        cells = self._columns["probability"].str.strip()
        is_percent = cells.str.endswith("%").to_numpy(bool)
        numbers = read_numbers(cells.str.removesuffix("%"), "probability", self._lines, self._label)
        for row in np.flatnonzero(numbers < 0)[:1]:
            self._refuse(row, "the probability is negative. Give a share between 0 and 1.")
        return np.where(is_percent, numbers / 100, numbers)

    def _read_hours(self) -> Array:
        self._columns["hour"] = self._columns["hour"].str.replace(r"(:00){1,2}\s*$", "", regex=True)
        hours = self._numbers("hour")
        for row in np.flatnonzero(~np.isin(hours, np.arange(24)))[:1]:
            self._refuse(row, f'"hour" is {hours[row]:g}. Give the hour at which each row begins, from 0 to 23.')
        return hours

    def _read_times(self, rows: Indices, timezone: str) -> Indices:
        """One scenario's, since only the order of its own rows tells the copies of a repeated hour apart."""
        cells: pd.Series[str] = self._columns["time"].iloc[rows]
        times_s = read_times(cells, self._lines[rows].tolist(), self._label, timezone)[0]
        for row in rows[(times_s - times_s[0]) % HOUR_S > 0][:1]:
            self._refuse(row, "scenarios are hourly, as the day-ahead market is. Give one row for each hour.")
        return times_s.astype(np.intp)

    def _refuse(self, row: int, complaint: str) -> None:
        raise InputError(f"{self._label}, line {self._lines[row]}: {complaint}")
