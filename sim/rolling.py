"""Step a model through its days, and hand over its tables in batches."""

from collections.abc import Callable

import pyarrow as pa
from threadpoolctl import threadpool_limits

from microbid.agents.pool.iso import PoolIso
from microbid.sim.model import MarketModel
from microbid.sim.pool_records import pool_records
from microbid.sim.records import operator_records, price_records
from microbid.sim.summary import Totals, add_day
from microbid.sim.tables import SCHEMAS, Rows, row_count, to_arrow
from microbid.sim.tally import Progress

Append = Callable[[str, pa.Table], None]

_ROWS_PER_BATCH = 50_000


def roll(model: MarketModel, append: Append, progress: Progress) -> Totals:
    market, totals = model.study.market.traded, Totals()
    waiting: dict[str, list[Rows]] = {name: [] for name in SCHEMAS}
    waiting_rows = 0
    progress(0, len(model.days))
    # The matrices are small, so more threads only get in the way. They could also change the last digit of a sum.
    with threadpool_limits(1):
        for done, day in enumerate(model.days, start=1):
            model.step()
            if isinstance(iso := model.iso, PoolIso):
                records = list(pool_records(iso.system, iso.today))
            else:
                records = list(price_records(day, market.prices(model.data.world.actual(day, market.values))))
            for operator in model.operators:
                add_day(totals, operator)
                world = model._worlds[operator.name]
                records += operator_records(operator, market.prices(world.actual(day, market.values)), world)
            for name, rows in records:
                waiting[name].append(rows)
                waiting_rows += row_count(rows)
            if waiting_rows >= _ROWS_PER_BATCH or not model.running:
                for name, blocks in waiting.items():
                    append(name, to_arrow(name, blocks))
                    blocks.clear()
                waiting_rows = 0
            progress(done, len(model.days))
    return totals
