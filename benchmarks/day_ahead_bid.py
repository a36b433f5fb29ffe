"""Time a day-ahead bid against rebuilding the same model in plain Pyomo.

    python benchmarks/day_ahead_bid.py [STUDY]

Without a study it uses the demo's. Each day's bid starts from the devices' initial state, in both ways.
"""

import platform
import sys
import tempfile
import time
from pathlib import Path

import microbid
from microbid.agents.planner import Planner
from microbid.agents.strategies.forecast_plans import point_forecast, situation_of
from microbid.agents.strategies.strategy import Brief
from microbid.experiments.starter import write_starter
from microbid.solver.plain import solve_plain
from microbid.solver.problem import DEFAULT_GAP


def compare_bids(study: Path) -> None:
    model = microbid.MarketModel(study)
    bidders = [operator for operator in model.operators if operator.strategy.type == "deterministic"]
    if not bidders:
        sys.exit(f"{study}: the benchmark needs a deterministic operator.")
    operator = max(bidders, key=lambda bidder: len(bidder.site.products))
    site, fast_s, plain_s, worst = operator.site, 0.0, 0.0, 0.0
    for day in model.days:
        brief = Brief(model.data.world.view(day, operator.forecaster), Planner(site, "day_ahead"), operator.states)
        situation = situation_of(brief, point_forecast(brief))
        began = time.perf_counter()
        plan = brief.planner.plan(situation)  # the first of these compiles the model
        plan.bid()
        halfway = time.perf_counter()
        plain = solve_plain(site.model(situation), site.problem(situation)[0], situation.horizon.hours)
        fast_s, plain_s = fast_s + halfway - began, plain_s + time.perf_counter() - halfway
        worst = max(worst, abs(plan.solution.objective - plain) / max(abs(plain), 1))

    days = len(model.days)
    print(f"{days} bids of {operator.name}, with {len(site.products)} products")
    print(f"  compiled once, compiling included  {1000 * fast_s / days:7.1f} ms a bid")
    print(f"  rebuilt in Pyomo, solved by HiGHS  {1000 * plain_s / days:7.1f} ms a bid")
    print(f"  ratio                              {plain_s / fast_s:7.1f}")
    print(f"  largest difference in profit       {worst:7.1e} (the gap is {DEFAULT_GAP:.0e})")
    if worst > DEFAULT_GAP:
        sys.exit("The answers differ.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(sys.argv[1]) if len(sys.argv) > 1 else write_starter(Path(scratch))
        name = path.name if len(sys.argv) > 1 else "The demo's study, on synthetic data"
        print(f"{name} ({platform.machine()}, Python {platform.python_version()})")
        compare_bids(path)
