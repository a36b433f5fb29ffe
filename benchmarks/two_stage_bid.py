"""Time a two_stage bid against a deterministic one, as the scenarios grow in number.

    python benchmarks/two_stage_bid.py [STUDY]

Without a study it uses the demo's. The bids are for 20 days in a row, each from the devices' initial state.
"""

import sys
import tempfile
import time
from pathlib import Path

import microbid
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.strategy import BidContext, Strategy
from microbid.agents.strategies.two_stage import TwoStage
from microbid.experiments.cases.starter import write_starter

DAYS = 20


def seconds_per_bid(study: Path, strategy: Strategy) -> tuple[float, float]:
    """The whole bid, with its forecasts and scenarios, and its solves alone. A first bid fills the caches."""
    model = microbid.MarketModel(study)
    operator = max(model.operators, key=lambda bidder: len(bidder.site.products))
    whole_s, solves_s = [], []
    for day in model.days[: DAYS + 1]:
        began = time.perf_counter()
        info = model.data.world.info(day, operator.forecaster)
        context = BidContext(info, Scheduler(operator.site, "day_ahead"), operator.states)
        strategy.decide(context)
        whole_s.append(time.perf_counter() - began)
        solves_s.append(sum(solve.seconds for solve in context.scheduler.solves))
    return sum(whole_s[1:]) / len(whole_s[1:]), sum(solves_s[1:]) / len(solves_s[1:])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(sys.argv[1]) if len(sys.argv) > 1 else write_starter(Path(scratch))
        plain = seconds_per_bid(path, Deterministic())
        print(f"{'':14}{'whole bid, ms':>14}{'ratio':>8}{'solves, ms':>12}{'ratio':>8}")
        for count in (0, 5, 10, 25, 50):
            whole_s, solves_s = seconds_per_bid(path, TwoStage(scenarios=count)) if count else plain
            label = f"{count} scenarios" if count else "deterministic"
            ratios = whole_s / plain[0], solves_s / plain[1]
            print(f"{label:14}{1000 * whole_s:14.1f}{ratios[0]:8.1f}{1000 * solves_s:12.1f}{ratios[1]:8.1f}")
