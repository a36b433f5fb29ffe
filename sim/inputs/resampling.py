"""Put each series of a study's files onto its calendar, and check that it covers what the run needs."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from microbid.assets.microgrid import LIMIT_PLACES
from microbid.core.calendar import Calendar, Day
from microbid.core.errors import Place, SettingError
from microbid.core.units import FORECAST_SUFFIX
from microbid.core.values import ZERO, Array, Value
from microbid.market.gates import EarlyGate
from microbid.market.pool.settings import PoolMarket
from microbid.market.rules import Market
from microbid.scenarios.forecasting.ensemble.method import ENSEMBLE
from microbid.scenarios.information.gaps import (
    describe_gap,
    find_gaps,
    interpolated_between_gates,
    interpolated_by_day,
    last_known,
    refuse_gaps,
)
from microbid.scenarios.information.record import SeriesRecord
from microbid.scenarios.information.world import World
from microbid.scenarios.readers.series import FileSeries
from microbid.sim.inputs.averaging import averaging_notes
from microbid.sim.inputs.tariffs import is_known_in_advance
from microbid.sim.study.schema import Study

_HISTORY_DAYS, _ENSEMBLE_HISTORY_DAYS = 731, 3653
"""The ensemble's is far more than its longest window, so that no forecast depends on the day that a run starts."""
_DAYS_AFTER = 31
"""How many days past the study's end to search for the value that closes a gap."""


def market_in_files(study: Study) -> Market:
    """Return the market whose prices come from the data files. A pool's do not, so it stands in as zero prices."""
    return study.market if isinstance(study.market, Market) else Market(day_ahead_price=ZERO, real_time_price=ZERO)


class Resampler:
    """Resamples series onto the study's calendar, which starts with the history, or else at the first gate closure."""

    def __init__(self, study: Study, actuals: Mapping[str, FileSeries], until_last_gate: bool) -> None:
        self._study, self._market, self._until_last_gate = study, market_in_files(study), until_last_gate
        self._warm_up_days = study.market.pool.warm_up_days if isinstance(study.market, PoolMarket) else 0
        self.notes: list[str] = []
        zone, day = ZoneInfo(study.timezone), dt.timedelta(days=1)
        begins = [dt.datetime.fromtimestamp(s.starts_s[0], zone).date() for s in actuals.values() if len(s.starts_s)]
        has_ensemble = any(operator.forecaster == ENSEMBLE for operator in study.operators.values())
        earliest = study.start - (_ENSEMBLE_HISTORY_DAYS if has_ensemble else _HISTORY_DAYS) * day
        first = max(min([*begins, study.start - day]), earliest)
        first = min(first, study.start - (self._warm_up_days + 1) * day)
        last = study.end + _DAYS_AFTER * day
        gate, period_minutes = study.market.gate_closure, study.market.period_minutes
        self.calendar = calendar = Calendar(first, last, study.timezone, study.step_minutes, gate, period_minutes)
        self._run_steps = slice(calendar.span(calendar[study.start]).start, calendar.span(calendar[study.end]).stop)
        calendar.add_early_gates(gate.time for gate in self._market.early_gates)
        self.last_gate, self._cleared = self._gates_passed(actuals) if until_last_gate else (None, set())

    def _gates_passed(self, actuals: Mapping[str, FileSeries]) -> tuple[EarlyGate | None, set[str]]:
        """Return the first early gate that lacks its prices for the last day, if any, and the series cleared before."""
        study, calendar, cleared = self._study, self.calendar, set[str]()
        sold = {name for operator in study.operators.values() for name in study.products_of(operator)}
        last_day = calendar.span(calendar[study.end])
        for gate in self._market.early_gates:
            prices = [self._market.products[name].price for name in gate.products if name in sold]
            series = {price.series for price in prices if price.series}
            if any(np.isnan(self._on_steps(actuals[name], True)[last_day]).all() for name in series):
                return gate, cleared
            cleared |= series
        return None, cleared

    def record(self, actual: FileSeries, forecast: FileSeries | None, uses: list[tuple[Place, Value]]) -> SeriesRecord:
        """Return a series' record: its actual values, its published forecast and its history, on the calendar."""
        day_ahead = actual.name in self._market.day_ahead_series
        needed = self._run_steps if is_known_in_advance(uses) else self._needed_steps(actual.name)
        given = self._resample(actual, needed, day_ahead, uses)
        numbers = interpolated_between_gates(given, self.calendar, day_ahead)
        numbers[needed.stop :] = np.nan
        published = None
        if forecast is not None:
            published = interpolated_by_day(self._resample(forecast, self._run_steps, day_ahead, uses), self.calendar)
        past, known_s = actual.history(self.calendar)
        record = SeriesRecord(
            numbers,
            published,
            past,
            np.zeros_like(known_s) if day_ahead else known_s,  # day-ahead prices are published before the day begins
            None if forecast is None else forecast.history(self.calendar)[0],
            is_price=actual.name in self._market.price_series,
            is_rating=all(value.is_rating or place[2:] in LIMIT_PLACES for place, value in uses),
            is_known=is_known_in_advance(uses),
        )
        if record.is_price:
            self.notes += averaging_notes(actual, given[: self._run_steps.stop], day_ahead, self._study, self.calendar)
        is_tie = all(place[2:] in (("tie_mw",), ("export_mw",)) for place, _ in uses)
        if actual.interval_s < self.calendar.step_s and (is_tie or uses[0][1].kind == "wind_speed"):
            hidden = "short outages" if is_tie else "the power in gusts"
            self.notes.append(f'"{actual.name}" is averaged over each step, which hides {hidden}. Lower step_minutes.')
        if actual.name != self._market.energy_prices.real_time_series:
            return record
        ends_s = self.calendar.start_s + self.calendar.step_s * np.arange(1, len(given) + 1)
        return replace(record, settled_s=np.where(np.isnan(given), np.inf, actual.known_s(ends_s)))

    def lone_forecast(self, name: str, forecast: FileSeries) -> SeriesRecord:
        """Return the record of a published forecast that has no actual values. Under its own name, it is its past."""
        steps = interpolated_by_day(self._resample(forecast, self._run_steps, False, []), self.calendar)
        steps, (published, known_s) = last_known(steps), forecast.history(self.calendar)
        past = published if name == forecast.name else np.full_like(published, np.nan)
        return SeriesRecord(steps, steps, past, known_s, published, is_price=False, is_only_forecast=True)

    def check_history(self, world: World, actuals: Iterable[FileSeries]) -> None:
        """Check that every series can be forecast at each gate closure.

        History only grows, so it is enough to check the first day that has no published forecast.
        """
        calendar, short, first_gate = self.calendar, [], min(self.calendar.early_days, default=None)
        for series in actuals:
            name, published = series.name, world.records[series.name].forecast
            days = calendar.between(self._study.start, self._study.end)
            day = next((d for d in days if published is None or np.isnan(published[calendar.span(d)]).any()), None)
            unseen = 0 if day is None else np.isnan(world.past_at_gate(day, name, first_gate)).all(axis=0).sum()
            if day is not None and unseen == calendar.table_width:
                raise SettingError(
                    f'is too early: {series.file} has no history of "{name}" from which to forecast {day.date}. '
                    f'Start at least two days after the data does, or add a column "{name}{FORECAST_SUFFIX}".',
                    "start",
                )
            if unseen:
                short.append(name)
        if short:
            self.notes.append(f"The first forecast of {', '.join(short)} rests on less than one whole day of history.")

    def warm_up(self, world: World, actuals: list[FileSeries]) -> list[Day]:
        """Return a pool's warm-up days: those just before the start, as far back as its series can be forecast."""
        calendar, wanted = self.calendar, self._warm_up_days
        start, days = calendar.position(self._study.start), list[Day]()

        def can_be_forecast(name: str, day: Day) -> bool:
            published = world.records[name].forecast
            is_published = published is not None and not np.isnan(published[calendar.span(day)]).any()
            return is_published or not np.isnan(world.past_at_gate(day, name)).all()

        for day in reversed(calendar.days[start - wanted : start]):
            if lacking := next((series for series in actuals if not can_be_forecast(series.name, day)), None):
                if not days:
                    raise SettingError(
                        f"is too early: the pool must first clear {day.date}, and {lacking.file} has no "
                        f'"{lacking.name}" from which to forecast it. Start at least two days after the data does.',
                        "start",
                    )
                self.notes.append(f'The warm-up is {len(days)} of {wanted} days: "{lacking.name}" begins too late.')
                break
            days.insert(0, day)
        return days

    def _needed_steps(self, name: str) -> slice:
        """Return the steps of the calendar in which the series must have values."""
        study, first = self._study, self._run_steps.start
        is_foreseen = any(name in o.strategy.foreseen([name]) for o in study.operators.values())
        if not self._until_last_gate or is_foreseen or name in self._cleared:
            return self._run_steps
        gate_day = self.calendar.gate_day(study.end, self.last_gate.time if self.last_gate else None)
        known = gate_day.steps_known_at_gate(name in self._market.day_ahead_series)
        return slice(first, max(first, self.calendar.span(gate_day).start + known))

    def _on_steps(self, series: FileSeries, day_ahead: bool) -> Array:
        step_s = self.calendar.period_s if day_ahead else self.calendar.step_s
        return np.repeat(series.on_grid(self.calendar, step_s), step_s // self.calendar.step_s)

    def _resample(self, series: FileSeries, needed: slice, day_ahead: bool, uses: list[tuple[Place, Value]]) -> Array:
        """Return the series' value in each step.

        The `needed` steps are checked for gaps. They and the history before them are checked for values out of range.
        """
        calendar, numbers = self.calendar, self._on_steps(series, day_ahead)
        refuse_gaps(series, numbers, needed, calendar, self._study.gaps == "interpolate", self._until_last_gate)
        for gap in find_gaps(numbers, needed):
            self.notes.append(f'"{series.name}" was filled in {describe_gap(gap, calendar)}.')
        for place, value in uses:
            if wrong := value.out_of_range(value.scale * numbers[: needed.stop]):
                step, rule = wrong
                source = f'"{series.name}" in {series.place(calendar.time_s(step))}'
                fix = "write {series: NAME, unit: °F} or the like" if value.kind == "temperature" else "set a scale"
                raise SettingError(f"reaches {value.scale * numbers[step]:g} ({source}), but {rule}, or {fix}.", *place)
        return numbers
