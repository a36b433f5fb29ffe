"""The command line. Each command imports what it needs, so that help and bad input are quick."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from microbid.scenarios.errors import InputError

if TYPE_CHECKING:
    from microbid.sim.study import Study

app = typer.Typer(
    help="Backtest microgrid bids: what they promised, and what they really earned.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's YAML file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The run folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace a run that is already in the folder.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as market.imbalance=shi. Repeatable."),
]


@app.command()
def demo(out: Out = Path("demo-run"), force: Force = False) -> None:
    """Run a built-in study: two months on synthetic data."""
    from microbid.experiments.starter import write_starter
    from microbid.sim.run_folder import check_is_free

    check_is_free(out, force)
    run(write_starter(out / "study"), out, force=force)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented study and synthetic data, for you to edit."""
    from microbid.experiments.starter import write_starter

    study = write_starter(folder)
    print(f"Wrote {study}, with synthetic data beside it. Edit it, and then:")
    print(f"  microbid check {study}\n  microbid run {study} --out {folder / 'run'}")


@app.command()
def check(study: StudyPath, overrides: Overrides = None) -> None:
    """Validate a study, and show each series as it was read. Nothing is solved."""
    from microbid.display import show_check
    from microbid.sim.data import load_data
    from microbid.sim.plugins import Equipment

    loaded = _load(study, overrides)
    data = load_data(loaded)
    Equipment(loaded)  # loads any plug-ins
    show_check(loaded, data)


@app.command()
def run(
    study: StudyPath,
    out: Out,
    overrides: Overrides = None,
    force: Force = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write the tables and nothing else.")] = False,
) -> None:
    """Run a study, and show what each operator expected and realized."""
    loaded = _load(study, overrides)

    from microbid import api
    from microbid.display import show_run

    show_run(api.run(loaded, out, force=force, progress=True))


@app.command()
def bid(
    study: StudyPath,
    day: Annotated[str, typer.Option(metavar="DATE", help="The market day, such as 2025-06-01.")],
    operator: Annotated[str, typer.Option(metavar="NAME")],
    overrides: Overrides = None,
) -> None:
    """Print one day's bid as CSV, from what was known at its gate."""
    loaded = _load(study, overrides)

    from microbid.display import day_counter
    from microbid.sim.backtest import one_bid
    from microbid.sim.run_folder import as_text

    with day_counter(visible=True) as count:
        table, notes = one_bid(loaded, day, operator, count)
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    table.assign(time=table["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")).map(as_text).to_csv(
        sys.stdout, index=False, lineterminator="\n"
    )


def _load(study: Path, assignments: list[str] | None) -> "Study":
    from microbid.sim.study_file import load_study
    from microbid.sim.yaml_file import parse_yaml

    overrides = {}
    for assignment in assignments or []:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set market.imbalance=shi.")
        overrides[key.strip()] = parse_yaml(text, f"--set {key}")[0]
    return load_study(study, overrides)


def main() -> None:
    """Exit status: 0 when done, 2 for bad input, and 1 for anything else."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not end a run
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
