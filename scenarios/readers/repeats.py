"""Advice on a series that has two values for one time. It never names a key that could mix up different things."""

import pandas as pd

from microbid.core.calendar import Seconds
from microbid.scenarios.readers.hints import Hints
from microbid.scenarios.readers.places import is_place_name, may_name_places, telling_column

_FEW = 11
"""So many repeats may be slips, however short the file."""
_LISTED = 12
_KEEP = "Keep only the rows that you need."
_RENAME = (
    'Name a column of hours "hour beginning" or "hour ending", or give each place its own column. Drop real repeats.'
)


def advice_on_repeats(series: str, rows: pd.DataFrame, times_s: Seconds, hints: Hints, takes_node: bool) -> str:
    """`rows` has the table's text for each row of the series. `takes_node` is whether that key could pick some."""
    repeats = len(times_s) - len(pd.unique(times_s))
    most_repeat = repeats > _FEW and 3 * repeats > len(times_s)
    if (column := telling_column(rows, times_s, series)) is None:
        if most_repeat:
            return f"Most times repeat, so a column of hours or of places may have been missed. {_RENAME}"
        return hints.fix("duplicates", "first | last | mean", "keep one of the two rows")
    cells = rows[column].dropna()
    is_place = is_place_name(column) or (most_repeat and not cells.str.contains(r"^\D{0,4}\d").all())
    if takes_node and is_place and may_name_places(column, cells):
        return f'The column "{column}" tells them apart. {hints.fix("node", " | ".join(cells.unique()[:_LISTED]))}'
    return f'The column "{column}" tells them apart. {_RENAME if most_repeat else _KEEP}'
