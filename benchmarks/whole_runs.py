"""How whole runs spend their time, and how they grow with days, operators and workers.

    python benchmarks/whole_runs.py [--long]

With --long, it times a year at 5-minute steps and 1,000 operators over a week instead.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from studies import TEN_OPERATORS, for_days, operator, write_campus
from timed_run import Measured, timed_run


def start_up() -> None:
    commands = [sys.executable, "-m", "microbid", "--help"], [sys.executable, "-c", "import pandas"]
    help_s, pandas_s = (min(_seconds(command) for _ in range(5)) for command in commands)
    print(f"microbid --help takes {help_s:.2f} s, which is {help_s / pandas_s:.2f} of pandas' import.")


def ordinary_runs(study: Path) -> None:
    demo = show("the demo: 7 operators, 31 days", timed_run(study, {}))
    with ThreadPoolExecutor() as threads:
        slower_s = max(run.seconds for run in threads.map(timed_run, [study] * 2, [{}] * 2))
    print(f"  Two of these at once get through {2 * demo.seconds / slower_s:.2f} times the work: the machine's limit.")

    ten = {"operators": TEN_OPERATORS}
    short = show("10 operators, 36 days", timed_run(study, ten | for_days(36)))
    year = show("10 operators, 365 days", timed_run(study, ten | for_days(365)))
    print(f"  Ten times the days take {year.seconds / short.seconds * 360 / 365:.1f} times as long.")
    shared = timed_run(study, ten | for_days(365), workers=2)
    print(f"  Two workers take {shared.seconds:.0f} s, and are {year.seconds / shared.seconds:.2f} times as fast.")
    if shared.realized != year.realized:
        sys.exit("The answers differ.")

    few, many = (show(f"{count} operators, 7 days", timed_run(study, _population(count))) for count in (10, 100))
    print(f"  Ten times the operators take {many.seconds / few.seconds:.1f} times as long.")


def long_runs(study: Path) -> None:
    alone = {"operators": {"alone": operator("deterministic")}, "step_minutes": 5, "attribution": False}
    show("1 operator, 365 days of 5 minutes", timed_run(study, alone | for_days(365)))
    show("1,000 operators, 7 days", timed_run(study, _population(1000)))


def show(what: str, run: Measured) -> Measured:
    print(
        f"{what:36}{run.seconds:7.0f} s{run.highs_seconds / run.seconds:5.0%} in HiGHS{run.peak_mb:6.0f} MB", flush=True
    )
    return run


def _population(count: int) -> dict[str, object]:
    """Each has its own size and weather, and so its own forecasts."""
    return for_days(7) | {"operators": {"many": operator("deterministic", count=count)}, "attribution": False}


def _seconds(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        campus = write_campus(Path(scratch))
        if sys.argv[1:] == ["--long"]:
            long_runs(campus)
        else:
            start_up()
            ordinary_runs(campus)
