"""What the terminal shows. Users' names are wrapped in `Text`, so that brackets in them are never read as markup."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from microbid.experiments.comparison import Comparison
from microbid.experiments.papers.month import Month
from microbid.experiments.papers.results import Results
from microbid.experiments.populations import as_populations, note_on_populations
from microbid.experiments.report import exhibits
from microbid.experiments.report.page import figure, money, percent
from microbid.experiments.report.ramping_page import ramping_table
from microbid.experiments.system import headline, is_pool
from microbid.sim.data import Data
from microbid.sim.results import Run
from microbid.sim.study import Study

SYNTHETIC_LABEL = "SYNTHETIC DATA: these prices and this weather are made up."
_NOTES_SHOWN = 10


@contextmanager
def counter(things: str, visible: bool) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on standard error. It appears with the first count, so that bad input gets its message alone."""
    columns = (
        TextColumn(things.capitalize()),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("left"),
    )
    console = Console(stderr=True)
    bar = Progress(*columns, console=console, transient=True, disable=not (visible and console.is_interactive))
    task = bar.add_task("")

    def count(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()
        if visible and bar.disable and done and 10 * done // total > 10 * (done - 1) // total:  # a log gets ten lines
            seconds = bar.tasks[0].time_remaining
            _say(console, f"{done}/{total} {things}" + (f", about {seconds:.0f} s left" if seconds else ""))

    try:
        yield count
    finally:
        if not bar.disable:
            bar.stop()


def show_run(whole: Run) -> None:
    run = as_populations(whole)
    console, summary, study = Console(), run.summary, run.info["study"]
    _say(
        console,
        f"Profit from {study['start']} to {study['end']}, {_count(summary['days'].max(), 'market day')}",
        "bold",
    )
    if run.info["synthetic"]:
        _say(console, SYNTHETIC_LABEL, "yellow")

    has_storage = bool(summary[["stored_start_mwh", "stored_end_mwh"]].to_numpy().any())
    table = _table(["operator", "strategy"], ["expected $", "realized $", "capture"] + ["MWh left"] * has_storage)
    for row in summary.to_dict("records"):
        cells = [
            row["operator"],
            row["strategy"],
            money(row["expected"]),
            money(row["realized"]),
            percent(row["capture"]),
        ]
        table.add_row(*map(Text, cells + [f"{row['stored_end_mwh']:,.2f}"] * has_storage))
    _print_whole(console, table)

    _say(console, "Expected: what each day's bid promised. Realized: what settlement paid.", "dim")
    if summary["capture"].notna().any():
        _say(console, "Capture: the share of the oracle's lead over passive that was earned.", "dim")
    else:
        _say(console, "Capture needs a passive operator, and an oracle that beats it, on the same microgrid.", "dim")
    if note := note_on_populations(whole):
        _say(console, note, "dim")
    if is_pool(run):
        prices = {name.removeprefix("price."): price for name, price in headline(run).items()}
        to_load, listed = prices.pop("to_load"), ", ".join(f"{name} {money(price)}" for name, price in prices.items())
        _say(console, f"Mean day-ahead prices, in $/MWh: {listed}. In all, load paid {money(to_load)}.")
    _show_choices(console, run.diagnostics)
    _show_forecast_errors(console, run.forecasts)
    for (operator, kind), events in run.events.groupby(["operator", "kind"], sort=False):
        first, what = events.iloc[0], _count(len(events), str(kind).replace("_", " "))
        _say(console, f"Warning: {operator} had {what}. The first, on {first['day']}: {first['detail']}", "yellow")
    show_notes(console, run.info["notes"], "run.json lists them all")
    _say(console, f"The tables are in {run.path}")


def show_verdict(comparison: Comparison) -> None:
    console = Console()
    _say(console, f"\n{comparison.verdict}", "bold")
    _say(console, comparison.reason)


def show_comparison(comparison: Comparison) -> None:
    console = Console()
    show_verdict(comparison)
    for warning in comparison.warnings:
        _say(console, f"Warning: {warning}", "yellow")
    if len(comparison.pairs):
        table = _table(["operator", "against", "verdict"], ["lead $", "from $", "to $", "days ahead", "best 5 days"])
        for pair in comparison.pairs.to_dict("records"):
            figures = [*(money(pair[end]) for end in ("difference", "low", "high")), percent(pair["best_five_share"])]
            figures.insert(-1, str(pair["days_ahead"]))
            table.add_row(*map(Text, [pair["operator"], pair["against"], pair["verdict"], *figures]))
        _print_whole(console, table)
        _say(console, "All the intervals hold together 95% of the time. Best 5 days: their share of the lead.", "dim")
    for columns in (
        {"realized $": "realized", "expected $": "expected", "capture": "capture", "MWh left": "stored_end_mwh"},
        {
            "CVaR $": "cvar",
            "worst day $": "worst_day",
            "drawdown $": "drawdown",
            "penalties $": "penalties",
            "cycles": "battery_cycles",
        },
    ):
        table = _table(["operator"], columns)
        for row in comparison.operators.to_dict("records"):
            cells = [(money if "$" in h else percent if h == "capture" else figure)(row[c]) for h, c in columns.items()]
            table.add_row(*map(Text, [row["operator"], *cells]))
        _print_whole(console, table)
    _say(console, "CVaR: the mean of the worst 5% of days. Cycles: full ones, of all its batteries together.", "dim")


def show_sweep(table: pd.DataFrame) -> None:
    """The mean over the seeds, and then each member that failed."""
    console, is_done = Console(), table["status"] == "done"
    keys = table.columns[1 : table.columns.tolist().index("seed")].tolist()
    done = table[is_done].assign(**{key: table.loc[is_done, key].map(str) for key in keys})
    if "synthetic" in done["data"].tolist():
        _say(console, SYNTHETIC_LABEL, "yellow")
    shown = _table([*keys, "operator"], ["expected $", "realized $", "capture"])
    means = done.groupby([*keys, "operator"], sort=False)[["expected", "realized", "capture"]].mean()
    for *words, expected, realized, capture in means.reset_index().itertuples(index=False):
        shown.add_row(*map(Text, [*words, money(expected), money(realized), percent(capture)]))
    if len(done):
        _print_whole(console, shown)
    if keys and (prices := [column for column in done.columns if column.startswith("price.")]):
        shown = _table(keys, [column.removeprefix("price.") for column in prices])
        for row in done.groupby(keys, sort=False)[prices].mean().reset_index().to_dict("records"):
            shown.add_row(*map(Text, [*(row[key] for key in keys), *(money(row[price]) for price in prices)]))
        _print_whole(console, shown)
        _say(console, "Mean day-ahead prices, and all that load paid, in $/MWh.", "dim")
    means_note = " Figures are means over the seeds." * (len(means) < len(done))
    _say(console, f"{done['member'].nunique()} of {_count(table['member'].nunique(), 'member')} done.{means_note}")
    if fallbacks := int(done[["fallbacks", "rejected_bids"]].to_numpy().sum()):
        _say(console, f"Warning: there were {fallbacks} fallbacks or rejected bids. The table shows where.", "yellow")
    for row in table[~is_done].to_dict("records"):
        settings = "".join(f", {key}={row[key]}" for key in keys)
        _say(Console(stderr=True), f"Failed: member {row['member']}{settings}: {row['error']}", "red")


def show_paper(results: Results, month: Month) -> None:
    console = Console()
    _show_exhibit(console, next(exhibit for exhibit in results.exhibits if isinstance(exhibit, exhibits.Table)))
    _say(console, f"The paper's numbers are in brackets. {results.caveat}", "dim")
    _say(console, f"\n{results.headline}", "bold")
    for claim, holds, evidence in results.findings:
        _say(console, f"{'Holds' if holds else 'Does not hold'}: {claim} {evidence}", "" if holds else "yellow")
    _say(console, f"\nFrom {month.span}", "bold")
    _show_exhibit(console, month.leads)
    for warning in results.warnings:
        _say(console, f"Warning: {warning}", "yellow")


def show_ramping(table: pd.DataFrame, doubts: Iterable[str]) -> None:
    console = Console()
    _show_exhibit(console, ramping_table(table))
    for doubt in doubts:
        _say(console, f"Note: {doubt}", "yellow")


def _show_exhibit(console: Console, exhibit: exhibits.Table) -> None:
    table = _table(exhibit.header[:1], exhibit.header[1:])
    for row in exhibit.rows:
        table.add_row(*(Text(f"{cell.text} ({cell.printed})" if cell.printed else cell.text) for cell in row))
    _say(console, exhibit.title)
    _print_whole(console, table)


def _show_choices(console: Console, diagnostics: pd.DataFrame) -> None:
    for operator, rows in diagnostics[diagnostics["name"] == "radius"].dropna().groupby("operator", sort=False):
        radii, capped = rows["value"], int((rows["detail"] == "capped").sum())
        spread = f"{radii.median():.1%} on the median day, and from {radii.min():.1%} to {radii.max():.1%}"
        cap = f" On {_count(capped, 'day')} the search stopped at max_radius, so it may be wider." * bool(capped)
        _say(console, f"{operator}: the radius of the real-time price's error was {spread}.{cap}")
    for operator, chosen in diagnostics[diagnostics["name"] == "chosen"].groupby("operator", sort=False)["detail"]:
        turns = ", ".join(f"{label} on {_count(days, 'day')}" for label, days in chosen.value_counts().items())
        _say(console, f"{operator} chose {turns}.")


def _show_forecast_errors(console: Console, forecasts: pd.DataFrame) -> None:
    """Operators whose forecasts were equally wrong share a row."""
    errors = ["mae", "yesterday_mae", "published_mae"]
    means = forecasts.groupby(["series", "method", "operator"], sort=False)[errors].mean().reset_index()
    rows = (
        means[means["mae"].round(9) > 0]
        .drop_duplicates(["series", "method", "mae"])
        .sort_values("series", kind="stable")
    )
    if rows.empty:
        return
    words = ["series", "method"] + ["operator"] * bool(rows.duplicated(["series", "method"]).any())
    table = _table(words, ["mean error", "same as yesterday", "as published"])
    for row in rows.to_dict("records"):
        figures = [figure(row[error]) for error in errors]
        table.add_row(*map(Text, [*(row[word] for word in words), *figures]))
    _print_whole(console, table)
    _say(console, "Forecast errors are mean absolute errors by the hour, in each series' own unit.", "dim")


def show_check(study: Study, data: Data) -> None:
    console, calendar = Console(), data.world.calendar
    if data.is_synthetic:
        _say(console, SYNTHETIC_LABEL, "yellow")
    table = _table(["series", "from", "to"], ["minutes", "min", "mean", "max", "gaps"])
    longest_gaps = []
    for series in data.series:
        given = ~np.isnan(series.numbers)
        numbers, starts_s, ends_s = series.numbers[given], series.starts_s[given], series.ends_s[given]
        if not given.any():
            table.add_row(Text(series.name), "empty")
            continue
        span = [f"{calendar.local(time_s):%Y-%m-%d %H:%M}" for time_s in (starts_s[0], ends_s[-1])]
        figures = [
            f"{round(float(f), 2 if abs(f) >= 1 else 4):,g}" if abs(f) < 1e3 else f"{f:,.0f}"
            for f in (numbers.min(), numbers.mean(), numbers.max())
        ]
        gaps_s = starts_s[1:] - ends_s[:-1]
        if gaps := int((gaps_s > 0).sum()):
            since = f"{calendar.local(ends_s[gaps_s.argmax()]):%Y-%m-%d %H:%M}"
            longest_gaps.append(f'The longest gap in "{series.name}" is {gaps_s.max() / 3600:,.6g} h, from {since}.')
        table.add_row(*map(Text, [series.name, *span, f"{series.interval_s / 60:g}", *figures, str(gaps)]))
    if data.series:
        _print_whole(console, table)
        _say(
            console,
            f"Times are in {study.timezone}, and figures are before any scale. A gap in history is skipped.",
            "dim",
        )
    for sentence in longest_gaps:
        _say(console, sentence)
    for name, feeder in data.feeders.items():
        load_mva, tie = feeder.load_mva.sum(), feeder.buses[0]
        loads = f"{load_mva.real:,.6g} MW and {load_mva.imag:,.6g} Mvar of load, before its shape"
        _say(console, f'The feeder of {name} has {len(feeder.buses)} buses, its tie at "{tie}", and {loads}.')
    if data.self_forecast:
        _say(console, f"Forecast from their own past: {', '.join(data.self_forecast)}.")
    show_notes(console, data.notes)
    days = _count((study.end - study.start).days + 1, "market day")
    operators = _count(sum(operator.count or 1 for operator in study.operators.values()), "operator")
    _say(
        console,
        f"Ready to run: {days} from {study.start}, in steps of {study.step_minutes} minutes, for {operators}.",
        "green",
    )


def show_notes(console: Console, notes: list[str], the_rest: str | None = None) -> None:
    shown = notes[:_NOTES_SHOWN] if the_rest else notes
    for note in shown:
        _say(console, f"Note: {note}", "yellow")
    if len(notes) > len(shown):
        _say(console, f"There are {len(notes)} notes, and {the_rest}.", "yellow")


def _table(words: Iterable[str], numbers: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in words:
        table.add_column(Text(header))
    for header in numbers:
        table.add_column(Text(header), justify="right")
    return table


def _print_whole(console: Console, table: Table) -> None:
    """On a narrow screen the lines wrap, since a number cut short would look like another number."""
    table.width = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.print(table, crop=False)


def _say(console: Console, words: str, style: str = "") -> None:
    console.print(Text(words, style), soft_wrap=True)


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"
