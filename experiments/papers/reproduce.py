"""Run one paper, and write its folder."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from microbid.experiments.papers import PAPERS
from microbid.experiments.papers.inputs import packaged_table
from microbid.experiments.papers.inputs_folder import STUDY, paper_inputs
from microbid.experiments.papers.lab import Counter, Lab
from microbid.experiments.papers.month import Month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import charts_in
from microbid.experiments.report.page import render
from microbid.scenarios.errors import InputError, suggest
from microbid.sim.run_folder import REPORT, as_csv, write_whole
from microbid.sim.study_file import load_study
from microbid.sim.workers import Workers, versions

RESULTS, _MANIFEST, _INPUTS = "results.csv", "paper.json", "study"


@dataclass(frozen=True)
class Changes:
    """What the user does to a paper's own inputs."""

    data: Path | None
    study: Path | None
    overrides: Mapping[str, Any]
    days: int | None


def reproduce(
    name: str, out: Path, changes: Changes, force: bool, workers: Workers, counter: Counter
) -> tuple[Results, Month]:
    paper = _find(name, changes)
    folder = _Folder(out, force)
    if changes.study is None:
        inputs = paper_inputs(paper, changes.data, changes.overrides)
        assumed = [*[inputs.source] * paper.takes_prices, *paper.assumed]
        path, shown = folder.write_inputs(inputs.files), f"{_INPUTS}/{STUDY}"
    else:
        assumed, path, shown = list(paper.assumed), changes.study, changes.study.name
    study = load_study(path, changes.overrides)
    if study.market.traded.prices_respond:
        raise InputError(f"{study._origin.where(('market',))}: the paper takes prices as given. Use a replay.")

    folder.begin()
    results = Results(packaged_table(f"{paper.name}_printed.csv").set_index("case"), paper.caveat)
    results.warnings += _changed(changes)
    month = paper.reproduce(Lab(study, changes.days, out, workers, counter, results.warnings), results)
    if any(run.info["synthetic"] for run in month.runs.values()):
        which = "The data is" if paper.takes_prices else "What happens in the month is"
        results.warnings.insert(0, f"{which} {'partly ' * bool(changes.data)}synthetic: it is made up.")
    context = {"paper": paper, "results": results, "month": month, "assumed": assumed, "study": shown}
    write_whole(out / REPORT, render("paper.html", charts=charts_in(results.exhibits + month.exhibits), **context))
    write_whole(out / RESULTS, as_csv(results.as_frame()))
    return results, month


def _find(name: str, changes: Changes) -> Paper:
    if (paper := PAPERS.get(name.lower())) is None:
        raise InputError(f'There is no paper "{name}". {suggest(name, PAPERS)}')
    if changes.data and changes.study:
        raise InputError("--data and --study: give one of the two. A study names its own data.")
    if changes.data and not paper.takes_prices:
        raise InputError(f"--data: {paper.name} prints its own prices. To try yours, edit its study and use --study.")
    if changes.days is not None and changes.days < 1:
        raise InputError(f"--days {changes.days}: it must be 1 or more.")
    return paper


def _changed(changes: Changes) -> list[str]:
    edits = [changes.study.name] if changes.study else []
    edits += [f"{key}={json.dumps(value, default=str)}" for key, value in changes.overrides.items()]
    notes = [f"The inputs were changed: {'; '.join(edits)}. This page's words describe the built-in ones."] * bool(
        edits
    )
    return notes + [f"This is a shortened run, of {changes.days} days at most."] * (changes.days is not None)


class _Folder:
    """Its manifest has a hash of each input that was written, so that one which the user edited is never replaced."""

    def __init__(self, out: Path, force: bool) -> None:
        self._out, self._hashes = out, dict[str, str]()
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: this is a file. Name a folder.")
        try:
            self._hashes = dict(json.loads((out / _MANIFEST).read_text("utf-8"))["inputs_sha256"])
        except (OSError, ValueError, LookupError, TypeError):
            for name in (name for name in (_MANIFEST, RESULTS, REPORT, "month") if (out / name).exists()):
                raise InputError(
                    f"{out}: this would overwrite {name}, which no paper wrote. Name another folder."
                ) from None
        if (out / RESULTS).exists() and not force:
            raise InputError(f"{out}: this folder already holds a paper. Name another, or replace it with --force.")

    def write_inputs(self, contents: Mapping[str, bytes]) -> Path:
        folder = self._out / _INPUTS
        for name, content in contents.items():
            if (path := folder / name).exists() and _hash(path.read_bytes()) not in (
                _hash(content),
                self._hashes.get(name),
            ):
                fix = f"To run with your edits, add --study {folder / STUDY}. Or else name another folder."
                raise InputError(f"{path}: this file was edited, and would be lost. {fix}")
        self._hashes |= {name: _hash(content) for name, content in contents.items()}
        self.begin()
        folder.mkdir(exist_ok=True)
        for name, content in contents.items():
            write_whole(folder / name, content)
        return folder / STUDY

    def begin(self) -> None:
        """Earlier results go, so that they are never taken for those of the new inputs."""
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            manifest = {"inputs_sha256": self._hashes, "versions": versions()}
            write_whole(self._out / _MANIFEST, json.dumps(manifest, indent=2) + "\n")
        except OSError as error:
            raise InputError(f"{self._out}: cannot write here ({error.strerror}). Name another folder.") from None
        for name in (RESULTS, REPORT):
            (self._out / name).unlink(missing_ok=True)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
