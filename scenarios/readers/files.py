"""Detect a file's format from its content, unpack it if it is an archive, and read its sheets."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.delimited import read_delimited
from microbid.scenarios.readers.header import Expected
from microbid.scenarios.readers.hints import Hints
from microbid.scenarios.readers.parquet import read_parquet
from microbid.scenarios.readers.sheet import NoTable, Sheet, squashed
from microbid.scenarios.readers.sites.espi import read_xml
from microbid.scenarios.readers.sites.espi_feed import is_xml
from microbid.scenarios.readers.text import GZIP, OLD_WORKBOOK, PARQUET, ZIP
from microbid.scenarios.readers.workbook import is_workbook, read_workbook

_SUFFIXES = r"(?:\.(?:csv|tsv|txt|dat|xls[xm]?|parquet|pq|zip|gz|xml|epw))?"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, UnicodeError, ValueError)


def may_hold_a_table(name: str) -> bool:
    """Return whether to read a file in a folder or an archive. Systems and spreadsheets leave hidden files there."""
    path = PurePosixPath(name)
    is_hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    is_omies = re.fullmatch(r"marginalpdbc\w+\.\d", path.name.lower())  # its suffix is the file's version
    return not is_hidden and bool(re.fullmatch(_SUFFIXES, path.suffix.lower()) or is_omies)


def without_strays(names: list[str]) -> list[str]:
    """Leave out XML and EPW files that lie among other tables. They are then metadata, or the same data again."""
    others = [name for name in names if not name.lower().endswith((".xml", ".epw"))]
    return others if any(PurePosixPath(name).suffix.lower() not in ("", ".txt") for name in others) else names


def read_sheets(content: bytes, label: str, expected: Expected) -> Iterator[Sheet | NoTable]:
    """Yield a file's sheets one at a time, so that only one is in memory, and a `NoTable` for any that is no table."""
    try:
        _check_size(content, label, _Tally())
        yield from _sheets(content, label, expected)
    except _DAMAGE as error:
        raise InputError(f"{label}: it is damaged or incomplete ({error}). Download or save it again.") from None


def read_sheet(content: bytes, label: str, header: str, zone: str | None = None) -> Sheet:
    """Return the file's one table that has the first column of `header`, which is an example of a header."""
    names = header.split(",")
    pattern = "|".join(re.escape(squashed(name)) for name in names)
    found = list(read_sheets(content, label, Expected(header, pattern, Hints(timezone=zone, has_keys=False))))
    sheets = [sheet for sheet in found if isinstance(sheet, Sheet)]
    if not sheets:
        raise next((error for error in found if isinstance(error, NoTable)), NoTable(f"{label}: it is empty. Fill it."))
    fitting = [sheet for sheet in sheets if sheet.find(names[0])]
    if len(fitting) > 1:
        raise InputError(f'{fitting[0].label} and {fitting[1].label} both have a column "{names[0]}". Keep one.')
    return (fitting or sheets)[0]


def _sheets(content: bytes, label: str, expected: Expected) -> Iterator[Sheet | NoTable]:
    if content.startswith(OLD_WORKBOOK):
        raise InputError(f"{label}: this is an old .xls workbook, or it has a password. Save it as .xlsx or as CSV.")
    if content.startswith(GZIP):
        yield from _sheets(gzip.decompress(content), label, expected)
    elif content.startswith(ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if is_workbook(archive):
            yield from read_workbook(content, label, expected)
            return
        for member in _tables_in(archive):
            yield from _sheets(_unpacked(archive, member), f"{label}/{member.filename}", expected)
    else:
        read = read_parquet if content.startswith(PARQUET) else read_xml if is_xml(content) else read_delimited
        try:
            yield read(content, label, expected)
        except NoTable as error:
            yield error


def _tables_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = [item for item in archive.infolist() if may_hold_a_table(item.filename) and item.file_size]
    kept = set(without_strays([member.filename for member in members]))
    return sorted((member for member in members if member.filename in kept), key=lambda member: member.filename)


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size)  # never more than it declared


class _Tally:
    """A running total of the bytes and files that an archive unpacks to, checked against the limits."""

    size = files = 0

    def add(self, size: int, label: str) -> None:
        self.size, self.files = self.size + size, self.files + 1
        limits.check_bytes(size, limits.FILE_BYTES, label, "holds a file that unpacks to")
        limits.check_bytes(self.size, limits.TOTAL_BYTES, label, "unpacks to")
        limits.check_count(self.files, limits.FILES, label, "files")


def _check_size(content: bytes, label: str, tally: _Tally, depth: int = 1) -> None:
    """Check a whole archive, with those nested in it, against the limits before any of it is parsed."""
    if not content.startswith((*ZIP, GZIP)):
        return
    limits.check_count(depth, limits.NESTING, label, "archives inside one another")
    if content.startswith(GZIP):
        with gzip.open(io.BytesIO(content)) as stream:
            while stream.tell() <= limits.FILE_BYTES and stream.read(limits.MB):
                pass
            tally.add(stream.tell(), label)
        _check_size(gzip.decompress(content), label, tally, depth + 1)
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in archive.infolist():
        tally.add(member.file_size, label)
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{label}: it has a password, or an unusual compression. Unpack it, and name the folder.")
    for member in _tables_in(archive):
        with archive.open(member) as file:
            if file.read(4).startswith((*ZIP, GZIP)):
                _check_size(_unpacked(archive, member), label, tally, depth + 1)
