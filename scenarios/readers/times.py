"""Read a column of time stamps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microbid.scenarios.calendar import Seconds
from microbid.scenarios.errors import InputError

_ISO_DATE = r"\d{4}-\d{1,2}-\d{1,2}(?:[T ]|$)"
_OFFSET = r"[T ].*(?:Z|[+-]\d{2}(?::?\d{2})?)$"


def read_times(cells: "pd.Series[str]", lines: Sequence[int], label: str, timezone: str) -> tuple[Seconds, str | None]:
    """The times, and the zone that was assumed for them if they carry no offset."""
    stamps = cells.str.strip()

    def refuse(wrong: "pd.Series[bool]", complaint: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong.to_numpy()))
            raise InputError(f'{label}, line {lines[row]}: "{stamps.iloc[row]}" {complaint}')

    times = pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce")
    refuse(
        times.isna() | ~stamps.str.match(_ISO_DATE).astype(bool) | ~times.dt.year.between(1900, 2200),
        "is not a time that can be read. Give each interval's start as 2024-04-01 13:00, or as 2024-04-01T18:00:00Z.",
    )
    has_offset = stamps.str.contains(_OFFSET).astype(bool)
    refuse(has_offset != has_offset.iloc[0], "differs from the first row. Give every time a UTC offset, or none.")
    if has_offset.iloc[0]:
        return _seconds(times), None

    local = times.dt.tz_localize(None)
    # Only the order of the rows can tell the two copies of a repeated autumn hour apart.
    newest_first = local.iloc[0] > local.iloc[-1]
    is_first_copy = ~local.duplicated(keep="last" if newest_first else "first").to_numpy()
    times = local.dt.tz_localize(timezone, ambiguous=is_first_copy, nonexistent="NaT")
    refuse(
        times.isna(),
        f"does not exist in {timezone}, whose clocks skip it. "
        f"Name the file's own zone in the study, such as {{file: {label}, timezone: UTC}}.",
    )
    steps = times.diff().dropna().dt.total_seconds()
    if not ((steps >= 0).all() or (steps <= 0).all()):
        repeated = local.dt.tz_localize(timezone, ambiguous="NaT").isna()
        refuse(repeated, f"happens twice in {timezone}, and the rows are out of order. Sort them, or add UTC offsets.")
    return _seconds(times), timezone


def _seconds(times: "pd.Series[pd.Timestamp]") -> Seconds:
    return times.dt.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
