"""Read a user's file, and detect its text encoding. Every reader of text starts here."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits

ZIP, PARQUET, GZIP, OLD_WORKBOOK = (b"PK\x03\x04", b"PK\x05\x06"), b"PAR1", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE = 4096


def read_bytes(path: Path, label: str) -> bytes:
    try:
        size = path.stat().st_size
        limits.check_bytes(size, limits.FILE_BYTES, label)
        with path.open("rb") as file:
            content = file.read(size or limits.FILE_BYTES + 1)  # a pipe has no size, and may have no end
    except FileNotFoundError:
        raise InputError(f"{label}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{label}: it cannot be read ({error.strerror}). Name a file that you can open.") from None
    limits.check_bytes(len(content), limits.FILE_BYTES, label)
    return content


def decode(content: bytes, label: str) -> str:
    """Return a file's text, with every line ending made a newline."""
    return re.sub(r"\r+\n|\r", "\n", content.decode(encoding_of(content, label)))


def encoding_of(content: bytes, label: str) -> str:
    """Return an encoding that decodes the whole file: UTF-8, UTF-16, a byte-order mark's, or a Windows code page."""
    if content.startswith((*ZIP, PARQUET, GZIP, OLD_WORKBOOK)):
        raise InputError(f"{label}: this is a workbook, an archive or a Parquet file, and not text. Name a text file.")
    for encoding in _candidates(content):
        try:
            if not any("\0" in text for text in codecs.iterdecode(_blocks(content), encoding)):
                return encoding
        except UnicodeError:
            continue
    raise InputError(f"{label}: this is not text, or it is damaged. Save the file as UTF-8.")


def _blocks(content: bytes) -> Iterator[bytes]:
    return (content[start : start + limits.MB] for start in range(0, len(content), limits.MB))


def _candidates(content: bytes) -> list[str]:
    if marked := [name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)]:
        return marked[:1]
    sample = content[:_SAMPLE]
    if sample.count(0) > len(sample) / 8:  # in UTF-16, every other byte of a digit or a Latin letter is zero
        return ["utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"]
    # Code pages agree on digits and separators, so a wrong one can only misspell a name, and that is reported.
    is_cyrillic = re.search(rb"[\xc0-\xff]{4}", sample)
    return ["utf-8", *(["cp1251"] if is_cyrillic else []), "cp1252", "cp1250", "latin-1"]
