"""Run a study with its report in a fresh process, and measure it. The peak of memory is read as Unix gives it."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import highspy

import microbid


class Measured(NamedTuple):
    seconds: float
    """From reading the study to writing the report. Python's start and its imports are left out."""
    highs_seconds: float
    peak_mb: float
    realized: list[float]


def timed_run(study: Path, overrides: dict[str, Any], workers: int = 1) -> Measured:
    """`highs_seconds` and `peak_mb` are of the main process alone."""
    asked = json.dumps({"study": str(study), "overrides": overrides, "workers": workers})
    done = subprocess.run([sys.executable, __file__, asked], check=True, stdout=subprocess.PIPE)
    return Measured(*json.loads(done.stdout))


def _measure(**arguments: Any) -> Measured:
    import resource  # Windows has none

    run, solve, solves_s = microbid.run, highspy.Highs.run, 0.0

    def timed_solve(highs: highspy.Highs) -> Any:
        nonlocal solves_s
        began = time.perf_counter()
        status = solve(highs)
        solves_s += time.perf_counter() - began
        return status

    highspy.Highs.run = timed_solve
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        done = run(out=out, **arguments)
        seconds = time.perf_counter() - began
        peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measured(seconds, solves_s, peak_bytes / 1e6, done.summary["realized"].tolist())


if __name__ == "__main__":
    print(json.dumps(_measure(**json.loads(sys.argv[1]))))
