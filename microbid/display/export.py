"""The output of `microbid export`: a short version of why a bid is what it is."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.text import Text

from microbid.agents.bid_milp import EQUAL
from microbid.core.currency import HALF_CENT, unit_of, with_unit
from microbid.display.console import new_table, print_whole, say, show_notes
from microbid.sim.bid_export import BidExport
from microbid.sim.study.schema import Study

_CONSTRAINTS_SHOWN = 10


def show_export(export: BidExport, study: Study, files: Sequence[Path]) -> None:
    console, unit = Console(), unit_of(study.currency)
    expected, objective = (
        with_unit(f"{n:,.2f}", study.currency) for n in (export.model.expected, export.model.objective)
    )
    say(console, f"The model maximises. At the bid, its objective is {objective}, and its expected profit {expected}.")
    _show_binding(console, export.binding, study.timezone, unit)
    _show_stored_energy(console, export.stored_energy, study.timezone, unit)
    show_notes(console, export.notes)
    if files[0].suffix.lower() == ".mps":
        say(console, "CBC and GLPK do not read the sense of an MPS file. Give them a .lp file.", "dim")
    say(console, f"The model is {files[0]}, and the full tables are {files[1]} and {files[2]}")


def _show_binding(console: Console, binding: pd.DataFrame, zone: str, unit: str) -> None:
    """Show the limits that are worth most. Balances, and variables that rest at zero, are left to the full table."""
    is_limit = (binding["sense"] != EQUAL) & ~(binding["is_bound"] & (binding["limit"] == 0))
    limits = binding[is_limit].assign(gain=binding["dual"].abs())
    limits.loc[limits["is_bound"], "constraint"] += " at its " + limits["sense"]
    gains = limits.groupby(["constraint", "time"], dropna=False)["gain"].sum()  # over the scenarios
    gains = gains[gains > HALF_CENT]
    table = new_table(["binding limit", "most at"], ["periods", f"dual there, {unit} per unit"])
    for name in gains.groupby("constraint").sum().nlargest(_CONSTRAINTS_SHOWN).index:
        own = gains[name]
        when = own.index[own.round(2).argmax()]
        clock, periods = ("", "") if pd.isna(when) else (f"{when.tz_convert(zone):%H:%M}", str(len(own)))
        table.add_row(Text(name), clock, periods, f"{own.max():,.2f}")
    if table.row_count:
        print_whole(console, table)


def _show_stored_energy(console: Console, stored: pd.DataFrame, zone: str, unit: str) -> None:
    """Show a row for each run of periods in which a store's energy has the same worth."""

    def figures(row: tuple[str, pd.Timestamp, float, float]) -> tuple[str, ...]:
        return row[0], *("infeasible" if np.isnan(worth) else f"{round(worth, 2) + 0.0:,.2f}" for worth in row[2:])

    table = new_table(["store", "from"], [f"more gains, {unit}/MWh", f"less loses, {unit}/MWh"])
    rows = stored[["device", "time", "gain_per_mwh", "loss_per_mwh"]].itertuples(index=False, name=None)
    for (device, *worths), run in groupby(rows, figures):
        table.add_row(Text(device), f"{next(run)[1].tz_convert(zone):%H:%M}", *worths)
    if table.row_count:
        print_whole(console, table)
