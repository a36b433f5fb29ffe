"""Solve a paper's cases. A case is one of the study's operators, perhaps with some settings overridden."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from microbid.core.errors import InputError
from microbid.experiments.papers.first_day import FirstDay
from microbid.experiments.papers.folder import PaperFolder
from microbid.sim.parallel.progress import Progress
from microbid.sim.parallel.threads import one_thread
from microbid.sim.parallel.workers import Workers
from microbid.sim.populations import members_of
from microbid.sim.study.loading import load_study
from microbid.sim.study.schema import Study

_Measured = TypeVar("_Measured")
Counter = Callable[[str], AbstractContextManager[Progress]]
"""Makes a progress bar, given the name of what it counts."""


@dataclass(frozen=True)
class Case:
    """One of a paper's cases: an operator of the study, and overrides by dotted key."""

    name: str
    operator: str
    overrides: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Lab:
    """A paper's study, with the folder, workers and progress bars that its cases need."""

    study: Study
    days: int | None
    """Limit on the length of every run, in days, or None for no limit."""
    folder: PaperFolder
    workers: Workers
    counter: Counter
    warnings: list[str]

    def study_of(self, case: Case) -> Study:
        """Return the study with the case's overrides applied."""
        self.require(case.operator)
        try:
            return load_study(self.study, case.overrides)
        except InputError as error:
            raise InputError(f'{error} The paper\'s case "{case.name}" makes that change to the study.') from None

    def require(self, *operators: str) -> None:
        """Refuse a study that lacks any of these operators."""
        if missing := [name for name in operators if name not in members_of(self.study)]:
            where = self.study._origin.where(("operators",))
            raise InputError(f'{where}: the paper needs one operator named "{missing[0]}". Add it, with no count.')

    def solve(self, measure: Callable[[FirstDay], _Measured], cases: Sequence[Case]) -> dict[str, _Measured]:
        """Solve each case's bid for the study's first day, and return `measure` of each, by case name.

        The first day stands for the single day that the paper studies.
        """
        tasks = [(self.study_of(case), case.operator) for case in cases]
        with self.counter("bids for the paper's day") as progress:
            solved = self.workers.results(partial(_measured, measure), tasks, progress)
        case_of = {what: case.name for case, (_, events) in zip(cases, solved, strict=True) for what in events}
        self.warnings.extend(f"On the paper's day, in {name}: {what}" for what, name in case_of.items())
        return {case.name: measured for case, (measured, _) in zip(cases, solved, strict=True)}


@one_thread
def _measured(measure: Callable[[FirstDay], _Measured], task: tuple[Study, str]) -> tuple[_Measured, list[str]]:
    day = FirstDay(*task)
    return measure(day), day.warnings()
