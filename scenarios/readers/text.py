"""Turn a user's file into text. Every reader of text starts here."""

import codecs
from pathlib import Path

from microbid.scenarios.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_MARKS = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def read_bytes(path: Path, label: str) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{label}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{label}: it cannot be read ({error.strerror}). Name a file that you can open.") from None


def decode(content: bytes, label: str) -> str:
    """UTF-8, or what a byte-order mark declares, with every line ending made a newline."""
    if content.startswith(_BINARY_MARKS):
        raise InputError(f"{label}: this is a workbook, an archive or a Parquet file. Export it as CSV.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{label}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{label}: this is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
