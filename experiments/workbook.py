"""A run's results as an Excel workbook, results.xlsx."""

import datetime as dt
import io
import json
import math
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from microbid.experiments.analysis.comparison import Comparison, compare
from microbid.experiments.analysis.monthly import battery_measures, monthly, on_the_measures, part_months
from microbid.experiments.analysis.populations import as_populations, note_on_populations
from microbid.experiments.analysis.yardsticks import capture_caveat, on_the_optimum
from microbid.sim.results.run import Run
from microbid.sim.results.tables import OF_OPTIMUM
from microbid.sim.storage.run_folder import UNEDITED

_MOST_ROWS = 1_048_575
"""What a sheet holds below its header. A longer table goes on in another sheet."""
_SHARES = ("capture", OF_OPTIMUM, "best_five_share")
_NUMBER_WIDTH, _MOST_WIDTH = 13, 110
_COLUMNS = {
    "expected": "The profit that each day's bid promised.",
    "realized": "The profit that settlement paid. The ledger lines add up to it, and a cost is negative.",
    "capture": "The share of the oracle's lead over passive that was earned.",
    "cvar": "The mean profit of the worst 5% of days.",
    "drawdown": "The largest fall in cumulative profit from an earlier peak.",
    "penalties": "Imbalance penalties and no-pay charges, as a positive cost.",
    "battery_cycles": "Equivalent full cycles of all the site's storage together.",
    "difference, low, high": "The lead in realized profit over all the days, and its confidence interval. All the "
    "intervals hold together 95% of the time. With too few days, or too few months of demand charges, it is empty.",
    "best_five_share": "The share of the lead that its five best days gave.",
    "p05, p50, p95": "Quantiles of the day's profit outlook at gate closure.",
}


def workbook(run: Run) -> bytes:
    """Return the content of a run's workbook."""
    from xlsxwriter import Workbook

    comparison, content = compare([run], None), io.BytesIO()
    tables = {
        "monthly": monthly(run),
        "summary": run.summary,
        "comparison": comparison.operators,
        "intervals": comparison.pairs,
        "daily": run.daily,
        "measures": battery_measures(run),
        "assumptions": pd.DataFrame(_assumptions(run, comparison), columns=["topic", "name", "value"], dtype=object),
    }
    with Workbook(content, {"in_memory": True}) as book:
        for name, table in tables.items():
            for number, start in enumerate(range(0, max(len(table), 1), _MOST_ROWS), start=1):
                _add_sheet(book, f"{name} {number}" if start else name, table.iloc[start : start + _MOST_ROWS])
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = UNEDITED
    return content.getvalue()


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    """Write a table. Each cell is given its type, so that no name is taken for a formula, a number or a date."""
    sheet, is_prose = book.add_worksheet(name), name == "assumptions"
    header, date = book.add_format({"bold": True, "bottom": 1}), book.add_format({"num_format": "yyyy-mm-dd"})
    text = book.add_format({"text_wrap": True, "valign": "top"} if is_prose else {"num_format": "@"})
    for at, (column, cells) in enumerate(table.items()):
        number = book.add_format({"align": "left"} if is_prose else {"num_format": _number_format(name, cells)})
        sheet.write_string(0, at, column, header)
        width = max(len(str(column)) + 3, _NUMBER_WIDTH)
        for row, cell in enumerate(cells.tolist(), start=1):
            if cell == "":
                continue
            if isinstance(cell, str):
                width = max(width, len(cell) + 1)
                sheet.write_string(row, at, cell, text)
            elif isinstance(cell, dt.date):
                sheet.write_datetime(row, at, cell, date)
            elif math.isfinite(cell):
                sheet.write_number(row, at, cell, number)
        sheet.set_column(at, at, min(width, _MOST_WIDTH))
    sheet.freeze_panes(1, 2 if "month" in table or "day" in table else 1)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _number_format(sheet: str, cells: "pd.Series[Any]") -> str:
    """Return how a column's numbers are shown. The cells keep every digit."""
    if cells.name in _SHARES:
        return "0.0%"
    if pd.api.types.is_integer_dtype(cells):
        return "0"
    return "#,##0.000" if sheet == "measures" or str(cells.name).endswith("_mwh") else "#,##0.00"


def _assumptions(run: Run, comparison: Comparison) -> Iterator[tuple[str, str, Any]]:
    """Yield all that a reader who has only the workbook must know: caveats, definitions, and the whole study."""
    study, grouped = run.info["study"], as_populations(run)
    yield "run", "days", f"{study['start']} to {study['end']}. Days and months are local, in {study['timezone']}."
    yield "run", "currency", run._currency
    yield from (("run", "part month", sentence) for sentence in part_months(run))
    if note := note_on_populations(run):
        yield "run", "populations", f"In comparison, intervals and measures: {note} The other sheets list the members."
    yield "comparison", "verdict", f"{comparison.verdict} {comparison.reason}"
    yield from (("comparison", "warning", warning) for warning in comparison.warnings)
    yield from (("comparison", "yardstick", s) for s in (*on_the_optimum(grouped), *capture_caveat(grouped.summary)))
    yield from (("run", "note", note) for note in run.info["notes"])
    yield from (("columns", name, words) for name, words in _COLUMNS.items())
    yield from (("measures", name, words) for name, words in on_the_measures(run).items())
    for topic in ("study", "data_sha256", "plugin_sha256", "versions"):
        yield from ((topic, key, setting) for key, setting in _settings(run.info.get(topic, {})))


def _settings(given: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Yield each setting that has a value, by the dotted key that --set takes."""
    if isinstance(given, list) and any(isinstance(item, dict) for item in given):
        given = dict(enumerate(given))
    if isinstance(given, dict):
        for key, inner in given.items():
            yield from _settings(inner, (*path, str(key)))
    elif given is not None:
        yield ".".join(path), json.dumps(given, ensure_ascii=False) if isinstance(given, list | bool) else given
