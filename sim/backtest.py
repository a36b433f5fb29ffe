"""Roll a study through its days, and keep what happened."""

import datetime as dt
from collections.abc import Callable
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd
import pyarrow as pa

from microbid.scenarios.errors import InputError, Mistake, suggest
from microbid.sim.data import load_data
from microbid.sim.model import MarketModel
from microbid.sim.records import bid_records, operator_records, price_records
from microbid.sim.results import FORMAT_VERSION, Run, open_run
from microbid.sim.run_folder import RunFolder, check_is_free
from microbid.sim.study import Study, read_date
from microbid.sim.summary import Tally
from microbid.sim.tables import SCHEMAS, Rows, row_count, to_arrow

Progress = Callable[[int, int], None]
"""Told how many days are done, and how many there are."""

_LIBRARIES = ("microbid", "highspy", "pyomo", "mesa", "numpy", "scipy", "pandas", "pyarrow")
_ROWS_PER_BATCH = 50_000


def backtest(study: Study, out: Path | None, force: bool, progress: Progress) -> Run:
    """With no `out`, the tables stay in memory."""
    if out is not None:
        check_is_free(out, force)
    model = MarketModel(study)  # bad input stops here, before an earlier run is touched
    info = _info(model)
    if out is None:
        batches: dict[str, list[pa.Table]] = {name: [] for name in SCHEMAS}
        summary = _roll(model, lambda name, table: batches[name].append(table), progress)
        batches["summary"] = [pa.Table.from_pandas(summary, preserve_index=False)]
        return Run(info | {"complete": True}, lambda name: pa.concat_tables(batches[name]))
    with closing(RunFolder(out, info)) as folder:
        folder.finish(_roll(model, folder.append, progress), info | {"complete": True})
    return open_run(out)


def one_bid(study: Study, day: dt.date | str, operator: str, progress: Progress) -> tuple[pd.DataFrame, list[str]]:
    """The bid that a run makes for `day`, and any notes on it. The days before it are run, for the devices' state."""
    if operator not in study.operators:
        raise InputError(
            f'{study._origin.label}: there is no operator "{operator}". {suggest(operator, study.operators)}'
        )
    try:
        day = read_date(day)
    except Mistake as mistake:
        raise InputError(f"The day {mistake.complaint}") from None
    if day < study.start:
        raise InputError(
            f"{study._origin.where(('start',))}: the study starts on {study.start}. Name that day or a later one."
        )
    study = study.model_copy(update={"end": day, "operators": {operator: study.operators[operator]}})
    model = MarketModel(study, load_data(study, until_last_gate=True))
    for done in range(1, len(model.days) - 1):
        model.step()
        progress(done, len(model.days) - 2)
    model._bid_for_last_day()
    book = model.operators[0].tomorrow
    table = to_arrow("bids", [{"operator": operator, **rows} for _, rows in bid_records(book)])
    notes = model.data.notes + [detail for _, detail in book.events]
    return table.to_pandas(), ["This bid rests on synthetic data."] * model.data.is_synthetic + notes


def _roll(model: MarketModel, append: Callable[[str, pa.Table], None], progress: Progress) -> pd.DataFrame:
    market, tally = model.study.market, Tally(model.study, model.data.is_synthetic)
    waiting: dict[str, list[Rows]] = {name: [] for name in SCHEMAS}
    waiting_rows = 0
    progress(0, len(model.days))
    for done, day in enumerate(model.days, start=1):
        model.step()
        prices = market.prices(model.data.world.actual(day, market.values))
        records = list(price_records(day, prices))
        for operator in model.operators:
            tally.add_day(operator)
            records += operator_records(operator, prices, model.data.world)
        for name, rows in records:
            waiting[name].append(rows)
            waiting_rows += row_count(rows)
        if waiting_rows >= _ROWS_PER_BATCH or not model.running:
            for name, blocks in waiting.items():
                append(name, to_arrow(name, blocks))
                blocks.clear()
            waiting_rows = 0
        progress(done, len(model.days))
    return tally.summary()


def _info(model: MarketModel) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "synthetic": model.data.is_synthetic,
        "notes": model.data.notes,
        "study": model.study.model_dump(mode="json"),
        "data_sha256": model.data.hashes,
        "plugin_sha256": model._equipment.hashes,
        "versions": {"python": python_version()} | {name: version(name) for name in _LIBRARIES},
    }
