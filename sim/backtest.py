"""Backtest a study: simulate each of its market days in turn, and collect the results."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from microbid.agents.hindsight.operator import DOUBTS
from microbid.core.errors import InputError
from microbid.sim.model import MarketModel
from microbid.sim.parallel.progress import Progress, tally
from microbid.sim.parallel.split_run import MAX_GROUP_SIZE, run_as_tasks
from microbid.sim.parallel.workers import Workers, versions
from microbid.sim.results.run import FORMAT_VERSION, MANIFEST, UNPROVEN, Run, open_run
from microbid.sim.results.stores import STORAGE, rated_stores
from microbid.sim.results.summary import summarise
from microbid.sim.results.tables import SCHEMAS
from microbid.sim.rolling import roll
from microbid.sim.storage.parts import StoredPart, days_done, in_order, joined_checkpoint, latest, published_in
from microbid.sim.storage.resuming import earlier_parts, final_checkpoint, series_hashes
from microbid.sim.storage.run_folder import RunFolder, check_is_free, locked
from microbid.sim.study.schema import Study
from microbid.solver.other_solvers import version_of


def backtest(
    study: Study, out: Path | None, force: bool, progress: Progress, workers: Workers, resume: bool = False
) -> Run:
    """Run the study and write its results to the folder `out`, or keep them in memory if `out` is None.

    `force` replaces a run that is already in `out`, and `resume` continues it.
    """
    if resume and (force or out is None):
        raise InputError("--resume needs the folder of the run to carry on, and no --force.")
    if out is not None:
        check_is_free(out, force or resume)
    model = MarketModel(study)  # bad input stops here, before an earlier run is touched
    info = _info(model)
    if (workers.cluster or workers.count > 1) and study.market.traded.prices_respond:
        info["notes"] = [*info["notes"], "A pool's operators meet in every step, so the run used one process."]
    workers.check()
    if out is None:
        return _in_memory(model, info, progress, workers)
    with locked(out) as folder:
        check_is_free(out, force or resume)  # another run may have finished here before the lock was taken
        parts = earlier_parts(folder, model, info) if resume and (out / MANIFEST).exists() else []
        if parts is not None:
            folder.begin(info, parts)
            _into_folder(folder, model, info, parts, progress, workers)
    return open_run(out)


def _in_memory(model: MarketModel, info: dict[str, Any], progress: Progress, workers: Workers) -> Run:
    parts: list[StoredPart] = []
    _run_remaining_days(model, parts, lambda content: parts.append(StoredPart(content)), progress, workers)
    summary, days = pa.Table.from_pandas(_summary(model, parts), preserve_index=False), model.days

    def read(name: str) -> list[pa.Table]:
        return [summary] if name == "summary" else [SCHEMAS[name].empty_table(), *in_order(parts, name, days)]

    return Run(_completed(info, model, parts), read)


def _into_folder(
    folder: RunFolder,
    model: MarketModel,
    info: dict[str, Any],
    parts: list[StoredPart],
    progress: Progress,
    workers: Workers,
) -> None:
    _run_remaining_days(model, parts, lambda content: parts.append(folder.save(content)), progress, workers)
    for name in SCHEMAS:
        folder.write_table(name, in_order(parts, name, model.days))
    folder.finish(_summary(model, parts), final_checkpoint(model, parts).zipped(), _completed(info, model, parts))


def _run_remaining_days(
    model: MarketModel, parts: list[StoredPart], save: Callable[[bytes], None], progress: Progress, workers: Workers
) -> None:
    """Simulate the days that `parts` do not yet cover, for each operator. `save` must append to `parts`."""
    names, days = list(model._members), len(model.days)
    lasts = latest(parts, len(names))
    reached = [days_done(last) for last in lasts]
    is_split = workers.cluster is not None or min(workers.count, len(names)) > 1 or len(names) > MAX_GROUP_SIZE
    if (is_split and not model.study.market.traded.prices_respond) or len(set(reached)) > 1:
        done = sum(reached) // len(names)
        with tally(days - done, lambda more, _: progress(done + more, days), ticks_each=len(names)) as tick:
            run_as_tasks(model, parts, save, workers, tick)
    elif (start := reached[0]) < days:
        progress(start, days)
        counted, checkpoint = itertools.count(start + 1), joined_checkpoint(lasts, names)
        published = published_in(parts)
        for part in roll(model, lambda _: progress(next(counted), days), range(start, days), checkpoint, published):
            save(part.zipped())


def _summary(model: MarketModel, parts: Sequence[StoredPart]) -> pd.DataFrame:
    names = list(model._members)
    totals = joined_checkpoint(latest(parts, len(names)), names)["totals"]
    return summarise(model.study, totals, model.data.is_synthetic)


def _completed(info: dict[str, Any], model: MarketModel, parts: Sequence[StoredPart]) -> dict[str, Any]:
    """Return the manifest of the finished run. Its first notes say which hindsights are not proven optima, and why."""
    names, doubts = list(model._members), dict[str, list[str]]()
    for name, saved in joined_checkpoint(latest(parts, len(names)), names)["operators"].items():
        if saved.get(DOUBTS):  # a population is spoken for by its first member that has any
            doubts.setdefault(model._members[name].population or name, saved[DOUBTS])
    notes = [f"{name} {UNPROVEN}: {'; '.join(reasons)}." for name, reasons in doubts.items()]
    return info | {"complete": True, "notes": [*notes, *info["notes"]]}


def _info(model: MarketModel) -> dict[str, Any]:
    """Return the manifest (run.json) of a run that has not finished yet."""
    solver = model.study.solver
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "synthetic": model.data.is_synthetic,
        "notes": model.data.notes,
        "study": model.study.model_dump(mode="json"),
        "data_sha256": model.data.hashes,
        "series_sha256": series_hashes(model.data.world, model.study.end),
        "plugin_sha256": model._plugins.hashes,
        STORAGE: rated_stores(model.study, model.data.world, model.days),
        "versions": versions() | ({} if solver.is_highs else {solver.name: version_of(solver.name)}),
    }
