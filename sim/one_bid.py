"""One operator's bid for one day, from data that need only reach that day's gate closure."""

import datetime as dt

import pandas as pd

from microbid.agents.operator import DayRecord
from microbid.core.errors import InputError, SettingError, suggest
from microbid.sim.inputs.data import load_data
from microbid.sim.model import MarketModel, ModelCache
from microbid.sim.parallel.progress import Progress
from microbid.sim.populations import members_of
from microbid.sim.results.records import bid_records
from microbid.sim.results.tables import to_arrow
from microbid.sim.study.schema import Study, read_date


def one_bid(
    study: Study, day: dt.date | str, operator: str, progress: Progress
) -> tuple[pd.DataFrame, list[str], DayRecord]:
    """Return the bid that a run makes for `day`, notes for the user, and the operator's day record.

    The earlier days are simulated first, since they decide the devices' initial state.
    """
    members = members_of(study)
    if operator not in members:
        raise InputError(f'{study._origin.label}: there is no operator "{operator}". {suggest(operator, members)}')
    try:
        day = read_date(day)
    except SettingError as mistake:
        raise InputError(f"The day {mistake.complaint}") from None
    if day < study.start:
        where = study._origin.where(("start",))
        raise InputError(f"{where}: the study starts on {study.start}. Name that day or a later one.")
    is_price_taker, key = not study.market.traded.prices_respond, members[operator].population or operator
    operators = {key: study.operators[key]} if is_price_taker else study.operators
    study = study.model_copy(update={"end": day, "attribution": False, "operators": operators})
    cache = ModelCache(load_data(study, until_last_gate=True))
    model = MarketModel(study, _cache=cache, _only=[operator] if is_price_taker else None)
    for done in range(1, len(model.days) - 1):
        model.step()
        progress(done, len(model.days) - 2)
    model._bid_for_last_day()
    record = next(bidder.tomorrow for bidder in model.operators if bidder.name == operator)
    table = to_arrow("bids", [{"operator": operator, **rows} for _, rows in bid_records(record)])
    notes = ["This bid rests on synthetic data."] if model.data.is_synthetic else []
    notes += [*model.data.notes, *(detail for _, detail in record.events)]
    return table.to_pandas(), notes, record
