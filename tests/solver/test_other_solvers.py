"""The study's `solver` key. SCIP is the second solver, since pip installs it."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import microbid
from microbid.agents.hindsight import plan
from microbid.sim.inputs.data import load_data
from microbid.sim.results.run import UNPROVEN
from microbid.solver import checking
from microbid.solver.linear_program import LinearProgram
from microbid.solver.search import Search
from microbid.solver.settings import SolverSettings
from pools import Cleared
from random_studies import random_study, seeds
from stories import backtest, battery, engine, first_context, load, scenario_file, study, wind, write_text

INSTALLED = ["scip", *(name for name, program in (("cbc", "cbc"), ("glpk", "glpsol")) if shutil.which(program))]


def objective(given, solver):
    model, context = microbid.load_study(given | {"solver": solver}), first_context(given | {"solver": solver})
    decision = next(iter(model.operators.values())).strategy.decide(context)
    assert {solve.status for solve in context.scheduler.solves} == {"optimal"}
    return sum(decision.expected.values())


@pytest.mark.parametrize("seed", seeds(4))
def test_scip_finds_the_bid_that_highs_does(seed):
    given = random_study(seed, days=1)
    assert objective(given, "scip") == pytest.approx(objective(given, "highs"), rel=2e-4, abs=0.02)


@pytest.mark.parametrize("solver", INSTALLED)
def test_a_run_with_hindsight_and_attribution(solver, tmp_path):
    operators = {name: {"microgrid": "site", "strategy": name} for name in ("deterministic", "hindsight")}
    given = study({"pack": battery(1, efficiency=0.9, soc_initial=0)}, price=[100, 200, 150], operators=operators)
    run = microbid.run(given | {"solver": solver}, tmp_path / "run", report=False)
    assert run.summary["realized"].tolist() == pytest.approx([0.81 * 200 - 100] * 2)
    assert set(run.solves["status"]) == {"optimal"} and f"planned by {solver}" in run.info["notes"][0]
    manifest = json.loads((tmp_path / "run/run.json").read_text())
    assert manifest["study"]["solver"]["name"] == solver and re.fullmatch(
        r"\d+\.\d+\.\d+", manifest["versions"][solver]
    )


def test_hindsights_windows_are_still_proved(monkeypatch):
    """The battery fills at 10 on the first day, and sells at 90 on the third."""
    monkeypatch.setattr(plan, "_LINEAR_STEPS", (72, 72))
    pack, price = battery(1, soc_initial=0), [10] + [40] * 50 + [90, 40]
    outcome = backtest({"pack": pack}, price=price, days=4, strategy="hindsight", solver="scip", attribution=False)
    assert outcome.realized == pytest.approx(80) and len(outcome.run.solves) == 2
    assert not any(UNPROVEN in note for note in outcome.run.info["notes"])


def test_a_pool_is_still_cleared_by_highs():
    cleared = Cleared(devices={"gen": engine(1, 0)}, strategy="deterministic", solver="scip", attribution=False)
    assert cleared.award("a") == pytest.approx([1] * 24) and "cleared by HiGHS" in cleared.run.info["notes"][-1]


def test_slacks_come_before_profit():
    """A tie of 0.1 MW can refill only 2.4 of the 5 MWh that midnight asks for, and does so at any price."""
    given = study({"pack": battery(soc_initial=0, soc_day_end=0.5)}, price=1000, tie_mw=0.1)
    assert objective(given, "scip") == pytest.approx(-2.4 * 1000, abs=0.02)


def test_an_extensive_form_with_cvar():
    strategy = {"type": "two_stage", "scenarios": scenario_file(gust=[1, 2, 6]), "cvar_weight": 0.5}
    given = study({"mill": wind("gust")}, series={"gust": 3}, strategy=strategy, market={"imbalance": "shi"})
    assert objective(given, "scip") == pytest.approx(objective(given, "highs"), rel=2e-4)


def knapsack():
    weights = np.random.default_rng(0).integers(20, 100, (8, 40)).astype(float)
    zeros = np.zeros(40)
    return LinearProgram(
        csr_array(weights),
        weights.sum(axis=0),
        7.0,
        -np.inf * weights[:, 0],
        weights.sum(axis=1) // 2,
        zeros,
        zeros + 1,
        1.0,
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("highs", {"mip_rel_gap": 0.2}),
        ("highs", {"mip_max_nodes": 1}),
        ("highs", {"time_limit": 0.01}),
        ("scip", {"limits/gap": 0.2}),
        ("scip", {"limits/nodes": 1}),
        ("cbc", {"ratioGap": 0.2}),
        ("cbc", {"maxNodes": 1}),
        ("glpk", {"mipgap": 0.2}),
    ],
)
def test_a_search_that_is_cut_short_has_an_honest_gap(name, options):
    if name not in ("highs", *INSTALLED):
        pytest.skip(f"{name} is not installed")
    lp, search = knapsack(), Search(SolverSettings(name=name, options=options), 1e-4)
    best = search.run(lp, np.arange(40), np.full(40, np.nan), np.zeros(40) if "time_limit" in options else None)
    relaxed = Search(SolverSettings(), 0).run(lp, np.arange(0), np.full(40, np.nan), None).objective
    assert lp.violation(best.x) == 0 and best.objective == lp.objective(best.x)
    assert best.gap > 1e-4 and 0.99 * relaxed < best.objective * (1 + best.gap) < relaxed + 0.1


def test_highs_with_options_gives_the_same_profit_and_a_time_limit_is_noted():
    solver = {"name": "HiGHS", "options": {"time_limit": 60, "presolve": "off", "mip_rel_gap": 0}}
    outcome = backtest({"gen": engine(1, 30, min_mw=0.5), "town": load(1)}, solver=solver)
    assert outcome.realized == pytest.approx(-24 * 30) and "may not repeat" in outcome.run.info["notes"][0]


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("scipp", 'solver is "scipp". Did you mean "scip"'),
        ("neos", 'solver is "neos". '),
        ("./solve.sh", "Choose from: highs, scip, cbc"),
        ("baron", 'solver is "baron", which is not installed here'),
        ("{options: {mip_gap: 0.1}}", "solver.options.mip_gap is 0.1, which highs refuses"),
        ("{options: {mip_rel_gap: -1}}", "solver.options.mip_rel_gap is -1, which highs refuses"),
        ("{options: {mip_rel_gap: on}}", "solver.options.mip_rel_gap is on, which highs refuses"),
        ("{options: {mip_max_nodes: 99999999999999999999}}", "solver.options.mip_max_nodes is 9999"),
        ("{options: {time_limit: .inf}}", 'solver.options.time_limit is "inf". Write a finite number'),
        ("{name: scip, options: {limits/gaps: 0.1}}", "solver.options.limits/gaps is 0.1, which scip refuses"),
        ("{options: {log_file: x}}", "solver.options.log_file is not an option that a study may set"),
        ("{name: cbc, options: {export: notes.txt}}", 'solver.options.export is "notes.txt". Write a finite'),
        *[(f"{{name: {name}, options: {{gapp: 1}}}}", f"gapp is 1, which {name} refuses") for name in INSTALLED],
    ],
)
def test_a_solver_that_cannot_be_used_is_one_message(solver, message, capfd):
    path = write_text(f"seed: 1\nsolver: {solver}\n", "study.yaml")
    with pytest.raises(microbid.InputError, match=f"study.yaml, line 2: .*{re.escape(message)}"):
        load_data(microbid.load_study(path, study({})))
    assert capfd.readouterr() == ("", "")


def test_a_stored_run_needs_no_solver(tmp_path):
    microbid.run(study({"gen": engine(1)}, attribution=False), tmp_path / "run", report=False)
    manifest = json.loads(Path(tmp_path / "run/run.json").read_text())
    manifest["study"]["solver"]["name"] = "baron"
    Path(tmp_path / "run/run.json").write_text(json.dumps(manifest))
    assert checking.interface_of("baron") is None
    assert microbid.open_run(tmp_path / "run").summary["realized"].item() == pytest.approx(240)
    assert microbid.compare(tmp_path / "run") and microbid.write_report(tmp_path / "run").exists()


def test_an_options_number_may_be_in_quotes():
    solver = {"options": {"mip_rel_gap": "0.001", "mip_max_nodes": "500"}}
    options = microbid.load_study(study({}, solver=solver)).solver.options
    assert options == {"mip_rel_gap": 0.001, "mip_max_nodes": 500} and isinstance(options["mip_max_nodes"], int)
