"""The results of a finished run, as DataFrames."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from hashlib import file_digest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from microbid.core.currency import USD
from microbid.core.errors import InputError
from microbid.sim.results.tables import OF_OPTIMUM, SCHEMAS

FORMAT_VERSION, _FIRST_RELEASED = 7, 6
"""The run folder's format. Each released one must still open: tests/support/stored_runs has a run of each."""
_LATER_TABLES = ("real_time_bids", "heat", "welfare", "forecast_values")
"""The tables that came after the first release. In a run whose manifest does not list one, it is empty."""
_ROWS_AT_ONCE = 32_768
MANIFEST = "run.json"
UNPROVEN = "is not a proven bound"
"""The words of the note on a hindsight that another plan might beat."""
RESUME_HINT = "To carry on from its last checkpoint, run it again with --resume, and with no --force."
_OTHER_FOLDERS = {
    "sweep.csv": "This is a sweep: name a folder in its runs/. Its own table is sweep.csv.",
    "paper.json": "This is a paper: name a folder in its month/. Its own table is results.csv.",
}


def _table(name: str, doc: str) -> "cached_property[pd.DataFrame]":
    def load(run: "Run") -> pd.DataFrame:
        frame: pd.DataFrame = run._load(name).to_pandas()
        return frame

    load.__doc__ = doc
    return cached_property(load)


class Run:
    """The result tables of a finished run. Each is a DataFrame, which is read when it is first used.

    `info` is the content of run.json, and `path` is the run folder, or None for a run kept in memory.
    """

    summary = _table("summary", "One row for each operator: its profit over the run, in $, and its capture.")
    daily = _table("daily", "Each day's expected and realized profit, and its profit outlook at gate closure, in $.")
    attribution = _table("attribution", "Each day's realized − expected profit, by cause, in $.")
    line_gaps = _table("line_gaps", "Each day's realized − expected profit, by ledger line, in $.")
    expected = _table("expected", "Each bid's expected profit, by ledger line, in $.")
    ledger = _table("ledger", "Every payment and cost, in $. In each row, amount = quantity × price.")
    prices = _table("prices", "Day-ahead and real-time prices, by product and node.")
    bids = _table("bids", "Each segment of each day-ahead bid: its quantity in MW, and its price.")
    real_time_bids = _table("real_time_bids", "Each segment of each real-time offer: its MW, and its price.")
    awards = _table("awards", "Day-ahead awards of energy and capacity products, in MW, with their prices.")
    dispatch = _table("dispatch", "Each device's real-time power, state of charge and on/off status.")
    heat = _table("heat", "The heat that each device supplied or took, in MW, and the heat that it stored.")
    meter = _table("meter", "Instructed and metered power at the tie line (the point of common coupling), in MW.")
    network = _table("network", "Each feeder's losses, extreme voltages and highest loading, from an AC power flow.")
    voltages = _table("voltages", "The voltage at each bus of each feeder, in per unit.")
    solves = _table("solves", "Each solve's status, MIP gap and time.")
    events = _table("events", "Whatever went wrong, such as fallbacks, rejected bids, undelivered calls and shed load.")
    forecasts = _table("forecasts", 'Each day\'s forecast errors, beside those of "same as yesterday".')
    forecast_values = _table("forecast_values", "Each series' day-ahead forecast and actual value, by market period.")
    diagnostics = _table("diagnostics", "Figures that strategies report with their bids, such as the IGDT radius.")
    demand = _table("demand", "A pool's demand for energy and for each capacity product, and any shortage, in MW.")
    flows = _table("flows", "The flow and the congestion rent on each of a pool's lines.")
    accounts = _table("accounts", "Each day's payments to each party in a pool, in $. The amounts sum to zero.")
    welfare = _table("welfare", "Each day's costs and surpluses in a pool, and its mark-up over competitive prices.")

    def __init__(
        self, info: Mapping[str, Any], read: Callable[[str], Iterable[pa.Table]], path: Path | None = None
    ) -> None:
        self.info, self.path, self._read = info, path, read

    @property
    def _period_minutes(self) -> int:
        """The length of a day-ahead period. A run from before that key is hourly."""
        return int(self.info["study"]["market"].get("period_minutes", 60))

    @property
    def _currency(self) -> str:
        """The currency of every amount. A run from before that key is in dollars."""
        return str(self.info["study"].get("currency", USD))

    def _load(self, name: str) -> pa.Table:
        return pa.concat_tables(self._read(name))

    def _rows(self, name: str, where: pc.Expression) -> pd.DataFrame:
        """Return the rows of a table that match `where`, without ever holding the whole table in memory."""
        frame: pd.DataFrame = pa.concat_tables(piece.filter(where) for piece in self._read(name)).to_pandas()
        return frame

    def __repr__(self) -> str:
        study, label = self.info["study"], " on synthetic data" if self.info["synthetic"] else ""
        table = self.summary.filter(["operator", "strategy", "expected", "realized", "capture", OF_OPTIMUM])
        return f"Run from {study['start']} to {study['end']}{label}\n{table.to_string(index=False)}"


def read_manifest(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the content of a run folder's run.json. Raise `InputError` if this version cannot read it."""
    manifest = Path(path) / MANIFEST
    try:
        info: dict[str, Any] = json.loads(manifest.read_text("utf-8"))
        version = int(info["format_version"])
    except OSError:
        fixes = (fix for file, fix in _OTHER_FOLDERS.items() if (Path(path) / file).exists())
        fix = next(fixes, "Name the folder that a run wrote.")
        raise InputError(f"{path}: there is no {MANIFEST} here. {fix}") from None
    except (ValueError, LookupError, TypeError):
        info, version = {}, 0
    if version > FORMAT_VERSION:
        raise InputError(f"{manifest}: a newer microbid wrote this run (format {version}). Upgrade microbid.")
    if 0 < version < _FIRST_RELEASED:
        raise InputError(f"{manifest}: this run is from before microbid's first release. Run it again, with --force.")
    has_hashes = not info.get("complete") or "tables_sha256" in info
    if not (has_hashes and info.keys() >= {"complete", "synthetic", "notes", "study", "data_sha256", "versions"}):
        raise InputError(f"{manifest}: this file is damaged. Run the study again, with --force.")
    return info


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder that a finished run wrote."""
    folder, info = Path(path).absolute(), read_manifest(path)
    if not info["complete"]:
        raise InputError(f"{path}: this run did not finish. {RESUME_HINT}")

    def check(name: str) -> Path:
        """Return a table's file, after checking it against the hash that the run recorded."""
        file = folder / f"{name}.parquet"
        with suppress(OSError), file.open("rb") as content:
            if file_digest(content, "sha256").hexdigest() == info["tables_sha256"].get(name):
                return file
        raise InputError(f"{file}: this file is missing, damaged or changed. Run the study again, with --force.")

    later = {name for name in _LATER_TABLES if name not in info["tables_sha256"]}
    for name in (*SCHEMAS, "summary"):
        if name not in later:
            check(name)

    def read(name: str) -> Iterator[pa.Table]:
        if name in later:
            yield SCHEMAS[name].empty_table()
            return
        try:
            with pq.ParquetFile(check(name)) as file:  # another run may have replaced this one since it was opened
                yield file.schema_arrow.empty_table()
                yield from map(pa.table, file.iter_batches(_ROWS_AT_ONCE, use_threads=False))
        except (OSError, pa.ArrowException):
            raise InputError(f"{folder / name}.parquet: this file is damaged. Run the study again.") from None

    return Run(info, read, folder)
