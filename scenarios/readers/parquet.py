"""Read a Parquet file. The line number in a message is the row's number, counted from 1."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.header import Expected, sheet_of
from microbid.scenarios.readers.sheet import NoRows, Sheet


def read_parquet(content: bytes, label: str, expected: Expected) -> Sheet:
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(pa.BufferReader(content))
        limits.check_count(about.num_columns, limits.COLUMNS, label, "columns")
        limits.check_count(about.num_rows * about.num_columns, limits.CELLS, label, "cells")
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_bytes(size, limits.FILE_BYTES, label, "unpacks to")
        flat = [field.name for field in about.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
        # As dictionaries, so that one long text in every row is measured before it is copied.
        table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat).read(flat, use_threads=False)
        limits.check_bytes(sum(map(_text_bytes, table.columns)), limits.TOTAL_BYTES // 4, label, "has text of")
        columns = [_as_text(column) for column in table.columns]
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{label}: this Parquet file cannot be read ({reason}). Write it again.") from None
    if not table.num_rows:
        raise NoRows(label)
    lines = pd.RangeIndex(1, table.num_rows + 1)
    return sheet_of(table.column_names, columns, lines, (label, 1), expected.hints, "point")


def _text_bytes(column: pa.ChunkedArray) -> int:
    """Return the size that a dictionary-encoded column will have once it is expanded."""
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(part.dictionary.cast(pa.large_string())).take(part.indices) for part in column.chunks)
    return sum(pc.sum(part).as_py() or 0 for part in lengths)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        text = column.cast(pa.timestamp("s"), safe=False).cast(pa.large_string())  # in UTC, if it has a zone
        column = pc.replace_substring_regex(text, r"(:\d\d)$", r"\1Z") if column.type.tz else text
    column.validate(full=True)
    return column.cast(pa.large_string()).fill_null("")
