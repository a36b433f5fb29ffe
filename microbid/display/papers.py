"""Print a paper's findings, and the value of ramping."""

import pandas as pd
from rich.console import Console
from rich.text import Text

from microbid.display.console import new_table, print_whole, say, show_notes
from microbid.experiments.papers.month import Month
from microbid.experiments.papers.results import Results
from microbid.experiments.report import tables
from microbid.experiments.report.ramping_page import ramping_table


def show_paper(results: Results, month: Month) -> None:
    console = Console()
    _show_exhibit(console, next(exhibit for exhibit in results.exhibits if isinstance(exhibit, tables.Table)))
    say(console, f"The paper's numbers are in brackets. {results.caveat}", "dim")
    say(console, f"\n{results.headline}", "bold")
    for claim, holds, evidence in results.findings:
        say(console, f"{'Holds' if holds else 'Does not hold'}: {claim} {evidence}", "" if holds else "yellow")
    say(console, f"\nFrom {month.span}", "bold")
    _show_exhibit(console, month.leads)
    for warning in results.warnings:
        say(console, f"Warning: {warning}", "yellow")


def show_ramping(table: pd.DataFrame, notes: list[str], currency: str) -> None:
    console = Console()
    _show_exhibit(console, ramping_table(table, currency))
    show_notes(console, notes)


def _show_exhibit(console: Console, exhibit: tables.Table) -> None:
    first, *others = (column.heading for column in exhibit.columns)
    table = new_table([first], others)
    for row in exhibit.texts():
        table.add_row(*(Text(f"{ours} ({printed})" if printed else ours) for ours, printed in row))
    say(console, exhibit.title)
    print_whole(console, table)
