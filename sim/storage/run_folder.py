"""Write a run's folder. Parts go to disk as they are made, so that an interrupted run can be resumed."""

import errno
import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from microbid.core.errors import InputError, writing_in
from microbid.sim.results.run import MANIFEST
from microbid.sim.results.tables import SCHEMAS
from microbid.sim.storage.parts import StoredPart
from microbid.sim.storage.writing import PARTIAL, as_csv, replacing, write_atomically

REPORT, WORKBOOK, CHECKPOINT = "report.html", "results.xlsx", "checkpoint.zip"
UNEDITED = b"as microbid wrote it"
"""The workbook's last bytes: a ZIP comment, which is lost when a spreadsheet program saves the file."""
_PARTS, _LOCK, _LEASE = "checkpoints", ".lock", ".lease"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_LEASE_S = 10.0
_RESULT_FILES = ("summary.csv", "summary.parquet", *(f"{name}.parquet" for name in SCHEMAS), CHECKPOINT, REPORT)
_PART_NAME = r"\d+-\d+-\d+\.zip(\.partial)?"
_ROWS_PER_GROUP = 100_000


def check_is_free(folder: Path, force: bool) -> None:
    """Raise `InputError` unless a run may write in the folder. `force` lets it replace a run, but no other files."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder for the run.")
    in_the_way = [name for name in (MANIFEST, *_RESULT_FILES) if (folder / name).exists()]
    if MANIFEST in in_the_way and not force:
        fix = "Name another, carry it on with --resume, or replace it with --force."
        raise InputError(f"{folder}: this folder already holds a run. {fix}")
    if REPORT in in_the_way and b"<title>microbid: " not in (folder / REPORT).read_bytes()[:1000]:
        in_the_way = [REPORT]
    if in_the_way and not (MANIFEST in in_the_way and _is_ours(folder / MANIFEST)):
        raise InputError(f"{folder}: a run would overwrite {in_the_way[0]}, which no run wrote. Name another folder.")


def _is_ours(manifest: Path) -> bool:
    """Return whether microbid wrote this manifest. Only its beginning is checked, since it may be truncated."""
    return bool(re.match(rb'\{\s*"format_version": \d+,\s*"complete": \w+,\s*"synthetic"', manifest.read_bytes()))


@contextmanager
def locked(folder: Path) -> Iterator["RunFolder"]:
    """Lock the folder against other runs. The lock ends with the process, however that ends."""
    with writing_in(folder):
        try:
            lock = _acquired_lock(folder)
        except Timeout:
            raise InputError(f"{folder}: another run is writing here. Wait for it, or name another folder.") from None
    try:
        yield RunFolder(folder)
    finally:
        lock.release()


def _acquired_lock(folder: Path) -> BaseFileLock:
    """Take the operating system's lock, or where the file system has none, a lease that lapses unless it is renewed."""
    lock: BaseFileLock = FileLock(folder / _LOCK, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        lock = SoftFileLease(folder / _LEASE, lease_duration=_LEASE_S)
        lock.acquire(timeout=1.5 * _LEASE_S)
    return lock


class RunFolder:
    """The folder that a run is writing. Until `finish`, its run.json marks the run as incomplete."""

    def __init__(self, folder: Path) -> None:
        self.path = folder

    def begin(self, info: Mapping[str, Any], kept: Sequence[StoredPart] = ()) -> None:
        """Write the manifest, and delete earlier results and every part but those `kept`.

        The parts are deleted first, so that the new manifest is never found beside another run's parts.
        """
        self._drop_parts(kept)
        self._write_manifest(info)
        for name in _RESULT_FILES:
            for path in (self.path / name, self.path / (name + PARTIAL)):
                path.unlink(missing_ok=True)
        with suppress(OSError):  # there may be none, or it may be open. One that a user saved is the user's
            if (self.path / WORKBOOK).read_bytes().endswith(UNEDITED):
                (self.path / WORKBOOK).unlink()

    def parts(self) -> list[StoredPart]:
        """Return the saved parts that are undamaged."""
        return [part for path in self._part_files() if path.suffix == ".zip" and (part := StoredPart.if_intact(path))]

    def save(self, content: bytes) -> StoredPart:
        part = StoredPart(content)
        (self.path / _PARTS).mkdir(exist_ok=True)
        write_atomically(path := self._file_of(part), content)
        return StoredPart(path)

    def write_table(self, name: str, batches: Iterable[pa.Table]) -> None:
        with replacing(self.path / f"{name}.parquet") as file, pq.ParquetWriter(file, SCHEMAS[name]) as writer:
            waiting: list[pa.Table] = []
            for batch in batches:
                waiting.append(batch)
                if sum(map(len, waiting)) >= _ROWS_PER_GROUP:
                    writer.write_table(pa.concat_tables(waiting))
                    waiting.clear()
            writer.write_table(pa.concat_tables([SCHEMAS[name].empty_table(), *waiting]))

    def finish(self, summary: pd.DataFrame, checkpoint: bytes, info: Mapping[str, Any]) -> None:
        """Write the summary, the checkpoint and the final manifest, and then delete the parts."""
        write_atomically(self.path / "summary.parquet", summary.to_parquet(index=False))
        write_atomically(self.path / "summary.csv", as_csv(summary))
        write_atomically(self.path / CHECKPOINT, checkpoint)
        self._write_manifest({**info, "tables_sha256": {name: self._hash(name) for name in (*SCHEMAS, "summary")}})
        self._drop_parts()

    def _hash(self, table: str) -> str:
        with (self.path / f"{table}.parquet").open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _write_manifest(self, info: Mapping[str, Any]) -> None:
        write_atomically(self.path / MANIFEST, json.dumps(info, indent=2, ensure_ascii=False) + "\n")

    def _file_of(self, part: StoredPart) -> Path:
        return self.path / _PARTS / f"{part.operators.start}-{part.days.start}-{part.days.stop}.zip"

    def _part_files(self) -> list[Path]:
        return [path for path in (self.path / _PARTS).glob("*") if re.fullmatch(_PART_NAME, path.name)]

    def _drop_parts(self, kept: Sequence[StoredPart] = ()) -> None:
        for path in set(self._part_files()) - set(map(self._file_of, kept)):
            path.unlink()
        with suppress(OSError):  # the folder may also hold a user's file
            (self.path / _PARTS).rmdir()
