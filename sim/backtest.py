"""Roll a study through its days, and keep what happened."""

import datetime as dt
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from microbid.agents.operator import Book
from microbid.scenarios.errors import InputError, Mistake, suggest
from microbid.sim.data import load_data
from microbid.sim.model import MarketModel
from microbid.sim.populations import members_of
from microbid.sim.records import bid_records
from microbid.sim.results import FORMAT_VERSION, Run, open_run
from microbid.sim.rolling import Append, roll
from microbid.sim.run_folder import RunFolder, check_is_free
from microbid.sim.split_run import roll_apart
from microbid.sim.study import Study, read_date
from microbid.sim.summary import summarise
from microbid.sim.tables import SCHEMAS, to_arrow
from microbid.sim.tally import Progress
from microbid.sim.workers import Workers, versions


def backtest(study: Study, out: Path | None, force: bool, progress: Progress, workers: Workers) -> Run:
    """With no `out`, the tables stay in memory."""
    if out is not None:
        check_is_free(out, force)
    model = MarketModel(study)  # bad input stops here, before an earlier run is touched
    info, is_split = _info(model), workers.cluster is not None or min(workers.count, len(model._members)) > 1
    if is_split and study.market.traded.prices_respond:
        info["notes"] = [*info["notes"], "A pool's operators meet in every step, so the run used one process."]
        is_split = False
    workers.check()

    def summary(append: Append) -> pd.DataFrame:
        totals = roll_apart(model, workers, append, progress) if is_split else roll(model, append, progress)
        return summarise(study, totals, model.data.is_synthetic)

    if out is None:
        batches: dict[str, list[pa.Table]] = {name: [] for name in SCHEMAS}
        table = summary(lambda name, table: batches[name].append(table))
        batches["summary"] = [pa.Table.from_pandas(table, preserve_index=False)]
        return Run(info | {"complete": True}, lambda name: pa.concat_tables(batches[name]))
    with closing(RunFolder(out, info)) as folder:
        folder.finish(summary(folder.append), info | {"complete": True})
    return open_run(out)


def one_bid(
    study: Study, day: dt.date | str, operator: str, progress: Progress
) -> tuple[pd.DataFrame, list[str], Book]:
    """The bid that a run makes for `day`, and any notes on it. The days before it are run, for the devices' state."""
    members = members_of(study)
    if operator not in members:
        raise InputError(f'{study._origin.label}: there is no operator "{operator}". {suggest(operator, members)}')
    try:
        day = read_date(day)
    except Mistake as mistake:
        raise InputError(f"The day {mistake.complaint}") from None
    if day < study.start:
        raise InputError(
            f"{study._origin.where(('start',))}: the study starts on {study.start}. Name that day or a later one."
        )
    is_alone, key = not study.market.traded.prices_respond, members[operator].population or operator
    operators = {key: study.operators[key]} if is_alone else study.operators
    study = study.model_copy(update={"end": day, "attribution": False, "operators": operators})
    model = MarketModel(study, load_data(study, until_last_gate=True), only=operator if is_alone else None)
    for done in range(1, len(model.days) - 1):
        model.step()
        progress(done, len(model.days) - 2)
    model._bid_for_last_day()
    book = next(bidder.tomorrow for bidder in model.operators if bidder.name == operator)
    table = to_arrow("bids", [{"operator": operator, **rows} for _, rows in bid_records(book)])
    notes = model.data.notes + [detail for _, detail in book.events]
    return table.to_pandas(), ["This bid rests on synthetic data."] * model.data.is_synthetic + notes, book


def _info(model: MarketModel) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "synthetic": model.data.is_synthetic,
        "notes": model.data.notes,
        "study": model.study.model_dump(mode="json"),
        "data_sha256": model.data.hashes,
        "plugin_sha256": model._equipment.hashes,
        "versions": versions(),
    }
