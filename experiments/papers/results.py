"""What a reproduction has found: its numbers beside the paper's, its exhibits, and which findings hold."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from microbid.experiments.report.exhibits import Cell, Chart, Table, number
from microbid.solver.problem import DEFAULT_GAP

_SPELLINGS = {"mw": "MW", "mwh": "MWh", "milp": "MILP"}
_COLUMNS = ["case", "quantity", "value", "paper"]


class Finding(NamedTuple):
    claim: str
    holds: bool
    evidence: str


class Results:
    def __init__(self, printed: pd.DataFrame, caveat: str) -> None:
        """`printed` has the paper's numbers, with a row for each case and a column for each quantity."""
        self._printed, self._values = printed, dict[tuple[str, str], float]()
        self.caveat = caveat
        self.exhibits: list[Table | Chart] = []
        self.findings: list[Finding] = []
        self.warnings: list[str] = []

    def record(self, case: str, values: Mapping[str, float]) -> None:
        self._values |= {(case, quantity): float(value) for quantity, value in values.items()}

    def ours(self, quantity: str, cases: Iterable[str]) -> list[float]:
        return [self._values[case, quantity] for case in cases]

    def theirs(self, quantity: str, cases: Iterable[str]) -> list[float]:
        return [float(self._printed.get(quantity, pd.Series()).get(case, math.nan)) for case in cases]

    def cell(self, case: str, quantity: str) -> Cell:
        (ours,), (theirs,) = self.ours(quantity, [case]), self.theirs(quantity, [case])
        return Cell(number(ours), "" if math.isnan(theirs) else number(theirs))

    def table(self, title: str, cases: Iterable[str], quantities: Sequence[str], note: str = "") -> Table:
        rows = [[Cell(case), *(self.cell(case, quantity) for quantity in quantities)] for case in cases]
        return Table(title, ["case", *map(_words, quantities)], rows, note)

    def transposed(self, title: str, cases: Sequence[str], quantities: Iterable[str], note: str = "") -> Table:
        rows = [[Cell(_words(q)), *(self.cell(case, q) for case in cases)] for q in quantities]
        return Table(title, ["", *cases], rows, note)

    def show(self, *exhibits: Table | Chart) -> None:
        self.exhibits += exhibits

    def find(self, claim: str, holds: bool, evidence: str, why_not: str) -> None:
        """`why_not` is shown only if it does not hold."""
        self.findings.append(Finding(claim, bool(holds), evidence if holds else f"{evidence} {why_not}"))

    def find_rise(self, claim: str, quantity: str, cases: Sequence[str], why_not: str, strictly: bool = True) -> None:
        """That `quantity` rises from each case to the next. A step within the solver's gap counts as none."""
        values = self.ours(quantity, cases)
        noise = 2 * DEFAULT_GAP * max(map(abs, values))
        holds = all(after - before > (noise if strictly else -noise) for before, after in pairwise(values))
        figures = ", ".join(f"{case} {number(value)}" for case, value in zip(cases, values, strict=True))
        words = _words(quantity)
        self.find(claim, holds, f"{words[0].upper()}{words[1:]}: {figures}.", why_not)

    @property
    def headline(self) -> str:
        held, count = sum(finding.holds for finding in self.findings), len(self.findings)
        return (
            f"{'Both' if count == 2 else f'All {count}'} findings hold."
            if held == count
            else f"{held} of {count} findings hold."
        )

    def as_frame(self) -> pd.DataFrame:
        rows = [
            (case, quantity, round(value, 6) + 0.0, *self.theirs(quantity, [case]))
            for (case, quantity), value in self._values.items()
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)


def _words(quantity: str) -> str:
    return " ".join(_SPELLINGS.get(word, word) for word in quantity.split("_"))
