"""NREL's National Solar Radiation Database, and other weather in SAM's CSV: samples, at a stated UTC offset."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from microbid.core.calendar import HOUR_S
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Sheet, squashed
from microbid.scenarios.readers.sites.weather import is_missing_at_nrel, stated_offset_s, wall_times, with_gaps
from microbid.scenarios.readers.spacing import usual_spacing
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.tidy import each_column
from microbid.scenarios.readers.typical_year import has_mixed_years, typical_year

_UNITS = {r"(?:clearsky)?(?:ghi|dni|dhi)": "W/m2", "temperature|dewpoint|tdry|tdew": "C", "windspeed|wspd": "m/s"}


def recognises(sheet: Sheet) -> bool:
    return all(map(sheet.find, ("year", "month", "day", "hour"))) and bool(_about(sheet))


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    about, times = _about(sheet), wall_times(sheet, "start")
    offset_s = stated_offset_s(sheet, about.get("timezone", ""))  # "Local Time Zone" is the site's, and not the rows'
    interval_s = min(usual_spacing(np.unique(times.starts_s)), HOUR_S)
    starts_s = times.starts_s - times.starts_s % interval_s  # a sample at 12:30 stands for the hour from 12:00
    units = {
        name: unit for key, name in sheet.keys.items() for names, unit in _UNITS.items() if re.fullmatch(names, key)
    }
    units |= {name: unit for key, name in sheet.keys.items() if (unit := about.get(f"{key}units"))}
    columns = each_column(times.sheet, times.columns, starts_s, interval_s, units)
    pieces = [with_gaps(piece, is_missing_at_nrel) for piece in columns]
    if has_mixed_years(starts_s) or re.search(r"(?i)(?<![a-z])t[mgd]y(?![a-z])[^/\\]*$", sheet.label):
        yield from typical_year(sheet, pieces, choice, offset_s, has_years=True)
    else:
        yield from (replace(piece, starts_s=starts_s - offset_s) for piece in pieces)


def _about(sheet: Sheet) -> dict[str, str]:
    """Return the values in the two rows above the header, by their squashed names."""
    for names, values in pairwise(sheet.above):
        if {"latitude", "longitude", "timezone"} <= set(keys := [squashed(name) for name in names]):
            about = dict(zip(keys, (value.strip() for value in values), strict=False))
            return about if "source" in about and not re.search("[A-Za-z]", about.get("timezone", "")) else {}
    return {}
