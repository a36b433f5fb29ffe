"""The functions of the Python API."""

import datetime as dt
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pyomo.core import ConcreteModel

from microbid.core.errors import InputError, suggest
from microbid.core.trouble import advising
from microbid.display.console import counter
from microbid.experiments import ramping, sweeps
from microbid.experiments.analysis import comparison, designs
from microbid.experiments.analysis.comparison import Comparison
from microbid.experiments.report.ramping_page import ramping_page
from microbid.experiments.report.run_page import run_page
from microbid.experiments.report.sweep_page import sweep_page
from microbid.experiments.workbook import workbook
from microbid.sim.backtest import backtest
from microbid.sim.bid_export import check_file_name, export_bid
from microbid.sim.device_check import check_devices
from microbid.sim.model import MarketModel
from microbid.sim.one_bid import one_bid
from microbid.sim.parallel.progress import no_progress
from microbid.sim.parallel.workers import Workers
from microbid.sim.results.run import RESUME_HINT, Run, open_run
from microbid.sim.storage.run_folder import REPORT, WORKBOOK
from microbid.sim.storage.writing import as_csv, write_atomically
from microbid.sim.study.loading import StudyLike, load_study

PathLike = str | os.PathLike[str]
_CLOSE_IT = "If the file is open in a spreadsheet program, close it, and try again."


def run(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    resume: bool = False,
    progress: bool = False,
    report: bool = True,
    workers: int = 1,
    cluster: str | None = None,
) -> Run:
    """Backtest a study, given as a path, a dict or a `Study`, and return its result tables.

    `out` is the run folder to write, which gets report.html too unless `report` is false. Without `out`, the tables
    stay in memory. `force` replaces a run that is already in the folder, and `resume` finishes it, or extends it to a
    later `end`.

    `overrides` maps dotted keys, such as "market.imbalance", to new values. The operators are shared among `workers`
    processes, or among the workers of the Dask scheduler at `cluster`. Bad input raises `InputError` before any solve.
    """
    loaded = load_study(study, overrides)
    advice = "Nothing was saved." if out is None else f"The days that were saved in {out} are safe. {RESUME_HINT}"
    with advising(advice), counter("market days", visible=progress) as count:
        done = backtest(loaded, None if out is None else Path(out), force, count, Workers(workers, cluster), resume)
    if report and out is not None:
        write_report(open_run(out))
    return done


def bid(
    study: StudyLike,
    day: dt.date | str,
    operator: str,
    *,
    overrides: Mapping[str, Any] | None = None,
    state: Mapping[str, Any] | None = None,
    desk: bool = False,
) -> pd.DataFrame:
    """Return one operator's day-ahead bid for one day, as rows of the `bids` table.

    The data need only reach that day's gate closure. The days from the study's start are simulated first, since they
    decide the devices' initial state. Or else `state` gives that state, such as {"pack.soc_initial": 0.2}.

    With `desk`, the table is one for a trading desk: by local time and hour ending, with cumulative curves, in whole
    cents and whole multiples of `market.tick_mw`. A warning says what the rounding gave up.
    """
    loaded = load_study(study, overrides)
    table, notes, _ = one_bid(loaded, day, operator, state or {}, no_progress, desk)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return table


def export(
    study: StudyLike,
    day: dt.date | str,
    operator: str,
    out: PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    state: Mapping[str, Any] | None = None,
) -> ConcreteModel:
    """Return the MILP that makes one operator's bid for one day, as a Pyomo model that holds the bid's solution.

    The model's `binding` is a table of the binding constraints with their duals, and its `stored_energy` is one of the
    worth of stored energy. `out` is a .mps or .lp file to write, which gets the two tables beside it as CSV.
    The bid is reached as `bid` does it.
    """
    loaded = load_study(study, overrides)
    if out is not None:
        check_file_name(Path(out))
    exported = export_bid(loaded, day, operator, state or {}, no_progress)
    if out is not None:
        exported.write(Path(out))
    for note in exported.notes:
        warnings.warn(note, stacklevel=2)
    model = exported.model.milp.as_pyomo("bid")
    model.binding, model.stored_energy = exported.binding, exported.stored_energy
    return model


def check_device(study: StudyLike, name: str, *, overrides: Mapping[str, Any] | None = None) -> list[str]:
    """Return a sentence for each disagreement that is found between a device's formulation and its plant.

    `name` is the device's name in its microgrid. The trials are seeded, and use the study's own data, products and time
    steps. A device that cannot be loaded or compiled raises `InputError`.
    """
    model = MarketModel(load_study(study, overrides))
    if not (checked := check_devices(model, lambda key, _: key == name)):
        known = [key for operator in model.operators for key in operator.site.devices]
        complaint = f'no operator has a device "{name}" with a formulation'
        raise InputError(f"{model.study._origin.label}: {complaint}. {suggest(name, known)}")
    for note in (note for device in checked for note in device.left_out):
        warnings.warn(note, stacklevel=2)
    return [sentence for device in checked for sentence in device.disagreements]


def write_report(run: Run | PathLike, out: PathLike | None = None) -> Path:
    """Write a run's HTML report to the file `out`, or else to report.html in its folder, and return the path."""
    opened = _opened(run)
    file = _file_for(opened, out, REPORT, "report")
    again = f" To write its report, give: microbid report {opened.path}" if opened.path else ""
    with advising(f"The run is complete, and its tables are safe.{again}"):
        write_atomically(file, run_page(opened))
    return file


def write_workbook(run: Run | PathLike, out: PathLike | None = None) -> Path:
    """Write a run's Excel workbook to the file `out`, or else to results.xlsx in its folder, and return the path.

    Its sheets are `monthly`, `summary`, `comparison`, `intervals`, `daily`, `measures` and `assumptions`.
    """
    opened = _opened(run)
    file = _file_for(opened, out, WORKBOOK, "workbook")
    with advising(f"The workbook was not written. {_CLOSE_IT}"):
        write_atomically(file, workbook(opened))
    return file


def compare(
    *runs: Run | PathLike, baseline: str | None = None, measure: str | None = None, out: PathLike | None = None
) -> Comparison:
    """Compare the operators of one run or more, by their daily profits.

    Each operator is compared with `baseline`, or else the most profitable one is compared with the rest.

    With a `measure` from the `welfare` table, such as "production_cost", runs of a pool are compared as market designs.
    `baseline` then names a run, and is by default the first.

    The folder `out` gets the result's tables, as operators.csv and pairs.csv.
    """
    opened = [_opened(run) for run in runs]
    found = comparison.compare(opened, baseline) if measure is None else designs.compare(opened, measure, baseline)
    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
        with advising(_CLOSE_IT):
            for name, table in (("operators", found.operators), ("pairs", found.pairs)):
                # A spreadsheet takes "-inf" for a formula, so an unbounded interval is left empty.
                write_atomically(Path(out) / f"{name}.csv", as_csv(table.replace([-math.inf, math.inf], math.nan)))
    return found


def sweep(
    study: StudyLike,
    out: PathLike,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    seeds: int = 1,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    workers: int = 1,
    cluster: str | None = None,
) -> pd.DataFrame:
    """Run a study for every combination of the values in `vary`, and return the table in sweep.csv.

    `vary` maps dotted keys to the values to try. Each combination is run for `seeds` seeds, counting up from the
    study's own. A run that fails has its `error` in the table, and a run that is already in `out` is kept.
    """
    advice = f"The members that finished are safe in {out}. Run the same sweep again to do the rest."
    with advising(advice), counter("members", visible=progress) as count:
        swept = sweeps.sweep(study, Path(out), vary or {}, seeds, overrides or {}, Workers(workers, cluster), count)
        write_atomically(Path(out) / sweeps.PAGE, sweep_page(swept, Path(out)))
    return swept.table


def paper(
    name: str,
    out: PathLike,
    *,
    data: PathLike | None = None,
    study: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    days: int | None = None,
    force: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> pd.DataFrame:
    """Reproduce a published study into the folder `out`, and return the table in its results.csv.

    `name` is "wang", "bahramara", "kim", "majzoobi" or "dong". `data` is a file of your own prices, and `study` is an
    edited copy of the paper's study. `days` shortens every run. With `progress`, the findings are printed too.
    """
    from microbid.display.papers import show_paper  # the papers take a while to import, and most runs need none
    from microbid.experiments.papers.reproduce import Changes, reproduce

    changes = Changes(
        None if data is None else Path(data), None if study is None else Path(study), overrides or {}, days
    )
    with advising(f"Your inputs are safe, but the results in {out} are not complete. Run the same command again."):
        results, month = reproduce(
            name, Path(out), changes, force, Workers(workers), partial(counter, visible=progress)
        )
    if progress:
        show_paper(results, month)
    return results.as_frame()


def value_of_ramping(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    mw: Sequence[float] | None = None,
    microgrid: str | None = None,
    when: float | str | Mapping[str, Any] = 1,
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> pd.DataFrame:
    """Return the value of ramping: the cost, in $/MWh, of holding each of `mw` spare on running generators.

    The study's days are scheduled with perfect foresight. `when` is the fraction of the MW that is required in each
    hour: a number, a series' name, or {"by_hour": [24 numbers]}. The folder `out` gets the table and a page with its
    curve. With `progress`, the table is printed too.
    """
    from microbid.display.papers import show_ramping

    loaded = load_study(study, overrides)
    request = ramping.read_request(loaded, microgrid, when)
    amounts_mw = ramping.read_amounts(loaded, request, mw)
    if out is not None:
        ramping.claim_folder(Path(out), force)
    with counter("scheduled days", visible=progress) as count:
        (curve,) = ramping.curves(loaded, [request], amounts_mw, Workers(workers), count)
    table, notes = curve.table, [*curve.notes, *curve.warnings()]
    if out is not None:
        with advising(f"The results in {out} are not complete. Run it again, with --force."):
            write_atomically(Path(out) / ramping.PAGE, ramping_page(loaded, request.microgrid, table, notes))
            write_atomically(Path(out) / ramping.TABLE, as_csv(table))
    if progress:
        show_ramping(table, notes, loaded.currency)
    for warning in [] if progress else curve.warnings():
        warnings.warn(warning, stacklevel=2)
    return table


def _file_for(run: Run, out: PathLike | None, name: str, what: str) -> Path:
    if out is not None:
        return Path(out)
    if run.path is None:
        raise InputError(f"This run has no folder. Name a file for its {what}, as `out`.")
    return run.path / name


def _opened(run: Run | PathLike) -> Run:
    return run if isinstance(run, Run) else open_run(run)
