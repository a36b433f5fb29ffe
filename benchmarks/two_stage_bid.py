"""Time the `two_stage` strategy: its day against a `deterministic` one, its scenarios, and negative prices.

    python benchmarks/two_stage_bid.py [STUDY]

Without a study it uses the demo's. Negative prices are always the demo's, less 150 $/MWh. Times are the processor's.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

import microbid
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.strategy import BidContext, Strategy
from microbid.agents.strategies.two_stage import TwoStage
from microbid.experiments.cases.starter import write_starter

DAYS, WITH_CURVES, PRICE_DROP = 20, {"type": "two_stage", "curve": True}, 150
RECOMMENDED = WITH_CURVES | {"own_reserve": True}


def model_of(study: Path, strategy: Any, **keys: Any) -> microbid.MarketModel:
    """The study with one operator, on its first microgrid, and no attribution."""
    operator = {"microgrid": next(iter(microbid.load_study(study).microgrids)), "strategy": strategy}
    changes = {"operators": {"timed": operator}, "attribution": False, **keys}
    return microbid.MarketModel(microbid.load_study(study, changes))


def seconds_per_day(*cases: tuple[Path, Any]) -> list[float]:
    """The whole day of each study and strategy. They take turns, so all meet the same load.

    The days come in four stretches through the study, since some seasons need far more search than others.
    """
    study, seconds = microbid.load_study(cases[0][0]), [0.0 for _ in cases]
    for quarter in range(4):
        start = study.start + (study.end - study.start) * quarter // 4
        models = [model_of(*case, start=str(start)) for case in cases]
        for day in range(DAYS // 4 + 1):
            for at, model in enumerate(models):
                began = time.process_time()
                model.step()
                seconds[at] += (time.process_time() - began) / DAYS if day else 0  # the first day compiles
    return seconds


def seconds_per_bid(study: Path, *strategies: Strategy) -> list[float]:
    """Each strategy's whole bid, with its forecasts and scenarios, from the devices' initial state."""
    models, seconds = [model_of(study, "deterministic") for _ in strategies], [[] for _ in strategies]
    for day in models[0].days[: DAYS + 1]:
        for model, strategy, own in zip(models, strategies, seconds, strict=True):
            (operator,), began = model.operators, time.process_time()
            info = model.data.world.info(day, operator.forecaster)
            strategy.decide(BidContext(info, Scheduler(operator.site, "day_ahead"), operator.states))
            own.append(time.process_time() - began)
    return [sum(own[1:]) / len(own[1:]) for own in seconds]


def write_negative_prices(folder: Path) -> Path:
    study = write_starter(folder)
    data = pd.read_csv(file := folder / "synthetic.csv")
    data[["da_energy", "rt_energy"]] -= PRICE_DROP
    data.to_csv(file, index=False)
    return study


def show(heading: str, labels: list[str], seconds: list[float], base: int = 0) -> None:
    print(f"\n{heading:44}{'ms':>8}{'ratio':>8}")
    for label, own in zip(labels, seconds, strict=True):
        print(f"  {label:42}{1000 * own:8.0f}{own / seconds[base]:8.2f}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        demo, negative = write_starter(Path(scratch, "demo")), write_negative_prices(Path(scratch, "negative"))
        path = Path(sys.argv[1]) if len(sys.argv) > 1 else demo
        days = seconds_per_day(*((path, one) for one in ("deterministic", WITH_CURVES, RECOMMENDED)))
        show("A whole day", ["deterministic", "two_stage with curves", "and with own_reserve"], days)
        counts = (5, 10, 25, 50)
        bids = seconds_per_bid(path, Deterministic(), *(TwoStage(scenarios=count) for count in counts))
        show("A bid", ["deterministic", *(f"{count} scenarios" for count in counts)], bids, base=2)
        days = seconds_per_day((demo, WITH_CURVES), (negative, WITH_CURVES))
        show("The demo's day of two_stage with curves", ["ordinary prices", f"prices {PRICE_DROP} $/MWh lower"], days)
