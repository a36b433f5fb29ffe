"""Say in words what a run's `capture` and `of_optimum` are shares of."""

from collections import defaultdict

import pandas as pd

from microbid.agents.strategies.hindsight import Hindsight
from microbid.experiments.analysis.verdicts import listed
from microbid.sim.results.run import Run
from microbid.sim.results.shares import benchmarks
from microbid.sim.results.tables import OF_OPTIMUM
from microbid.sim.study.schema import Study

BENCHMARKS = ("oracle", "hindsight")
"""The strategies that see the future, and so are no rivals."""
_NEAR_THE_ORACLE = 0.9


def on_the_optimum(run: Run) -> list[str]:
    """Return a sentence for each yardstick that a share refers to. A population must be one operator of `run`."""
    if OF_OPTIMUM not in run.summary:
        return []
    study = Study.model_validate(run.info["study"])
    summary = run.summary.set_index("operator")
    measured = defaultdict(list)
    has_share = summary[OF_OPTIMUM].notna()
    for name, yardstick in benchmarks(Hindsight, study, study.operators, dict(summary["realized"])).items():
        if has_share[name]:
            measured[yardstick].append(name)
    sentences = []
    for yardstick, names in measured.items():
        strategy = study.operators[yardstick].strategy
        assert isinstance(strategy, Hindsight)
        whose = f", for {listed(names)}" if len(measured) > 1 else ""
        lead = f"the lead over passive that {yardstick} has, with every series known and {strategy.position}"
        sentences.append(f"Of optimum{whose}: the share of {lead}.")
    if not has_share.all():
        sentences.append("Of optimum needs a passive operator, and a hindsight that beats it, on the same microgrid.")
    return sentences


def capture_caveat(summary: pd.DataFrame) -> list[str]:
    """Return a warning if capture could be taken for a share of what was possible."""
    near = summary.loc[(summary["capture"] >= _NEAR_THE_ORACLE) & ~summary["strategy"].isin(BENCHMARKS), "operator"]
    caveat = "Capture is not a share of what was possible: the oracle does not trade in real time."
    if summary["capture"].isna().all():
        return []
    if OF_OPTIMUM not in summary:
        return [f"{caveat} In a price-taker market, an operator with the strategy hindsight shows that."]
    return [f"{caveat} That is why {listed(near.unique())} can come near it, or pass it."] if len(near) else []


def on_several_runs(table: pd.DataFrame) -> list[str]:
    """Return what to say below a sweep or a comparison, whose runs may each have another yardstick."""
    share = "Of optimum: the share of hindsight's lead over passive."
    where = "A run's own report names the yardstick, and says if it is not a proven bound."
    return [*([f"{share} {where}"] if OF_OPTIMUM in table else []), *capture_caveat(table)]
