"""Write files so that a reader never finds half of one, and tables so that a spreadsheet opens them safely."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

PARTIAL = ".partial"
"""The suffix of a file that is still being written."""


@contextmanager
def replacing(path: Path) -> Iterator[Any]:
    """Open a file to replace `path` atomically: a reader finds the old file or the new, even after a power cut."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if error.errno:  # a failed write names no file, and a failed open names the partial one
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file atomically. Text is written as UTF-8."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def as_csv(table: pd.DataFrame) -> str:
    return table.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its column `time`, which is in UTC, as ISO 8601 text."""
    return table.assign(time=table["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"))


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before text such as =1+1, which a spreadsheet would otherwise run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell
