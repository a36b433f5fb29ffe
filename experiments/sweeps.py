"""Parameter sweeps: run a study for every combination of some settings and seeds.

Each combination is a member. Its run folder is named by a hash of all its inputs, so a finished member is reused.
"""

import datetime as dt
import hashlib
import itertools
import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from microbid.core.errors import InputError, writing_in
from microbid.core.plugin import stable_text
from microbid.core.trouble import explained
from microbid.experiments.analysis.populations import as_populations
from microbid.experiments.analysis.system import headline, is_pool
from microbid.experiments.analysis.verdicts import listed
from microbid.experiments.report.page import plotly_script
from microbid.experiments.report.run_page import run_page
from microbid.sim.backtest import backtest
from microbid.sim.parallel.packing import fingerprint, packed
from microbid.sim.parallel.progress import Progress, no_progress
from microbid.sim.parallel.workers import Workers
from microbid.sim.results.run import MANIFEST, open_run
from microbid.sim.results.tables import SUMMARY_COLUMNS, summary_columns
from microbid.sim.storage.run_folder import REPORT
from microbid.sim.storage.writing import as_csv, write_atomically
from microbid.sim.study.loading import StudyLike, load_study
from microbid.sim.study.schema import Study

PAGE, TABLE = "sweep.html", "sweep.csv"
PLOTLY = "sweep.plotly.js"
"""The members' reports share this one copy of Plotly, which would otherwise add 5 MB to each."""
_RUNS = "runs"
_NAME_LENGTH = 12
_OWN_COLUMNS = ("status", "run", "error")


@dataclass
class _Member:
    """One combination of settings and seed, with its study and run folder, or else the error that stopped it."""

    settings: dict[str, Any]
    study: Study | None = None
    folder: str = ""
    error: str = ""


@dataclass(frozen=True)
class Sweep:
    """A finished sweep."""

    table: pd.DataFrame
    """One row for each member and each operator or population. A member that failed has one row, with its `error`."""
    keys: list[str]
    """The table's columns for the varied study keys, apart from the seed."""
    currency: str


def sweep(
    study: StudyLike,
    out: Path,
    vary: Mapping[str, Sequence[Any]],
    seeds: int,
    overrides: Mapping[str, Any],
    workers: Workers,
    progress: Progress,
) -> Sweep:
    """Run every member that `out` does not already hold, and write sweep.csv."""
    _check(out, vary, seeds)
    members = list(_members(study, vary, seeds, overrides))
    if all(member.error for member in members):
        raise InputError(members[0].error)
    currency = _shared_currency(members)
    missing = {m.folder: m.study for m in members if m.study is not None and not _is_done(out / m.folder, m.study)}
    if missing:
        workers.check()
    with writing_in(out):
        (out / _RUNS).mkdir(exist_ok=True)
    write_atomically(out / PLOTLY, plotly_script())

    errors = dict(_run(missing, out, workers, progress))
    for member in members:
        member.error = member.error or errors.get(member.folder, "")
    keys = [_column(key) for key in vary if key != "seed"]
    table = _table(members, keys, out)
    write_atomically(out / TABLE, as_csv(table))
    table.attrs["currency"] = currency
    return Sweep(table, keys, currency)


def _check(out: Path, vary: Mapping[str, Sequence[Any]], seeds: int) -> None:
    if seeds < 1:
        raise InputError(f"--seeds {seeds}: it must be 1 or more.")
    if seeds > 1 and "seed" in vary:
        raise InputError("--seeds and --vary seed: give one of the two.")
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"--vary {key}: give a list of one value or more.")
        if any(value in list(values)[:at] for at, value in enumerate(values)):
            raise InputError(f"--vary {key}: a value is given twice. List each once.")
    if (out / MANIFEST).exists():
        raise InputError(f"{out}: this folder holds a run. Name another for the sweep.")
    for name in (TABLE, PAGE):
        if (out / name).exists() and not (out / _RUNS).is_dir():
            raise InputError(f"{out}: a sweep would overwrite {name}, which no sweep wrote. Name another folder.")


def _shared_currency(members: Sequence[_Member]) -> str:
    currencies = sorted({member.study.currency for member in members if member.study is not None})
    if len(currencies) > 1:
        fix = "Run a sweep for each currency."
        raise InputError(f"--vary: the members are in {listed(currencies)}, and nothing is exchanged. {fix}")
    return currencies[0]


def _members(
    study: StudyLike, vary: Mapping[str, Sequence[Any]], seeds: int, overrides: Mapping[str, Any]
) -> Iterator[_Member]:
    """Yield a member for each combination. One whose settings are invalid carries the error in place of a study."""
    files: dict[str, bytes] = {}
    plain = [[value.item() if hasattr(value, "item") else value for value in values] for values in vary.values()]
    for *values, seed_offset in itertools.product(*plain, range(seeds)):
        settings = dict(zip(vary, values, strict=True))
        try:
            loaded = load_study(study, {**overrides, **settings})
            loaded = packed(loaded.model_copy(update={"seed": loaded.seed + seed_offset}), files)
        except InputError as error:
            message = str(error)
            for key in vary:
                message = message.replace(f"--set {key}:", f"--vary {key}:")
            yield _Member({key: value for key, value in settings.items() if key != "seed"}, error=message)
        else:
            yield _Member(settings | {"seed": loaded.seed}, loaded, f"{_RUNS}/{fingerprint(loaded)[:_NAME_LENGTH]}")


def _is_done(folder: Path, study: Study) -> bool:
    """Return whether `folder` holds a finished run whose plug-in files are unchanged.

    The folder's name cannot show this, since only the run itself records which files its plug-ins went on to import.
    """
    try:
        run = open_run(folder)
        now = {file: hashlib.sha256(study._origin.read(file) or b"").hexdigest() for file in run.info["plugin_sha256"]}
        return now == run.info["plugin_sha256"] and not run.summary.empty
    except InputError:
        return False


def _run(studies: Mapping[str, Study], out: Path, workers: Workers, progress: Progress) -> Iterator[tuple[str, str]]:
    """Run the studies and store each as soon as it ends. Yield the folder and the error of each that fails."""
    folders = list(studies)
    progress(0, len(folders))
    with closing(workers.map(_files_of_a_run, list(studies.values()))) as outcomes:
        for done, (position, outcome) in enumerate(outcomes, start=1):
            if isinstance(outcome, BaseException):
                yield folders[position], _in_words(outcome)
            else:
                _store(outcome, out / folders[position])
            progress(done, len(folders))


def _in_words(error: BaseException) -> str:
    if isinstance(error, OSError | MemoryError):
        return explained(error)
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _files_of_a_run(study: Study) -> dict[str, bytes]:
    """Run one study and return its files by name, since a worker may have no access to the sweep's folder."""
    with tempfile.TemporaryDirectory() as scratch:
        backtest(study, Path(scratch), False, no_progress, Workers())
        write_atomically(Path(scratch) / REPORT, run_page(open_run(scratch), plotly_url=f"../../{PLOTLY}"))
        return {path.name: path.read_bytes() for path in Path(scratch).iterdir()}


def _store(files: Mapping[str, bytes], folder: Path) -> None:
    """Write a run's files. The manifest is written last, so a folder that has one is complete."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    for name in sorted(files, key=lambda name: name == MANIFEST):
        write_atomically(folder / name, files[name])


def _table(members: Sequence[_Member], keys: list[str], out: Path) -> pd.DataFrame:
    rows: list[dict[Any, Any]] = []
    for number, member in enumerate(members, start=1):
        own = {"member": number} | {_column(key): _as_cell(value) for key, value in member.settings.items()}
        if member.error:
            rows.append(own | {"status": "failed", "error": member.error})
        else:
            run = open_run(out / member.folder)
            own |= headline(run) if is_pool(run) else {}
            summary = as_populations(run).summary
            summary = summary.rename(columns={name: f"product.{name}" for name in (*own, *_OWN_COLUMNS)})
            rows += [own | row | {"status": "done", "run": member.folder} for row in summary.to_dict("records")]
    prices = dict.fromkeys(column for row in rows for column in row if column.startswith("price."))
    has_hindsight = any(row.get("strategy") == "hindsight" for row in rows)
    first, last = ["member", *keys, "seed", "status", *summary_columns(has_hindsight)], [*prices, "run", "error"]
    lines = dict.fromkeys(column for row in rows for column in row if column not in first + last)
    table = pd.DataFrame(rows, columns=[*first, *lines, *last])
    is_done = table["status"] == "done"
    # A member that lacks a ledger line, such as a product that it does not trade, earned 0 on that line.
    table.loc[is_done, list(lines)] = table.loc[is_done, list(lines)].fillna(0.0)
    return table.astype(dict.fromkeys(("seed", "days", "fallbacks", "rejected_bids"), "Int64"))


def _column(key: str) -> str:
    """Return a varied key's column name. A key that clashes with a summary column, such as "data", gets a prefix."""
    return f"study.{key}" if key in SUMMARY_COLUMNS else key


def _as_cell(value: Any) -> Any:
    return value if isinstance(value, str | int | float | dt.date) else json.dumps(value, default=stable_text)
