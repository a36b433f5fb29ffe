"""Time a bid against plain Pyomo, and a whole day against PyPSA. It fails if the answers differ.

    python benchmarks/peers.py [STUDY]

Without a study it uses the demo's. It takes the first operator's microgrid, for 61 days from the study's start.
"""

import gc
import sys
import tempfile
import time
from pathlib import Path

import microbid
from microbid.agents.scheduling.formulation import build_model
from microbid.agents.scheduling.problem import build_problem
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.agents.strategies.strategy import BidContext
from microbid.sim.rolling import roll
from microbid.solver.highs import MIP_OPTIONS
from microbid.solver.problem import DEFAULT_GAP
from microbid.solver.reference import solve_plain
from studies import for_days, write_campus

DAYS = 61


def model_of(path: Path, strategy: str, has_products: bool = False) -> microbid.MarketModel:
    study = microbid.load_study(path)
    alone = {"microgrid": next(iter(study.operators.values())).microgrid, "strategy": strategy}
    changes = for_days(DAYS, study.start) | {"operators": {"alone": alone}, "attribution": False, "step_minutes": 60}
    return microbid.MarketModel(
        microbid.load_study(path, changes if has_products else changes | {"market.products": {}})
    )


def bids_against_pyomo(path: Path) -> float:
    """Each day's bid starts from the devices' initial state. Gives the largest difference in profit, as a share."""
    model = model_of(path, "deterministic", has_products=True)
    (operator,), ours_s, pyomo_s, worst = model.operators, 0.0, 0.0, 0.0
    site = operator.site
    for day in model.days:
        context = BidContext(
            model.data.world.info(day, operator.forecaster), Scheduler(site, "day_ahead"), operator.states
        )
        inputs = bid_inputs(context, point_forecast(context))
        began = time.process_time()
        schedule = context.scheduler.solve(inputs)  # the first of these compiles the model
        schedule.bid()
        halfway = time.process_time()
        problem, _ = build_problem(site, inputs, {})
        plain = solve_plain(build_model(site, inputs), problem, inputs.horizon.hours, options=MIP_OPTIONS)
        ours_s, pyomo_s = ours_s + halfway - began, pyomo_s + time.process_time() - halfway
        worst = max(worst, abs(schedule.solution.objective - plain) / max(abs(plain), 1))
    show(f"A bid with {len(site.products)} products, rebuilt in Pyomo", pyomo_s)
    show("  microbid, compiling included", ours_s, pyomo_s)
    return worst


def days_against_pypsa(path: Path) -> float:
    """The oracle knows what PyPSA knows, so it must realize PyPSA's profit. Gives the difference, as a share."""
    from pypsa_model import roll_in_pypsa  # only this needs PyPSA

    model = model_of(path, "oracle")
    if any(day.hours != 24 for day in model.days):
        sys.exit("The clocks change in these days, and PyPSA's windows are all 24 hours. Move the study's start.")
    (forecasting_s, solves, _), (oracle_s, oracle_solves, realized) = (
        rolled(model_of(path, name)) for name in ("deterministic", "oracle")
    )
    pypsa_s, profit = roll_in_pypsa(model, model.operators[0].site)
    show("A day of energy, as one solve in PyPSA", pypsa_s)
    show(f"  microbid: forecasts, bid, {solves:.0f} re-optimisations and settlement", forecasting_s, pypsa_s)
    show(f"  microbid, with PyPSA's foresight and so {oracle_solves:.0f} re-optimisation", oracle_s, pypsa_s)
    return abs(realized - profit) / max(abs(profit), 1)


def rolled(model: microbid.MarketModel) -> tuple[float, float, float]:
    """The seconds, with compiling and the result tables. Then the real-time solves in a day, and the profit."""
    gc.collect()
    began = time.process_time()
    parts = list(roll(model, lambda _: None, range(DAYS), {}))
    seconds = time.process_time() - began
    solves = sum(part.tables["solves"]["kind"].to_pylist().count("real_time") for part in parts)
    return seconds, solves / DAYS, parts[-1].checkpoint["totals"]["alone"]["realized"]


def show(what: str, seconds: float, peer_s: float | None = None) -> None:
    ratio = f"{peer_s / seconds:7.1f} times as fast" if peer_s else ""
    print(f"{what:56}{1000 * seconds / DAYS:8.1f} ms{ratio}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        given = Path(sys.argv[1]) if len(sys.argv) > 1 else write_campus(Path(scratch))
        for compare in (bids_against_pyomo, days_against_pypsa):
            print(f"  The profits differ by {(difference := compare(given)):.1e}, and the gap is {DEFAULT_GAP:.0e}.")
            if not difference <= DEFAULT_GAP:
                sys.exit("The answers differ.")
