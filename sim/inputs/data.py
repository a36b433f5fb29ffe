"""Load a study's time series, check them against what the study needs, and build its world. Nothing is solved."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.oracle import Oracle
from microbid.assets.microgrid import Microgrid
from microbid.assets.network.feeder import Feeder
from microbid.core.calendar import Day
from microbid.core.errors import Place, SettingError
from microbid.core.settings import values_in
from microbid.core.units import FORECAST_SUFFIX
from microbid.core.values import Value
from microbid.market.gates import EarlyGate
from microbid.market.tariff.rates import Rates
from microbid.scenarios.information.world import World
from microbid.scenarios.readers.series import FileSeries
from microbid.sim.inputs.feeders.reading import read_feeders
from microbid.sim.inputs.likely_mistakes import likely_mistakes
from microbid.sim.inputs.notes import assumptions
from microbid.sim.inputs.resampling import Resampler, market_in_files
from microbid.sim.inputs.scenario_files import check_scenario_files, read_scenario_files
from microbid.sim.inputs.sessions import read_session_logs
from microbid.sim.inputs.sources import Sources
from microbid.sim.inputs.stated_units import column_of, unit_mistake
from microbid.sim.inputs.tariffs import is_known_in_advance, read_tariffs
from microbid.sim.inputs.workload import workload_notes
from microbid.sim.study.schema import Study
from microbid.solver.checking import check_solver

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
    sources, market, endogenous = Sources(study), market_in_files(study), study.market.endogenous_series
    microgrids = {operator.microgrid: study.microgrids[operator.microgrid] for operator in study.operators.values()}
    feeders, tariffs = read_feeders(microgrids, sources), read_tariffs(study, microgrids, sources)
    # A schedule is a series that an operator bids, and so knows at gate closure. Every other is an outcome of the day.
    outcomes, schedules = _uses(market=study.market), _uses(operators=study.operators)
    for name in endogenous & {price.series for price in study.market.imbalance.own_prices.values()}:
        del outcomes[name]
    of_market = list(outcomes)
    for name, places in _uses(microgrids=microgrids).items():
        if name not in endogenous:
            outcomes[name] = outcomes.get(name, []) + places
    to_forecast = [name for name in outcomes if name != market.energy_prices.real_time_series]
    to_forecast = [name for name in to_forecast if not is_known_in_advance(outcomes[name])]
    lone_forecasts = {}
    for key, operator in study.operators.items():
        for name in (name for name in operator.extra_series if name not in endogenous and name not in outcomes):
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

    resampler = Resampler(study, actuals, until_last_gate)
    _check_clock_changes(microgrids, resampler.calendar.between(study.start, study.end))
    records = {name: resampler.record(actuals[name], forecasts.get(name), uses[name]) for name in uses}
    records |= {name: resampler.lone_forecast(name, forecast) for name, forecast in lone_forecasts.items()}
    scenario_files = read_scenario_files(study, sources, resampler.calendar)
    logs = read_session_logs(study, microgrids, sources, until_last_gate)
    world = World(resampler.calendar, records, scenario_files, market.energy_prices, market.day_ahead_series, logs)

    all_foresee = all(isinstance(operator.strategy, Oracle | Hindsight) for operator in study.operators.values())
    if endogenous or not all_foresee:
        resampler.check_history(world, [actuals[name] for name in to_forecast])
    warm_up = resampler.warm_up(world, [actuals[name] for name in of_market])
    foresight = [
        f'{place[1]} bids "{name}", which is also an outcome of the day: that is foresight.'
        for name in outcomes
        for place, _ in schedules.get(name, [])
    ]
    notes = [*foresight, *unit_notes, *likely_mistakes(study, microgrids, world), *workload_notes(study, world)]
    notes += [*sources.notes, *resampler.notes, *check_scenario_files(study, world, outcomes)]
    notes += assumptions(study, microgrids, world, resampler.last_gate)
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


def _uses(**sections: object) -> Uses:
    uses: Uses = {}
    for place, value in values_in(sections):
        if value.series:
            uses.setdefault(value.series, []).append((place, value))
    return uses
