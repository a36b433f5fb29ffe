"""Time a bid that has one added constraint against the plain one.

    python benchmarks/bidding_model.py [STUDY]

Without a study it uses the demo's. Each day's two bids are made in turn, from the devices' initial state, on forecasts
that are already made. The constraint caps the day's net sales at the plain bid's median, so it binds on half the days.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import Constraint

import microbid
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.strategy import BidContext
from microbid.experiments.cases.starter import write_starter
from microbid.plugins import BidProblem, Block

DAYS, REPEATS = 20, 5


class SalesCap:
    def __init__(self, mwh: float) -> None:
        self.mwh = mwh

    def formulate(self, m: Block, bid: BidProblem) -> None:
        m.cap = Constraint(expr=sum(bid.energy_mw[t] * bid.period_h for t in bid.periods) <= self.mwh)


def time_bids(study: Path, strategies: list[dict[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
    """Each strategy's least time in s, and its net sales in MWh, on each day. A first bid fills the caches."""
    microgrid = next(iter(microbid.load_study(study).microgrids))
    operators = {str(at): {"microgrid": microgrid, "strategy": own} for at, own in enumerate(strategies)}
    model = microbid.MarketModel(microbid.load_study(study, {"operators": operators}))
    seconds, sales_mwh = np.full((2, len(strategies), DAYS), np.inf)
    for number, day in enumerate(model.days[:DAYS]):
        info = model.data.world.info(day, model.operators[0].forecaster)
        for _ in range(1 + REPEATS):
            for at, operator in enumerate(model.operators):
                began = time.perf_counter()
                decision = operator.strategy.decide(
                    BidContext(info, Scheduler(operator.site, "day_ahead"), operator.states)
                )
                seconds[at, number] = min(seconds[at, number], time.perf_counter() - began)
                sales_mwh[at, number] = decision.bid["energy"].mw.sum() * day.period_h
    return seconds, sales_mwh


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(sys.argv[1]) if len(sys.argv) > 1 else write_starter(Path(scratch))
        print(f"{'':14}{'plain, ms':>10}{'with it, ms':>13}{'ratio':>7}{'days that it binds':>20}")
        for kind in ("deterministic", "two_stage"):
            cap_mwh = float(np.median(time_bids(path, [{"type": kind}])[1]))
            seconds, sales_mwh = time_bids(path, [{"type": kind}, {"type": kind, "model": SalesCap(cap_mwh)}])
            plain_ms, added_ms = 1000 * seconds.mean(axis=1)
            binds = np.isclose(sales_mwh[1], cap_mwh).sum()
            print(f"{kind:14}{plain_ms:10.2f}{added_ms:13.2f}{added_ms / plain_ms:7.2f}{f'{binds} of {DAYS}':>20}")
