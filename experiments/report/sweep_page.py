"""The report of a sweep, sweep.html: its result, and profit, its shares and a pool's prices against each key."""

from pathlib import Path
from typing import Any

import pandas as pd

from microbid.core.currency import unit_of
from microbid.experiments.analysis.yardsticks import on_several_runs
from microbid.experiments.report.page import plain, render, styles
from microbid.experiments.report.run_tables import OPERATOR, profit_columns
from microbid.experiments.report.sweep_result import result_of, settings_of, shortened
from microbid.experiments.report.tables import Cell, Column, Table
from microbid.experiments.sweeps import Sweep
from microbid.sim.results.run import read_manifest
from microbid.sim.results.tables import OF_OPTIMUM
from microbid.sim.storage.run_folder import REPORT

_SHARES = "capture", OF_OPTIMUM


def sweep_page(sweep: Sweep, out: Path) -> str:
    """Return the HTML of the report of a sweep whose folder is `out`."""
    is_done = sweep.table["status"] == "done"
    done, failed = sweep.table[is_done], sweep.table[~is_done]
    looks = styles(done["operator"].unique())
    measures = ["realized", *(share for share in _SHARES if share in done and done[share].notna().any())]
    x_keys = sweep.keys or ["seed"]
    plots = [_plot(done, key, sweep.keys, measure) for key in x_keys for measure in measures if len(done)]
    plots += [_prices(done, key, sweep.keys, *group) for key in x_keys for group in _price_groups(done)]
    studies = [read_manifest(out / folder)["study"] for folder in done["run"].unique()]
    return render(
        "sweep.html",
        sweep.currency,
        keys=sweep.keys,
        done=done,
        failed=failed,
        spans=sorted({f"{study['start']} to {study['end']}" for study in studies}),
        result=result_of(done, sweep.keys, sweep.currency),
        members=_members(done, sweep, out),
        looks=looks,
        charts={"operators": [{"name": name, **look} for name, look in looks.items()], "plots": plots},
        caveats=on_several_runs(done),
    )


def _members(done: pd.DataFrame, sweep: Sweep, out: Path) -> Table:
    """Return the members' table. One that an earlier release ran has no report, and links to its folder."""
    names = settings_of(done, [*sweep.keys, "seed"])
    links = [f"{folder}/{REPORT if (out / folder / REPORT).exists() else ''}" for folder in done["run"]]
    cells = pd.Series([Cell(name, link=link) for name, link in zip(names, links, strict=True)], done.index, object)
    columns = {
        "operator": OPERATOR,
        "member": Column("member", "words", "The member's settings, linked to its own report."),
        **profit_columns(unit_of(sweep.currency)),
        "fallbacks": Column("fallbacks", "figure", "How often a fallback took the place of the operator's own plan."),
        "run": Column("folder", "words", "The member's run folder, for microbid compare."),
    }
    return Table.of("Each member's results", done.assign(member=cells), columns)


def _price_groups(done: pd.DataFrame) -> list[tuple[str, list[str]]]:
    """Split a pool's price columns into two plots, since energy prices would dwarf the capacity products' prices."""
    columns = [column for column in done.columns if column.startswith("price.")]
    energy = [column for column in columns if column in ("price.energy", "price.to_load")]
    groups = {"product prices": [column for column in columns if column not in energy], "energy prices": energy}
    return [(title, group) for title, group in groups.items() if group]


def _prices(done: pd.DataFrame, key: str, keys: list[str], title: str, columns: list[str]) -> dict[str, Any]:
    """Return a plot of a pool's prices against `key`. Each price takes the place of an operator."""
    members = done.drop_duplicates("member").drop(columns="operator")
    rows = members.melt(list(dict.fromkeys([key, *keys])), columns, "operator", title)
    rows["operator"] = rows["operator"].str.removeprefix("price.")
    return _plot(rows, key, keys, title) | {"parts": rows["operator"].unique().tolist()}


def _plot(done: pd.DataFrame, key: str, keys: list[str], measure: str) -> dict[str, Any]:
    """Return a plot of `measure` against `key`, with a line for each operator and combination of the other keys.

    Each point is the mean over the seeds, with their minimum and maximum.
    """
    others = [other for other in keys if other != key]
    is_numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in done[key].tolist())
    scale = 100 if measure in _SHARES else 1
    done = done.assign(x=done[key] if is_numeric else done[key].map(str), y=done[measure] * scale)
    by_line = done.groupby(["operator", *(done[other].map(str) for other in others)], sort=False)
    lines = []
    for (operator, *settings), rows in by_line:
        spread = rows.groupby("x", sort=is_numeric)["y"].agg(["mean", "min", "max"])
        label = ", ".join(f"{shortened(other, keys)} = {value}" for other, value in zip(others, settings, strict=True))
        statistics = {name: plain(column) for name, column in spread.items()}
        lines.append({"operator": operator, "label": label, "x": spread.index.tolist(), **statistics})
    return {"key": key, "shortKey": shortened(key, keys), "measure": measure, "isNumeric": is_numeric, "lines": lines}
