"""DOE's reference buildings, as EnergyPlus writes them: the interval that ends at each time, with no year."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Sheet
from microbid.scenarios.readers.spacing import usual_spacing
from microbid.scenarios.readers.stamps import read_stamps
from microbid.scenarios.readers.summaries import without_summaries
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.typical_year import NO_YEAR, Weekdays, typical_year

_STAMP = r"^(\d\d?)/(\d\d?) +(\d\d?:\d\d(?::\d\d)?)$"
_EVERY_ROW = r"[^\[]*\[.*\] ?\((?:hourly|timestep)\)"


def recognises(sheet: Sheet) -> bool:
    column = sheet.find("Date/Time")
    return bool(column and re.match(_STAMP, sheet.words(column).iloc[0]) and _columns(sheet))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    sheet = without_summaries(sheet, column := sheet.require("Date/Time"))
    sheet.refuse(~sheet.words(column).str.match(_STAMP), column, "Write the interval's end like 01/31 24:00:00.")
    ends = sheet.words(column).str.replace(_STAMP, rf"{NO_YEAR}-\1-\2 \3", regex=True)
    stamps = read_stamps(sheet, column, cells=ends)
    sheet.refuse(stamps.clocks_s == 0, column, "Write the end of a day as 24:00:00.")
    is_repeat = pd.Series(stamps.wall_s).duplicated() & ~pd.DataFrame(dict(sheet.columns)).duplicated().to_numpy()
    sheet.refuse(is_repeat, column, "An earlier row has that time. Remove the design days, and keep one year.")

    interval_s, columns = usual_spacing(np.unique(stamps.wall_s)), _columns(sheet)
    pieces = each_column(sheet, sheet.columns.keys() - columns, stamps.wall_s - interval_s, interval_s)
    # Only DOE's files are in kW. Other runs of EnergyPlus may begin on any day.
    weekdays: Weekdays = "from_sunday" if any("[kw]" in name for name in columns) else "from_pattern"
    return typical_year(sheet, pieces, choice, weekdays=weekdays)


def _columns(sheet: Sheet) -> list[str]:
    """Return the columns that have a value in every row. A monthly one has a month's total in its last hour."""
    return [name for name in sheet.columns if re.fullmatch(_EVERY_ROW, name)]
