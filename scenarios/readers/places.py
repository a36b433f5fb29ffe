"""Places down the rows of a table: picking one, and finding what tells two rows for one time apart."""

import re

import pandas as pd

from microbid.core.calendar import Seconds
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.numbers import is_numeric
from microbid.scenarios.readers.sheet import Cells, Sheet, squashed
from microbid.scenarios.readers.stamps import looks_like_date

_PLACE_NAMES = (
    r".*(?:node|region|zone|location|site|area|hub|bus|meter|station|place|building|plant|farm|provider|country"
    r"|point|customer|account|asset|device|sensor)(?:id|name|code|number|no|nr)?|name|id|esiid|mpan|nmi|ptid"
)
_NOT_PLACES = r".*timezone|.*(?:dew|set)point"


def of_chosen_place(sheet: Sheet, choice: Choice) -> Sheet:
    """Return the rows of the place that `node` names, from whichever column has it. With no `node`, return all."""
    if (node := sheet.hints.node) is None:
        return sheet
    labels = {name: _names(cells) for name, cells in sheet.columns.items() if may_name_places(name, cells)}
    having = [name for name, cells in labels.items() if (cells.str.lower() == node.strip().lower()).any()]
    # A column of places that lacks the node leads to a refusal. One of whole numbers may only be a meter's readings.
    lacking = [name for name, cells in labels.items() if is_place_name(name) and not _may_be_values(name, cells)]
    if not (candidates := having or lacking):
        return sheet
    return choice.rows(sheet, labels[max(candidates, key=is_place_name)])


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
    return is_numeric(cells) and not re.search(r"(?:id|code|number|no|nr|node|bus|zone)$", squashed(name))
