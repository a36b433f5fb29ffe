"""A table of things, such as buses or lines, with a row for each."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from microbid.scenarios.errors import InputError, suggest
from microbid.scenarios.readers.table import read_numbers
from microbid.scenarios.readers.tidy import read_columns
from microbid.scenarios.values import series_name


class Sheet:
    """Its columns are indexed by line number. Letter case in the header does not count."""

    def __init__(self, text: str, label: str, header: str) -> None:
        """`header` is an example of one, for messages."""
        lines, named = read_columns(text, label, header)
        self.label, self._lines = label, np.array(lines)
        self.columns = {name: cells.str.strip().set_axis(lines) for name, cells in named if name}

    def words(self, column: str) -> "pd.Series[str]":
        if series_name(column) not in self.columns:
            raise InputError(f'{self.label}: there is no column "{column}". {suggest(column, self.columns)}')
        return self.columns[series_name(column)]

    def numbers(self, column: str, may_be_empty: bool = False) -> "pd.Series[float]":
        numbers = pd.Series(read_numbers(self.words(column), column, self._lines, self.label), self._lines)
        if not may_be_empty:
            self.refuse(numbers.isna(), column, "Write a number.")
        return numbers

    def names(self, column: str, among: Collection[str] | None = None) -> "pd.Series[str]":
        """Each row's own name, or with `among`, the one of those that it refers to."""
        names = self.words(column).str.replace(r"^(\d+)\.0*$", r"\1", regex=True)  # a spreadsheet's 7.0
        self.refuse(names == "", column, "Fill it in, or remove the row.")
        if among is None:
            self.refuse(names.duplicated(), column, "An earlier row has that name. Rename one, or remove it.")
        elif (is_unknown := ~names.isin(list(among))).any():
            self.refuse(is_unknown, column, f"There is no such bus. {suggest(names[is_unknown].iloc[0], among)}")
        return names

    def refuse(self, is_wrong: "pd.Series[bool]", column: str, fix: str) -> None:
        for line in is_wrong.index[is_wrong][:1]:
            raise InputError(f'{self.label}, line {line}: "{column}" is "{self.words(column)[line]}". {fix}')
