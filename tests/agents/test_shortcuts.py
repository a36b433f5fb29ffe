"""Work that is saved changes no answer."""

import os

import pytest

import microbid
from microbid.agents.dispatcher import Dispatcher
from microbid.agents.planner import Planner
from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.highs import WarmLp
from random_studies import random_study, whole_study
from stories import battery, engine, load, study

SEEDS = int(os.environ.get("MICROBID_SEEDS", "4"))


def replans(run):
    return int((run.solves["kind"] == "real_time").sum())


def test_only_an_hour_that_brings_news_is_planned_again():
    devices, forecast = {"town": load("town"), "gen": engine(), "pack": battery()}, [1.0] * 24
    assert replans(microbid.run(study(devices, series={"town": forecast, "town_forecast": forecast}))) == 1
    actual = [1.5 if hour in (6, 15) else 1.0 for hour in range(24)]
    assert replans(microbid.run(study(devices, series={"town": actual, "town_forecast": forecast}))) == 3


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_skipped_replan_would_have_earned_the_same(seed, monkeypatch):
    given = whole_study(seed, has_feeder=False, days=2) if seed % 2 else random_study(seed)
    changes = {"operators": {"a": {"microgrid": "site", "strategy": "oracle"}}, "attribution": False}
    skipping = microbid.run(given, overrides=changes)
    monkeypatch.setattr(Dispatcher, "_standing_plan", lambda *_: None)
    always = microbid.run(given, overrides=changes)
    assert replans(skipping) < replans(always) / 2
    assert skipping.summary["realized"].item() == pytest.approx(always.summary["realized"].item(), rel=2e-4, abs=0.01)


def generators_at_the_margin(seed):
    """Each hour's load is a surprise, and a free band tempts the LP to run part of a unit."""
    devices = {"town": load("town"), "pack": battery(), "gen": engine(max_mw=2, min_mw=0.6, cost=40, start_cost=25)}
    waves = [[1 + (hour * step + seed) % 7 / 7 for hour in range(24)] for step in (2, 3)]
    given = study(devices, price=[30 * wave for wave in waves[0]], series={"town": waves[1], "town_forecast": 1.4})
    return given | {
        "market": given["market"] | {"imbalance": {"bands": [{"floor_mw": 0.1, "short": 0.5, "long": 0.5}]}}
    }


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_old_duals_never_put_a_branch_below_its_optimum(seed, monkeypatch):
    of, slacks = BranchBounds.of, []

    def checked(bounds, lp, *branch):
        for bound in of(bounds, lp, *branch):
            if (x := WarmLp().solve(lp)) is not None:
                slacks.append(bound - lp.objective(x))
            yield bound

    monkeypatch.setattr(BranchBounds, "of", checked)
    microbid.run(generators_at_the_margin(seed))
    assert len(slacks) > 10 and min(slacks) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_each_replan_equals_that_of_a_planner_with_no_memory(seed, monkeypatch):
    plan, pairs = Planner.plan, []

    def twice(planner, situation):
        both = plan(planner, situation), plan(Planner(planner.site, "real_time"), situation)
        pairs.append([one.solution.objective for one in both])
        return both[0]

    monkeypatch.setattr(Planner, "plan", twice)
    microbid.run(random_study(seed, days=1) if seed % 2 else generators_at_the_margin(seed))
    warm, cold = zip(*pairs, strict=True)
    assert len(warm) > 20 and warm == pytest.approx(cold, rel=1e-4, abs=0.01)
