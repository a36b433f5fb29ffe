"""Export the MILP behind one operator's bid for one day, with the tables that explain that bid."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microbid.agents.bid_milp import EXPECTED, BidMilp
from microbid.agents.day_record import DayRecord
from microbid.core.currency import HALF_CENT, with_unit
from microbid.core.errors import InputError
from microbid.sim.one_bid import one_bid
from microbid.sim.parallel.progress import Progress
from microbid.sim.parallel.threads import one_thread
from microbid.sim.storage.writing import as_csv, with_iso_times, write_atomically
from microbid.sim.study.schema import Study

_SUFFIXES = (".mps", ".lp")


@dataclass(frozen=True)
class BidExport:
    model: BidMilp
    binding: pd.DataFrame
    stored_energy: pd.DataFrame
    notes: list[str]

    def write(self, out: Path) -> list[Path]:
        """Write the model to `out` and its tables beside it, and return the three paths."""
        tables = {"binding": self.binding, "stored_energy": self.stored_energy}
        contents = {out: self.model.milp.as_file(out.suffix.lower())}
        for name, table in tables.items():
            contents[out.with_name(f"{out.stem}_{name}.csv")] = as_csv(with_iso_times(table))
        for path, content in contents.items():
            write_atomically(path, content)
        return list(contents)


def check_file_name(out: Path) -> None:
    if out.suffix.lower() not in _SUFFIXES or out.is_dir():
        raise InputError(f"--out {out}: name a file that ends in .mps or .lp, which says how to write it.")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}. Make it, or name another.")


@one_thread
def export_bid(
    study: Study, day: dt.date | str, operator: str, state: Mapping[str, Any], progress: Progress
) -> BidExport:
    """Make the bid as `one_bid` does, and state the MILP that it came from."""
    _, notes, record = one_bid(study, day, operator, state, progress, desk=False)
    if (schedule := record.decision.planned or record.decision.schedule) is None:
        fallbacks = [what for kind, what in record.events if kind == "fallback"]
        why = " ".join(fallbacks) or "Name an operator whose strategy optimises, such as deterministic or two_stage."
        raise InputError(f'{study._origin.label}: no MILP made the bid of "{operator}" for {record.day.date}. {why}')
    model = BidMilp(schedule)
    binding, stored_energy = (_with_times(table, record) for table in (model.binding(), model.stored_energy()))
    return BidExport(model, binding, stored_energy, [*notes, *_notes(model, record, study.currency)])


def _with_times(table: pd.DataFrame, record: DayRecord) -> pd.DataFrame:
    """Add the start of each period, in UTC. The look-ahead day's periods are the hours after midnight."""
    day, periods = record.day, table["period"].to_numpy(float, na_value=np.nan)
    is_later = table["name"].str.contains(r"(?:^|\.)look_ahead\.").to_numpy(bool) if "name" in table else False
    hours = np.where(is_later, day.periods * day.period_h + periods, periods * day.period_h)
    times = pd.to_datetime(np.round(day.start_s + 3600 * hours), unit="s", utc=True)
    table.insert(list(table).index("period") + 1, "time", times)
    return table


def _notes(model: BidMilp, record: DayRecord, currency: str) -> Iterator[str]:
    decision = record.decision
    if decision.trial:
        yield f'The model is that of the candidate that was chosen, "{decision.trial.choice}".'
    if any(np.isfinite(offer.price).any() for offer in decision.bid.values()):
        yield "The bid has curves. The model is that of the central self-schedule, around which they are built."
    if terms := model.other_terms():
        read = f'Read that from the variable "{EXPECTED}", which can differ between equal optima'
        yield f"The objective has {' and '.join(terms)}, so it is not the expected profit. {read}."
    if model.has_feeder:
        yield "The feeder is linearised at this bid's own power flow, with only the limits that came near to binding."
    if slacks := model.slacks_in_use():
        held = "They are held at their minimum, and the duals count profit alone, not a change in that minimum"
        yield f"Not every constraint can be met, so these slacks are in use: {', '.join(slacks)}. {held}."
    if abs(model.expected - record.expected) > HALF_CENT + 1e-9 * abs(record.expected):
        own = with_unit(f"{record.expected:,.2f}", currency)
        yield f"The bid must keep earlier awards that this model cannot hold. With them it expects {own}."
