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

DAYS = 3
_USUAL = {"step_minutes": 15, "attribution": False, "operators": {"a": operator("deterministic")}}
_ENERGY = {"market.products": {}}
CASES: dict[str, dict[str, Any]] = {
    "energy and three products": {},
    "energy only": _ENERGY,
    "energy only, with attribution": _ENERGY | {"attribution": True},
    "energy only, at 5-minute steps": _ENERGY | {"step_minutes": 5},
    "energy only, two_stage with curves": _ENERGY | {"operators.a.strategy": {"type": "two_stage", "curve": True}},
    "energy only, with offers": _ENERGY | {"operators.a.real_time": "offers"},
}


def refine(file: Path) -> None:
    """Interpolate hourly data to quarter-hours, and add noise to the energy prices."""
    data = pd.read_csv(file, index_col="time", parse_dates=True).select_dtypes("number").resample("15min").interpolate()
    data[["da_energy", "rt_energy"]] += np.random.default_rng(1).normal(0, 3, (len(data), 1))
    data.round(4).to_csv(file)


def seconds_a_day(study: Path, period_minutes: int, changes: dict[str, Any]) -> float:
    """It counts reading the data and compiling the models."""
    began = time.process_time()
    microbid.run(study, overrides=for_days(DAYS) | _USUAL | changes | {"market.period_minutes": period_minutes})
    return (time.process_time() - began) / DAYS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        campus = write_campus(Path(scratch))
        refine(Path(scratch) / "synthetic.csv")
        microbid.run(campus, overrides=for_days(1) | _USUAL | _ENERGY)  # pays for the imports
        print(f"{'seconds a day':36}{'hourly':>8}{'15-minute':>11}{'ratio':>7}")
        for label, case in CASES.items():
            hourly_s, finer_s = (seconds_a_day(campus, period, case) for period in (60, 15))
            print(f"{label:36}{hourly_s:8.2f}{finer_s:11.2f}{finer_s / hourly_s:7.1f}", flush=True)
