"""Resume a run from its folder: check that the study and its data are unchanged, and find the parts to keep."""

import datetime as dt
import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from microbid.core.errors import InputError
from microbid.core.plugin import plugins_in
from microbid.scenarios.information.world import World
from microbid.sim.model import MarketModel
from microbid.sim.results.run import open_run, read_manifest
from microbid.sim.results.tables import PUBLISHED, SCHEMAS
from microbid.sim.storage.parts import (
    Part,
    StoredPart,
    contiguous,
    day_positions,
    joined_checkpoint,
    latest,
    published_in,
)
from microbid.sim.storage.run_folder import CHECKPOINT, RunFolder
from microbid.sim.study.schema import Study

_CHANGES_NAMED = 5
_ABSENT = object()


def series_hashes(world: World, end: dt.date) -> dict[str, str]:
    """Return the SHA-256 of each series up to the day `end`, so that a file may grow without counting as changed."""
    steps, days = world.calendar.span(world.calendar[end]).stop, world.calendar.position(end) + 1
    hashes = {}
    for name, record in world.records.items():
        by_step, by_day = (record.actual, record.forecast), (record.past, record.published)
        cut = [a[:steps] for a in by_step if a is not None] + [a[:days].ravel() for a in by_day if a is not None]
        hashes[name] = hashlib.sha256(np.nan_to_num(np.concatenate(cut), nan=np.inf).tobytes()).hexdigest()
    for source, log in world.session_logs.items():
        hashes[source.file] = hashlib.sha256((hashes.get(source.file, "") + log.digest(end)).encode()).hexdigest()
    return hashes


def earlier_parts(folder: RunFolder, model: MarketModel, info: dict[str, Any]) -> list[StoredPart] | None:
    """Return the saved parts from which to resume, or None if the run is already complete.

    A note is added to the manifest `info` if the libraries' versions have changed.
    """
    before = read_manifest(folder.path)
    has_moved = before["study"]["end"] != info["study"]["end"]
    found = [] if before["complete"] else folder.parts()
    if not before["complete"] and max((part.days.stop for part in found), default=0) < len(model.days):
        before["study"]["end"] = min(before["study"]["end"], info["study"]["end"])  # `end` may still move earlier
    _check_is_the_same(folder.path, before, info, model.data.world)
    days_before = (dt.date.fromisoformat(before["study"]["end"]) - model.study.start).days + 1
    is_longer = days_before < len(model.days)
    if unchecked := sorted({plugin.source for plugin in plugins_in(model.study) if plugin.given}):
        doubt = f"It was resumed with {', '.join(unchecked)} from memory, where a change cannot be noticed."
        warnings.warn(doubt, stacklevel=1)
        info["notes"] = [*info["notes"], doubt]
    if before["complete"] and not is_longer:
        return None
    if unlike := [name for name, version in info["versions"].items() if before["versions"].get(name) != version]:
        mixed = (
            " Its earlier days keep their results, even if the changelog corrects them." if "microbid" in unlike else ""
        )
        info["notes"] = [*info["notes"], f"It was resumed with another version of {', '.join(unlike)}.{mixed}"]
    if not model._can_be_saved:
        why = "A plug-in lacks save_state or restore_state"
        warnings.warn(f"{why}, so what it remembers is lost, and this run starts from its first day.", stacklevel=1)
        return []
    if model.study._has_hindsight and (has_moved or unlike):
        why = (
            "Another end changes the optimum of the earlier days" if has_moved else "Other versions may plan otherwise"
        )
        warnings.warn(f"{why}, so this run with hindsight starts from its first day.", stacklevel=1)
        return []
    old_end = min(dt.date.fromisoformat(before["study"]["end"]), model.study.end)
    if has_moved and any(log.has_overnight_stays(old_end) for log in model.data.world.session_logs.values()):
        why = "The earlier end cut vehicles' overnight stays short"
        warnings.warn(f"{why}, so this run starts from its first day.", stacklevel=1)
        return []
    parts = [folder.save(_reopened(folder.path, model).zipped())] if before["complete"] else found
    # An extended run repeats its old last day, which now has a tomorrow to bid for.
    usable = [part for part in parts if part.days and (part.days.stop < days_before or not is_longer)]
    return contiguous(usable, len(model._members))


def final_checkpoint(model: MarketModel, parts: Sequence[StoredPart]) -> Part:
    """Return the checkpoint that a finished run keeps so that it can be extended: the state before its last day.

    The part has no result tables, since the run folder has them.
    """
    names, last = list(model._members), len(model.days) - 1
    earlier = [part for part in parts if part.days.stop <= last]
    tables = {} if (published := published_in(earlier)) is None else {PUBLISHED: published}
    return Part(range(len(names)), range(last), joined_checkpoint(latest(earlier, len(names)), names), tables)


def _reopened(folder: Path, model: MarketModel) -> Part:
    """Return a finished run, without its last day, as one part."""
    run, kept = open_run(folder), StoredPart.if_intact(folder / CHECKPOINT)
    if kept is None:
        raise InputError(f"{folder / CHECKPOINT}: this file is missing or damaged. Run the study again, with --force.")
    tables = {} if (published := kept.table(PUBLISHED)) is None else {PUBLISHED: published}
    for name in SCHEMAS:
        table = run._load(name)
        tables[name] = table.filter(day_positions(table, model.days) < kept.days.stop)
    return Part(kept.operators, kept.days, kept.checkpoint, tables)


def _check_is_the_same(folder: Path, before: Mapping[str, Any], now: Mapping[str, Any], world: World) -> None:
    """Raise `InputError` if the manifests `before` and `now` differ in their study or their data."""
    study = Study.model_validate(before["study"]).model_dump(mode="json")  # fills in the defaults of newer keys
    if changes := _study_changes(study, now["study"]) or list(_data_changes(before, now, world)):
        listed = "; ".join(changes[:_CHANGES_NAMED]) + ("; and more" if changes[_CHANGES_NAMED:] else "")
        raise InputError(
            f"{folder}: this run cannot be resumed, since {listed}. Undo that, or start again with --force."
        )


def _study_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Describe each setting that has changed. A later `end` is allowed."""
    later_end = {"end": before["end"]} if now["end"] > before["end"] else {}
    return list(_differences(before, {**now, **later_end}, ()))


def _differences(before: Any, now: Any, path: tuple[str, ...]) -> Iterator[str]:
    place = ".".join(path)
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        before, now = dict(enumerate(before)), dict(enumerate(now))
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before | now:
            yield from _differences(before.get(key, _ABSENT), now.get(key, _ABSENT), (*path, str(key)))
        if before.keys() == now.keys() and list(before) != list(now):
            yield f"{place} is in another order"
    elif before is _ABSENT or now is _ABSENT:
        yield f"{place} was {'added' if before is _ABSENT else 'removed'}"
    elif before != now:
        yield f"{place} changed" if isinstance(before, list | dict) else f"{place} changed from {before} to {now}"


def _data_changes(before: Mapping[str, Any], now: Mapping[str, Any], world: World) -> Iterator[str]:
    """Describe each change in the input files.

    If `end` has moved later, files of time series may gain rows, but their values up to the old `end` must be the same.
    """
    end = before["study"]["end"]
    is_longer, sessions = now["study"]["end"] > end, {source.file for source in world.session_logs}
    for name, digest in series_hashes(world, dt.date.fromisoformat(end)).items() if is_longer else ():
        if digest != before["series_sha256"].get(name):
            what = name if name in sessions else f'the series "{name}"'
            yield f"{what} changed on or before {end}"
    may_grow = _files_of_series(now) | sessions if is_longer else set()
    files_now = now["data_sha256"] | now["plugin_sha256"]
    # A plug-in may import more files as it runs, so those of the earlier run need not all be known yet.
    files_before = before["data_sha256"] | {f: h for f, h in before["plugin_sha256"].items() if f in files_now}
    for file in files_before | files_now:
        if file not in may_grow and files_before.get(file) != files_now.get(file):
            yield f"{file} {'changed' if file in files_before and file in files_now else 'was added or removed'}"


def _files_of_series(info: Mapping[str, Any]) -> set[str]:
    """Return the files of time series: all but those that a microgrid or an operator names (feeders, scenarios)."""
    others = json.dumps([info["study"]["microgrids"], info["study"]["operators"]])
    return {file for file in info["data_sha256"] if json.dumps(file) not in others}
