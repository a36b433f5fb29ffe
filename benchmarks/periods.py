"""The processor time of a day in a 15-minute market, against a day in an hourly one at the same step.

    python benchmarks/periods.py

The microgrid is the demo's. Its prices and weather vary by the quarter-hour, and both markets are given the same data.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import microbid
from studies import for_days, operator, write_campus

DAYS = 7
CASES = {
    "deterministic": (15, operator("deterministic")),
    "deterministic, 5-minute steps": (5, operator("deterministic")),
    "two_stage with curves": (15, operator({"type": "two_stage", "curve": True})),
    "deterministic with offers": (15, operator("deterministic", real_time="offers")),
}


def refine(file: Path) -> None:
    """Interpolate hourly data to quarter-hours, and add noise to the energy prices."""
    data = pd.read_csv(file, index_col="time", parse_dates=True).select_dtypes("number").resample("15min").interpolate()
    data[["da_energy", "rt_energy"]] += np.random.default_rng(1).normal(0, 3, (len(data), 1))
    data.round(4).to_csv(file)


def seconds_a_day(study: Path, period_minutes: int, step_minutes: int, one: dict[str, Any]) -> float:
    """It counts reading the data, compiling the models and attribution."""
    changes = {"market.period_minutes": period_minutes, "step_minutes": step_minutes, "operators": {"a": one}}
    began = time.process_time()
    microbid.run(study, overrides=for_days(DAYS) | changes)
    return (time.process_time() - began) / DAYS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        campus = write_campus(Path(scratch))
        refine(Path(scratch) / "synthetic.csv")
        microbid.run(campus, overrides=for_days(1) | {"operators": {"a": operator("passive")}})  # pays for the imports
        print(f"{'seconds a day':32}{'hourly':>8}{'15-minute':>11}{'ratio':>7}")
        for label, case in CASES.items():
            hourly_s, finer_s = (seconds_a_day(campus, period, *case) for period in (60, 15))
            print(f"{label:32}{hourly_s:8.2f}{finer_s:11.2f}{finer_s / hourly_s:7.1f}", flush=True)
