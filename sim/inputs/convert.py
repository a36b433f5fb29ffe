"""Convert a price or meter file, in any format that can be read, to a tidy table."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from microbid.core.errors import InputError, SettingError
from microbid.scenarios.readers.data import read_table
from microbid.scenarios.readers.folders import read_files
from microbid.scenarios.readers.sheet import TEXT
from microbid.scenarios.readers.table import SOURCE_COLUMN, SYNTHETIC
from microbid.sim.study.data_file import DataFile


def convert(
    path: Path,
    node: str | None,
    timezone: str | None,
    date_order: str | None,
    year: int | None = None,
    **keys: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the tidy table, with each interval's start in UTC, and notes for the user.

    A typical year is moved onto `year`. The other arguments after `path` are the keys of an entry in a study's `data`.
    """
    keys = {"node": node, "timezone": timezone, "date_order": date_order and date_order.replace("-", "_"), **keys}
    if year is not None and not 1900 <= year <= 2200:
        raise InputError(f"--year is {year}. Write a year with four digits, from 1900 to 2200.")
    dates = None if year is None else (dt.date(year, 1, 1), dt.date(year, 12, 31))
    table = read_table(read_files(path), str(path), _entry(path, keys).hints(None, dates, tuple(keys)))
    if year and not table.has_typical_year:
        raise InputError(f"{path}: it has its own dates, and is not a typical year. Leave out --year.")
    notes, columns = list(table.notes), {}
    for name, pieces in table.columns.items():
        if any(not piece.is_numeric() for piece in pieces) or name == "time":
            if not (table.is_synthetic and name == SOURCE_COLUMN):
                notes.append(f'"{name}" holds no numbers, and is left out.')
            continue
        series = table.series(name, ZoneInfo(timezone or "UTC"))
        columns[name] = pd.Series(series.numbers, series.starts_s)
        if (new := table.new_names.get(name)) and (unit := table.units[name]) and not unit.is_ours:
            try:
                columns[new] = pd.Series(series.converted(unit).numbers, series.starts_s)
                notes.append(f'"{new}" is "{name}", converted from {unit.symbol.replace("$/", "a price per ")}.')
            except InputError as error:
                notes.append(str(error))
    if not columns:
        raise InputError(f"{path}: no column holds numbers. Name a file of prices or of meter readings.")

    tidy = pd.DataFrame(columns).sort_index()
    times = pa.array(tidy.index.to_numpy(), pa.timestamp("s")).cast(pa.large_string())
    tidy.insert(0, "time", pd.Series(pd.array(times, TEXT), tidy.index).str.replace(" ", "T") + "Z")
    if table.is_synthetic:
        tidy[SOURCE_COLUMN] = SYNTHETIC
    return tidy.reset_index(drop=True), notes


def _entry(path: Path, keys: dict[str, str | None]) -> DataFile:
    """Validate the command's options as an entry in `data`. An error names the option at fault."""
    try:
        return DataFile.model_validate({"file": path, **keys})
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error.get("ctx", {}).get("error")
        complaint = cause.complaint if isinstance(cause, SettingError) else f'is "{error["input"]}". {error["msg"]}.'
        raise InputError(f"--{str(error['loc'][0]).replace('_', '-')} {complaint}") from None
