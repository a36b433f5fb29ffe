"""What the readers of meter files share: the choice of meter, and rows that a clock change has mislabelled."""

from collections.abc import Collection, Iterator, Mapping
from typing import Literal

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds
from microbid.core.values import Mask
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.local_time import LocalTime
from microbid.scenarios.readers.sheet import Cells, NoTable, Sheet
from microbid.scenarios.readers.stamps import DAY_S, Stamps, read_stamps
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.times import assumed_zone


class NoElectricity(NoTable):
    """A file holds only gas or water, as one of those in a utility's download often does."""

    def __init__(self, label: str) -> None:
        super().__init__(f"{label}: it has no interval readings of electricity. Name the electric meter's file.")


def one_meter(sheet: Sheet, meters: Cells, choice: Choice) -> Sheet:
    """Return the chosen meter's rows. A lone meter is not a node unless one is asked for, so it can share a folder."""
    return choice.rows(sheet, meters) if sheet.hints.node or meters.nunique() > 1 else sheet


def us_stamps(sheet: Sheet, column: str) -> Stamps:
    """Read dates with the month first, unless that puts them a month apart, as in a file that was saved abroad."""
    stamps = read_stamps(sheet, column, "month_first")
    steps_s = np.diff(np.unique(stamps.dates_s))
    return read_stamps(sheet, column) if len(steps_s) and np.median(steps_s) >= 28 * DAY_S else stamps


def spans_s(starts_s: Seconds, end_clocks_s: Seconds) -> Seconds:
    """Return the time on the clock from each start to its end. It is 0 or less if the clock went back meanwhile."""
    spans = (end_clocks_s - starts_s + HOUR_S) % DAY_S - HOUR_S
    is_day = (starts_s % DAY_S == 0) & (spans >= -60) & (spans <= 0)
    return np.where(is_day, DAY_S, spans)


def readings(
    sheet: Sheet,
    choice: Choice,
    times: list[str],
    wall_s: Seconds,
    span_s: Seconds,
    units: Mapping[str, str],
    zone: str | None = None,
) -> Iterator[Piece]:
    """Yield the columns of one meter, whose rows start at the local times `wall_s` and last `span_s` on the clock.

    `times` names the columns that gave those, `units` has the columns of readings, and `zone` is the publisher's own.
    """
    zone = sheet.hints.timezone or zone or assumed_zone(sheet, times[0], choice.notes)
    span_s = np.where(span_s % 300 >= 240, -(-span_s // 300) * 300, span_s)  # 00:00 to 00:14 is a quarter of an hour
    # The repeated hour's second copy may be labelled 02:00 to 01:15.
    wall_s = wall_s - HOUR_S * ((span_s < 0) & (wall_s % HOUR_S == 0))
    usual_s = pd.Series(span_s).mode().iloc[0]
    span_s = np.where(span_s <= 0, span_s + HOUR_S, np.where(span_s == usual_s + HOUR_S, usual_s, span_s))

    # The hour after the skipped one may have the skipped one's label. Or else the skipped hour may have empty rows.
    is_skipped = _utc(wall_s, zone, "NaT").isna()
    is_early = is_skipped & ~np.isin(wall_s + HOUR_S, wall_s)
    if is_early.any():
        where = f"{sheet.label}, line {sheet.lines[is_early][0]}"
        choice.notes.append(f"{where}: {zone} skips that hour, so it was read as the next, which the file lacks.")
    is_kept = ~(is_skipped & ~is_early & _is_empty(sheet, units))
    sheet, wall_s, span_s = sheet.take(is_kept), (wall_s + HOUR_S * is_early)[is_kept], span_s[is_kept]

    starts_s = LocalTime(sheet, times, zone).utc_s(wall_s)
    ends_s = _utc(wall_s + span_s, zone, "shift_forward").to_numpy("datetime64[s]").astype(np.int64)
    yield from each_column(sheet, times, starts_s, np.where(span_s > HOUR_S, ends_s - starts_s, span_s), units)


def _utc(wall_s: Seconds, zone: str, if_skipped: Literal["NaT", "shift_forward"]) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(wall_s.astype("datetime64[s]"))
    return times.tz_localize(zone, ambiguous=np.zeros(len(times), bool), nonexistent=if_skipped).tz_convert(None)


def _is_empty(sheet: Sheet, columns: Collection[str]) -> Mask:
    is_empty: Mask = np.all([~sheet.words(column).str.contains("[1-9]") for column in columns], axis=0)
    return is_empty
