"""One run, with a task for each operator. They take prices as given, so none needs to wait for another."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from microbid.sim.model import MarketModel
from microbid.sim.packing import packed
from microbid.sim.rolling import Append, roll
from microbid.sim.study import Study
from microbid.sim.summary import Totals
from microbid.sim.tables import SCHEMAS
from microbid.sim.tally import Progress, Tick, tally
from microbid.sim.workers import Workers


@dataclass(frozen=True)
class _Part:
    totals: Totals
    tables: dict[str, bytes]
    """As Parquet, which is small to send and to keep."""


def roll_apart(model: MarketModel, workers: Workers, append: Append, progress: Progress) -> Totals:
    """It gives the same rows as `roll`, in the same order."""
    names, days, study = list(model._members), len(model.days), packed(model.study, {})
    if workers.cluster is None:
        with tally(days, progress, ticks_each=len(names)) as tick:
            parts = workers.results(partial(_roll_one, study, tick), names)
    else:  # its workers share no disk, so they are counted as they finish
        parts = workers.results(
            partial(_roll_one, study, None), names, lambda done, _: progress(days * done // len(names), days)
        )

    midnights_us = np.array([day.start_s for day in model.days]) * 1_000_000
    for name in SCHEMAS:
        holders = [0] if name == "prices" else range(len(parts))
        table = pa.concat_tables(pq.read_table(pa.BufferReader(parts[at].tables[name])) for at in holders)
        if "day" in table.column_names:
            day = table["day"].cast(pa.int32()).to_numpy()
        else:
            day = np.searchsorted(midnights_us, table["time"].cast(pa.int64()).to_numpy(), side="right")
        append(name, table.take(np.argsort(day, kind="stable")))
    return {name: parts[position].totals[name] for position, name in enumerate(names)}


def _roll_one(study: Study, tick: Tick | None, operator: str) -> _Part:
    sinks = {name: pa.BufferOutputStream() for name in SCHEMAS}
    writers = {name: pq.ParquetWriter(sinks[name], schema) for name, schema in SCHEMAS.items()}
    totals = roll(
        MarketModel(study, only=operator),
        lambda name, table: writers[name].write_table(table),
        lambda done, _: tick() if tick and done else None,
    )
    for writer in writers.values():
        writer.close()
    return _Part(totals, {name: sink.getvalue().to_pybytes() for name, sink in sinks.items()})
