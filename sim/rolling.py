"""Step a model through its market days, and yield the results in parts that can each be saved."""

import time
from collections.abc import Iterator

import pyarrow as pa

from microbid.agents.pool_iso import PoolIso
from microbid.sim.model import MarketModel
from microbid.sim.parallel.progress import Tick
from microbid.sim.parallel.threads import one_thread
from microbid.sim.results.pool_records import pool_records
from microbid.sim.results.records import Records, operator_records, price_records
from microbid.sim.results.summary import Totals, add_day
from microbid.sim.results.tables import PUBLISHED, Rows, row_count, to_arrow
from microbid.sim.results.welfare_records import welfare_records
from microbid.sim.storage.parts import Checkpoint, Part

_ROWS_PER_PART, _SECONDS_PER_PART = 50_000, 5.0


def roll(
    model: MarketModel,
    tick: Tick,
    days: range,
    checkpoint: Checkpoint,
    published: pa.Table | None = None,
    first: int = 0,
) -> Iterator[Part]:
    """Simulate `days`, which are positions among the study's days, and yield the results part by part.

    `checkpoint` is the state at the start of the first of `days`, and `published` is what a pool had published by then.
    `first` is the position of the model's first operator among the run's.
    """
    totals: Totals = {}
    if days.start:
        model._restore(days.start, checkpoint, published)
        totals = {name: dict(checkpoint["totals"][name]) for name in model._members}
    while days:
        yield (part := _part(model, range(first, first + len(model._members)), days, totals, tick))
        days = range(part.days.stop, days.stop)


@one_thread
def _part(model: MarketModel, operators: range, days: range, totals: Totals, tick: Tick) -> Part:
    """Simulate the first of `days`, and as many more as fit in one part. The days are added to `totals`."""
    began, stop, rows_so_far, waiting = time.monotonic(), days.start, 0, dict[str, list[Rows]]()
    # The last day is a part of its own: extending the run repeats that day, which then has a tomorrow to bid for.
    last = min(len(model.days) - 1, days.stop)
    while True:
        model.step()
        for operator in model.operators:
            add_day(totals, operator)
        for name, rows in _day_records(model, stop, with_prices=0 in operators):
            waiting.setdefault(name, []).append(rows)
            rows_so_far += row_count(rows)
        stop += 1
        tick(len(operators))
        if stop >= last or rows_so_far >= _ROWS_PER_PART or time.monotonic() - began >= _SECONDS_PER_PART:
            break
    checkpoint = {**model._checkpoint(), "totals": {name: dict(row) for name, row in totals.items()}}
    tables = {name: to_arrow(name, rows) for name, rows in waiting.items()}
    return Part(operators, range(days.start, stop), checkpoint, tables)


def _day_records(model: MarketModel, position: int, with_prices: bool) -> Records:
    """Yield the result rows of the day just settled. Of a split run's tasks, only one is `with_prices`."""
    market, day = model.study.market.traded, model.days[position]
    if isinstance(iso := model.iso, PoolIso):
        yield from pool_records(iso.system, iso.today)
        yield from welfare_records(iso.system, iso.today, sorted(model.operators, key=lambda operator: operator.name))
        for bus, series, numbers in iso.published(day):
            yield PUBLISHED, {"time": day.step_times_s, "node": str(bus), "series": series, "value": numbers}
    elif with_prices:
        yield from price_records(day, market.prices(model.data.world.actual(day, market.values)))
    for operator in model.operators:
        world = model._worlds[operator.name]
        actual = world.actual(day, market.values)
        actual = iso.as_paid(operator, actual) if isinstance(iso, PoolIso) else actual
        is_first = model._members[operator.name].number <= 1  # only a population's first member keeps its forecasts
        yield from operator_records(operator, market.prices(actual), world, is_first)
