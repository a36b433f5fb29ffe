"""The tables of a pool run's report: congestion, shortages, accounts and welfare."""

from dataclasses import replace

import pandas as pd

from microbid.core.currency import unit_of
from microbid.experiments.analysis import system
from microbid.experiments.report.tables import Cell, Column, Table
from microbid.market.ledger import ISO
from microbid.sim.results.run import Run

_SIDES = {"load": "load", "unit": "units", "operator": "operators", ISO: "the ISO"}
_MARKETS = {"day_ahead": "day-ahead", "real_time": "real time"}


def system_tables(run: Run) -> dict[str, Table]:
    """Return each table by its id in the page."""
    accounts, unit = run.accounts, unit_of(run._currency)
    iso = accounts[accounts["kind"] == ISO].groupby("line", sort=False)["amount"].sum().rename(_words)
    paid = accounts.groupby("kind")["amount"].sum().reindex(list(_SIDES), fill_value=0).rename(_SIDES)
    to_load = {
        "cost": Column(unit, "money", "What load paid."),
        "per_mwh": Column(f"{unit}/MWh", "money", "What load paid, for each MWh that was served."),
    }
    kept = {"amount": Column(unit, "money", "What the ISO kept. Both kinds of rent are listed by line above.")}
    income = {"amount": Column(unit, "money", "Net income from the market. The sides sum to zero.")}
    return {
        "congestion": _congestion(run, unit),
        "shortages": _shortages(run),
        "cost-to-load": _summed("The cost to load", "for", system.cost_to_load(run).rename(_words), to_load),
        "iso-account": _summed("The ISO's account", "from", iso.to_frame(), kept),
        "parties": _summed("What the market paid each side", "side", paid.to_frame(), income),
        **(_welfare(run, unit) if len(run.welfare) else {}),
    }


def _words(name: str) -> str:
    return name.replace("_", " ")


def _summed(title: str, heading: str, frame: pd.DataFrame, columns: dict[str, Column], note: str = "") -> Table:
    """Return a table of the frame's index and `columns`, whose last row has the sums of its money."""
    table = Table.of(title, frame.assign(name=frame.index), {"name": Column(heading, "words"), **columns}, note)
    sums = (frame[key].sum(skipna=False) if column.kind == "money" else "" for key, column in columns.items())
    return replace(table, rows=[*table.rows, [Cell("in all"), *map(Cell, sums)]], has_total=True)


def _congestion(run: Run, unit: str) -> Table:
    """Return the lines that were full, and the rent of all others, so that the rents add up to the ISO's."""
    full = system.congestion(run)
    rents = run.flows.groupby(["line", "market"])["rent"].sum().unstack().reindex(columns=list(_MARKETS))
    rents = rents.add_suffix("_rent").assign(rent=rents.sum(axis=1))
    lines = full.drop(columns="rent").join(rents)
    if len(others := rents.drop(full.index)):
        lines = pd.concat([lines, others.sum().to_frame("lines that were never full").T])
    columns = {
        "limit_mw": Column("limit MW", "figure", "The line's flow limit, in both directions."),
        "day_ahead": Column("hours full, day-ahead", "figure", "Hours at the limit in the day-ahead market."),
        "real_time": Column("hours full, real time", "figure", "Hours at the limit in real time."),
        "day_ahead_rent": Column(f"rent, day-ahead {unit}", "money", "The ISO's congestion rent."),
        "real_time_rent": Column(f"rent, real time {unit}", "money", "The rent on the change from the day-ahead flow."),
        "rent": Column(f"rent {unit}", "money", "The sum of the two rents."),
    }
    note = (
        "Rent is a line's flow times the price gap across it. In a mesh, lines that are not full collect some of it "
        "too. The two totals are those in the ISO's account."
    )
    table = _summed("Full lines, and their rent", "line", lines, columns, note)
    return table if len(full) else replace(table, rows=[])


def _shortages(run: Run) -> Table:
    frame = system.shortages(run).reset_index()
    columns = {
        "product": Column("product", "words"),
        "market": Column("market", "words", "The market that cleared it."),
        "wanted": Column("wanted MWh", "figure", "Demand, or a capacity product's requirement, times its hours."),
        "unmet": Column("unmet MWh", "figure", "The part of it that was not supplied."),
        "hours": Column("hours with some unmet", "figure", "Hours in which any bus was short."),
        "dumped": Column("dumped MWh", "figure", "Energy that had nowhere to go, at the price floor."),
    }
    note = (
        "Unmet energy is priced at the cap. "
        "Along a product's demand curve, the ISO also leaves unbought what costs more than it is worth."
    )
    return Table.of("Demand, and what was not met", frame.assign(market=frame["market"].map(_MARKETS)), columns, note)


def _welfare(run: Run, unit: str) -> dict[str, Table]:
    totals = system.welfare_totals(run.welfare)
    names = {name: f"{_words(name)}, {unit}" for name in ("production_cost", "cost_to_load", "congestion_rent")}
    measures = [[Cell(words), Cell(totals[name])] for name, words in names.items()]
    measures.append([Cell("unserved energy, MWh"), Cell(totals["unserved_mwh"])])
    surpluses = [[Cell(side), Cell(totals[f"{kind}_surplus"])] for kind, side in _SIDES.items()]
    surpluses.append([Cell("total welfare"), Cell(totals["total_welfare"])])
    in_all = Column("in all", "figure", "The sum over the run's days.")
    surplus = Column(unit, "money", "Income less true costs. For load, its energy's value less what it paid.")
    return {
        "welfare": Table("The system's costs", [Column("measure", "words"), in_all], measures),
        "surpluses": Table("Each side's surplus", [Column("side", "words"), surplus], surpluses, has_total=True),
    }
