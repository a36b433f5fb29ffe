"""Read a feeder from two tables: one of buses, and one of lines."""

import numpy as np

from microbid.assets.network.feeder import Feeder
from microbid.core.errors import InputError
from microbid.scenarios.readers.sheet import Sheet, squashed
from microbid.sim.inputs.feeders.radial import Branch, Bus, radial_feeder

BUS_HEADER, LINE_HEADER = "bus,load_mw,load_mvar", "from,to,r_ohm,x_ohm"

_KNOWN = set(map(squashed, f"{BUS_HEADER},{LINE_HEADER},limit_mva,in_service,name".split(",")))
_BOOLEANS = dict.fromkeys(["", "1", "true", "yes", "y", "wahr"], True)
_BOOLEANS |= dict.fromkeys(["0", "false", "no", "n", "falsch"], False)


def read_tables(buses: Sheet, lines: Sheet, base_kv: float) -> tuple[Feeder, list[str]]:
    """Return the feeder, and notes on the columns and rows that were not used."""
    buses, given = buses.without_totals().without_repeats(), lines.without_totals()
    lines = given.without_repeats()
    if not len(buses.lines):
        raise InputError(f"{buses.label}: there are no buses. Add a row for each.")
    names = buses.names("bus")
    mw, mvar = (buses.numbers(column, may_be_empty=True).fillna(0) for column in ("load_mw", "load_mvar"))
    buses.refuse((mw < 0) & (mw.sum() < 0), "load_mw", "Give loads as positive MW.")

    starts, ends = (lines.names(column, among=list(names)) for column in ("from", "to"))
    r_ohm, x_ohm = lines.numbers("r_ohm"), lines.numbers("x_ohm")
    lines.refuse(r_ohm < 0, "r_ohm", "It must be 0 or more.")
    limit_mva = r_ohm * np.nan
    if lines.find("limit_mva"):
        limit_mva = lines.numbers("limit_mva", may_be_empty=True)
        lines.refuse(limit_mva <= 0, "limit_mva", "It must be above 0. Leave it empty for no limit.")
    rows = starts.index
    if lines.find("in_service"):
        in_service = lines.words("in_service").str.lower().str.removesuffix(".0").map(_BOOLEANS)
        lines.refuse(in_service.isna(), "in_service", "Write true or false.")
        rows = rows[in_service.astype(bool)]

    limit_mva = limit_mva.fillna(np.inf)
    by_name = {name: Bus(base_kv, complex(p, q)) for name, p, q in zip(names, mw, mvar, strict=True)}
    branches = [
        Branch(f"{lines.label}, line {n}", starts[n], ends[n], complex(r_ohm[n], x_ohm[n]), limit_mva[n]) for n in rows
    ]
    feeder = radial_feeder(by_name, branches, v_tie=1.0, label=lines.label)
    unused = [(sheet, column) for sheet in (buses, lines) for column in sheet.columns if squashed(column) not in _KNOWN]
    notes = [f'The column "{column}" in {sheet.label} is not used.' for sheet, column in unused]
    if len(repeats := np.setdiff1d(given.lines, lines.lines)):
        notes.append(f"{lines.label}, line {repeats[0]} repeats a row, and is not used. Give parallel lines as one.")
    return feeder, notes
