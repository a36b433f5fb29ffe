"""Tables as plain data, for a page or the terminal. A cell keeps its exact number, and a column has one format."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import pandas as pd

from microbid.experiments.report.page import percent

_MOST_DECIMALS = 4

Kind = Literal["operator", "words", "money", "percent", "figure", "paper"]


class Column(NamedTuple):
    """A column's heading, how its cells are written, and what it means."""

    heading: str
    kind: Kind = "paper"
    meaning: str = ""


class Cell(NamedTuple):
    """One cell of a table."""

    value: str | float
    printed: float = math.nan
    """The number that the paper prints, to show beside ours."""
    link: str = ""

    @property
    def exact(self) -> tuple[str, str]:
        """The two numbers in full precision. Each is empty if it is text, or is not finite."""
        ours, theirs = (repr(float(n) + 0.0) if _is_finite(n) else "" for n in (self.value, self.printed))
        return ours, theirs


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str | Column]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    has_total: bool = False
    """Whether the last row is the sum of the others."""

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, columns: Mapping[str, Column], note: str = "") -> Self:
        """Return a table of those `columns` that `frame` has."""
        keys = [key for key in columns if key in frame]
        rows = [[v if isinstance(v, Cell) else Cell(v) for v in row] for row in frame[keys].itertuples(index=False)]
        return cls(title, [columns[key] for key in keys], rows, note)

    @property
    def columns(self) -> list[Column]:
        return [Column(column) if isinstance(column, str) else column for column in self.header]

    def texts(self) -> list[list[tuple[str, str]]]:
        """Return each cell as it is shown, with the paper's number if there is one."""
        formats = [
            _format(column.kind, [abs(float(row[at].value)) for row in self.rows if _is_finite(row[at].value)])
            for at, column in enumerate(self.columns)
        ]

        def shown(cell: Cell, write: Callable[[float], str]) -> tuple[str, str]:
            ours = cell.value if isinstance(cell.value, str) else write(cell.value) if _is_finite(cell.value) else "-"
            return ours, write(cell.printed) if _is_finite(cell.printed) else ""

        return [list(map(shown, row, formats)) for row in self.rows]


def _is_finite(value: str | float) -> bool:
    return not isinstance(value, str) and math.isfinite(value)


def _format(kind: Kind, sizes: list[float]) -> Callable[[float], str]:
    if kind == "percent":
        return percent
    decimals = _decimals(kind, [size for size in sizes if round(size, _MOST_DECIMALS)])
    return lambda number: f"{round(number, decimals) + 0.0:,.{decimals}f}"


def _decimals(kind: Kind, sizes: list[float]) -> int:
    """Return the decimals of a column whose numbers, zeros apart, have these sizes.

    Money has cents only in a column that stays below 1,000, and a paper's numbers unless all reach 100,000. Of other
    figures, the largest gets three significant digits and the smallest two, less any zeros in which all would end.
    """
    if kind == "money":
        return 0 if max(sizes, default=0) >= 1000 else 2
    if kind == "paper":
        return 0 if min(sizes, default=0) >= 1e5 else 2
    if not sizes:
        return 0
    most = max(2 - math.floor(math.log10(max(sizes))), 1 - math.floor(math.log10(min(sizes))))
    most = min(max(most, 0), _MOST_DECIMALS)
    return next(fewer for fewer in range(most + 1) if all(round(size, fewer) == round(size, most) for size in sizes))
