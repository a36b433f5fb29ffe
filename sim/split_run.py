"""One run, with a task for each operator. They take prices as given, so none needs to wait for another."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from microbid.sim.model import MarketModel
from microbid.sim.packing import packed
from microbid.sim.parts import Checkpoint, Stored, joined_checkpoint, latest
from microbid.sim.rolling import roll
from microbid.sim.study import Study
from microbid.sim.tally import Tick
from microbid.sim.workers import Workers

_SECONDS_PER_TASK = 120.0
"""A worker then hands back what it has, to be saved. Each task has to load and compile again."""


class _Task(NamedTuple):
    lane: int
    operator: str
    start: int
    checkpoint: Checkpoint


def roll_apart(
    model: MarketModel, parts: Sequence[Stored], save: Callable[[bytes], None], workers: Workers, tick: Tick
) -> None:
    """It goes on from `parts`, which grows with each that is saved. Only this process writes."""
    names, is_local = list(model._members), workers.cluster is None
    for_s = math.inf if model._has_plugins else _SECONDS_PER_TASK
    work = partial(_roll_one, packed(model.study, {}), tick if is_local else None, for_s)
    while tasks := _unfinished(parts, names, len(model.days)):
        with closing(workers.map(work, tasks)) as outcomes:
            for _, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    raise outcome
                for content in outcome:
                    save(content)
                    for _ in () if is_local else parts[-1].days:  # a cluster shares no disk, so it cannot tick
                        tick()


def _unfinished(parts: Sequence[Stored], names: Sequence[str], days: int) -> list[_Task]:
    lasts = latest(parts, len(names))
    whole, tasks = joined_checkpoint(lasts, names), []
    for lane, (name, last) in enumerate(zip(names, lasts, strict=True)):
        if last is None:
            tasks.append(_Task(lane, name, 0, {}))
        elif last.days.stop < days:
            own = {key: {name: whole[key][name]} for key in ("operators", "totals")}
            tasks.append(_Task(lane, name, last.days.stop, own | {"iso": {}}))
    return tasks


def _roll_one(study: Study, tick: Tick | None, for_s: float, task: _Task) -> list[bytes]:
    model = MarketModel(study, only=task.operator)
    parts = roll(model, tick or (lambda: None), task.start, task.checkpoint, lane=task.lane, for_s=for_s)
    return [part.packed() for part in parts]
