"""The value of ramping: a microgrid's cost of holding back headroom for the grid (Majzoobi et al., eq. 29)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from microbid.core.currency import amount_in
from microbid.core.errors import InputError, suggest, writing_in
from microbid.core.values import ShareValue, Value
from microbid.experiments.perfect_foresight import PerfectForesight, ScheduledDay
from microbid.sim.parallel.progress import Progress, Tick, tally
from microbid.sim.parallel.workers import Workers
from microbid.sim.study.schema import Study

TABLE, PAGE = "ramping.csv", "ramping.html"

_Days = Sequence[ScheduledDay]


class Request(NamedTuple):
    """A request for headroom: the microgrid that holds it back, and the fraction of the MW in each period."""

    microgrid: str
    when: Value


@dataclass(frozen=True)
class Curve:
    """One request's schedules for a range of headroom, which give its cost curve."""

    schedules: Mapping[float, _Days]
    """The scheduled days for each MW held back, in ascending order from 0."""
    notes: Sequence[str]
    """Notes on the input data, to show with the result."""
    currency: str

    @property
    def table(self) -> pd.DataFrame:
        """The table in ramping.csv. The value of ramping is the extra cost per MWh held back, in $/MWh."""
        cost, held_mwh, short_mwh = (
            np.array([sum(getattr(day, name) for day in days) for days in self.schedules.values()])
            for name in ("cost", "held_mwh", "short_mwh")
        )
        extra_cost = cost - cost[0]
        columns = {"held_back_mw": list(self.schedules), "cost": cost, "extra_cost": extra_cost, "held_mwh": held_mwh}
        value = extra_cost / np.where(held_mwh > 1e-3, held_mwh, np.nan)
        return pd.DataFrame(columns | {"short_mwh": short_mwh, "value_of_ramping": value}).round(6) + 0.0

    def warnings(self) -> Iterator[str]:
        if short := [mw for mw, days in self.schedules.items() if any(day.short_mwh for day in days)]:
            yield f"From {short[0]:g} MW up, the generators could not always hold it. Only what they held is valued."
        if shed_cost := round(max(sum(day.shed_cost for day in days) for days in self.schedules.values()), 2):
            yield f"A cost includes up to {amount_in(shed_cost, self.currency)} for load that was shed."
        if unproved := sum(not day.is_optimal for days in self.schedules.values() for day in days):
            yield f"{unproved} of the daily plans were not proved best, so a cost may be a little high."


def read_request(study: Study, microgrid: str | None, when: Any) -> Request:
    """Check that the study suits the value of ramping, and return the request for `--microgrid` and `--when`."""
    label, names = study._origin.label, list(study.microgrids)
    if study.market.traded.prices_respond:
        raise InputError(f"{label}: the value of ramping needs given prices, and a pool has none. Use a replay.")
    if microgrid is None and len(names) > 1:
        raise InputError(f"{label}: there are several microgrids. Name one with --microgrid: {', '.join(names)}.")
    if (microgrid := microgrid or names[0]) not in names:
        raise InputError(f'{label}: there is no microgrid "{microgrid}". {suggest(microgrid, names)}')
    if not _generators_mw(study, microgrid):
        where = study._origin.where(("microgrids", microgrid))
        raise InputError(f'{where}: ramping is held back on generators, and "{microgrid}" has none. Add one.')
    try:
        return Request(microgrid, TypeAdapter(ShareValue).validate_python(when))
    except ValidationError as invalid:
        raise InputError(f"--when {invalid.errors()[0]['ctx']['error']}") from None


def read_amounts(study: Study, request: Request, mw: Sequence[float] | None) -> list[float]:
    """Return the amounts to hold back, in MW. The default is ten equal steps up to half of the generators' capacity."""
    if mw is None:
        return [round(step * _generators_mw(study, request.microgrid) / 20, 9) for step in range(1, 11)]
    if not any(mw) or not all(0 <= amount < math.inf for amount in mw):
        raise InputError(f"--mw {','.join(map(str, mw))}: give one amount or more above 0, such as 0.5,1,2.")
    return sorted({float(amount) for amount in mw} - {0.0})


def claim_folder(out: Path, force: bool) -> None:
    """Create the output folder. One that already holds a value of ramping is refused, unless `force` is set."""
    if not force and any((out / name).exists() for name in (TABLE, PAGE)):
        fix = "Name another, or replace it with --force."
        raise InputError(f"{out}: this folder already holds a value of ramping. {fix}")
    with writing_in(out):
        pass


def curves(
    study: Study, requests: Sequence[Request], mw: Sequence[float], workers: Workers, progress: Progress
) -> list[Curve]:
    """Return a cost curve for each request. Requests on one microgrid share the base case, with nothing held back."""
    for request in requests:  # bad input stops here, before any solve
        try:
            foresight = PerfectForesight(study, *request)
        except InputError as error:
            key = f"microgrids.{request.microgrid}.held_back_mw"
            raise InputError(str(error).replace(key, "the hold-back")) from None
        if not any(foresight.requested(day).any() for day in foresight.days):
            what = f'The series "{request.when.series}"' if request.when.series else "--when"
            raise InputError(f"{what} is 0 from {study.start} to {study.end}, so nothing is held back. Change either.")
    base_requests = list({request.microgrid: request for request in requests}.values())
    with tally(len(foresight.days) * (len(base_requests) + len(requests) * len(mw)), progress) as tick:
        work = partial(_schedules, study, tick)
        solved = workers.results(work, [(request, [0.0], ()) for request in base_requests])
        bases = {request.microgrid: days[0.0] for request, days in zip(base_requests, solved, strict=True)}
        # Each task compiles its own MILPs, so a request's amounts go in one batch for each worker.
        batches = [mw[first :: workers.count] for first in range(min(workers.count, len(mw)))]
        tasks = [(request, batch, bases[request.microgrid]) for request in requests for batch in batches]
        found = {request: {0.0: bases[request.microgrid]} for request in requests}
        for (request, *_), schedules in zip(tasks, workers.results(work, tasks), strict=True):
            found[request] |= schedules
    data = foresight.data
    notes = ["The data is synthetic: it is made up.", *data.notes] if data.is_synthetic else data.notes
    return [Curve(dict(sorted(found[request].items())), notes, study.currency) for request in requests]


def _schedules(study: Study, tick: Tick, task: tuple[Request, Sequence[float], _Days]) -> dict[float, _Days]:
    request, amounts_mw, base = task
    foresight = PerfectForesight(study, *request)
    return {mw: foresight.rolling_horizon(mw, tick, base) for mw in amounts_mw}


def _generators_mw(study: Study, microgrid: str) -> float:
    """The capacity of the dispatchable plants. One that is a series has no single figure, and is left out."""
    rated = [(d, d.power_rating()) for d in study.microgrids[microgrid].metered.values() if d.role == "dispatchable"]
    sizes = [getattr(device, rating.key) for device, rating in rated if rating and rating.kind == "supply"]
    return sum(size for size in sizes if not isinstance(size, Value))
