"""Read numbers as people and spreadsheets write them: 1.234,5 or $1,234.50 or (12.5)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from microbid.core.values import Array
from microbid.scenarios.readers.hints import DecimalMark

if TYPE_CHECKING:
    from microbid.scenarios.readers.sheet import Cells, Sheet


def _whole(mark: str) -> str:
    """Return a pattern for an integer: plain digits, or groups of three. India has groups of two before the last."""
    return f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{mark}_][0-9]{{2}})*(?:[{mark}_][0-9]{{3}})+)"


_NO_VALUE = ("", "nan", "na", "n/a", "#n/a", "#nv", "n/e", "n.a.", "null", "none", "-", "--", "–", "—")
_SPACES = "[ \u00a0\u202f\u2009'\u2019]"
_MONEY = r"(?i)(?:us|[acr])?\$|[€£¥₹]|usd|eur|gbp|chf|cad|aud|dkk|nok|sek|pln"
_UNIT = r"(?i)\s{0,3}/?\s{0,3}mwh?$"
"""Only MW and MWh may follow a number. Dropping a unit such as kW would change its meaning."""
_EXPONENT = "(?:[eE][+-]?[0-9]+)?"
_PLAIN = rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
_FORMS: dict[DecimalMark, str] = {
    "point": rf"[+-]?(?:{_whole(',')}(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}",
    "comma": rf"[+-]?(?:{_whole('.')}(?:,[0-9]*)?|,[0-9]+){_EXPONENT}",
}
_SAMPLE_ROWS = 2000


def read_numbers(sheet: "Sheet", column: str) -> Array:
    """Return a column's numbers, with NaN for a cell that has no value. Any other text is refused."""
    cells = sheet.words(column)
    cells = cells.mask(cells.str.lower().isin(_NO_VALUE), "")
    given, per_cent = (cells != "").to_numpy(bool), np.zeros(len(cells), bool)
    if (sheet.hints.decimal or sheet.usual_decimal) != "point" or not cells[given].str.fullmatch(_PLAIN).all():
        is_english = sheet.usual_decimal == "point" and cells.str.match(r"[-(]?[$£]").any()
        per_cent, cells = cells.str.endswith("%").to_numpy(bool), _bare(cells)
        mark = sheet.hints.decimal or (
            _shown_by([cells]) or "point" if is_english else _decimal_mark(sheet, column, cells)
        )
        sheet.refuse(
            given & ~cells.str.fullmatch(_FORMS[mark]).to_numpy(bool),
            column,
            f"That is not a number. Write it like {'-1234.5' if mark == 'point' else '-1234,5'}, or leave it empty.",
        )
        cells = cells.str.replace("[_,]" if mark == "point" else "[_.]", "", regex=True).str.replace(",", ".")
    numbers = np.full(len(cells), np.nan)
    numbers[given] = cells[given].str.removeprefix("+").astype("float64[pyarrow]").to_numpy(float)
    sheet.refuse(np.isinf(numbers), column, "That is too large. Write a finite number.")
    return np.where(per_cent, numbers / 100, numbers)


def are_numbers(cells: "Cells") -> "pd.Series[bool]":
    bare = _bare(cells)
    return bare.str.fullmatch(_FORMS["point"]) | bare.str.fullmatch(_FORMS["comma"])


def is_numeric(cells: "Cells") -> bool:
    """Return whether a column was meant to hold numbers, though some cells may be wrong."""
    given = cells[~cells.str.lower().isin(_NO_VALUE)].iloc[:_SAMPLE_ROWS]
    return bool(2 * (are_numbers(given) | given.str.fullmatch(r"-?[\d.,]+ ?[A-Za-z/]+")).sum() >= len(given))


def _bare(cells: "Cells") -> "Cells":
    """Strip cells to digits and marks, with the sign first. A space or apostrophe between groups becomes "_"."""
    for pattern, replacement in (
        ("_", "?"),
        ("[\u2212\u2013]", "-"),
        (_UNIT, ""),
        (r"^(?:[$€£]\s*-|-\s*[$€£])$", "0"),  # as the accounting format shows it
        (f"{_MONEY}|%$", ""),
        (rf"(\d){_SPACES}(\d)", r"\1_\2"),
        (_SPACES, ""),
        (r"^\((.*)\)$", r"-\1"),
        (r"^(.+)-$", r"-\1"),
    ):
        cells = cells.str.replace(pattern, replacement, regex=True)
    return cells


def _decimal_mark(sheet: "Sheet", column: str, cells: "Cells") -> DecimalMark:
    """Infer the decimal mark from cells that can be read in only one way: in this column, or else in the others."""
    if sheet.usual_decimal == "point" and cells.str.contains(r"\.").sum() > cells.str.contains(",").sum():
        return "point"  # so that one stray 1,5 is refused, and does not turn every 1.234 into thousands
    if mark := _shown_by([cells]):
        return mark
    if not (is_ambiguous := cells.str.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")).any():
        return "point"
    if not cells[is_ambiguous].str.contains(",").any() and sheet.usual_decimal == "point":
        return "point"
    others = (other.iloc[:_SAMPLE_ROWS] for name, other in sheet.columns.items() if name != column)
    if mark := _shown_by(_bare(other) for other in others if is_numeric(other)):
        return mark
    fix = sheet.hints.fix("decimal", "point | comma", "write it with no separator, or with a fourth decimal")
    sheet.refuse(is_ambiguous, column, f"Its mark may be a decimal one, or separate thousands. {fix}")
    return "point"


def _shown_by(columns: Iterable["Cells"]) -> DecimalMark | None:
    """Return the decimal mark that most of the unambiguous cells have, or None if there are no such cells."""
    points = commas = 0
    for cells in columns:
        as_point, as_comma = (cells.str.fullmatch(form) for form in _FORMS.values())
        points, commas = points + (as_point & ~as_comma).sum(), commas + (as_comma & ~as_point).sum()
    return None if not points + commas else "point" if points >= commas else "comma"
