"""One operator's bid for one day, from data that need only reach that day's gate closure."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from microbid.agents.day_record import DayRecord
from microbid.agents.desk_bid import desk_bid
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.hindsight import Hindsight
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.device import Device, State
from microbid.core.errors import InputError, SettingError, suggest
from microbid.core.settings import read_date
from microbid.core.units import FORECAST_SUFFIX
from microbid.core.wording import count_of
from microbid.market.charge import Charge
from microbid.sim.inputs.data import Data, load_data
from microbid.sim.model import MarketModel, ModelCache
from microbid.sim.parallel.progress import Progress
from microbid.sim.populations import members_of
from microbid.sim.results.desk_table import desk_table
from microbid.sim.results.records import bid_records
from microbid.sim.results.tables import to_arrow
from microbid.sim.study.loading import load_study
from microbid.sim.study.schema import Study
from microbid.sim.study.validation_errors import as_setting_error


def one_bid(
    study: Study, day: dt.date | str, operator: str, state: Mapping[str, Any], progress: Progress, desk: bool
) -> tuple[pd.DataFrame, list[str], DayRecord]:
    """Return the bid that a run makes for `day`, notes for the user, and the operator's day record.

    The earlier days are simulated first, since they decide the devices' initial state, unless `state` gives it.
    With `desk`, the bid is rounded and laid out for a trading desk.
    """
    members = members_of(study)
    if operator not in members:
        raise InputError(f'{study._origin.label}: there is no operator "{operator}". {suggest(operator, members)}')
    if isinstance(members[operator].strategy, Hindsight):
        why = "which needs the whole run's data, and so has no bid at a gate closure"
        fix = "Name another operator, or run the study and read its bids."
        raise InputError(f'{study._origin.label}: "{operator}" has the strategy hindsight, {why}. {fix}')
    try:
        day = read_date(day)
    except SettingError as mistake:
        raise InputError(f"The day {mistake.complaint}") from None
    if day < study.start:
        where = study._origin.where(("start",))
        raise InputError(f"{where}: the study starts on {study.start}. Name that day or a later one.")
    if state and members[operator].strategy.is_passive:
        raise InputError(f'--state: "{operator}" is passive, so its devices are idle. Remove it.')
    is_price_taker, key = not study.market.traded.prices_respond, members[operator].population or operator
    operators = {key: study.operators[key]} if is_price_taker else study.operators
    days = {"start": day if state else study.start, "end": day}
    if study.market.rules:  # they go by the dates, and the day may be after the study's end
        origin, study = study._origin, load_study(study, days)
        study._origin = origin
    study = study.model_copy(update={**days, "attribution": False, "operators": operators})
    cache = ModelCache(load_data(study, until_last_gate=True))
    model = MarketModel(study, _cache=cache, _only=[operator] if is_price_taker else None)
    bidder = next(bidder for bidder in model.operators if bidder.name == operator)
    bidder.states = _initial_states(bidder.site.state_owners, state)
    for done in range(1, len(model.days) - 1):
        model.step()
        progress(done, len(model.days) - 2)
    model._bid_for_last_day(model.data.last_gate)
    record = bidder.tomorrow
    notes = ["This bid rests on synthetic data."] if model.data.is_synthetic else []
    notes += [*_stale_data(model.data, day), *model.data.notes, *(detail for _, detail in record.events)]
    if desk:
        context = BidContext(record.info, Scheduler(bidder.site, "day_ahead"), record.projected_state)
        rounded, on_rounding = desk_bid(record.decision, context, record.early, record.gate is not None)
        if (schedule := record.decision.schedule) and schedule.schedules[0].inputs.extension:
            on_rounding.append("The rounding does not see your bidding model, and may break its constraints by a tick.")
        due = {name: offer for name, offer in rounded.items() if record.is_due(name)}
        return desk_table(due, operator, record.day), notes + on_rounding, record
    table = to_arrow("bids", [{"operator": operator, **rows} for _, rows in bid_records(record)])
    return table.to_pandas(), notes, record


def _initial_states(devices: Mapping[str, Device | Charge], given: Mapping[str, Any]) -> list[State]:
    """Return the state that each device or charge would start in, with the `given` keys, such as "pack.soc_initial"."""
    keys = {
        f"{name}.{key}": (name, key)
        for name, device in devices.items()
        for key in type(device).model_fields
        if "initial" in key
    }
    changes: dict[str, dict[str, Any]] = {name: {} for name in devices}
    for dotted, value in given.items():
        if dotted not in keys:
            raise InputError(f'--state: the microgrid has no initial state "{dotted}". {suggest(dotted, keys)}')
        name, key = keys[dotted]
        changes[name][key] = value
    states = []
    for name, device in devices.items():
        keys_now = {key: getattr(device, key) for key in type(device).model_fields}
        try:
            changed = device.model_validate(keys_now | changes[name]) if changes[name] else device
        except ValidationError as invalid:
            mistake = as_setting_error(invalid.errors()[0], {})
            raise InputError(f"--state: {'.'.join(map(str, (name, *mistake.path)))} {mistake.complaint}") from None
        states.append(changed.initial_state())
    return states


def _stale_data(data: Data, day: dt.date) -> Iterator[str]:
    """Yield a warning for the series that have no value yet for the day of the gate closure, with their last date."""
    calendar, by_date = data.world.calendar, dict[dt.date, list[str]]()
    gate_day = calendar.gate_day(day, data.last_gate.time if data.last_gate else None)
    for series in data.series:
        ends_s = series.ends_s[~np.isnan(series.numbers) & (series.starts_s < gate_day.gate_s)]
        is_stale = len(ends_s) and ends_s[-1] <= gate_day.start_s and ends_s[-1] < gate_day.gate_s
        if is_stale and not series.name.endswith(FORECAST_SUFFIX):
            by_date.setdefault(dt.datetime.fromtimestamp(ends_s[-1] - 1, calendar.zone).date(), []).append(series.name)
    for last, names in by_date.items():
        age = f"{count_of((gate_day.date - last).days, 'day')} before the gate closure on {gate_day.date}"
        yield f"The data of {', '.join(names)} ends on {last}, {age}. Add the days since, or the forecasts are stale."
