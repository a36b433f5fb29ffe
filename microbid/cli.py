"""The command line. Each command imports what it needs, so that help and errors in the input appear quickly."""

import io
import itertools
import math
import os
import sys
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from microbid.core.errors import InputError
from microbid.core.trouble import explained

if TYPE_CHECKING:
    from microbid.sim.study.schema import Study

app = typer.Typer(
    help="Backtest microgrid bids in electricity markets: their expected profit, and what they really earned.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_CORES = min(os.cpu_count() or 1, 4)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's YAML file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The run folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace a run that is already in the folder.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as market.imbalance=shi. Repeatable."),
]
MarketDay = Annotated[str, typer.Option(metavar="DATE", help="The market day, such as 2025-05-20.")]
InitialState = Annotated[
    list[str] | None,
    typer.Option(metavar="DEVICE.KEY=VALUE", help="The day's initial state, as pack.soc_initial=0.2. Repeatable."),
]
WorkerCount = Annotated[int, typer.Option("--workers", metavar="N", help="Use this many processes on this machine.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")]


@app.command()
def demo(out: Out = Path("demo-run"), force: Force = False) -> None:
    """Run a built-in study: four bidders and three yardsticks on synthetic data, with a report."""
    from microbid.experiments.cases.starter import write_starter
    from microbid.sim.storage.run_folder import check_is_free

    check_is_free(out, force)
    for folder in (out / f"study{number or ''}" for number in itertools.count()):
        try:
            study = write_starter(folder)
            break
        except InputError:  # the study there is an edited one, or an earlier release's
            if not (folder / "study.yaml").exists():
                raise
    run(study, out, force=force, workers=_CORES)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write the study in.")],
    pool: Annotated[bool, typer.Option("--pool", help="Write a small pool, in which bids move prices.")] = False,
    rts_gmlc: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Build a pool from RTS-GMLC data.")] = None,
    rules: Annotated[str | None, typer.Option(metavar="NAME", help="Write a battery under a market's rules.")] = None,
    campus: Annotated[bool, typer.Option("--campus", help="Write a campus behind a utility's tariff.")] = False,
) -> None:
    """Write a commented starter study and its data, for you to edit."""
    from microbid.experiments.cases.rts_gmlc import rts_gmlc_files
    from microbid.experiments.cases.starter import campus_files, files_under_rules, write_starter, write_study

    if rules is not None and (pool or rts_gmlc):
        raise InputError("--rules writes a price-taker study. Leave out --pool and --rts-gmlc.")
    if campus and (pool or rts_gmlc or rules is not None):
        raise InputError("--campus writes a study of its own. Leave out --pool, --rts-gmlc and --rules.")
    if rules is not None:
        study = write_study(folder, files_under_rules(rules))
    elif rts_gmlc:
        study = write_study(folder, rts_gmlc_files(rts_gmlc))
    else:
        study = write_study(folder, campus_files()) if campus else write_starter(folder, pool)
    print(f"Wrote {study}, with {'its' if rts_gmlc else 'synthetic'} data beside it. Edit it, and then:")
    print(f"  microbid check {study}\n  microbid run {study} --out {folder / 'run'}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study file, with which an editor completes its keys."""
    _write_utf8(files("microbid").joinpath("study.schema.json").read_text("utf-8"))


@app.command()
def check(study: StudyPath, overrides: Overrides = None) -> None:
    """Validate a study, and show each time series as it was read. Test each plug-in device against its plant."""
    from microbid.display.check import show_check
    from microbid.sim.device_check import check_devices
    from microbid.sim.model import MarketModel

    model = MarketModel(_load(study, overrides))  # this loads any plug-ins too
    checked = check_devices(model, lambda _, device: hasattr(device, "__plugin__"))
    if found := [sentence for device in checked for sentence in device.disagreements]:
        raise InputError("\n".join([*found, "Make formulate and respond agree, or the run's profit will be wrong."]))
    show_check(model.study, model.data, checked)


@app.command()
def run(
    study: StudyPath,
    out: Out,
    overrides: Overrides = None,
    force: Force = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish or extend the run in the folder.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write the tables, but no report.")] = False,
    workers: WorkerCount = 1,
    cluster: Cluster = None,
) -> None:
    """Backtest a study, and show each operator's expected and realized profit."""
    loaded = _load(study, overrides)

    from microbid import api
    from microbid.display.runs import show_run, show_verdict
    from microbid.sim.results.run import RESUME_HINT

    try:
        done = api.run(
            loaded, out, force=force, resume=resume, progress=True, report=False, workers=workers, cluster=cluster
        )
    except KeyboardInterrupt:
        sys.exit(f"The run was interrupted. {RESUME_HINT}")
    show_run(done)
    if not no_report:
        show_verdict(api.compare(done))
        print(f"The report is {api.write_report(done)}")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write results.xlsx too, with the tables by month.")] = False,
) -> None:
    """Write a run's report.html, which works offline, and with --xlsx its Excel workbook."""
    from microbid import api
    from microbid.sim.results.run import open_run

    opened = open_run(folder)
    print(f"The report is {api.write_report(opened)}")
    if xlsx:
        print(f"The workbook is {api.write_workbook(opened)}")


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="One run folder or more.")],
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="The operator to compare against, or with --measure the run.")
    ] = None,
    measure: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Compare pools' rules on a welfare measure, such as production_cost."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables here, as operators.csv and pairs.csv.")
    ] = None,
) -> None:
    """Compare the operators' profits, or market designs, with confidence intervals on their differences."""
    from microbid import api
    from microbid.display.runs import show_comparison, show_designs

    show = show_comparison if measure is None else show_designs
    show(api.compare(*folders, baseline=baseline, measure=measure, out=out))
    if out is not None:
        print(f"The tables are {out / 'operators.csv'} and {out / 'pairs.csv'}")


@app.command()
def sweep(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep's folder. Members already in it are kept.")],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2...", help="A key, and the values to try. Repeatable.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run each combination with this many seeds.")] = 1,
    overrides: Overrides = None,
    workers: WorkerCount = 1,
    cluster: Cluster = None,
) -> None:
    """Run a study for every combination of some settings, into one table and one page of plots."""
    values = _assigned(vary, "--vary", "KEY=V1,V2, such as --vary market.imbalance=shi,dong", "[{}]")
    if len(values) < len(vary or []):
        raise InputError("--vary: a key is given twice. List all its values in one --vary.")

    from microbid import api
    from microbid.display.runs import show_sweep

    changes = _overrides(overrides)
    table = api.sweep(
        study, out, values, seeds=seeds, overrides=changes, progress=True, workers=workers, cluster=cluster
    )
    show_sweep(table)
    print(f"The table is {out / 'sweep.csv'}, and the plots are in {out / 'sweep.html'}")
    if (table["status"] != "done").any():
        raise typer.Exit(1)


@app.command()
def bid(
    study: StudyPath,
    day: MarketDay,
    operator: Annotated[str, typer.Option(metavar="NAME", help="The operator whose bid to print.")],
    state: InitialState = None,
    desk: Annotated[
        bool, typer.Option("--desk", help="Write it for a trading desk: local time, cumulative curves, whole ticks.")
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Print one operator's day-ahead bid as CSV, from what was known at gate closure."""
    loaded = _load(study, overrides)

    from microbid.core.currency import amount_in
    from microbid.display.console import counter
    from microbid.sim.one_bid import one_bid
    from microbid.sim.storage.writing import as_csv, with_iso_times

    given = _state(state)
    with counter("market days", visible=True) as count:
        table, notes, record = one_bid(loaded, day, operator, given, count, desk)
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    expected, low, middle, high = (amount_in(one, loaded.currency) for one in (record.expected, *record.quantiles))
    has_outlook = math.isfinite(record.quantiles.p50)
    outlook = f" Its outlook is {middle}, and from {low} to {high} on 9 days in 10." if has_outlook else ""
    print(f"{'Before rounding, the' if desk else 'The'} bid expects {expected}.{outlook}", file=sys.stderr)
    _write_utf8(as_csv(with_iso_times(table)))


@app.command()
def export(
    study: StudyPath,
    day: MarketDay,
    operator: Annotated[str, typer.Option(metavar="NAME", help="The operator whose bid to export.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .mps or .lp file. Two tables are written beside it.")],
    state: InitialState = None,
    overrides: Overrides = None,
) -> None:
    """Write the MILP behind one bid, and show its binding constraints and the worth of stored energy."""
    loaded = _load(study, overrides)

    from microbid.display.console import counter
    from microbid.display.export import show_export
    from microbid.sim.bid_export import check_file_name, export_bid

    check_file_name(out)
    with counter("market days", visible=True) as count:
        exported = export_bid(loaded, day, operator, _state(state), count)
    show_export(exported, loaded, exported.write(out))


@app.command()
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A data file, folder or pattern.")],
    node: Annotated[str | None, typer.Option(metavar="NAME", help="Node or place, if the file has several.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Time zone of times with no offset.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="ORDER", help="Dates: day_first or month_first.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="Decimal mark: point or comma.")] = None,
    stamps: Annotated[str | None, typer.Option(metavar="AT", help="Times mark intervals' start or end.")] = None,
    repeated_hour: Annotated[str | None, typer.Option(metavar="BY", help="Autumn's repeated hour: row_order.")] = None,
    duplicates: Annotated[str | None, typer.Option(metavar="KEEP", help="Duplicates: first, last or mean.")] = None,
    market: Annotated[str | None, typer.Option(metavar="NAME", help="Market: day_ahead or real_time.")] = None,
    year: Annotated[int | None, typer.Option(metavar="YYYY", help="Year onto which to move a typical year.")] = None,
) -> None:
    """Print a price, meter or weather file as tidy CSV, with each interval's start in UTC."""
    from microbid.sim.inputs import convert
    from microbid.sim.storage.writing import as_csv

    keys = {"decimal": decimal, "stamps": stamps, "repeated_hour": repeated_hour, "duplicates": duplicates}
    table, notes = convert.convert(file, node, timezone, date_order, year, market=market, **keys)
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    _write_utf8(as_csv(table))


@app.command()
def paper(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The paper: wang, bahramara, kim, majzoobi or dong.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for its study, results and page. Default: NAME.")
    ] = None,
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="Take the prices from this file.")] = None,
    study: Annotated[Path | None, typer.Option(metavar="FILE", help="An edited copy of the paper's study.")] = None,
    overrides: Overrides = None,
    days: Annotated[int | None, typer.Option(metavar="N", help="Shorten each run to this many days.")] = None,
    force: Force = False,
    workers: WorkerCount = _CORES,
) -> None:
    """Reproduce a published study, and backtest its cases over a month."""
    from microbid import api

    out, changes = out or Path(name), _overrides(overrides)
    api.paper(
        name, out, data=data, study=study, overrides=changes, days=days, force=force, progress=True, workers=workers
    )
    print(f"The numbers are in {out / 'results.csv'}, and the page is {out / 'report.html'}")


@app.command()
def value_of_ramping(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for its table and page.")],
    mw: Annotated[str | None, typer.Option(metavar="MW1,MW2...", help="The spare capacities to price, in MW.")] = None,
    microgrid: Annotated[str | None, typer.Option(metavar="NAME", help="The microgrid, if there are several.")] = None,
    when: Annotated[
        str | None,
        typer.Option(metavar="SERIES", help="A series that is 1 in the hours in which the capacity is required."),
    ] = None,
    hours: Annotated[
        str | None, typer.Option(metavar="H1,H2...", help="The hours of each day, from 0 to 23, in place of --when.")
    ] = None,
    overrides: Overrides = None,
    force: Force = False,
    workers: WorkerCount = 1,
) -> None:
    """Find a microgrid's cost of holding spare generator capacity for ramping, for each amount in MW."""
    amounts_mw, asked = _numbers(mw, "--mw"), _numbers(hours, "--hours")
    if asked is not None and (when is not None or not set(asked) <= set(range(24))):
        raise InputError(f"--hours {hours}: give the hours' beginnings from 0 to 23, such as 17,18,19, and no --when.")
    loaded = _load(study, overrides)
    from microbid import api

    fractions = {"by_hour": [float(hour in asked) for hour in range(24)]} if asked else when or 1
    api.value_of_ramping(
        loaded, out, mw=amounts_mw, microgrid=microgrid, when=fractions, force=force, progress=True, workers=workers
    )
    print(f"The table is {out / 'ramping.csv'}, and its curve is in {out / 'ramping.html'}")


def _write_utf8(text: str) -> None:
    """Write to standard output in UTF-8. Windows would redirect it in a code page, which lacks most letters."""
    sys.stdout.buffer.write(text.encode())


def _numbers(listed: str | None, flag: str) -> list[float] | None:
    try:
        return None if listed is None else [float(number) for number in listed.split(",")]
    except ValueError:
        raise InputError(f"{flag} {listed}: write plain numbers with commas between them, such as 1,2,3.") from None


def _load(study: Path, assignments: list[str] | None) -> "Study":
    from microbid.sim.study.loading import load_study

    return load_study(study, _overrides(assignments))


def _overrides(assignments: list[str] | None) -> dict[str, Any]:
    return _assigned(assignments, "--set", "KEY=VALUE, such as --set market.imbalance=shi", "{}")


def _state(assignments: list[str] | None) -> dict[str, Any]:
    return _assigned(assignments, "--state", "DEVICE.KEY=VALUE, such as --state pack.soc_initial=0.2", "{}")


def _assigned(assignments: list[str] | None, flag: str, form: str, as_yaml: str) -> dict[str, Any]:
    """Parse each KEY=VALUE given to `flag`. The value is put into the template `as_yaml`, and read as YAML."""
    from microbid.sim.study.yaml_file import parse_yaml

    values = {}
    for assignment in assignments or []:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} {assignment}: write {form}.")
        values[key.strip()] = parse_yaml(as_yaml.format(text), f"{flag} {key}")[0]
    return values


def main() -> None:
    """Run the command line. The exit status is 0 on success, 2 for bad input, and 1 for any other failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not end a run
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        print(explained(error), file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        from microbid.solver.problem import SolveFailed

        if not isinstance(error, SolveFailed):
            raise
        sys.exit(f"A solve that has no fallback failed ({error}). Check the study's limits and units.")
