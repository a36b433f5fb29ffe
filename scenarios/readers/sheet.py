"""One table of a file, as columns of text."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd

from microbid.core.errors import InputError, suggest
from microbid.core.units import Unit, split_unit, unit_named
from microbid.core.values import Indices, series_name
from microbid.scenarios.readers.hints import DecimalMark, Hints
from microbid.scenarios.readers.numbers import read_numbers

Cells: TypeAlias = "pd.Series[str]"
Mask: TypeAlias = "pd.Series[bool] | npt.NDArray[np.bool_]"

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
TOTAL = r"(?i:(?:grand |sub-?)?(?:totals?|totale|totaal|sum|summe|gesamt(?:summe)?|somme|suma))(?:[ :(].*)?"


class NoTable(InputError):
    """A file or a worksheet holds no table. It is skipped if others of the same entry do hold tables."""


class NoRows(NoTable):
    """A table has only a header, as in the months of a yearly workbook that are still to come."""

    def __init__(self, label: str) -> None:
        super().__init__(f"{label}: there are no rows below the header. Add the data.")


def squashed(name: str) -> str:
    """Return a name's letters and digits in lower case, so that "Delivery Date" matches delivery_date."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


@dataclass(frozen=True)
class Sheet:
    """One table's columns, indexed by line number. They stay text until asked for, so unused ones can hold anything."""

    label: str
    columns: Mapping[str, Cells]
    titles: Mapping[str, str]
    """Each column's name as the header spells it."""
    usual_decimal: DecimalMark | None
    """The decimal mark to assume for 1.234, if nothing shows otherwise. None in a file separated by semicolons, tabs
    or bars."""
    hints: Hints
    above: Sequence[Sequence[str]] = ()
    """The rows above the header, where publishers put a file's date, place or time zone. For a file that had to be
    tabulated, its first rows as they were."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Each column's cell in a row of units below the header."""

    @property
    def lines(self) -> Indices:
        return next(iter(self.columns.values())).index.to_numpy(np.intp)

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each column's name, by its squashed name."""
        return {squashed(name): name for name in reversed(list(self.columns))}

    def find(self, *names: str) -> str | None:
        """Return the first of these columns that the sheet has, in any spelling, or None."""
        found = (name if name in self.columns else self.keys.get(squashed(name)) for name in map(series_name, names))
        return next(filter(None, found), None)

    def require(self, *names: str) -> str:
        if (name := self.find(*names)) is None:
            raise InputError(f'{self.label}: there is no column "{names[0]}". {suggest(names[0], self.columns)}')
        return name

    def unit_of(self, column: str) -> Unit | None:
        """Return the unit that the row of units states, or else the column's name."""
        return unit_named(self.units.get(column, "")) or split_unit(column)[1]

    def take(self, rows: Mask) -> Self:
        if (rows := np.asarray(rows, bool)).all():
            return self
        return replace(self, columns={name: cells[rows] for name, cells in self.columns.items()})

    def row(self, position: int) -> tuple[str, ...]:
        return tuple(cells.iloc[position] for cells in self.columns.values())

    def without_totals(self) -> Self:
        """Drop totals and ruled lines from a table that is not indexed by time, such as one of buses."""
        first = self.first_cells()
        return self.take(~first.str.fullmatch(TOTAL) & ~first.str.fullmatch(r"[-=_* ]{3,}"))

    def without_repeats(self) -> Self:
        return self.take(~pd.DataFrame(dict(self.columns)).duplicated())

    def first_cells(self) -> Cells:
        """Return each row's first cell that is not empty."""
        first, *others = self.columns.values()
        for cells in others:
            if (is_empty := first == "").any():
                first = first.mask(is_empty, cells)
        return first

    def words(self, column: str) -> Cells:
        return self.columns[self.require(column)]

    def numbers(self, column: str, may_be_empty: bool = False) -> "pd.Series[float]":
        numbers = pd.Series(read_numbers(self, column), self.lines)
        if not may_be_empty:
            self.refuse(numbers.isna(), column, "Write a number.")
        return numbers

    def names(self, column: str, among: Collection[str] | None = None) -> Cells:
        """Return a column of names. They must be unique, or with `among`, each must be one of those buses."""
        names = self.words(column).str.replace(r"^(\d+)[.,]0{0,2}$", r"\1", regex=True)  # a spreadsheet's 7.0
        self.refuse(names == "", column, "Fill it in, or remove the row.")
        if among is None:
            self.refuse(names.duplicated(), column, "An earlier row has that name. Rename one, or remove it.")
        elif (is_unknown := ~names.isin(list(among))).any():
            self.refuse(is_unknown, column, f"There is no such bus. {suggest(names[is_unknown].iloc[0], among)}")
        return names

    def refuse(self, is_wrong: Mask, column: str, fix: str) -> None:
        """Raise an error that quotes `column` in the first row that is wrong, if any is."""
        if len(rows := np.flatnonzero(is_wrong)):
            raise self.error(rows[0], column, fix)

    def error(self, row: int, column: str, fix: str) -> InputError:
        cell = " ".join(self.words(column).iloc[row][:80].split())
        return InputError(f'{self.label}, line {self.lines[row]}: "{column}" is "{cell}". {fix}')
