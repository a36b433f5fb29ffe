"""What the readers of publishers' price files share: places, products and intervals."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from microbid.core.calendar import HOUR_S, Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.numbers import read_numbers
from microbid.scenarios.readers.sheet import Cells, Sheet
from microbid.scenarios.readers.stamps import DAY_S, Stamps
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column

REAL_TIME = "real-time "
"""A prefix on a capacity product's real-time price, until it is known whether its day-ahead price is there too."""
GRID_S = 300


def timed(sheet: Sheet, *names: str) -> tuple[Sheet, str]:
    """Return the sheet without any totals or notes that a user added, and the first of these time columns it has."""
    column = sheet.require(*names)
    return without_summaries(sheet, column), column


def named_market(sheet: Sheet) -> str | None:
    """Return the market that the file's name mentions: "day_ahead", "real_time" or None."""
    return market_in(sheet.label.rpartition("/")[2])


def market_in(text: str) -> str | None:
    if re.search(r"(?i)rtlbmp|real.?time|(?<![a-z])rt(?:b?m)?(?![a-z])", text):
        return "real_time"
    return "day_ahead" if re.search(r"(?i)damlbmp|day.?ahead|(?<![a-z])dam?(?![a-z])", text) else None


def titles(sheet: Sheet) -> str:
    """Return the text of a file's first few rows, where it says what it is."""
    return " ".join(cell for row in sheet.above[:4] for cell in row[:8])


def column_like(sheet: Sheet, pattern: str) -> str | None:
    """Return the first column whose squashed name starts with `pattern`."""
    return next((name for key, name in reversed(sheet.keys.items()) if re.match(pattern, key)), None)


def place_across(sheet: Sheet, choice: Choice, places: list[str], series: str) -> str | None:
    """Return the chosen place of a table with a column for each. With no `node`, its columns can still be used."""
    if sheet.hints.node is None and len(places) > 1:
        fix = sheet.hints.fix("node", " | ".join(places))
        choice.notes.append(f'{sheet.label} has a column for each of its areas. To read one as "{series}": {fix}')
        return None
    return choice.among(places, sheet.label)


def reserve_zone_rows(sheet: Sheet, choice: Choice, zone: str) -> Sheet:
    """Return the chosen reserve zone's rows. No `node` is needed if every zone has the same prices throughout."""
    zones = sheet.words(zone)
    if sheet.hints.node is None and zones.nunique() > 1:
        others = [name for name in sheet.columns if name != zone]
        if (pd.DataFrame(dict(sheet.columns)).groupby(others)[zone].nunique() == zones.nunique()).all():
            return sheet.take(zones == zones.iloc[0])
    return choice.rows(sheet, zones)


def prices(
    sheet: Sheet, columns: Mapping[str, str | None], starts_s: Seconds, lengths_s: Seconds | int | None
) -> Iterator[Piece]:
    """Yield a piece for each price series. `columns` gives each series' column, or None where the sheet lacks it."""
    for name, column in columns.items():
        if column and len(starts_s):
            lengths = None if lengths_s is None else np.zeros_like(starts_s) + lengths_s
            piece = Piece(name, sheet.label, sheet.lines, starts_s, lengths, read_numbers(sheet, column).copy)
            is_irregular = lengths is not None and ((starts_s % GRID_S).any() or (lengths % GRID_S).any())
            piece, unit = binned(piece) if is_irregular else piece, sheet.unit_of(column)
            yield replace(piece, unit=unit) if unit and unit.quantity == "price" and not unit.is_ours else piece


def per_mwh(piece: Piece) -> Piece:
    """Return a price series per MWh, whatever unit its file states."""
    return replace(piece, read=(piece.read() * piece.unit.factor).round(8).copy, unit=None) if piece.unit else piece


def prices_and_columns(
    sheet: Sheet,
    columns: Mapping[str, str | None],
    skipped: Collection[str | None],
    starts_s: Seconds,
    lengths_s: Seconds | int | None,
    market: str = "",
) -> Iterator[Piece]:
    """Yield the price series, and then every column but the `skipped` under its own name, as a user's table would.

    A column that has a price series' name keeps it. `market` is `REAL_TIME` if the day-ahead file has the same columns.
    """
    free = {name: column for name, column in columns.items() if name.removeprefix(REAL_TIME) not in sheet.columns}
    yield from (replace(per_mwh(piece), gives_way=True) for piece in prices(sheet, free, starts_s, lengths_s))
    for piece in each_column(sheet, set(filter(None, skipped)), starts_s, lengths_s):
        yield replace(piece, name=market + piece.name) if market and piece.is_numeric() else piece


def imbalance_columns(sheet: Sheet, choice: Choice, long: str, short: str | None) -> dict[str, str | None]:
    """Return the series of a market that prices a surplus (`long`) and a shortfall (`short`) apart."""
    if short and not np.array_equal(read_numbers(sheet, long), read_numbers(sheet, short), equal_nan=True):
        choice.notes.append(
            f'{sheet.label} has two imbalance prices. "rt_energy" is "imbalance_long", which a surplus is paid. '
            'A shortfall pays "imbalance_short".'
        )
    return {"rt_energy": long, "imbalance_long": long, "imbalance_short": short}


def by_product(
    sheet: Sheet, products: Cells, column: str, starts_s: Seconds, lengths_s: Seconds | int | None
) -> Iterator[Piece]:
    """Yield the price series of a file with a row for each product. `products` has each row's series name, or NaN."""
    for name in products.dropna().unique().tolist():
        rows = (products == name).to_numpy(bool)
        lengths = lengths_s[rows] if isinstance(lengths_s, np.ndarray) else lengths_s
        yield from prices(sheet.take(rows), {name: column}, starts_s[rows], lengths)


def fixed_clock_s(stamps: Stamps, hours: int) -> Seconds:
    """Return in UTC the times of a market whose clock is `hours` ahead of UTC all year."""
    return stamps.wall_s - (hours * HOUR_S if stamps.offsets_s is None else stamps.offsets_s)


def unused_keys(sheet: Sheet, clock: str) -> list[str]:
    """Return a note if the entry says how to read times that the publisher's own convention settles."""
    given = " and ".join(key for key in ("timezone", "stamps") if getattr(sheet.hints, key))
    return [f"{sheet.label} was read on its publisher's clock ({clock}), without {given}."] if given else []


def local_days_s(dates_s: Seconds, zone: str) -> tuple[Seconds, Seconds]:
    """Return when each date starts in UTC, and how long it lasts. Numbered periods count from that start."""
    starts_s, ends_s = (
        pd.DatetimeIndex(days_s.astype("datetime64[s]")).tz_localize(zone).tz_convert(None).to_numpy().astype(np.int64)
        for days_s in (dates_s, dates_s + DAY_S)
    )
    return starts_s, ends_s - starts_s


def wall_lengths_s(starts_s: Seconds, ends_s: Seconds) -> Seconds | None:
    """Return interval lengths from local times, less any hour that a clock change adds or takes.

    Return None if any interval is longer than two hours, such as a day.
    """
    lengths_s = ends_s - starts_s
    return None if (lengths_s > 2 * HOUR_S).any() else (lengths_s - 1) % HOUR_S + 1


def binned(piece: Piece) -> Piece:
    """Return irregular intervals as time-weighted five-minute means. A mean that is not wholly covered is NaN."""
    assert piece.lengths_s is not None
    starts_s, rows = np.unique(piece.starts_s, return_index=True)
    ends_s, numbers = starts_s + piece.lengths_s[rows], piece.read()[rows]
    boundaries_s = (starts_s // GRID_S * GRID_S + n * GRID_S for n in range(13))  # for an hour from each start
    edges_s = np.unique(np.concatenate([starts_s, ends_s, *boundaries_s]))
    row_of = np.searchsorted(starts_s, edges_s[:-1], side="right") - 1
    is_covered = (row_of >= 0) & (edges_s[:-1] < ends_s[row_of])
    row_of, seconds = row_of[is_covered], np.diff(edges_s)[is_covered]
    cells, first, cell_of = np.unique(edges_s[:-1][is_covered] // GRID_S, return_index=True, return_inverse=True)
    means = (np.bincount(cell_of, numbers[row_of] * seconds) / GRID_S).round(8)
    means[np.bincount(cell_of, seconds) != GRID_S] = np.nan
    lines = piece.lines[rows][row_of[first]]
    return Piece(piece.name, piece.label, lines, cells * GRID_S, np.full(len(cells), GRID_S), means.copy)
