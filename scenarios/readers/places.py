"""Places down the rows of a table: picking one, and finding what tells two rows for one time apart."""

import re

import pandas as pd

from microbid.core.calendar import Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.numbers import is_numeric
from microbid.scenarios.readers.sheet import Cells, Sheet, squashed
from microbid.scenarios.readers.stamps import looks_like_date
from microbid.scenarios.readers.times import read_times

_PLACE_NAMES = (
    r".*(?:node|region|zone|location|site|area|hub|bus|meter|station|place|building|plant|farm|provider|country"
    r"|point|customer|account|asset|device|sensor)(?:id|name|code|number|no|nr)?|name|id|esiid|mpan|nmi|ptid"
)
_NOT_PLACES = r".*timezone|.*(?:dew|set)point"


class NodeUnknown(Exception):
    """A table is for one place, which is not `node`. Whether it is wanted depends on the entry's other files."""


def places_in(sheet: Sheet, node: str, choice: Choice) -> "Cells | None":
    """Return each row's place, from whichever column `node` is to pick from. None if the whole table is to be read."""
    labels = {name: _names(cells) for name, cells in sheet.columns.items() if may_name_places(name, cells)}
    if having := [name for name, cells in labels.items() if _has(cells, node)]:
        return labels[max(having, key=is_place_name)]
    # A column of places that lacks the node leads to a refusal. One of whole numbers may only be a meter's readings.
    lacking = (cells for name, cells in labels.items() if is_place_name(name) and not _may_be_values(name, cells))
    if (places := next(lacking, None)) is None:
        return _numbered_places(sheet, node)
    if places.nunique() > 1:
        return places
    if choice.pricing_nodes is None:
        raise NodeUnknown
    if not choice.pricing_nodes or places.iloc[0] in choice.pricing_nodes:
        return places
    choice.notes.append(f'"{node}" is a pricing node. The table for "{places.iloc[0]}" is read beside it.')
    return None


def _has(places: Cells, node: str) -> bool:
    return bool((places.str.lower() == node.strip().lower()).any())


def _numbered_places(sheet: Sheet, node: str) -> "Cells | None":
    """Return a column of any name that has the number `node`, if it tells apart the rows that share a time."""
    if not node.strip().isdigit():
        return None
    times = read_times(sheet)
    column = telling_column(pd.DataFrame(dict(times.sheet.columns)), times.starts_s)
    return places if column and _has(places := _names(sheet.words(column)), node) else None


def is_place_name(name: str) -> bool:
    return bool(re.fullmatch(_PLACE_NAMES, squashed(name))) and not re.fullmatch(_NOT_PLACES, squashed(name))


def may_name_places(name: str, cells: Cells) -> bool:
    """Return whether a column holds words, or else has a place's name and holds whole numbers."""
    if is_numeric(cells):
        return is_place_name(name) and bool(_names(cells).str.fullmatch(r"\w*").all())
    return not looks_like_date(cells.iloc[0]) and not re.match(r"\d\d?\s*[-–:]\s*\d", cells.iloc[0])


def telling_column(rows: pd.DataFrame, times_s: Seconds, series: str = "") -> str | None:
    """Return a column that tells apart the rows that share a time, or None. A place comes first.

    A column of numbers does so only if the same few recur from time to time, as hours and the numbers of places do.
    """
    is_shared = pd.Series(times_s).duplicated(keep=False).to_numpy()
    groups, found = rows[is_shared].groupby(times_s[is_shared]), []
    for name, counts in groups.nunique().items():
        cells = rows[name][is_shared].dropna()
        is_recurring = (counts > 1).sum() > 1 and cells.nunique() == counts.max()
        is_whole = cells.str.fullmatch(r"\d+(?:\.0)?").all()
        is_named = name != series and is_place_name(str(name))
        if counts.max() > 1 and (not is_numeric(cells) or (is_whole and (is_recurring or is_named))):
            found.append(str(name))
    return max(found, key=is_place_name, default=None)


def _names(cells: Cells) -> Cells:
    return cells.str.replace(r"^'|\.0$", "", regex=True)  # as a spreadsheet may keep a long number


def _may_be_values(name: str, cells: Cells) -> bool:
    return is_numeric(cells) and not re.search(r"(?:id|code|number|no|nr)$|^(?:p?node|bus|zone)$", squashed(name))
