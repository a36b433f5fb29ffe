"""Read an Excel workbook (.xlsx)."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.header import Expected, gather
from microbid.scenarios.readers.sheet import NoTable, Sheet

_FILLED_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d{1,12})["'][^<>/]*>""")
_EXCEL_ZERO = dt.datetime(1899, 12, 31)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def read_workbook(content: bytes, label: str, expected: Expected) -> Iterator[Sheet | NoTable]:
    """Yield a sheet for each worksheet that is not empty, or the reason why it holds no table."""
    from python_calamine import CalamineWorkbook

    _check_extent(content, label)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in book.sheet_names:
            if (cells := book.get_sheet_by_name(name)).start is None:
                continue
            rows = enumerate(([_text(cell) for cell in row] for row in cells.iter_rows()), 1)
            try:
                yield gather(rows, label if len(book.sheet_names) == 1 else f"{label}, sheet {name}", expected, "point")
            except NoTable as error:
                yield error
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a Rust panic in Calamine is not an Exception
        raise InputError(f"{label}: this workbook cannot be read ({error}). Save it again, or as CSV.") from None


def _check_extent(content: bytes, label: str) -> None:
    """Refuse a worksheet that spans too many cells. Calamine allocates the whole rectangle, however few are filled."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            columns, rows, tail = 0, 0, b""
            with archive.open(member) as file:
                while block := file.read(limits.MB):
                    if cells := _FILLED_CELL.findall(tail + block):
                        letters, digits = map(set, zip(*cells, strict=True))
                        columns, rows = max(columns, *map(_column_number, letters)), max(rows, *map(int, digits))
                        limits.check_count(rows * columns, limits.WORKSHEET_CELLS, label, "cells in a worksheet")
                    tail = block[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1][:8]))


def _text(cell: object) -> str:
    """Return a cell's value as the text that a CSV file would hold."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text  # unlike 1.234, 1.2340 cannot be read as thousands
    if isinstance(cell, dt.date) and cell.year <= 1900:  # how Excel keeps 24:00
        cell = dt.datetime.fromisoformat(cell.isoformat()) - _EXCEL_ZERO
    if isinstance(cell, dt.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell)
