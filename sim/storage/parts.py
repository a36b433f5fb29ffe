"""The parts in which a run is saved. Each has some operators' results for some days, and a checkpoint at its end."""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from microbid.core.calendar import Day
from microbid.core.values import Indices
from microbid.sim.results.tables import PUBLISHED

_STATE = "state.json"

Checkpoint = Mapping[str, Any]
"""The state at a midnight, as plain data: `operators` and their running `totals`, each by name, and the `iso`."""


@dataclass(frozen=True)
class Part:
    """The results of a range of operators over a range of days, and the checkpoint after the last of those days."""

    operators: range
    """Positions among the run's operators."""
    days: range
    """Positions among the run's days."""
    checkpoint: Checkpoint
    tables: Mapping[str, pa.Table]
    """The result tables, by name. Tables with no rows are left out."""

    def zipped(self) -> bytes:
        """Return the part as a zip of JSON and Parquet. Reading it cannot run code, and its checksums show damage."""
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            operators, days = [self.operators.start, self.operators.stop], [self.days.start, self.days.stop]
            state = {"operators": operators, "days": days, "checkpoint": self.checkpoint}
            archive.writestr(zipfile.ZipInfo(_STATE), json.dumps(state), zipfile.ZIP_DEFLATED)
            for name, table in self.tables.items():
                pq.write_table(table, sink := io.BytesIO())
                archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), sink.getvalue())
        return content.getvalue()


class StoredPart:
    """A zipped part, on disk or in memory. Its tables and its checkpoint are read only on demand."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source
        state = self._state()
        self.operators, self.days = range(*state["operators"]), range(*state["days"])

    @classmethod
    def if_intact(cls, path: Path) -> "StoredPart | None":
        """Open the part at `path`, or return None if the file is missing or damaged."""
        try:
            with zipfile.ZipFile(path) as archive:
                return cls(path) if archive.testzip() is None else None
        except Exception:  # damage can make zipfile raise nearly anything
            return None

    @property
    def checkpoint(self) -> Checkpoint:
        return dict(self._state()["checkpoint"])

    def table(self, name: str) -> pa.Table | None:
        content = self._read(f"{name}.parquet")
        return None if content is None else pq.ParquetFile(pa.BufferReader(content)).read()

    def _state(self) -> Any:
        return json.loads(self._read(_STATE) or b"")

    def _read(self, name: str) -> bytes | None:
        with zipfile.ZipFile(io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source) as archive:
            return archive.read(name) if name in archive.namelist() else None


def contiguous(parts: Sequence[StoredPart], operators: int) -> list[StoredPart]:
    """Return the parts that follow on from the first day with no day missing, in order of their days."""
    reached, kept = np.zeros(operators, int), []
    for part in sorted(parts, key=_start):
        if (reached[part.operators] == part.days.start).all():
            reached[part.operators] = part.days.stop
            kept.append(part)
    return kept


def days_done(last: StoredPart | None) -> int:
    return 0 if last is None else last.days.stop


def latest(parts: Sequence[StoredPart], operators: int) -> list[StoredPart | None]:
    """Return each operator's last part, or None if it has none. `parts` must be contiguous, and in order of days."""
    found: list[StoredPart | None] = [None] * operators
    for part in parts:
        for position in part.operators:
            found[position] = part
    return found


def joined_checkpoint(lasts: Sequence[StoredPart | None], names: Sequence[str]) -> Checkpoint:
    """Return one checkpoint that takes each operator's state and totals from that operator's last part."""
    read = {id(part): part.checkpoint for part in dict.fromkeys(lasts) if part}
    own = {name: read[id(part)] for name, part in zip(names, lasts, strict=True) if part}
    joined = {key: {name: checkpoint[key][name] for name, checkpoint in own.items()} for key in ("operators", "totals")}
    return joined | {"iso": next((checkpoint["iso"] for checkpoint in own.values()), {})}


def published_in(parts: Sequence[StoredPart]) -> pa.Table | None:
    """Return the series that a pool published during these parts, or None if there are none."""
    tables = [table for part in parts if (table := part.table(PUBLISHED)) is not None]
    return pa.concat_tables(tables) if tables else None


def in_order(parts: Sequence[StoredPart], name: str, days: Sequence[Day]) -> Iterator[pa.Table]:
    """Yield a table's rows by day and then by operator, however the run was split, with few in memory at once."""
    ordered, waiting = sorted(parts, key=_start), list[tuple[int, pa.Table]]()
    for part, following in zip_longest(ordered, ordered[1:]):
        if (table := part.table(name)) is not None:
            waiting.append((part.operators.start, table))
        complete_until = following.days.start if following else len(days)  # no later part has a day before this
        if waiting and complete_until > part.days.start:
            waiting.sort(key=itemgetter(0))
            table = pa.concat_tables(table for _, table in waiting)
            positions = day_positions(table, days)
            yield table.take(np.argsort(positions, kind="stable")[: np.count_nonzero(positions < complete_until)])
            later = ((first, own.filter(day_positions(own, days) >= complete_until)) for first, own in waiting)
            waiting = [(first, own) for first, own in later if len(own)]


def _start(part: StoredPart) -> tuple[int, int]:
    return part.days.start, part.operators.start


def day_positions(table: pa.Table, days: Sequence[Day]) -> Indices:
    """Return, for each row of the table, the position of its market day among `days`."""
    if "day" in table.column_names:
        return np.asarray(pc.days_between(days[0].date, table["day"]).to_numpy())
    midnights_us = np.array([day.start_s for day in days]) * 1_000_000
    return np.asarray(np.searchsorted(midnights_us, table["time"].cast(pa.int64()).to_numpy(), side="right") - 1)
