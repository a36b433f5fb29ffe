"""Check the pool against PyPSA on RTS-GMLC, and time a week of it against a plain LP.

    python benchmarks/rts_gmlc.py FOLDER

The folder has the RTS-GMLC tables. It needs `pip install -e ".[bench]"`.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import microbid
from microbid.experiments.cases.rts_gmlc import rts_gmlc_files
from microbid.experiments.cases.starter import write_study

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from dc_dispatch import DcDispatch, cost_and_prices, energy_only

CHECKED_DAYS = ("2020-01-15", "2020-04-15", "2020-07-15", "2020-10-15")


def dispatch_on(path: Path, day: str) -> DcDispatch:
    data = pd.read_csv(path.with_name("series.csv"))
    return DcDispatch(microbid.load_study(path).market.pool, data[data["time"].str.startswith(day)])


def in_pypsa(dispatch: DcDispatch) -> tuple[float, pd.DataFrame]:
    pool, network = dispatch.pool, pypsa.Network(snapshots=dispatch.max_mw.index)
    lines, buses = pd.DataFrame({name: dict(line) for name, line in pool.lines.items()}).T, pool.buses
    network.add("Bus", buses)
    x, limit_mw = lines["reactance"].astype(float), lines["limit_mw"].astype(float)
    network.add("Line", lines.index, bus0=lines["from_"], bus1=lines["to"], x=x, r=0.01, s_nom=limit_mw)
    network.add("Load", buses, bus=buses, p_set=dispatch.demand_mw)
    at = [unit.bus for unit in pool.units.values()]
    network.add("Generator", list(pool.units), bus=at, p_nom=1, p_max_pu=dispatch.max_mw, marginal_cost=dispatch.cost)
    network.optimize(log_to_console=False, include_objective_constant=False)
    return network.objective, network.buses_t.marginal_price


def check_against_pypsa(path: Path) -> None:
    print("Energy only:  our cost $  PyPSA's cost $  dual cost at our prices $  largest price gap  spread of prices")
    for day in CHECKED_DAYS:
        study, dispatch = microbid.load_study(path, {"start": day, "end": day}), dispatch_on(path, day)
        cost, prices = cost_and_prices(microbid.run(study, overrides=energy_only(study)), dispatch)
        (their_cost, their_prices), dual_cost = in_pypsa(dispatch), dispatch.dual_cost(prices)
        gap = np.abs(prices.to_numpy() - their_prices[prices.columns].to_numpy()).max()
        spread = np.ptp(prices, axis=1).max()
        print(f"{day}{cost:14,.2f}{their_cost:16,.2f}{dual_cost:27,.2f}{gap:19.1e}{spread:18.2f}")
        if not np.allclose([their_cost, dual_cost], cost, rtol=1e-6):
            sys.exit("The answers differ.")


def time_a_week(path: Path) -> None:
    began = time.perf_counter()
    run = microbid.run(path)
    whole_s, days = time.perf_counter() - began, run.daily["day"].unique()
    lp_s = pypsa_s = 0.0
    for day in days:
        dispatch, began = dispatch_on(path, str(day)), time.perf_counter()
        dispatch.least_cost()
        halfway = time.perf_counter()
        in_pypsa(dispatch)
        lp_s, pypsa_s = lp_s + halfway - began, pypsa_s + time.perf_counter() - halfway

    iso = run.solves[run.solves["operator"] == "iso"].groupby("kind").agg({"seconds": "sum", "gap": "max"})
    print(f"{len(days)} days with {len(run.summary)} microgrids. The widest gap was {iso['gap'].max():.2%}.")
    print(f"{'':38}{'s a day':>8}{'× the LP':>10}{'× PyPSA':>9}")
    for label, seconds in {
        "the energy-only LP, in SciPy's HiGHS": lp_s,
        "the energy-only LP, in PyPSA": pypsa_s,
        "day-ahead clearing": iso["seconds"]["day_ahead"],
        "real-time clearing": iso["seconds"]["real_time"],
        "the whole run, with its warm-up": whole_s,
    }.items():
        print(f"{label:38}{seconds / len(days):8.2f}{seconds / lp_s:10.1f}{seconds / pypsa_s:9.1f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        written = write_study(Path(scratch), rts_gmlc_files(Path(sys.argv[1])))
        check_against_pypsa(written)
        time_a_week(written)
