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
_RUN_FILES = (MANIFEST, "summary.csv", *(f"{name}.parquet" for name in _TABLES))
_PARTIAL = ".partial"


def check_is_free(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder for the run.")
    in_the_way = [name for name in _RUN_FILES if (folder / name).exists()]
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
        for name in _RUN_FILES[1:]:
            (folder / name).unlink(missing_ok=True)
        self._writers = {name: pq.ParquetWriter(self._partial(f"{name}.parquet"), SCHEMAS[name]) for name in SCHEMAS}

    def append(self, name: str, table: pa.Table) -> None:
        self._writers[name].write_table(table)

    def finish(self, summary: pd.DataFrame, info: Mapping[str, Any]) -> None:
        self.close()
        summary.to_parquet(self._partial("summary.parquet"), index=False)
        safe = summary.map(as_text).rename(columns=as_text)
        safe.to_csv(self._partial("summary.csv"), index=False, lineterminator="\n", encoding="utf-8")
        for name in _RUN_FILES[1:]:
            self._partial(name).replace(self._folder / name)
        self._write_manifest(info)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()

    def _write_manifest(self, info: Mapping[str, Any]) -> None:
        self._partial(MANIFEST).write_text(json.dumps(info, indent=2, ensure_ascii=False) + "\n", "utf-8")
        self._partial(MANIFEST).replace(self._folder / MANIFEST)

    def _partial(self, name: str) -> Path:
        return self._folder / (name + _PARTIAL)


def as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =1+1 as a formula. A leading apostrophe keeps it text."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    )
