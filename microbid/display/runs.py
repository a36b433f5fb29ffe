"""Print the results of a run, a comparison or a sweep."""

import pandas as pd
from rich.console import Console
from rich.text import Text

from microbid.core.currency import amount_in, unit_of
from microbid.core.wording import count_of
from microbid.display.console import SYNTHETIC_LABEL, new_table, print_whole, say, show_notes
from microbid.experiments.analysis.bills import BILL_NOTE, bills
from microbid.experiments.analysis.comparison import Comparison
from microbid.experiments.analysis.designs import MEASURES, in_words
from microbid.experiments.analysis.populations import as_populations, note_on_populations
from microbid.experiments.analysis.system import headline, is_pool, on_welfare, welfare_totals
from microbid.experiments.analysis.yardsticks import capture_caveat, on_several_runs, on_the_optimum
from microbid.experiments.report.page import figure, money, percent
from microbid.sim.results.run import Run
from microbid.sim.results.tables import OF_OPTIMUM


def show_run(whole: Run) -> None:
    run = as_populations(whole)
    console, summary, study = Console(), run.summary, run.info["study"]
    days = count_of(summary["days"].max(), "market day")
    say(console, f"Profit from {study['start']} to {study['end']}, {days}", "bold")
    if run.info["synthetic"]:
        say(console, SYNTHETIC_LABEL, "yellow")

    has_storage = bool(summary[["stored_start_mwh", "stored_end_mwh"]].to_numpy().any())
    shares = _shares(summary)
    unit = unit_of(run._currency)
    headers = [f"expected {unit}", f"realized {unit}", *shares]
    table = new_table(["operator", "strategy"], [*headers, "MWh left"] if has_storage else headers)
    for row in summary.to_dict("records"):
        figures = [money(row["expected"]), money(row["realized"]), *(percent(row[share]) for share in shares.values())]
        if has_storage:
            figures.append(_mwh(row["stored_end_mwh"]))
        table.add_row(*map(Text, [row["operator"], row["strategy"], *figures]))
    print_whole(console, table)

    say(console, "Expected: what each day's bid promised. Realized: what settlement paid.", "dim")
    if summary["capture"].notna().any():
        say(console, "Capture: the share of the oracle's lead over passive that was earned.", "dim")
    else:
        say(console, "Capture needs a passive operator, and an oracle that beats it, on the same microgrid.", "dim")
    for sentence in (*on_the_optimum(run), *capture_caveat(summary)):
        say(console, sentence, "dim")
    if note := note_on_populations(whole):
        say(console, note, "dim")
    if is_pool(run):
        prices = {name.removeprefix("price."): price for name, price in headline(run).items()}
        to_load, listed = prices.pop("to_load"), ", ".join(f"{name} {money(price)}" for name, price in prices.items())
        say(console, f"Mean day-ahead prices, in {unit}/MWh: {listed}. In all, load paid {money(to_load)}.")
        _show_welfare(console, run)
    _show_bills(console, bills(run))
    _show_choices(console, run.diagnostics)
    _show_forecast_errors(console, run.forecasts)
    for (operator, kind), events in run.events.groupby(["operator", "kind"], sort=False):
        first, days = events.iloc[0], count_of(events["day"].nunique(), "day")
        what = f"the event {kind} on {days}"
        say(console, f"Warning: {operator} had {what}. The first, on {first['day']}: {first['detail']}", "yellow")
    show_notes(console, run.info["notes"], "run.json lists them all")
    say(console, f"The tables are in {run.path}")


def show_verdict(comparison: Comparison) -> None:
    console = Console()
    say(console, f"\n{comparison.verdict}", "bold")
    say(console, comparison.reason)


def show_comparison(comparison: Comparison) -> None:
    console, unit = Console(), unit_of(comparison._currency)
    _show_verdict_and_warnings(console, comparison)
    if len(comparison.pairs):
        leads = [f"{end} {unit}" for end in ("lead", "from", "to")]
        table = new_table(["operator", "against", "verdict"], [*leads, "days ahead", "best 5 days"])
        for pair in comparison.pairs.to_dict("records"):
            figures = [*(money(pair[end]) for end in ("difference", "low", "high")), percent(pair["best_five_share"])]
            figures.insert(-1, str(pair["days_ahead"]))
            table.add_row(*map(Text, [pair["operator"], pair["against"], pair["verdict"], *figures]))
        print_whole(console, table)
        say(console, "All the intervals hold together 95% of the time. Best 5 days: their share of the lead.", "dim")
    shares = _shares(comparison.operators)
    profit = {f"realized {unit}": "realized", f"expected {unit}": "expected", **shares, "MWh left": "stored_end_mwh"}
    risk = {f"CVaR {unit}": "cvar", f"worst day {unit}": "worst_day"}
    risk |= {f"drawdown {unit}": "drawdown", f"penalties {unit}": "penalties"}
    forms = {"stored_end_mwh": figure, "battery_cycles": figure, **dict.fromkeys(shares.values(), percent)}
    for columns in (profit, risk | {"cycles": "battery_cycles"}):
        table = new_table(["operator"], columns)
        for row in comparison.operators.to_dict("records"):
            cells = [forms.get(column, money)(row[column]) for column in columns.values()]
            table.add_row(*map(Text, [row["operator"], *cells]))
        print_whole(console, table)
    say(console, "CVaR: the mean of the worst 5% of days. Cycles: full ones, of all its batteries together.", "dim")
    for sentence in on_several_runs(comparison.operators):
        say(console, sentence, "dim")


def show_designs(comparison: Comparison) -> None:
    console, measure, currency = Console(), str(comparison._measure), comparison._currency
    _show_verdict_and_warnings(console, comparison)
    table = new_table(["design", "against", "verdict"], [f"change in {measure}", "from", "to", "days better"])
    for pair in comparison.pairs.to_dict("records"):
        figures = [in_words(pair[end], measure, currency) for end in ("difference", "low", "high")]
        table.add_row(
            *map(Text, [pair["operator"], pair["against"], pair["verdict"], *figures, str(pair["days_ahead"])])
        )
    print_whole(console, table)
    say(console, "All the intervals hold together 95% of the time.", "dim")
    table = new_table(["measure"], comparison.operators["operator"])
    for name in MEASURES:
        table.add_row(*map(Text, [name, *(in_words(total, name, currency) for total in comparison.operators[name])]))
    print_whole(console, table)
    say(console, "Prices and the mark-up are means of the compared days, and the rest are totals.", "dim")


def show_sweep(table: pd.DataFrame) -> None:
    """Print the sweep's means over the seeds, and then each member that failed."""
    console, is_done = Console(), table["status"] == "done"
    unit = unit_of(table.attrs["currency"])
    keys = table.columns[1 : table.columns.tolist().index("seed")].tolist()
    done = table[is_done].assign(**{key: table.loc[is_done, key].map(str) for key in keys})
    if "synthetic" in done["data"].tolist():
        say(console, SYNTHETIC_LABEL, "yellow")
    shares = _shares(done)
    shown = new_table([*keys, "operator"], [f"expected {unit}", f"realized {unit}", *shares])
    means = done.groupby([*keys, "operator"], sort=False)[["expected", "realized", *shares.values()]].mean()
    for row in means.reset_index().to_dict("records"):
        figures = [money(row["expected"]), money(row["realized"]), *(percent(row[share]) for share in shares.values())]
        shown.add_row(*map(Text, [*(row[key] for key in (*keys, "operator")), *figures]))
    if len(done):
        print_whole(console, shown)
        for sentence in on_several_runs(done):
            say(console, sentence, "dim")
    if keys and (prices := [column for column in done.columns if column.startswith("price.")]):
        shown = new_table(keys, [column.removeprefix("price.") for column in prices])
        for row in done.groupby(keys, sort=False)[prices].mean().reset_index().to_dict("records"):
            shown.add_row(*map(Text, [*(row[key] for key in keys), *(money(row[price]) for price in prices)]))
        print_whole(console, shown)
        say(console, f"Mean day-ahead prices, and all that load paid, in {unit}/MWh.", "dim")
    means_note = " Figures are means over the seeds." if len(means) < len(done) else ""
    say(console, f"{done['member'].nunique()} of {count_of(table['member'].nunique(), 'member')} done.{means_note}")
    if fallbacks := int(done[["fallbacks", "rejected_bids"]].to_numpy().sum()):
        what = "was 1 fallback or rejected bid" if fallbacks == 1 else f"were {fallbacks} fallbacks or rejected bids"
        say(console, f"Warning: there {what}. The table shows where.", "yellow")
    for row in table[~is_done].to_dict("records"):
        settings = "".join(f", {key}={row[key]}" for key in keys)
        say(Console(stderr=True), f"Failed: member {row['member']}{settings}: {row['error']}", "red")


def _shares(table: pd.DataFrame) -> dict[str, str]:
    """Return the table's columns that are shares of a benchmark's lead, by their headers."""
    return {"capture": "capture"} | ({"of optimum": OF_OPTIMUM} if OF_OPTIMUM in table else {})


def _mwh(energy_mwh: float) -> str:
    """Format an energy to two decimals, or a small one, such as a home battery's, to three significant figures."""
    return figure(energy_mwh) if 0 < round(energy_mwh, 6) < 1 else f"{abs(energy_mwh):,.2f}"


def _show_verdict_and_warnings(console: Console, comparison: Comparison) -> None:
    show_verdict(comparison)
    for warning in comparison.warnings:
        say(console, f"Warning: {warning}", "yellow")


def _show_welfare(console: Console, run: Run) -> None:
    if len(run.welfare):
        totals = welfare_totals(run.welfare)
        cost, units, operators = (
            amount_in(totals[name], run._currency) for name in ("production_cost", "unit_surplus", "operator_surplus")
        )
        say(console, f"Production cost {cost}. The units' surplus was {units}, and the operators' {operators}.")
    for sentence in on_welfare(run):
        say(console, sentence)


def _show_bills(console: Console, billed: pd.DataFrame) -> None:
    if len(billed):
        table = new_table(["the utility's bill"], [str(operator) for operator in billed.index])
        for line, amounts in billed.items():
            table.add_row(*map(Text, [str(line), *map(money, amounts)]))
        print_whole(console, table)
        say(console, BILL_NOTE, "dim")


def _show_choices(console: Console, diagnostics: pd.DataFrame) -> None:
    """Print each IGDT operator's robustness radius, and the strategies that each adaptive operator chose."""
    for operator, rows in diagnostics[diagnostics["name"] == "radius"].dropna().groupby("operator", sort=False):
        radii, capped = rows["value"], int((rows["detail"] == "capped").sum())
        spread = f"{radii.median():.1%} on the median day, and from {radii.min():.1%} to {radii.max():.1%}"
        cap = f" On {count_of(capped, 'day')} the search stopped at max_radius, so it may be wider." if capped else ""
        say(console, f"{operator}: the radius of the real-time price's error was {spread}.{cap}")
    for operator, chosen in diagnostics[diagnostics["name"] == "chosen"].groupby("operator", sort=False)["detail"]:
        turns = ", ".join(f"{label} on {count_of(days, 'day')}" for label, days in chosen.value_counts().items())
        say(console, f"{operator} chose {turns}.")


def _show_forecast_errors(console: Console, forecasts: pd.DataFrame) -> None:
    """Print each series' mean absolute forecast error. Operators with the same error share a row."""
    errors = ["mae", "yesterday_mae", "published_mae"]
    means = forecasts.groupby(["series", "method", "operator"], sort=False)[errors].mean().reset_index()
    inexact = means[means["mae"].round(9) > 0]
    rows = inexact.drop_duplicates(["series", "method", "mae"]).sort_values("series", kind="stable")
    if rows.empty:
        return
    words = ["series", "method", "operator"] if rows.duplicated(["series", "method"]).any() else ["series", "method"]
    table = new_table(words, ["mean error", "same as yesterday", "as published"])
    for row in rows.to_dict("records"):
        figures = [figure(row[error]) for error in errors]
        table.add_row(*map(Text, [*(row[word] for word in words), *figures]))
    print_whole(console, table)
    say(console, "Forecast errors are mean absolute errors by the market period, in each series' own unit.", "dim")
