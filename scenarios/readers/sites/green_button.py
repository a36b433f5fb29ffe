"""Green Button's usual CSV, from PG&E, PECO, ComEd, Con Edison and others: TYPE, DATE, START TIME, END TIME, USAGE."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from microbid.core.units import split_unit, unit_named
from microbid.scenarios.readers.choice import Choice
from microbid.scenarios.readers.sheet import Cells, Sheet, squashed
from microbid.scenarios.readers.sites.meters import NoElectricity, one_meter, readings, spans_s, us_stamps
from microbid.scenarios.readers.stamps import DAY_S
from microbid.scenarios.readers.table import Piece
from microbid.scenarios.readers.times import TIME_NAMES, read_hours

_ELECTRIC, _OTHER = r"(?i)electric(?:ity)?.usage", r"(?i)(?:(?:natural.)?gas|water).usage"
_READING = r"(?:usage|import|export)(?: ?\(.*\))?"
_NAMING = ("Account Number", "Service")


def recognises(sheet: Sheet) -> bool:
    if not (sheet.find("type") and sheet.find("date") and _columns(sheet)):
        return False
    # A table with another column of times, or with times beside its dates, is a user's own.
    times = {squashed(name) for name in sheet.columns if re.fullmatch(f"{TIME_NAMES}|.*offset|tz", squashed(name))}
    if times not in ({"date"}, {"date", "starttime", "endtime"}):
        return False
    if times == {"date"} and sheet.words("date").str.contains(":").any():
        return False
    kinds = sheet.words("type")
    return bool((kinds.str.fullmatch(_ELECTRIC) | kinds.str.fullmatch(_OTHER)).any())


def read(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    is_electric, is_other = (sheet.words("type").str.fullmatch(kind) for kind in (_ELECTRIC, _OTHER))
    if not is_electric.any():
        # Only a name such as "usage (therms)" cannot be taken for electricity.
        named = [name for name in _columns(sheet) if "(" in name and not split_unit(name)[1]]
        if not named:
            raise NoElectricity(sheet.label)
        yield from (piece for piece in _pieces(sheet.take(is_other), choice) if piece.name in named)
        return
    if is_other.any():
        choice.notes.append(f"{sheet.label} also has rows of gas or water, which were left out.")
    is_unknown = ~is_electric & ~is_other & sheet.words(sheet.find("start time") or "date").str.match(r"\d+[:/-]\d")
    sheet.refuse(is_unknown, "type", 'Write "Electric usage" if it is that, or remove the row.')
    sheet = one_meter(sheet.take(is_electric), _services(sheet)[is_electric], choice)
    if len(sheet.lines):
        yield from _pieces(sheet, choice)


def _columns(sheet: Sheet) -> list[str]:
    return [name for name in sheet.columns if re.fullmatch(_READING, name)]


def _services(sheet: Sheet) -> Cells:
    """Return each row's account and service. A download of several repeats the lines that name them."""
    keys, values, *_ = sheet.columns.values()
    above = {row[0].strip(): row[1].strip() for row in sheet.above if row[1:]}
    account, service = (values.where(keys == key).ffill().fillna(above.get(key, "")) for key in _NAMING)
    return pd.Series(account + "/" + service if account.nunique() > 1 else service.mask(service == "", account))


def _pieces(sheet: Sheet, choice: Choice) -> Iterator[Piece]:
    unit = ""
    if column := sheet.find("units", "unit"):
        stated = sheet.words(column)
        unit = next(filter(None, stated), "")
        is_other = ~stated.str.lower().isin(["", unit.lower()])
        sheet.refuse(is_other, column, f"Earlier rows are in {unit}. Give every row one unit.")
    times = [name for name in map(sheet.find, ("date", "start time", "end time")) if name]
    wall_s = us_stamps(sheet, times[0]).wall_s
    span_s = np.full_like(wall_s, DAY_S)
    if times[1:]:
        wall_s = wall_s - wall_s % DAY_S + read_hours(sheet, times[1])
        span_s = spans_s(wall_s, read_hours(sheet, times[2]))
    units = {name: unit if unit_named(unit) else sheet.units.get(name, "") for name in _columns(sheet)}
    yield from readings(sheet, choice, times, wall_s, span_s, units)
