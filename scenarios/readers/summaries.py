"""Drop the totals, ruled lines and notes that a user added to a table of times."""

import numpy as np
import pandas as pd

from microbid.scenarios.readers.numbers import are_numbers
from microbid.scenarios.readers.sheet import TOTAL, NoRows, Sheet
from microbid.scenarios.readers.stamps import (
    looks_like_date,
)

_SUMMARY = rf"(?:{TOTAL}|(?i:average|avg|mean|mittelwert|min|max|minimum|maximum|count)(?:[ :(].*)?)"


def without_summaries(sheet: Sheet, column: str) -> Sheet:
    """Drop totals, ruled lines and notes, which have no time in `column`.

    Any other row without a time stays, to be refused when the times are read.
    """
    cells = sheet.words(column)
    if (is_timed := cells.str.match(r"(?i:h[eb]? ?)?\d")).all():
        return sheet
    worded = cells[~is_timed & ~cells.str.fullmatch(_SUMMARY)]
    is_timed |= cells.isin([cell for cell in worded.unique().tolist() if looks_like_date(cell)])
    others = sheet.take(~is_timed)
    has_number = pd.concat([are_numbers(cells) for cells in others.columns.values()], axis=1).any(axis=1)
    is_summary = others.first_cells().str.fullmatch(_SUMMARY) | others.words(column).str.fullmatch(_SUMMARY)
    kept = sheet.take(~np.isin(sheet.lines, others.lines[np.asarray(is_summary | ~has_number)]))
    if not len(kept.lines):
        raise NoRows(sheet.label)
    return kept
