"""Print tables, text and progress bars. Users' names are wrapped in `Text`, so that brackets are not read as markup."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

SYNTHETIC_LABEL = "SYNTHETIC DATA: these prices and this weather are made up."
_NOTES_SHOWN = 10


@contextmanager
def counter(things: str, visible: bool) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback that shows progress on standard error.

    The bar appears only with the first count, so that an error in the input is shown alone.
    """
    label = TextColumn(things.capitalize())
    columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("left")
    console = Console(stderr=True)
    bar = Progress(*columns, console=console, transient=True, disable=not (visible and console.is_interactive))
    task = bar.add_task("")

    def count(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()
        if visible and bar.disable and done and 10 * done // total > 10 * (done - 1) // total:  # a log gets ten lines
            seconds = bar.tasks[0].time_remaining
            say(console, f"{done}/{total} {things}" + (f", about {seconds:.0f} s left" if seconds else ""))

    try:
        yield count
    finally:
        if not bar.disable:
            bar.stop()


def show_notes(console: Console, notes: list[str], the_rest: str | None = None) -> None:
    """Print the notes. With `the_rest`, which says where to find them all, only the first few are printed."""
    shown = notes[:_NOTES_SHOWN] if the_rest else notes
    for note in shown:
        say(console, f"Note: {note}", "yellow")
    if len(notes) > len(shown):
        say(console, f"There are {len(notes)} notes, and {the_rest}.", "yellow")


def new_table(words: Iterable[str], numbers: Iterable[str]) -> Table:
    """Return an empty table with the text columns `words`, and then the right-aligned columns `numbers`."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in words:
        table.add_column(Text(header))
    for header in numbers:
        table.add_column(Text(header), justify="right")
    return table


def print_whole(console: Console, table: Table) -> None:
    """Print a table at full width. On a narrow screen its lines wrap, since a truncated number would mislead."""
    table.width = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.print(table, crop=False)


def say(console: Console, words: str, style: str = "") -> None:
    console.print(Text(words, style), soft_wrap=True)
