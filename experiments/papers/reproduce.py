"""Reproduce one paper, and write its output folder."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from microbid.core.currency import USD
from microbid.core.errors import InputError, suggest
from microbid.experiments.papers import PAPERS
from microbid.experiments.papers.assumed import paper_inputs
from microbid.experiments.papers.folder import RESULTS, PaperFolder
from microbid.experiments.papers.inputs import packaged_table
from microbid.experiments.papers.lab import Counter, Lab
from microbid.experiments.papers.month import Month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import charts_in
from microbid.experiments.report.page import render
from microbid.sim.parallel.workers import Workers
from microbid.sim.storage.run_folder import REPORT
from microbid.sim.storage.writing import as_csv, write_atomically
from microbid.sim.study.loading import load_study


@dataclass(frozen=True)
class Changes:
    """The user's changes to a paper's built-in inputs: `--data`, `--study`, `--set` and `--days`."""

    data: Path | None
    study: Path | None
    overrides: Mapping[str, Any]
    days: int | None


def reproduce(
    name: str, out: Path, changes: Changes, force: bool, workers: Workers, counter: Counter
) -> tuple[Results, Month]:
    """Solve the paper's cases, backtest them for a month, and write the inputs, results and report into `out`."""
    paper = _find_paper(name, changes)
    folder, assumed = PaperFolder(out, paper.name, force), list(paper.assumed)
    if changes.study is None:
        inputs = paper_inputs(paper, changes.data, changes.overrides)
        assumed = [inputs.source, *assumed] if paper.takes_prices else assumed
        path = folder.write_inputs(inputs.files)
    else:
        path = changes.study
    study = load_study(path, changes.overrides)
    if study.market.traded.prices_respond:
        raise InputError(f"{study._origin.where(('market',))}: the paper takes prices as given. Use a replay.")
    if study.currency != USD:
        where = study._origin.where(("currency",))
        raise InputError(f"{where}: the paper's costs and printed results are in US dollars. Remove the currency.")

    folder.claim()
    results = Results(packaged_table(f"{paper.name}_printed.csv").set_index("case"), paper.caveat)
    results.warnings += _change_warnings(changes)
    month = paper.reproduce(Lab(study, changes.days, folder, workers, counter, results.warnings), results)
    if any(run.info["synthetic"] for run in month.runs.values()):
        which = "The data is" if paper.takes_prices else "What happens in the month is"
        results.warnings.insert(0, f"{which} {'partly ' if changes.data else ''}synthetic: it is made up.")
    folder.drop_unused_inputs(path)
    shown = Path(*path.parts[-2:]).as_posix() + (", with the changes above," if changes.overrides else "")
    context = {"paper": paper, "results": results, "month": month, "assumed": assumed, "study": shown}
    write_atomically(out / REPORT, render("paper.html", charts=charts_in(results.exhibits + month.exhibits), **context))
    write_atomically(out / RESULTS, as_csv(results.as_frame()))
    return results, month


def _find_paper(name: str, changes: Changes) -> Paper:
    """Return the named paper, after checking that `changes` suit it."""
    if (paper := PAPERS.get(name.lower())) is None:
        raise InputError(f'There is no paper "{name}". {suggest(name, PAPERS)}')
    if changes.data and changes.study:
        raise InputError("--data and --study: give one of the two. A study names its own data.")
    if changes.data and not paper.takes_prices:
        raise InputError(f"--data: {paper.name} prints its own prices. To try yours, edit its study and use --study.")
    if changes.days is not None and changes.days < 1:
        raise InputError(f"--days {changes.days}: it must be 1 or more.")
    return paper


def _change_warnings(changes: Changes) -> Iterator[str]:
    edits = [f"--set {key}={json.dumps(value, default=str)}" for key, value in changes.overrides.items()]
    if changes.study:
        edits.insert(0, f"--study {changes.study.name}")
    if edits:
        yield f"The inputs were changed: {' '.join(edits)}. This page's words describe the built-in ones."
    if changes.days is not None:
        yield f"Every run was shortened, with --days {changes.days}."
