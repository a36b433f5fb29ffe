"""An exported bid is the MILP that made the bid, and its duals explain that bid."""

import shutil
import subprocess
import warnings
from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pyscipopt
import pytest
from pyomo.environ import SolverFactory, value
from typer.testing import CliRunner

import microbid
from microbid.agents.bid_milp import BidMilp
from microbid.cli import app
from microbid.sim.bid_export import export_bid
from microbid.sim.one_bid import one_bid
from plugged import EXAMPLES, method
from random_studies import seeds, whole_study
from stories import JUNE_1, battery, engine, first_context, load, scenario_file, study, wind


def exported(given, operator="a", **state):
    loaded = microbid.load_study(given)
    return export_bid(loaded, loaded.start, operator, state, lambda *_: None)


def expected_of(given, operator="a"):
    loaded = microbid.load_study(given)
    return one_bid(loaded, loaded.start, operator, {}, lambda *_: None, desk=False)[2].expected


def by_highs(file):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))


def by_scip(file):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.setParam("limits/gap", 1e-4)
    scip.optimize()
    return scip.getObjVal(), {variable.name: scip.getVal(variable) for variable in scip.getVars()}


def check_is_the_bid(given, file, operator="a", solvers=(by_highs, by_scip)):
    export, expected = exported(given, operator), expected_of(given, operator)
    milp = export.model.milp
    assert milp.lp.violation(milp.x) < 1e-5 and export.model.expected == pytest.approx(expected, abs=1e-6)
    export.write(file)
    for solve in solvers:
        objective, values = solve(file)
        assert objective == pytest.approx(export.model.objective, rel=2e-4, abs=0.02)
        if not export.model.other_terms():
            assert [objective, values["expected"]] == pytest.approx([expected] * 2, rel=2e-4, abs=0.02)
    return export, values


@pytest.mark.parametrize("seed", seeds(4))
def test_a_random_bid_gives_its_expected_profit_in_either_solver(seed, tmp_path):
    given = whole_study(seed, has_feeder=seed % 2, days=1, strategies=["robust" if seed % 3 else "deterministic"])
    check_is_the_bid(given, tmp_path / ("bid.lp" if seed % 4 > 1 else "bid.mps"), *given["operators"])


GUSTS = scenario_file(gust=[1, 2, 6])
HEDGED = {"series": {"gust": 3, "rt": 45}, "price": [20, 60, 35, 40], "tie_mw": 8}


@pytest.mark.parametrize(
    ("strategy", "market", "note"),
    [
        ("oracle", {}, None),
        ({"type": "two_stage", "scenarios": GUSTS}, {}, None),
        ({"type": "two_stage", "scenarios": GUSTS, "day_ahead_schedule": True}, {}, None),
        ({"type": "two_stage", "scenarios": GUSTS, "cvar_weight": 0.5}, {}, "has CVaR"),
        (
            {"type": "two_stage", "scenarios": GUSTS},
            {"day_ahead_spread": 0.1, "period_minutes": 30},
            "spread on deviation",
        ),
        ({"type": "igdt", "scenarios": GUSTS, "radius": 0.3, "speculate": True}, {}, "IGDT"),
        ({"type": "deterministic", "curve": True}, {}, "central self-schedule"),
        ({"type": "adaptive", "among": ["robust", "deterministic"]}, {}, 'chosen, "robust"'),
        ("deterministic", {"products": {"spin": {"price": 9, "gate_closure": "08:00"}}}, None),
    ],
)
def test_each_strategys_own_problem_is_exported(strategy, market, note, tmp_path):
    devices = {"mill": wind("gust"), "pack": battery(2, efficiency=0.9), "town": load(2, retail_price=50)}
    given = study(devices, strategy=strategy, market={"imbalance": "shi"} | market, **HEDGED)
    export, values = check_is_the_bid(given, tmp_path / "bid.lp")
    assert note is None or note in " ".join(export.notes)
    assert values["expected"] == pytest.approx(export.model.expected, rel=1e-3)


def test_the_look_ahead_day_is_in_the_objective_and_not_in_expected(tmp_path):
    given = study({"pack": battery(1, soc_initial=1, soc_day_end="free")}, price=[100, 30, 20] + [25] * 21)
    export, values = check_is_the_bid(given, tmp_path / "bid.mps")
    assert values["expected"] == pytest.approx(100 - 20) and "look-ahead day" in export.notes[0]
    assert export.model.objective == pytest.approx(2 * (100 - 20), abs=0.01)
    later = export.binding.query("name == 'look_ahead.device(pack).energy_is_conserved(0)'")
    assert later["time"].item() == pd.Timestamp("2023-06-02 05:00Z")


def test_slacks_stay_at_their_minimum(tmp_path):
    given = study({"pack": battery(soc_initial=0, soc_day_end=0.5)}, price=50, tie_mw=0.1)
    export, values = check_is_the_bid(given, tmp_path / "bid.lp")
    assert values["expected"] == pytest.approx(-2.4 * 50, abs=0.01)
    assert "in use: device(pack).day_end_shortfall_mwh." in export.notes[0]


def test_a_dual_matches_a_finite_difference():
    def given(tie_mw=3, max_mw=2):
        devices = {"gen": engine(max_mw, 10, min_mw=1, start_cost=5), "dear": engine(5, 30), "town": load(1)}
        return study(devices, price=[50, 70], tie_mw=tie_mw)

    binding = exported(given()).binding.set_index("name")
    assert binding.loc["tie_carries_every_call(export,0)", ["sense", "dual"]].tolist() == [
        "max",
        pytest.approx(50 - 30),
    ]
    tie = binding.query("constraint == 'tie_carries_every_call(export)'")["dual"].sum()
    assert tie == pytest.approx((expected_of(given(tie_mw=3.01)) - expected_of(given())) / 0.01)
    assert tie == pytest.approx(20 + 23 * 40)
    capacity = binding[binding["constraint"].str.startswith("device(gen)") & (binding["dual"] > 0)]["dual"].sum()
    assert capacity == pytest.approx((expected_of(given(max_mw=2.01)) - expected_of(given())) / 0.01)
    assert capacity == pytest.approx(24 * 20)


def test_a_constraint_on_one_variable_keeps_its_name():
    binding = exported(study({"mill": wind(2, cost=3)})).binding
    binding = binding[(binding["period"] == 5) & (binding["dual"] > 0)]
    assert binding["name"].item() == "device(mill).high_is_available(5)"
    assert [binding["limit"].item(), binding["dual"].item()] == pytest.approx([2, 40 - 3])


def test_stored_energy_is_worth_what_it_saves_or_sells_for():
    """An empty store of 0.5 MWh fills at 20, idles, and empties at 100. It has 90% each way.

    The change is known beforehand. So a full store makes room for more by buying less, or by selling at 50, and a store
    that will be empty makes up for less by selling less.
    """
    given = study({"pack": battery(0.5, efficiency=0.9, soc_initial=0)}, price=[20, 50, 100, 60])
    worth = exported(given).stored_energy[["gain_per_mwh", "loss_per_mwh"]].to_numpy()
    expected = [[20 / 0.9, np.nan], [20 / 0.9, 50 / 0.9], [50 * 0.9, 100 * 0.9], [60 * 0.9, 100 * 0.9]]
    assert worth[:4] == pytest.approx(np.array(expected), abs=1e-3, nan_ok=True)


def test_a_bidding_models_constraint_has_its_name_and_its_dual(tmp_path):
    """The pack must keep 4 of its 5 MWh in period 1. Each MWh of that would have sold at 90, and been bought at 40."""
    rule = "rule=lambda m, t: bid.quantity('pack', 'soc_mwh')[0, t] >= 4"
    model = method("formulate(self, m, bid)", f"m.reserve = Constraint([1, 2], {rule})", "bid.energy_mw[0].setlb(0)")
    given = study({"pack": battery(mw=3)}, price=[10, 90, 40], strategy={"type": "deterministic", "model": model})
    export = check_is_the_bid(given, tmp_path / "bid.lp")[0]
    binding = export.binding.set_index("name")
    assert binding.loc["plugin.reserve(1)", ["period", "dual"]].tolist() == pytest.approx([1, 40 - 90], abs=1e-3)
    assert binding.loc["bid.energy_mw(0)", "dual"] == pytest.approx(10 - 90, abs=1e-3)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_bidding_models_variables_are_exported(solver, tmp_path):
    """One scenario in five may fall short, so the bid is the second lowest wind."""
    model = {"type": f"{EXAMPLES / 'chance.py'}:JointChance", "risk": 0.2}
    strategy = {"type": "two_stage", "scenarios": scenario_file(w=[2, 4, 6, 8, 10]), "model": model}
    market = {"imbalance": {"bands": [{"short": 0.1, "long": 1}]}}
    given = study({"mill": wind("w")}, series={"w": 10}, market=market, strategy=strategy, solver=solver)
    export, values = check_is_the_bid(given, tmp_path / "bid.mps")
    assert [values["plugin.falls_short(0)"], values["energy_mw(7)"]] == pytest.approx([1, 4])
    assert "plugin.delivers_or_falls_short(1)" in set(export.binding["constraint"])
    assert value(export.model.milp.as_pyomo("bid").plugin.risk_is_limited.body) == pytest.approx(0.2)


def test_a_bidding_models_terms_are_not_expected_profit(tmp_path):
    model = method("formulate(self, m, bid)", "m.fee = Objective(expr=100 + 5 * bid.energy_mw[0])")
    given = study({"gen": engine(1)}, strategy={"type": "deterministic", "model": model})
    export, values = check_is_the_bid(given, tmp_path / "bid.mps")
    assert [export.model.objective, values["expected"]] == pytest.approx([240 - 105, 240], abs=0.01)
    assert "the bidding model's terms" in export.notes[0]


def test_a_charge_goes_by_its_name(tmp_path):
    """The engine earns 10 an hour, and pays 3 once, to start exporting."""
    charges = {"ramps": {"type": f"{EXAMPLES}/ramp_charge:RampCharge", "price_per_mw": 3}}
    export, values = check_is_the_bid(study({"gen": engine(1)}, market={"charges": charges}), tmp_path / "bid.lp")
    assert [values["charge(ramps).ramp_mw(0)"], values["expected"]] == pytest.approx([1, 240 - 3])
    assert abs(export.binding.set_index("name").loc["charge(ramps).ramp_counts_either_way(1,0)", "dual"]) == 3


@pytest.mark.skipif(not shutil.which("cbc"), reason="cbc is not installed")
def test_cbc_reads_the_integers_of_an_lp_file(tmp_path):
    """The LP relaxation would run the engine below its minimum, which the tie cannot carry."""
    exported(study({"gen": engine(2, min_mw=2)}, tie_mw=1)).write(tmp_path / "bid.lp")
    subprocess.run(["cbc", "bid.lp", "solve", "solu", "answer"], cwd=tmp_path, check=True, capture_output=True)
    assert float((tmp_path / "answer").read_text().splitlines()[0].split()[-1]) == 0


def test_the_model_that_chose_the_bid_is_kept_when_earlier_awards_cannot_be_held():
    """Reserve was sold at an early gate, and a calm leaves nothing to hold it."""
    given = study({"mill": wind("w")}, series={"w": 0}, market={"products": {"spin": {"price": 9}}})
    context = replace(first_context(given), awards={"spin": np.ones(24)})
    decision = microbid.load_study(given).operators["a"].strategy.decide(context)
    assert decision.bid["spin"].mw.sum() == 24 and BidMilp(decision.planned).slacks_in_use()


def test_any_names_are_safe_and_distinct(tmp_path):
    names = ["a_b", "a b", "a-b", "=1+1", "Küche", "電池", "風車", "inf", "x" * 300]
    given = study({name: engine(1, at) for at, name in enumerate(names)} | {"@pack": battery()})
    for file in ("bid.lp", "bid.mps"):
        values = check_is_the_bid(given, tmp_path / file)[1]
        words = {name.partition(")")[0].removeprefix("device(") for name in values if name.startswith("device(")}
        assert len(words) == 10 and {"a_b", "a_b_2", "Kuche"} < words
    assert (tmp_path / "bid_stored_energy.csv").read_text().splitlines()[1].startswith("'@pack,0,2023-06-01T05:00:00Z")


def test_the_pyomo_model_holds_the_bid_and_can_be_changed():
    given = study({"my pack": battery(1, soc_initial=0)}, price=[20, 100, 60])
    model = microbid.export(given, JUNE_1, "a", state={"my pack.soc_initial": 0.5})
    assert [value(model.energy_mw[t]) for t in (0, 1)] == [-0.5, 1] and value(model.expected) == pytest.approx(90)
    assert model.stored_energy["gain_per_mwh"][0] == pytest.approx(20, abs=1e-3) and len(model.binding)
    model.device["my pack"].discharge_mw[1].setub(0.5)
    SolverFactory("scip_direct").solve(model)
    assert value(model.expected) == pytest.approx(-10 + 50 + 30)


def test_a_bid_with_no_milp_and_a_wrong_file_name(tmp_path):
    with pytest.raises(microbid.InputError, match=r'no MILP made the bid of "a" for 2023-06-01\. Name an operator'):
        microbid.export(study({"town": load(1)}, strategy="passive"), JUNE_1, "a")
    with pytest.raises(microbid.InputError, match=r"ends in \.mps or \.lp"):
        microbid.export(study({}), JUNE_1, "a", tmp_path / "bid.txt")


def test_a_microgrid_with_nothing_to_decide(tmp_path):
    with warnings.catch_warnings(action="error"):
        model = microbid.export(study({}), JUNE_1, "a", tmp_path / "bid.lp")
    assert model.stored_energy.empty and by_highs(tmp_path / "bid.lp")[0] == 0


def test_the_command(starter):
    command = "export study.yaml --day 2025-05-03 --operator deterministic --out bid.mps --state pack.soc_initial=0.2"
    result = CliRunner().invoke(app, [*command.split(), "--set", "currency=EUR"])
    assert result.exit_code == 0 and "EUR/MWh" in result.output and "device(turbine)" in result.output
    assert f"{by_highs('bid.mps')[1]['expected']:,.0f}"[:4] in result.output
    assert len(pd.read_csv("bid_stored_energy.csv")) == 24 and pd.read_csv("bid_binding.csv")["dual"].any()
