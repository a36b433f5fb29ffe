"""The results of a reproduction: its numbers beside the paper's, its tables and charts, and which findings hold."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from microbid.experiments.report.exhibits import Chart, number
from microbid.experiments.report.tables import Cell, Table
from microbid.solver.problem import DEFAULT_GAP

_SPELLINGS = {"mw": "MW", "mwh": "MWh", "milp": "MILP"}
_COLUMNS = ["case", "quantity", "value", "paper"]


class Finding(NamedTuple):
    """One of the paper's claims, whether it holds in the reproduction, and the evidence."""

    claim: str
    holds: bool
    evidence: str


class Results:
    """Collects a reproduction's numbers by case and quantity, with its exhibits, findings and warnings."""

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
        """Return the recorded value of `quantity` in each case."""
        return [self._values[case, quantity] for case in cases]

    def theirs(self, quantity: str, cases: Iterable[str]) -> list[float]:
        """Return the paper's value of `quantity` in each case, or NaN where the paper prints none."""
        return [float(self._printed.get(quantity, pd.Series()).get(case, math.nan)) for case in cases]

    def cell(self, case: str, quantity: str) -> Cell:
        (ours,), (theirs,) = self.ours(quantity, [case]), self.theirs(quantity, [case])
        return Cell(ours, theirs)

    def table(self, title: str, cases: Iterable[str], quantities: Sequence[str], note: str = "") -> Table:
        """Return a table with a row for each case and a column for each quantity."""
        rows = [[Cell(case), *(self.cell(case, quantity) for quantity in quantities)] for case in cases]
        return Table(title, ["case", *map(_words, quantities)], rows, note)

    def transposed(self, title: str, cases: Sequence[str], quantities: Iterable[str], note: str = "") -> Table:
        """Return a table with a row for each quantity and a column for each case."""
        rows = [[Cell(_words(q)), *(self.cell(case, q) for case in cases)] for q in quantities]
        return Table(title, ["", *cases], rows, note)

    def show(self, *exhibits: Table | Chart) -> None:
        """Add tables and charts to the report."""
        self.exhibits += exhibits

    def find(self, claim: str, holds: bool, evidence: str, why_not: str) -> None:
        """Record a finding. `why_not` is added to the evidence only if the claim does not hold."""
        self.findings.append(Finding(claim, bool(holds), evidence if holds else f"{evidence} {why_not}"))

    def find_rise(self, claim: str, quantity: str, cases: Sequence[str], why_not: str, strictly: bool = True) -> None:
        """Record the finding that `quantity` rises from each case to the next, or never falls if not `strictly`.

        A change within twice the default MIP gap counts as no change.
        """
        values = self.ours(quantity, cases)
        tolerance = 2 * DEFAULT_GAP * max(map(abs, values))
        holds = all(after - before > (tolerance if strictly else -tolerance) for before, after in pairwise(values))
        figures = ", ".join(f"{case} {number(value)}" for case, value in zip(cases, values, strict=True))
        words = _words(quantity)
        self.find(claim, holds, f"{words[0].upper()}{words[1:]}: {figures}.", why_not)

    @property
    def headline(self) -> str:
        held, count = sum(finding.holds for finding in self.findings), len(self.findings)
        if held < count:
            return f"{held} of {count} findings hold."
        return "Both findings hold." if count == 2 else f"All {count} findings hold."

    def as_frame(self) -> pd.DataFrame:
        """Return the table in results.csv."""
        rows = [
            (case, quantity, round(value, 6) + 0.0, *self.theirs(quantity, [case]))
            for (case, quantity), value in self._values.items()
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)


def _words(quantity: str) -> str:
    """Turn a quantity's name into a heading: "reserve_mwh" becomes "reserve MWh"."""
    return " ".join(_SPELLINGS.get(word, word) for word in quantity.split("_"))
