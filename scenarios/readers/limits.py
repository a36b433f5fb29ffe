"""Limits on the size of data files. Each is checked before the memory is taken, and docs/data.md states them."""

from microbid.core.errors import InputError

MB = 1_000_000
FILE_BYTES = 250 * MB
"""The largest size of one file, on disk or unpacked."""
TOTAL_BYTES = 2000 * MB
"""The largest total size of a folder's files, or of all that an archive unpacks to."""
FILES = 100_000
NESTING = 4
"""The deepest nesting of archives inside one another."""
COLUMNS = 20_000
CELLS = 50_000_000
WORKSHEET_CELLS = 10_000_000
XML_ELEMENTS = 10_000_000
XML_NESTING = 50

_FIX = "Split it, or keep only the nodes and the years that you need."


def check_bytes(size: int, limit: int, label: str, verb: str = "is") -> None:
    if size > limit:
        raise InputError(f"{label}: it {verb} more than the limit of {limit // MB:,} MB. {_FIX}")


def check_count(count: int, limit: int, label: str, things: str) -> None:
    if count > limit:
        raise InputError(f"{label}: it has more than the limit of {limit:,} {things}. {_FIX}")
