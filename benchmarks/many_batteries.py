"""Time a bid and a whole day for a site of 200 batteries, against one of 20.

    python benchmarks/many_batteries.py

The market and its prices are the demo's. The tie carries 1.5 MW for each battery of about 2 MW, so it binds. A load
brings news in every hour, and so 24 re-optimisations. Without one, a day has one. Times are the processor's.
"""

import gc
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import microbid
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.agents.strategies.strategy import BidContext
from studies import for_days, operator, write_campus

FEW, MANY = 20, 200


def model_of(path: Path, count: int, do_differ: bool, has_load: bool) -> microbid.MarketModel:
    rng, devices = np.random.default_rng(1), {}
    for number in range(count):
        mw, hours, wear, efficiency = rng.uniform([1, 1, 2, 0.9], [3, 4, 8, 0.97]) if do_differ else (2, 2, 4, 0.95)
        sizes = {"capacity_mwh": mw * hours, "charge_mw": mw, "discharge_mw": mw, "soc_min": 0.1}
        losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency, "wear_cost": wear}
        devices[f"pack{number}"] = {"type": "battery"} | {key: float(own) for key, own in (sizes | losses).items()}
    if has_load:
        devices["town"] = {"type": "load", "mw": {"series": "load", "scale": count}, "retail_price": 55}
    site = {"microgrids.campus": {"tie_mw": 1.5 * count, "devices": devices}, "attribution": False}
    changes = for_days(1, microbid.load_study(path).start) | {"operators": {"a": operator("deterministic")}}
    return microbid.MarketModel(microbid.load_study(path, changes | site))


def seconds(work: Callable[[], object]) -> float:
    gc.collect()
    began = time.process_time()
    work()
    return time.process_time() - began


def timed(path: Path, *fleet: int) -> list[float]:
    """The seconds for a first bid, which compiles its model, for a later bid, and for a whole first day."""
    model = model_of(path, *fleet)
    (own,) = model.operators
    info = model.data.world.info(model.days[0], own.forecaster)
    context = BidContext(info, Scheduler(own.site, "day_ahead"), own.states)
    inputs = bid_inputs(context, point_forecast(context))
    bids = [seconds(lambda: Scheduler(own.site, "day_ahead").solve(inputs).bid()) for _ in range(2)]
    return [*bids, seconds(model_of(path, *fleet).step)]


if __name__ == "__main__":
    print(f"{f'seconds for {FEW} and {MANY}':28}", *(f"{what:>24}" for what in ("first bid", "later bid", "first day")))
    with tempfile.TemporaryDirectory() as scratch:
        study = write_campus(Path(scratch))
        timed(study, 2, True, True)  # lazy imports would flatter the first ratio
        for has_load in (False, True):
            for do_differ in (False, True):
                few, many = (timed(study, count, do_differ, has_load) for count in (FEW, MANY))
                label = ("different" if do_differ else "identical") + (", with a load" if has_load else "")
                cells = (f"{short:9.3f}{long:8.2f}{long / short:6.1f}x" for short, long in zip(few, many, strict=True))
                print(f"{label:28}", *cells, flush=True)
