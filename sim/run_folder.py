"""Write a run's folder. Tables go to disk in batches, so that memory does not grow with the days."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from microbid.scenarios.errors import InputError
from microbid.sim.results import MANIFEST
from microbid.sim.tables import SCHEMAS

_TABLES = (*SCHEMAS, "summary")
_RESULT_FILES = ("summary.csv", *(f"{name}.parquet" for name in _TABLES))
REPORT = "report.html"
_PARTIAL = ".partial"


def check_is_free(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder for the run.")
    in_the_way = [name for name in (MANIFEST, *_RESULT_FILES, REPORT) if (folder / name).exists()]
    if MANIFEST in in_the_way and not force:
        raise InputError(f"{folder}: this folder already holds a run. Name another, or replace it with --force.")
    if in_the_way and MANIFEST not in in_the_way:
        raise InputError(f"{folder}: a run would overwrite {in_the_way[0]}, which no run wrote. Name another folder.")


class RunFolder:
    """Until `finish`, run.json says that the run is incomplete, and no table has its final name."""

    def __init__(self, folder: Path, info: Mapping[str, Any]) -> None:
        self._folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._write_manifest(info)
        except OSError as error:
            raise InputError(f"{folder}: cannot write here ({error.strerror}). Name another folder.") from None
        for name in (*_RESULT_FILES, REPORT):
            (folder / name).unlink(missing_ok=True)
        self._writers = {name: pq.ParquetWriter(self._partial(f"{name}.parquet"), SCHEMAS[name]) for name in SCHEMAS}

    def append(self, name: str, table: pa.Table) -> None:
        self._writers[name].write_table(table)

    def finish(self, summary: pd.DataFrame, info: Mapping[str, Any]) -> None:
        self.close()
        summary.to_parquet(self._partial("summary.parquet"), index=False)
        write_whole(self._partial("summary.csv"), as_csv(summary))
        for name in _RESULT_FILES:
            self._partial(name).replace(self._folder / name)
        self._write_manifest(info)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()

    def _write_manifest(self, info: Mapping[str, Any]) -> None:
        write_whole(self._folder / MANIFEST, json.dumps(info, indent=2, ensure_ascii=False) + "\n")

    def _partial(self, name: str) -> Path:
        return self._folder / (name + _PARTIAL)


def write_whole(path: Path, content: str | bytes) -> None:
    """A reader finds the old file or the new one, and never a part of it."""
    partial = path.with_name(path.name + _PARTIAL)
    partial.write_bytes(content.encode() if isinstance(content, str) else content)
    partial.replace(path)


def as_csv(table: pd.DataFrame) -> str:
    return table.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =1+1 as a formula. A leading apostrophe keeps it text."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    )
