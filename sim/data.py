"""Read a study's data, check it against what the study needs, and build its world. Nothing is solved here."""

import datetime as dt
import hashlib
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from microbid.agents.strategies.oracle import Oracle
from microbid.scenarios.calendar import HOUR_S, Calendar, Day
from microbid.scenarios.errors import Mistake, suggest
from microbid.scenarios.errors import Path as Place
from microbid.scenarios.gaps import describe_gap, find_gaps, interpolated, interpolated_by_day, refuse_gaps
from microbid.scenarios.readers.table import Table
from microbid.scenarios.readers.text import decode, read_bytes
from microbid.scenarios.readers.tidy import read_tidy
from microbid.scenarios.series import Series
from microbid.scenarios.settings import values_in
from microbid.scenarios.values import Array, Value
from microbid.scenarios.world import Track, World
from microbid.sim.study import Study

FORECAST_SUFFIX = "_forecast"
_HISTORY_DAYS = 731
_DAYS_AFTER = 31
"""How far past the end to look for the other side of a gap."""


@dataclass
class Data:
    world: World
    series: list[Series]
    """Each column that is used, as it was read."""
    hashes: dict[str, str]
    """The SHA-256 of each file."""
    is_synthetic: bool
    self_forecast: list[str]
    """The series that are forecast from their own past."""
    notes: list[str]
    """What was assumed or filled in."""


def load_data(study: Study, until_last_gate: bool = False) -> Data:
    """With `until_last_gate`, the data need hold only what is known when the bid for the last day is made."""
    try:
        return _Loader(study, until_last_gate).load()
    except Mistake as mistake:
        raise study._origin.error(mistake) from None


class _Loader:
    calendar: Calendar
    run_days: list[Day]
    run_steps: slice

    def __init__(self, study: Study, until_last_gate: bool) -> None:
        self.study, self.until_last_gate = study, until_last_gate
        self.zone = ZoneInfo(study.timezone)
        self.notes: list[str] = []
        self.hashes: dict[str, str] = {}
        self.tables = [self._read(position) for position in range(len(study.data))]

        in_use = {operator.microgrid: study.microgrids[operator.microgrid] for operator in study.operators.values()}
        self.uses = [
            (place, value)
            for place, value in values_in({"market": study.market, "microgrids": in_use, "operators": study.operators})
            if value.series
        ]
        self.forecast_names = {value.series for place, value in self.uses if place[0] != "operators"}

    def load(self) -> Data:
        study = self.study
        actuals = {value.series: self._find(value.series, place) for place, value in self.uses[::-1] if value.series}
        forecasts = {
            name: self._find(name + FORECAST_SUFFIX, ("data",))
            for name in actuals
            if name in self.forecast_names and any(name + FORECAST_SUFFIX in table.columns for table in self.tables)
        }
        self.calendar = self._calendar(list(actuals.values()))
        self.run_days = self.calendar.between(study.start, study.end)
        self.run_steps = slice(self.calendar.span(self.run_days[0]).start, self.calendar.span(self.run_days[-1]).stop)
        tracks = {name: self._track(actuals[name], forecasts.get(name)) for name in reversed(actuals)}
        world = World(self.calendar, tracks, study.market.energy_prices, study.market.day_ahead_series)

        for place, value in self.uses:
            assert value.series
            self._check_range(place, value, actuals[value.series], tracks[value.series].actual)
            if (forecast := tracks[value.series].forecast) is not None:
                self._check_range(place, value, forecasts[value.series], forecast)
            if place[0] == "operators" and value.series in self.forecast_names:
                self.notes.append(
                    f'{place[1]} bids "{value.series}", which is also an outcome of the day: that is foresight.'
                )
        self._check_history(world, actuals)

        series = [s for name in reversed(actuals) for s in (actuals[name], forecasts.get(name)) if s is not None]
        unpublished = self.forecast_names - {*forecasts, study.market.energy_prices.real_time_series}
        is_synthetic = any(table.is_synthetic for table in self.tables)
        return Data(world, series, self.hashes, is_synthetic, [n for n in tracks if n in unpublished], self.notes)

    def _read(self, position: int) -> Table:
        entry, origin = self.study.data[position], self.study._origin
        path = origin.folder / Path(entry.file)
        if not path.is_file():
            raise Mistake(
                f'names "{entry.file}", but there is no file {path}. Paths are relative to the study.',
                "data",
                key=str(position),
            )
        content = read_bytes(path, entry.file)
        self.hashes[entry.file] = hashlib.sha256(content).hexdigest()
        table = read_tidy(decode(content, entry.file), entry.file, entry.timezone or self.study.timezone)
        if table.assumed_zone and not entry.timezone:
            self.notes.append(f"{entry.file} gives no UTC offsets, so its times were read as {table.assumed_zone}.")
        return table

    def _find(self, name: str, place: Place) -> Series:
        holders = [table for table in self.tables if name in table.columns]
        if len(holders) > 1:
            files = " and ".join(table.label for table in holders)
            raise Mistake(f'has the series "{name}" twice, in {files}. Rename or remove one of them.', "data")
        if holders:
            return holders[0].series(name, self.zone)
        if not self.tables:
            raise Mistake(f'needs the series "{name}", but the study has no data. Add data: [FILE].', *place)
        files, known = " or ".join(t.label for t in self.tables), [c for t in self.tables for c in t.columns]
        raise Mistake(f'needs the series "{name}", which is not in {files}. {suggest(name, known)}', *place)

    def _calendar(self, actuals: list[Series]) -> Calendar:
        """From the first day of history, and no later than the day of the first gate."""
        study = self.study
        begins = [dt.datetime.fromtimestamp(s.starts_s[0], self.zone).date() for s in actuals if len(s.starts_s)]
        first = max(min([*begins, study.start - dt.timedelta(days=1)]), study.start - dt.timedelta(days=_HISTORY_DAYS))
        return Calendar(
            first,
            study.end + dt.timedelta(days=_DAYS_AFTER),
            study.timezone,
            study.step_minutes,
            study.market.gate_closure,
        )

    def _track(self, actual: Series, forecast: Series | None) -> Track:
        calendar, name = self.calendar, actual.name
        first, needed = self.run_steps.start, self.run_steps
        is_day_ahead = name in self.study.market.day_ahead_series
        if self.until_last_gate and not any(name in o.strategy.foreseen([name]) for o in self.study.operators.values()):
            gate_day = calendar[self.study.end - dt.timedelta(days=1)]
            span = calendar.span(gate_day)
            needed = slice(first, max(first, span.stop if is_day_ahead else span.start + gate_day.gate_step))

        numbers = self._on_grid(actual, needed, hourly=is_day_ahead)
        numbers = np.concatenate([interpolated(numbers)[: needed.stop], np.full(calendar.steps - needed.stop, np.nan)])
        published = None
        if forecast is not None:
            published = interpolated_by_day(self._on_grid(forecast, self.run_steps, hourly=is_day_ahead), calendar)
        return Track(numbers, published, *actual.history(calendar))

    def _on_grid(self, series: Series, needed: slice, hourly: bool) -> Array:
        calendar = self.calendar
        step_s = HOUR_S if hourly else calendar.step_s  # the day-ahead market is hourly
        numbers = np.repeat(series.on_grid(calendar, step_s), step_s // calendar.step_s)
        refuse_gaps(series, numbers, needed, calendar, self.study.gaps == "interpolate")
        for gap in find_gaps(numbers, needed):
            self.notes.append(f'"{series.name}" was filled in {describe_gap(gap, calendar)}.')
        return numbers

    def _check_range(self, place: Place, value: Value, series: Series, numbers: Array) -> None:
        if wrong := value.out_of_range(value.scale * numbers[self.run_steps]):
            step, rule = self.run_steps.start + wrong[0], wrong[1]
            source = f'"{series.name}" in {series.place(self.calendar.time_s(step))}'
            raise Mistake(f"reaches {value.scale * numbers[step]:g} ({source}), but {rule}, or set a scale.", *place)

    def _check_history(self, world: World, actuals: dict[str, Series]) -> None:
        """Every series must have a forecast at each gate. History only grows, so the first day without one decides."""
        study = self.study
        if all(isinstance(operator.strategy, Oracle) for operator in study.operators.values()):
            return
        for name, series in actuals.items():
            if name not in self.forecast_names or name == study.market.energy_prices.real_time_series:
                continue
            published = world.tracks[name].forecast
            day = next(
                (d for d in self.run_days if published is None or np.isnan(published[self.calendar.span(d)]).any()),
                None,
            )
            if day is not None and np.isnan(world.view(day).past(name)).all():
                raise Mistake(
                    f'is too early: {series.file} has no history of "{name}" from which to forecast {day.date}. '
                    f'Start at least two days after the data does, or add a column "{name}{FORECAST_SUFFIX}".',
                    "start",
                )
