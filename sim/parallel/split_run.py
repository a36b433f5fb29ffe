"""Split one run into parallel tasks. Its operators are price takers, so none needs to wait for another.

A task is a group of operators for a stretch of days. Short tasks keep every worker busy to the end, however much the
operators' solve times differ.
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
from microbid.sim.storage.parts import Checkpoint, StoredPart, days_done, joined_checkpoint, latest
from microbid.sim.study.schema import Study

_GROUPS_PER_WORKER, _GROUPS_ON_A_CLUSTER = 4, 128
MAX_GROUP_SIZE = 50
"""The maximum number of operators in a task. Each holds a solver of some megabytes during its day."""
_STRETCHES, _FEWEST_DAYS = 16, 10
"""The number of stretches to aim for, and their minimum length. Each repeats one day's bids to restore its state."""
_SECONDS_PER_TASK = 60.0
"""The time after which a worker returns the parts that it has, so that they can be saved."""

_caches: dict[uuid.UUID, ModelCache] = {}
"""The model cache of the run that this process last worked on, by the run's id."""


class _Task(NamedTuple):
    operators: range
    names: Sequence[str]
    days: range
    checkpoint: Checkpoint


def run_as_tasks(
    model: MarketModel, parts: Sequence[StoredPart], save: Callable[[bytes], None], workers: Workers, tick: Tick
) -> None:
    """Simulate the days that `parts` do not yet cover, as tasks on `workers`.

    `save` must append to `parts`. It is called in this process only, so workers write no results.
    """
    names, days, is_local = list(model._members), len(model.days), workers.cluster is None
    stretch = max(_FEWEST_DAYS, math.ceil(days / _STRETCHES)) if model._can_be_saved else days
    limit_s = _SECONDS_PER_TASK if model._can_be_saved else math.inf

    def next_task(operators: range, lasts: Sequence[StoredPart | None]) -> list[_Task]:
        """Return a list of the next task for these operators, which is empty once they have finished."""
        start, own = days_done(lasts[0]), names[operators.start : operators.stop]
        checkpoint = joined_checkpoint(lasts, own) if start else {}
        return [_Task(operators, own, range(start, min(start + stretch, days)), checkpoint)] if start < days else []

    lasts = latest(parts, len(names))
    groups = _groups(lasts, _GROUPS_PER_WORKER * workers.count if is_local else _GROUPS_ON_A_CLUSTER)
    tasks = [task for group in groups for task in next_task(group, lasts[group.start : group.stop])]
    work = partial(_run_task, run := uuid.uuid4(), packed(model.study, {}), tick if is_local else None, limit_s)
    _caches[run] = model._cache  # tasks that run in this process need not load the data again
    try:
        with closing(workers.map(work, tasks)) as outcomes:
            for _, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    raise outcome
                for content in outcome:
                    save(content)
                    if not is_local:  # a cluster shares no disk, so its workers cannot report progress
                        tick(len(parts[-1].days) * len(parts[-1].operators))
                tasks += next_task(parts[-1].operators, [parts[-1]] * len(parts[-1].operators))
    finally:
        _caches.pop(run, None)


def _groups(lasts: Sequence[StoredPart | None], count: int) -> Iterator[range]:
    """Split the operators into about `count` or more ranges, within each of which all have done the same days."""
    size = min(math.ceil(len(lasts) / count), MAX_GROUP_SIZE)
    for _, members in groupby(range(len(lasts)), key=lambda position: (position // size, days_done(lasts[position]))):
        positions = list(members)
        yield range(positions[0], positions[-1] + 1)


def _run_task(run: uuid.UUID, study: Study, tick: Tick | None, limit_s: float, task: _Task) -> list[bytes]:
    """Run a task, or as much of it as takes about `limit_s` seconds, and return its zipped parts."""
    if run not in _caches:
        _caches.clear()
        _caches[run] = ModelCache(load_data(study))
    model, began, contents = MarketModel(study, _cache=_caches[run], _only=task.names), time.monotonic(), []
    for part in roll(model, tick or (lambda _: None), task.days, task.checkpoint, first=task.operators.start):
        contents.append(part.zipped())
        if time.monotonic() - began >= limit_s:
            break
    return contents
