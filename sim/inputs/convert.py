"""Convert a price or meter file, in any format that can be read, to a tidy table."""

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
    path: Path, node: str | None, timezone: str | None, date_order: str | None, **keys: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the tidy table, with each interval's start in UTC, and notes for the user.

    The arguments after `path` are the keys of an entry in a study's `data`.
    """
    keys = {"node": node, "timezone": timezone, "date_order": date_order and date_order.replace("-", "_"), **keys}
    table = read_table(read_files(path), str(path), _entry(path, keys).hints(None, options=tuple(keys)))
    notes, columns = list(table.notes), {}
    for name, pieces in table.columns.items():
        if any(not piece.is_numeric() for piece in pieces) or name == "time":
            if not (table.is_synthetic and name == SOURCE_COLUMN):
                notes.append(f'"{name}" holds no numbers, and is left out.')
            continue
        series = table.series(name, ZoneInfo(timezone or "UTC"))
        columns[name] = pd.Series(series.numbers, series.starts_s)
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
