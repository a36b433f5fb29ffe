"""Work that is saved changes no answer."""

import datetime as dt

import pytest

import microbid
from microbid.agents.real_time.reoptimising import Reoptimising
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.experiments.cases.starter import write_starter
from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.highs import WarmLp
from random_studies import random_study, seeds, whole_study
from stories import battery, engine, load, study


def real_time_solves(run):
    return int((run.solves["kind"] == "real_time").sum())


def test_only_an_hour_that_brings_news_is_planned_again():
    devices, forecast = {"town": load("town"), "gen": engine(), "pack": battery()}, [1.0] * 24
    assert real_time_solves(microbid.run(study(devices, series={"town": forecast, "town_forecast": forecast}))) == 1
    actual = [1.5 if hour in (6, 15) else 1.0 for hour in range(24)]
    assert real_time_solves(microbid.run(study(devices, series={"town": actual, "town_forecast": forecast}))) == 3


@pytest.mark.parametrize("seed", seeds(4))
def test_a_skipped_reoptimisation_would_have_earned_the_same(seed, monkeypatch):
    given = whole_study(seed, has_feeder=False, days=2) if seed % 2 else random_study(seed)
    changes = {"operators": {"a": {"microgrid": "site", "strategy": "oracle"}}, "attribution": False}
    skipping = microbid.run(given, overrides=changes)
    monkeypatch.setattr(Reoptimising, "_standing_schedule", lambda *_: None)
    always = microbid.run(given, overrides=changes)
    assert real_time_solves(skipping) < real_time_solves(always) / 2
    assert skipping.summary["realized"].item() == pytest.approx(always.summary["realized"].item(), rel=2e-4, abs=0.01)


def test_between_two_surprises_the_standing_schedule_earns_what_reoptimising_would(monkeypatch):
    """The load of 1 MW is 3 MW at 06:00 and 15:00. Each 2 MWh that is not bought ahead comes from the engine at 40."""
    series = {"town": [3.0 if hour in (6, 15) else 1.0 for hour in range(24)], "town_forecast": [1.0] * 24}
    given = study({"town": load("town"), "gen": engine(cost=40)}, price=30, series=series, market={"imbalance": "dong"})
    skipping = microbid.run(given)
    monkeypatch.setattr(Reoptimising, "_standing_schedule", lambda *_: None)
    always = microbid.run(given)
    assert (real_time_solves(skipping), real_time_solves(always)) == (3, 24)
    assert [run.summary["realized"].item() for run in (skipping, always)] == pytest.approx([-24 * 30 - 4 * 40] * 2)


def generator_at_the_margin(seed, folder):
    """On these days of the demo, the free band tempts the LP to run a part of the engine."""
    start, alone = dt.date(2025, 5, 1 + 3 * seed % 30), {"a": {"microgrid": "campus", "strategy": "deterministic"}}
    changes = {"start": start, "end": start + dt.timedelta(days=2), "operators": alone, "market.products": {}}
    return microbid.load_study(write_starter(folder), changes | {"attribution": False})


def test_old_duals_never_put_a_branch_below_its_optimum(monkeypatch, tmp_path):
    of, slacks = BranchBounds.of, []

    def checked(bounds, lp, *branch):
        for bound in of(bounds, lp, *branch):
            if (x := WarmLp().solve(lp)) is not None:
                slacks.append(bound - lp.objective(x))
            yield bound

    monkeypatch.setattr(BranchBounds, "of", checked)
    for seed in range(2):
        microbid.run(generator_at_the_margin(seed, tmp_path / str(seed)))
    assert len(slacks) > 10 and min(slacks) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(4))
def test_each_reoptimisation_equals_that_of_a_scheduler_with_no_memory(seed, monkeypatch, tmp_path):
    schedule, pairs = Scheduler.solve, []

    def twice(scheduler, inputs):
        both = schedule(scheduler, inputs), schedule(Scheduler(scheduler.site, "real_time"), inputs)
        pairs.append([one.solution.objective for one in both])
        return both[0]

    monkeypatch.setattr(Scheduler, "solve", twice)
    microbid.run(random_study(seed, days=1) if seed % 2 else generator_at_the_margin(seed, tmp_path))
    warm, cold = zip(*pairs, strict=True)
    assert len(warm) > 20 and warm == pytest.approx(cold, rel=1e-4, abs=0.01)
