"""Time the demo's microgrid with each solver that is installed.

    python benchmarks/other_solvers.py

Times are of the processor, and include that of a solver's own process. A first run of one day does the imports.
"""

import os
import tempfile
from pathlib import Path

import microbid
from microbid.experiments.cases.starter import write_starter
from microbid.solver.other_solvers import interface_of

DAYS = 3


def measure(study: Path, solver: str, days: int) -> tuple[float, float, float]:
    """The seconds for each day, and the expected and realized profit."""
    keys = {"operators": {"a": {"microgrid": "campus", "strategy": "deterministic"}}, "attribution": False}
    began = sum(os.times()[:4])
    run = microbid.run(study, overrides=keys | {"solver": solver, "end": f"2025-05-{days:02}"})
    return (sum(os.times()[:4]) - began) / days, run.summary["expected"].item(), run.summary["realized"].item()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path, times_s = write_starter(Path(scratch)), []
        print(f"{'':8}{'s a day':>10}{'ratio':>8}{'expected':>12}{'realized':>12}")
        for name in ["highs", *filter(interface_of, ("scip", "cbc", "glpk"))]:
            measure(path, name, 1)
            seconds, expected, realized = measure(path, name, DAYS)
            times_s.append(seconds)
            print(f"{name:8}{seconds:10.2f}{seconds / times_s[0]:8.0f}{expected:12,.2f}{realized:12,.2f}")
