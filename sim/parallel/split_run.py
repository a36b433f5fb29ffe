"""One run in several tasks. Operators take prices as given, so none needs to wait for another.

A task is a few operators for a stretch of days. Short tasks keep every worker busy to the end, however unlike the
operators are.
"""

import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import NamedTuple

from microbid.sim.inputs.data import load_data
from microbid.sim.model import MarketModel, ModelCache
from microbid.sim.parallel.packing import packed
from microbid.sim.parallel.progress import Tick
from microbid.sim.parallel.workers import Workers
from microbid.sim.rolling import roll
from microbid.sim.storage.parts import Checkpoint, Stored, days_done, joined_checkpoint, latest
from microbid.sim.study.schema import Study

_GROUPS_PER_WORKER, _GROUPS_ON_A_CLUSTER = 4, 128
MOST_IN_A_GROUP = 50
"""An operator in the middle of its day holds a solver, of some megabytes."""
_STRETCHES, _FEWEST_DAYS = 16, 10
"""Each stretch makes one day's bids again."""
_SECONDS_PER_TASK = 60.0
"""A worker then hands back what it has, to be saved."""

_caches: dict[uuid.UUID, ModelCache] = {}
"""That of the run which this process last worked for."""


class _Task(NamedTuple):
    operators: range
    names: Sequence[str]
    days: range
    checkpoint: Checkpoint


def roll_apart(
    model: MarketModel, parts: Sequence[Stored], save: Callable[[bytes], None], workers: Workers, tick: Tick
) -> None:
    """It goes on from `parts`, which grows with each that is saved. Only this process writes."""
    names, days, is_local = list(model._members), len(model.days), workers.cluster is None
    stretch = days if model._has_plugins else max(_FEWEST_DAYS, math.ceil(days / _STRETCHES))
    for_s = math.inf if model._has_plugins else _SECONDS_PER_TASK

    def next_task(operators: range, lasts: Sequence[Stored | None]) -> list[_Task]:
        start, own = days_done(lasts[0]), names[operators.start : operators.stop]
        checkpoint = joined_checkpoint(lasts, own) if start else {}
        return [_Task(operators, own, range(start, min(start + stretch, days)), checkpoint)] * (start < days)

    lasts = latest(parts, len(names))
    groups = _groups(lasts, _GROUPS_PER_WORKER * workers.count if is_local else _GROUPS_ON_A_CLUSTER)
    tasks = [task for group in groups for task in next_task(group, lasts[group.start : group.stop])]
    work = partial(_roll_some, run := uuid.uuid4(), packed(model.study, {}), tick if is_local else None, for_s)
    _caches[run] = model._cache  # tasks that run in this process need not load the data again
    try:
        with closing(workers.map(work, tasks)) as outcomes:
            for _, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    raise outcome
                for content in outcome:
                    save(content)
                    if not is_local:  # a cluster shares no disk, so it cannot tick
                        tick(len(parts[-1].days) * len(parts[-1].operators))
                tasks += next_task(parts[-1].operators, [parts[-1]] * len(parts[-1].operators))
    finally:
        _caches.pop(run, None)


def _groups(lasts: Sequence[Stored | None], count: int) -> Iterator[range]:
    """`count` or more runs of neighbours, each of which has come equally far."""
    size = min(math.ceil(len(lasts) / count), MOST_IN_A_GROUP)
    for _, members in groupby(range(len(lasts)), key=lambda position: (position // size, days_done(lasts[position]))):
        positions = list(members)
        yield range(positions[0], positions[-1] + 1)


def _roll_some(run: uuid.UUID, study: Study, tick: Tick | None, for_s: float, task: _Task) -> list[bytes]:
    if run not in _caches:
        _caches.clear()
        _caches[run] = ModelCache(load_data(study))
    model, began, contents = MarketModel(study, _cache=_caches[run], _only=task.names), time.monotonic(), []
    for part in roll(model, tick or (lambda _: None), task.days, task.checkpoint, first=task.operators.start):
        contents.append(part.zipped())
        if time.monotonic() - began >= for_s:
            break
    return contents
