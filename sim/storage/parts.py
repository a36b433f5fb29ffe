"""A run is made in parts. Each has some operators' rows for some days, and the state to go on from."""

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
"""Plain data: the `operators`' states and the `totals` so far, each by name, and the state of the `iso`."""


@dataclass(frozen=True)
class Part:
    operators: range
    days: range
    """Both are positions among the run's."""
    checkpoint: Checkpoint
    tables: Mapping[str, pa.Table]
    """Those with no rows are left out."""

    def zipped(self) -> bytes:
        """A zip of JSON and Parquet. Nothing in it can run code, and its checksums show any damage."""
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            state = {name: [own.start, own.stop] for name, own in (("operators", self.operators), ("days", self.days))}
            archive.writestr(
                zipfile.ZipInfo(_STATE), json.dumps({**state, "checkpoint": self.checkpoint}), zipfile.ZIP_DEFLATED
            )
            for name, table in self.tables.items():
                pq.write_table(table, sink := io.BytesIO())
                archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), sink.getvalue())
        return content.getvalue()


class Stored:
    """A zipped part, of which only what is asked for is read."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source
        state = self._state()
        self.operators, self.days = range(*state["operators"]), range(*state["days"])

    @classmethod
    def if_whole(cls, path: Path) -> "Stored | None":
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


def unbroken(parts: Sequence[Stored], operators: int) -> list[Stored]:
    """Those that follow on from the first day with no hole, in order of their days."""
    reached, kept = np.zeros(operators, int), []
    for part in sorted(parts, key=_start):
        if (reached[part.operators] == part.days.start).all():
            reached[part.operators] = part.days.stop
            kept.append(part)
    return kept


def days_done(last: Stored | None) -> int:
    return 0 if last is None else last.days.stop


def latest(parts: Sequence[Stored], operators: int) -> list[Stored | None]:
    """For each operator, the last of these unbroken parts that has it."""
    found: list[Stored | None] = [None] * operators
    for part in parts:
        for position in part.operators:
            found[position] = part
    return found


def joined_checkpoint(lasts: Sequence[Stored | None], names: Sequence[str]) -> Checkpoint:
    """Each operator's own state and totals, from its own last part."""
    read = {id(part): part.checkpoint for part in dict.fromkeys(lasts) if part}
    own = {name: read[id(part)] for name, part in zip(names, lasts, strict=True) if part}
    joined = {key: {name: checkpoint[key][name] for name, checkpoint in own.items()} for key in ("operators", "totals")}
    return joined | {"iso": next((checkpoint["iso"] for checkpoint in own.values()), {})}


def published_in(parts: Sequence[Stored]) -> pa.Table | None:
    tables = [table for part in parts if (table := part.table(PUBLISHED)) is not None]
    return pa.concat_tables(tables) if tables else None


def in_order(parts: Sequence[Stored], name: str, days: Sequence[Day]) -> Iterator[pa.Table]:
    """A table's rows, by day and then by operator, however the run was split. Few are held at once."""
    ordered, waiting = sorted(parts, key=_start), list[tuple[int, pa.Table]]()
    for part, following in zip_longest(ordered, ordered[1:]):
        if (table := part.table(name)) is not None:
            waiting.append((part.operators.start, table))
        whole_until = following.days.start if following else len(days)  # no later part has a day before this
        if waiting and whole_until > part.days.start:
            waiting.sort(key=itemgetter(0))
            table = pa.concat_tables(table for _, table in waiting)
            positions = day_positions(table, days)
            yield table.take(np.argsort(positions, kind="stable")[: np.count_nonzero(positions < whole_until)])
            later = ((first, own.filter(day_positions(own, days) >= whole_until)) for first, own in waiting)
            waiting = [(first, own) for first, own in later if len(own)]


def _start(part: Stored) -> tuple[int, int]:
    return part.days.start, part.operators.start


def day_positions(table: pa.Table, days: Sequence[Day]) -> Indices:
    if "day" in table.column_names:
        return np.asarray(pc.days_between(days[0].date, table["day"]).to_numpy())
    midnights_us = np.array([day.start_s for day in days]) * 1_000_000
    return np.asarray(np.searchsorted(midnights_us, table["time"].cast(pa.int64()).to_numpy(), side="right") - 1)
