"""Time one of Majzoobi et al.'s years on one core. It took the authors 5 to 6 minutes, with CPLEX on their own data.

    python benchmarks/majzoobi_year.py

Compiling is included. A week is also solved as a single MILP, to show what rolling gives up.
"""

import datetime as dt
import tempfile
import time
from pathlib import Path

import microbid
from microbid.core.values import Value
from microbid.experiments.papers import PAPERS
from microbid.experiments.papers.assumed import paper_inputs
from microbid.experiments.papers.folder import STUDY
from microbid.experiments.perfect_foresight import PerfectForesight

MINIMUMS = {"min_mw": 0.4, "min_charge_h": 2, "min_discharge_h": 2}
BATTERIES = {"none": {}, "0.4 MW for 2 h": {f"microgrids.base.devices.storage.{k}": v for k, v in MINIMUMS.items()}}
WEEK = {"start": dt.date(2025, 7, 23), "end": dt.date(2025, 7, 29)}


def rolled(study: microbid.Study, mw: float) -> tuple[float, float]:
    """The seconds, and the cost."""
    began = time.perf_counter()
    cost = sum(day.cost for day in PerfectForesight(study, "base", Value(1.0)).rolling_horizon(mw, lambda _: None))
    return time.perf_counter() - began, cost


if __name__ == "__main__":
    print(f"{'battery minimums':18}{'MW held':>8}{'year, s':>9}{'cost $':>12}{'a week rolled / as one MILP':>30}")
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in paper_inputs(PAPERS["majzoobi"], None, {}).files.items():
            Path(scratch, name).write_bytes(content)
        for label, keys in BATTERIES.items():
            year, week = (microbid.load_study(Path(scratch, STUDY), keys | days) for days in ({}, WEEK))
            for mw in (0, 2):
                seconds, cost = rolled(year, mw)
                ratio = rolled(week, mw)[1] / PerfectForesight(week, "base", Value(1.0)).single_milp(mw)[0]
                print(f"{label:18}{mw:8}{seconds:9.1f}{cost:12,.0f}{ratio:30.5f}", flush=True)
