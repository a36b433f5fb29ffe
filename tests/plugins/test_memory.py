"""Plug-ins that are told how each day went, and that resume."""

import datetime as dt
import warnings

import numpy as np
import pytest
from pytest import approx

import microbid
from plugged import method, mine
from stories import JUNE_1, Miss, Outcome, assert_same_tables, battery, study, wind


class Listens:
    def __init__(self):
        self.earned = 0

    def bid(self, gate):
        HEARD.append(("bid", gate.day.day))
        return {"energy": 1 + self.earned / 960}

    def on_awards(self, day, awards):
        HEARD.append(("awards", day.day, awards["energy"].sum()))
        awards["energy"][:] = 99  # its own copy

    def on_statement(self, statement):
        HEARD.append(("statement", statement.day.day, statement.lines["energy"], statement.metered_mw.sum()))
        self.earned = statement.realized


HEARD = []


def test_a_day_is_told_when_it_clears_and_when_it_is_settled_and_no_sooner():
    microbid.run(study({"turbine": wind(1)}, strategy=Listens, days=3))
    assert [
        *(("bid", 1), ("awards", 1, 24), ("bid", 2), ("awards", 2, 24), ("statement", 1, 960, 24)),
        *(("bid", 3), ("awards", 3, 48), ("statement", 2, 960, 24), ("statement", 3, 1920, 24)),
    ] == HEARD


LEARNER = """
class Mine:
    '''Every call moves what it remembers, and that moves every answer.'''
    def __init__(self): self.n = 1.0
    def next(self, news=1):
        self.n = (self.n * 1.37 + news) % 1
        return self.n
    def on_awards(self, day, awards): self.next(awards["energy"].sum())
    def on_statement(self, statement): self.next(statement.realized)
    def bid(self, gate): return {"energy": self.next(), "spin": self.next()}
    def control(self, now): return {"pack": self.next() - 0.5}
    def forecast(self, history): return np.full(24, 5 + self.next()) if history.series == "w" else None
    def generate(self, gate, series): return {"w": np.outer([4 + self.next(), 6], np.ones(24))}
    def formulate(self, m, bid):
        m.most = input_var()
        m.cap = Constraint(bid.periods, rule=lambda m, t: bid.energy_mw[t] <= m.most)
    def inputs(self, gate, scenarios): return {"most": 4 + self.next()}
"""
SAVES = """
    def save_state(self): return {"n": self.n}
    def restore_state(self, state): self.n = state["n"]
"""


def learners(source, days):
    series = {"w": Miss(np.random.default_rng(0).uniform(4, 7, 24 * days))}
    market = {"products": {"spin": {"price": 3, "gate_closure": "08:00"}}, "imbalance": "dong"}
    given = study({"turbine": wind("w"), "pack": battery()}, series=series, market=market, days=days, attribution=False)
    given["operators"] = {
        "bids": {"microgrid": "site", "strategy": source, "real_time": source},
        "models": {"microgrid": "site", "strategy": {"type": "two_stage", "scenarios": source, "model": source}},
        "forecasts": {"microgrid": "site", "strategy": {"type": "two_stage", "scenarios": 2}, "forecaster": source},
    }
    return given


def extended(given, folder):
    """Run all but the last day, resume, and give the run with the number of days that resuming simulated."""
    microbid.run(given, folder, overrides={"end": given["end"] - dt.timedelta(days=1)}, report=False)
    simulated, simulate = [], microbid.MarketModel._simulate
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            microbid.MarketModel, "_simulate", lambda model, day: simulated.append(day) or simulate(model, day)
        )
        return microbid.run(given, folder, resume=True, report=False), len(simulated)


def test_every_kind_of_plugin_that_saves_its_state_resumes_where_it_stopped(tmp_path):
    given = learners(mine(LEARNER + SAVES), days=7)
    with warnings.catch_warnings(action="error"):
        resumed, days = extended(given, tmp_path)
    assert days == 2 and not resumed.summary["fallbacks"].any()
    assert_same_tables(resumed, microbid.run(given))


@pytest.mark.parametrize(
    ("saves", "warning", "event"),
    [
        ("", "lacks save_state or restore_state", None),
        (SAVES.replace('state["n"]', "1 / 0"), "simulated again.*ZeroDivisionError in mine.py", None),
        (SAVES.replace("self.n}", "(self.n,)}"), None, "which is not plain data"),
        (SAVES.replace('{"n"', "{1"), None, "See save_state in mine.py"),
    ],
    ids=["neither", "restore", "tuple", "key"],
)
def test_one_that_cannot_gives_the_same_results_from_its_first_day(tmp_path, saves, warning, event):
    given = learners(mine(LEARNER + saves), days=3)
    given["operators"] = {"bids": given["operators"]["bids"]}
    with pytest.warns(match=warning) if warning else warnings.catch_warnings(action="error"):
        resumed, days = extended(given, tmp_path)
    assert days == 3 and (event is None or event in resumed.events["detail"][0])
    assert_same_tables(resumed, microbid.run(given))


@pytest.mark.cluster
def test_workers_cut_such_a_run_by_days_too():
    given = learners(mine(LEARNER + SAVES), days=12)
    del given["operators"]["models"]
    assert_same_tables(microbid.run(given, workers=2), microbid.run(given))


def test_a_failure_in_being_told_is_an_event():
    source = method("bid(self, gate)", "return gate.plan()\n    def on_statement(self, statement): 1 / 0")
    run = Outcome(microbid.run(study({"turbine": wind(1)}, strategy=source)))
    assert run.realized == approx(960) and run.run.events["day"].item() == JUNE_1
    assert "without on_statement" in (detail := run.run.events["detail"].item()) and "mine.py, line 5" in detail
