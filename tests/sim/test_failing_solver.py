"""Any of an operator's solves may fail. The run finishes, and lists each fallback."""

import numpy as np
import pytest

import microbid
from checks import check_money
from microbid.solver.milp import Solver
from microbid.solver.problem import SolveFailed
from microbid.solver.stochastic import StochasticSolver
from pools import random_pool
from random_studies import random_study, seeds

FEW = {"scenarios": 2}
STRATEGIES = {
    "curve": {"type": "deterministic", "curve": True},
    "robust": "robust",
    "two_stage": {"type": "two_stage", **FEW},
    "igdt": {"type": "igdt", **FEW},
    "adaptive": {"type": "adaptive", "among": ["deterministic", {"type": "two_stage", **FEW}]},
    "oracle": "oracle",
    "passive": "passive",
}
LISTED_AS = {
    "day_ahead": {"fallback", "skipped_candidate"},
    "real_time": {"fallback"},
    "replay": {"failed_replay"},
    "attribution": {"unexplained_gap"},
}


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(
    "make", [lambda seed: random_study(seed, strategies=STRATEGIES, history_days=20), lambda seed: random_pool(seed, 2)]
)
def test_each_failed_solve_is_listed(make, seed, monkeypatch, tmp_path):
    rng = np.random.default_rng(seed)
    for solver in (Solver, StochasticSolver):

        def unreliable(self, problem, solve=solver.solve):
            if rng.random() < 0.2:
                raise SolveFailed("injected")
            return solve(self, problem)

        monkeypatch.setattr(solver, "solve", unreliable)
    run = microbid.run(make(seed) | {"attribution": True}, tmp_path)
    failed, events = run.solves[run.solves["status"] == "failed: injected"], run.events.groupby(["day", "operator"])
    assert {"day_ahead", "real_time", "attribution"} <= set(failed["kind"])
    for (day, operator, kind), _ in failed.groupby(["day", "operator", "kind"]):
        assert LISTED_AS[kind] & set(events.get_group((day, operator))["kind"]), (day, operator, kind)
    assert run.summary["fallbacks"].sum() == (run.events["kind"] == "fallback").sum()
    assert run.events["detail"].str.contains("The re-plan at|projected").sum() == (failed["kind"] == "real_time").sum()
    check_money(run)
