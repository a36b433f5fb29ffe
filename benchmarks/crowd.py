"""The starter pool with a crowd of microgrids, as price takers and as price makers, under each real-time controller.

python benchmarks/crowd.py [--owners 6] [--days 14] [--energy-only] [ROW ...]
"""

import argparse
import datetime as dt
import tempfile
import warnings
from pathlib import Path

import microbid
from microbid.experiments.cases.starter import write_starter

CAMPUSES = 60
ROWS = [
    *(f"deterministic/{rule}" for rule in ("day_ahead", "follow", "offers")),
    "price_maker/day_ahead",
    "price_maker/follow",
]


def campuses(count):
    """The starter's campus, `count` times over behind one meter."""
    devices = {
        "buildings": {"type": "load", "mw": {"series": "load", "scale": 1.5 * count}, "retail_price": 55},
        "panels": {"type": "solar", "capacity_mw": 2 * count, "available_mw": {"series": "solar", "scale": 2 * count}},
        "pack": {"type": "battery", "capacity_mwh": 4 * count, "charge_mw": 2 * count, "discharge_mw": 2 * count},
    }
    devices["panels"] |= {"products": []}
    devices["pack"] |= {"soc_min": 0.1, "wear_cost": 4}
    return {"tie_mw": 5 * count, "devices": devices}


def crowd_run(study, row, owners, days, energy_only=False):
    strategy, real_time = row.split("/")
    crowd = {"microgrid": "crowd", "strategy": strategy, "real_time": real_time, "bus": "city", "count": owners}
    changes = {
        "end": microbid.load_study(study).start + dt.timedelta(days=days - 1),
        "attribution": False,
        "microgrids.crowd": campuses(CAMPUSES / owners),
        "operators": {
            "crowd": crowd | {"variety": {"size": 0}, "products": [] if energy_only else None},
            "passive": {"microgrid": "campus", "strategy": "passive", "bus": "city"},
        },
    }
    return microbid.run(study, overrides=changes | ({"market.real_time_offers": {}} if real_time == "offers" else {}))


def figures(run):
    """Profits are for one campus, in $."""
    summary = run.summary.set_index("operator")
    crowd, meter = summary.drop("passive").sum(numeric_only=True) / CAMPUSES, run.meter.query("operator != 'passive'")
    deviation_mw = (meter["metered_mw"] - meter["instructed_mw"]).groupby(meter["time"]).sum().abs()
    prices = run.prices.query("market == 'day_ahead'").groupby("product")["price"].mean()
    return {
        "expected": crowd["expected"],
        "realized": crowd["realized"],
        "passive": summary.loc["passive", "realized"],
        "mean_deviation_mw": deviation_mw.mean(),
        "largest_deviation_mw": deviation_mw.max(),
        **prices[["ramp_up", "ramp_down"]],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS, help="STRATEGY/CONTROLLER")
    parser.add_argument("--owners", type=int, default=6)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--energy-only", action="store_true")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", ".*synthetic")
    with tempfile.TemporaryDirectory() as folder:
        study = write_starter(Path(folder), is_pool=True)
        for row in given.rows:
            measured = figures(crowd_run(study, row, given.owners, given.days, given.energy_only))
            print(row, *(f"{name} {number:,.2f}" for name, number in measured.items()), sep="  ", flush=True)
