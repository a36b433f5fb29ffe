"""Load a study's time series, check them against what the study needs, and build its world. Nothing is solved."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.oracle import Oracle
from microbid.assets.microgrid import LIMIT_PLACES, Microgrid
from microbid.assets.network.feeder import Feeder
from microbid.core.calendar import Calendar, Day
from microbid.core.errors import Place, SettingError
from microbid.core.settings import values_in
from microbid.core.units import FORECAST_SUFFIX
from microbid.core.values import ZERO, Array, Value
from microbid.market.gates import EarlyGate
from microbid.market.pool.settings import PoolMarket
from microbid.market.rules import Market
from microbid.market.tariff.rates import Rates
from microbid.scenarios.forecasting.forecaster import ENSEMBLE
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
from microbid.sim.inputs.averaging import averaging_notes, block_notes
from microbid.sim.inputs.feeders.reading import read_feeders
from microbid.sim.inputs.likely_mistakes import likely_mistakes
from microbid.sim.inputs.scenario_files import check_scenario_files, read_scenario_files
from microbid.sim.inputs.sessions import read_session_logs
from microbid.sim.inputs.sources import Sources
from microbid.sim.inputs.stated_units import column_of, unit_mistake
from microbid.sim.inputs.storage_notes import storage_notes
from microbid.sim.inputs.tariffs import is_known_in_advance, read_tariffs
from microbid.sim.inputs.workload import workload_notes
from microbid.sim.study.schema import Study
from microbid.solver.checking import check_solver
from microbid.solver.settings import DEFAULT_SOLVER

_CROWD = 10
_HISTORY_DAYS, _ENSEMBLE_HISTORY_DAYS = 731, 3653
"""The ensemble's is far more than its longest window, so that no forecast depends on the day that a run starts."""
_DAYS_AFTER = 31
"""How many days past the study's end to search for the value that closes a gap."""

Uses = dict[str, list[tuple[Place, Value]]]
"""For each series, the settings that name it, with their places in the study."""


@dataclass(frozen=True)
class Data:
    """A study's inputs, loaded and checked."""

    world: World
    series: list[FileSeries]
    """Each column that the study uses, as it was read from its file."""
    hashes: dict[str, str]
    """The SHA-256 of each input file."""
    is_synthetic: bool
    self_forecast: list[str]
    """The series that have no published forecast, and are forecast from their own history."""
    notes: list[str]
    """Notes for the user: likely mistakes first, and then what was assumed or interpolated."""
    warm_up: list[Day]
    """The days before the start on which a pool clears without its operators, to give them a price history."""
    feeders: dict[str, Feeder]
    """The feeder of each microgrid that has one, by the microgrid's name."""
    tariffs: dict[str, Rates]
    """The rates of each microgrid that has a tariff, likewise."""
    last_gate: EarlyGate | None
    """For one bid: the early gate at which it stops, since the data lacks the prices that clear there."""


def load_data(study: Study, until_last_gate: bool = False) -> Data:
    """Load and check a study's inputs. Bad input raises `InputError`.

    With `until_last_gate`, the data need hold only what is known at gate closure for the last day.
    """
    try:
        return _load(study, until_last_gate)
    except SettingError as mistake:
        raise study._origin.error(mistake) from None


def _load(study: Study, until_last_gate: bool) -> Data:
    check_solver(study.solver)
    sources, market, made = Sources(study), _market_in_files(study), study.market.endogenous_series
    microgrids = {operator.microgrid: study.microgrids[operator.microgrid] for operator in study.operators.values()}
    feeders, tariffs = read_feeders(microgrids, sources), read_tariffs(study, microgrids, sources)
    outcomes, schedules = _uses(market=study.market), _uses(operators=study.operators)
    for name in made & {price.series for price in study.market.imbalance.own_prices.values()}:
        del outcomes[name]
    of_market = list(outcomes)
    for name, places in _uses(microgrids=microgrids).items():
        if name not in made:
            outcomes[name] = outcomes.get(name, []) + places
    to_forecast = [name for name in outcomes if name != market.energy_prices.real_time_series]
    to_forecast = [name for name in to_forecast if not is_known_in_advance(outcomes[name])]
    lone_forecasts = {}
    for key, operator in study.operators.items():
        for name in (name for name in operator.extra_series if name not in made and name not in outcomes):
            if name not in schedules and (column := sources.lone_forecast(name)):
                lone_forecasts[name] = sources.series(name.removesuffix(FORECAST_SUFFIX) + FORECAST_SUFFIX, column)
            else:
                outcomes[name] = [(("operators", key, "extra_series"), Value(series=name))]
    uses = {name: outcomes.get(name, []) + schedules.get(name, []) for name in outcomes | schedules}
    columns = {name: column_of(places, sources) for name, places in uses.items()}
    actuals = {name: sources.series(name, column) for name, column in columns.items()}
    forecasts = {name: forecast for name in outcomes if (forecast := sources.forecast(name, columns[name]))}
    doubts = (
        unit_mistake(*use, columns[name], actuals[name].interval_s, study.currency)
        for name in uses
        for use in uses[name]
    )
    unit_notes = [str(study._origin.error(doubt)) for doubt in doubts if doubt]

    resampler = _Resampler(study, actuals, until_last_gate)
    _check_clock_changes(microgrids, resampler.calendar.between(study.start, study.end))
    records = {name: resampler.record(actuals[name], forecasts.get(name), uses[name]) for name in uses}
    records |= {name: resampler.lone_forecast(name, forecast) for name, forecast in lone_forecasts.items()}
    scenario_files = read_scenario_files(study, sources, resampler.calendar)
    logs = read_session_logs(study, microgrids, sources, until_last_gate)
    world = World(resampler.calendar, records, scenario_files, market.energy_prices, market.day_ahead_series, logs)

    if made or not all(isinstance(operator.strategy, Oracle | Hindsight) for operator in study.operators.values()):
        resampler.check_history(world, [actuals[name] for name in to_forecast])
    warm_up = resampler.warm_up(world, [actuals[name] for name in of_market])
    foresight = [
        f'{place[1]} bids "{name}", which is also an outcome of the day: that is foresight.'
        for name in outcomes
        for place, _ in schedules.get(name, [])
    ]
    notes = [*foresight, *unit_notes, *likely_mistakes(study, microgrids, world), *workload_notes(study, world)]
    notes += [
        *sources.notes,
        *resampler.notes,
        *check_scenario_files(study, world, outcomes),
        *_ramp_notes(study),
        *_crowd_notes(study),
        *study._rules.notes,
    ]
    notes += [*block_notes(study, world), *_gate_notes(study, resampler.last_gate), *_solver_notes(study)]
    notes += storage_notes(microgrids)
    if known := [name for name, record in records.items() if record.is_known]:
        notes.append(f"A tariff is known in advance, so every operator has perfect foresight of {', '.join(known)}.")
    read = [*(series for name in uses for series in (actuals[name], forecasts.get(name))), *lone_forecasts.values()]
    return Data(
        world,
        series=list({series.name: series for series in read if series}.values()),
        hashes=sources.hashes,
        is_synthetic=sources.is_synthetic,
        self_forecast=[name for name in to_forecast if name not in forecasts],
        notes=list(dict.fromkeys(notes)),
        warm_up=warm_up,
        feeders=feeders,
        tariffs=tariffs,
        last_gate=resampler.last_gate,
    )


def _check_clock_changes(microgrids: dict[str, Microgrid], days: Iterable[Day]) -> None:
    """Check that each device can still run on the days when the clocks change."""
    for day, (name, microgrid) in product((day for day in days if day.hours != 24), microgrids.items()):
        for key, device in microgrid.metered.items():
            try:
                device.check_clock_change(day.clock_hours, day.date)
            except SettingError as mistake:
                raise SettingError(mistake.complaint, "microgrids", name, "devices", key, *mistake.path) from None


def _solver_notes(study: Study) -> Iterator[str]:
    solver = study.solver
    if solver.has_time_limit:
        yield "The solver has a time limit, so the results depend on the machine, and may not repeat."
    if solver != DEFAULT_SOLVER and study.market.traded.prices_respond:
        yield 'The pool is cleared by HiGHS with its usual options. "solver" applies to the operators alone.'
    if not solver.is_highs and study._has_hindsight:
        yield f"Hindsight is planned by {solver.name}. If it needs windows, HiGHS finds the duals that link them."


def _ramp_notes(study: Study) -> Iterator[str]:
    """Yield a note if the jumps between a pool's periods could cause price spikes against its units' ramp limits."""
    units = study.market.pool.units.values() if isinstance(study.market, PoolMarket) else ()
    if study.step_minutes == 60 or not any(unit.ramp_mw_per_h for unit in units):
        return
    if study.market.period_minutes == 60:
        jumps, hourly = "Commitments, awards and hourly data jump on the hour", "step_minutes: 60"
    else:
        jumps, hourly = "Commitments, awards and coarser data jump between periods", "an hourly market and step"
    yield (
        f"{jumps}, and the fleet has {study.step_minutes} minutes of ramp to follow them. "
        f"Price spikes just then may come from that alone: compare with {hourly}."
    )


def _crowd_notes(study: Study) -> Iterator[str]:
    """Yield a note for each population in a pool whose members would all deviate at once, on the same forecast."""
    for name, operator in study.operators.items() if study.market.traded.prices_respond else ():
        deviates = operator.real_time in ("day_ahead", "persistence") and not operator.strategy.is_passive
        if deviates and (operator.count or 1) >= _CROWD:
            yield (
                f"The members of {name} each deviate as if the others did not move the real-time price. "
                'If together they do move it, they lose: compare with "real_time: follow".'
            )


def _gate_notes(study: Study, last_gate: EarlyGate | None) -> Iterator[str]:
    if gates := study.market.traded.early_gates:
        yield (
            f"Bid and cleared before energy: {'; '.join(map(str, gates))}. Any forecast columns, scenario files and "
            f"schedules are taken as known by {gates[0].time:%H:%M}. Expected profit is as of energy's gate, so it has "
            "those products at their cleared prices."
        )
    if last_gate:
        yield (
            f"The bid stops with {last_gate}, since the data has no prices of that auction for {study.end}. Add them "
            "to bid at the next gate. Its expected profit includes a plan for what is still to be bid."
        )


def _market_in_files(study: Study) -> Market:
    """Return the market whose prices come from the data files. A pool's do not, so it stands in as zero prices."""
    return study.market if isinstance(study.market, Market) else Market(day_ahead_price=ZERO, real_time_price=ZERO)


def _uses(**sections: object) -> Uses:
    uses: Uses = {}
    for place, value in values_in(sections):
        if value.series:
            uses.setdefault(value.series, []).append((place, value))
    return uses


class _Resampler:
    """Resamples series onto the study's calendar, which starts with the history, or else at the first gate closure."""

    def __init__(self, study: Study, actuals: Mapping[str, FileSeries], until_last_gate: bool) -> None:
        self._study, self._market, self._until_last_gate = study, _market_in_files(study), until_last_gate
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
