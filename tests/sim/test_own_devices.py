"""A plug-in device, from a file beside the study, in every kind of run."""

import re
from pathlib import Path

import numpy as np
import pytest
from own_devices import EXAMPLES, HYDRO, STACK, beside
from pyomo.core import Constraint, Var
from pytest import approx
from random_heat import with_heat

import microbid
from microbid.agents.scheduling.problem import firm_program
from microbid.plugins import Device, PowerRating, PowerValue, Response, WeatherDriven, input_var
from pools import pool_study
from random_studies import random_study, whole_study
from stories import Outcome, assert_same_tables, battery, engine, load, study, write_text

MANUAL = (Path(__file__).parents[2] / "docs" / "new-device.md").read_text("utf-8")
BOTH = {"stack": STACK, "hydro": HYDRO}
TWIN = battery(4, 1, charge_efficiency=0.8, soc_initial=0, soc_day_end="free")
"""The built-in battery that is the same as `HYDRO`."""
UNDECLARED = "def as_storage", "def unused"


def run(folder, given, *changes, **keys):
    done = microbid.run(beside(folder, given, *changes), **keys)
    assert not done.summary["fallbacks"].any(), done.events["detail"].tolist()
    return done


def operators(**strategies):
    return {name: {"microgrid": "site", "strategy": strategy} for name, strategy in strategies.items()}


def test_the_electrolyser_has_its_own_ledger_line(tmp_path):
    """It idles at $100, and draws 2 MW for 23 hours at $40. The $5 for its reserve is earned while it draws."""
    stack = Outcome(
        run(tmp_path, study({"stack": STACK}, price=[100, 40], market={"products": {"spin": {"price": 5}}}))
    )
    assert stack.expected == stack.realized == approx(46 * (60 - 40 + 5)) and stack.hydrogen == approx(46 * 60)
    assert set(stack.run.ledger.query("line == 'hydrogen'")["counterparty"]) == {"offtaker"}
    source = (EXAMPLES / "electrolyser.py").read_text("utf-8")
    assert len(source.splitlines()) <= 40 and re.findall(r"from (microbid\S*)", source) == ["microbid.plugins"]


def test_declared_storage_keeps_energy_for_tomorrow(tmp_path):
    """The look-ahead day repeats the prices, so the $10 evening fills it for a $100 morning: 5 MWh bought."""
    given = study({"hydro": HYDRO}, price=[100] * 12 + [10])
    declared, undeclared = Outcome(run(tmp_path, given)), Outcome(run(tmp_path, given, UNDECLARED))
    assert (declared.stored_end_mwh, declared.realized) == approx((4, -50))
    assert (undeclared.stored_end_mwh, undeclared.realized) == approx((0, 0))


@pytest.mark.parametrize("others", [{}, {"town": load(1)}])
def test_declared_storage_offers_as_a_battery_does(others, tmp_path):
    given = random_study(2, days=1, history_days=9)
    given["market"] |= {"products": {}, "real_time_offers": {}}
    given["microgrids"] = {"site": {"tie_mw": 9, "devices": {"own": HYDRO} | others}}
    own = Outcome(run(tmp_path, given))
    given["microgrids"]["site"]["devices"]["own"] = TWIN
    twin = Outcome(microbid.run(given))
    assert np.ptp(own.device("own")) > 1 and own.device("own") == approx(twin.device("own"), abs=1e-5)


def test_hindsight_proves_its_optimum_only_for_declared_storage(tmp_path):
    """Each of six days buys 5 MWh at $10, and sells 4 at $100."""
    given = study({"hydro": HYDRO}, price=([10] * 12 + [100] * 12) * 6, days=6, strategy="hindsight")
    declared, undeclared = run(tmp_path, given), run(tmp_path, given, UNDECLARED)
    assert Outcome(declared).realized == approx(6 * 350)
    assert ["overlapping windows" in str(one.info["notes"]) for one in (declared, undeclared)] == [False, True]


def test_a_stored_run_needs_no_plugin_file(tmp_path):
    """One cycle a day. With only idle storage, `of_optimum` needs no passive operator."""
    given = study({"hydro": HYDRO}, price=([10] * 12 + [100] * 12) * 2, days=2)
    run(tmp_path, given | {"operators": operators(a="deterministic", top="hindsight")}, out=tmp_path / "run")
    for file in tmp_path.glob("*.py"):
        file.unlink()
    table = microbid.compare(tmp_path / "run").operators
    assert table["battery_cycles"].tolist() == approx([2, 2]) and table["of_optimum"].tolist() == approx([1, 1])
    assert "700" in microbid.write_report(tmp_path / "run", tmp_path / "again.html").read_text("utf-8")


def test_every_strategy_and_controller_runs_it(tmp_path):
    few = {"scenarios": {"count": 2}}
    given = random_study(2, days=1, history_days=9) | {"attribution": True}
    given["microgrids"]["site"] = {"tie_mw": 9, "devices": BOTH}
    given["market"] |= {"products": {"spin": {"price": "spin"}}, "real_time_offers": {}}
    given["operators"] = operators(
        **{name: name for name in ("passive", "robust", "oracle", "hindsight", "adaptive")},
        curve={"type": "deterministic", "curve": True},
        two_stage={"type": "two_stage", "day_ahead_schedule": True} | few,
        igdt={"type": "igdt"} | few,
        schedule={"type": "schedule", "energy_mw": -1},
    )
    for controller in ("day_ahead", "persistence", "follow", "offers"):
        given["operators"][controller] = {"microgrid": "site", "strategy": "deterministic", "real_time": controller}
    summary = run(tmp_path, given).summary.set_index("operator")
    assert summary.loc["passive", "realized"] == 0 and (summary["hydrogen"].drop("passive") > 0).all()
    assert summary["realized"].max() == approx(summary.loc["hindsight", "realized"])


def test_a_plugin_controller_cannot_drive_it_beyond_its_plant(tmp_path):
    class Greedy:
        def control(self, now):
            return {"stack": -9.0}

    given = study({"stack": STACK}, price=100)
    given["operators"]["a"]["real_time"] = Greedy
    path = beside(tmp_path, study({}))
    done = Outcome(microbid.run(path, overrides={key: given[key] for key in ("microgrids", "operators")}))
    assert done.fallbacks == 0 and done.device("stack") == [-2] * 24 and done.hydrogen == approx(48 * 60)


def test_a_feeder_and_a_pool_run_it(tmp_path):
    """The pool's price is the $50 of its dear unit, which is below the hydrogen's $60."""
    pool = Outcome(run(tmp_path, pool_study(devices=BOTH, strategy="deterministic")))
    assert pool.run.summary["hydrogen"].item() == approx(48 * 60) and pool.realized == approx(48 * 10)
    given = study({name: keys | {"bus": 2} for name, keys in BOTH.items()})
    buses = write_text("bus,load_mw,load_mvar\n1,0,0\n2,0,0\n", "buses.csv")
    lines = write_text("from,to,r_ohm,x_ohm,limit_mva\n1,2,0.01,0.01,1\n", "lines.csv")
    given["microgrids"]["site"]["network"] = {"buses": buses, "lines": lines, "base_kv": 12}
    assert Outcome(run(tmp_path, given)).device("stack") == approx([-1] * 24, abs=0.03)  # the line's limit


def test_a_population_scales_its_sizes_and_not_its_ratios(tmp_path):
    given = study({"stack": {"type": STACK["type"], "max_mw": 2, "value_per_mwh": 60, "alpha": 1}})
    given["operators"]["a"] |= {"count": 2, "variety": {"size": 0.5}}
    changes = ("hydrogen_value", "value_per_mwh"), ("    role =", "    alpha: float\n    role =")
    summary = run(tmp_path, given, *changes, ("-self.max_mw, 0)", "-self.max_mw * self.alpha, 0)")).summary
    assert summary["size"].nunique() == 2 and summary["hydrogen"].tolist() == approx(list(48 * 60 * summary["size"]))
    given["microgrids"]["site"]["devices"]["stack"] = {"type": STACK["type"], "most": 2, "hydrogen_value": 60}
    assert "is the same size in every member" in run(tmp_path, given, ("max_mw", "most")).info["notes"][0]


@pytest.mark.cluster
def test_workers_and_a_resume_change_nothing(tmp_path):
    given = study(BOTH, price=[100] * 12 + [10] * 12 + [70, 30], days=3)
    given["operators"] = operators(a="deterministic", b="passive")
    whole = run(tmp_path, given)
    run(tmp_path, given, out=tmp_path / "run", overrides={"end": given["start"]}, report=False)
    assert_same_tables(whole, run(tmp_path, given, out=tmp_path / "run", resume=True, workers=2, report=False))


def test_robust_hedges_a_device_that_is_weather_driven():
    class River(Device):
        flow_mw: PowerValue
        role = "renewables"

        def formulate(self, b, context):
            b.output_mw, b.flow_mw = Var(b.intervals, bounds=(0, 100)), input_var(b.intervals)
            b.within_flow = Constraint(b.intervals, rule=lambda b, t: b.output_mw[t] <= b.flow_mw[t])

        def inputs(self, profiles, state, horizon, first):
            return {"flow_mw": profiles[self.flow_mw].clip(0)}

        def accounts(self):
            return ()

        def respond(self, order, state, now):
            most_mw = now.actual[self.flow_mw]
            return Response(most_mw if order.mw is None else min(max(order.mw, 0), most_mw), {}, {})

    class Declared(River):
        def as_weather_driven(self):
            return WeatherDriven(driver=self.flow_mw, available_mw=lambda numbers: numbers[self.flow_mw])

        def power_rating(self):
            return PowerRating("flow_mw", "supply")

    def bid_mwh(kind, scale=1):
        given = random_study(2, days=1, history_days=9, strategies=("robust",))
        given["market"]["products"] = {}
        river = {"type": kind, "flow_mw": {"series": "wind", "scale": scale}}
        done = microbid.run(given | {"microgrids": {"site": {"tie_mw": 9, "devices": {"river": river}}}})
        return sum(Outcome(done).award()), str(done.info["notes"])

    assert bid_mwh(Declared)[0] < 0.9 * bid_mwh(River)[0]
    assert ["If it is in kW" in bid_mwh(kind, 9000)[1] for kind in (Declared, River)] == [True, False]


def test_a_device_may_modify_another(tmp_path):
    """It doubles the $1 retail price of a load of 1 MW."""
    method = """def modified(self, name, devices, day_ahead_price):
        return {"town": devices["town"].model_copy(update={"retail_price": Value(2.0)})}

    def parked"""
    given = study({"stack": STACK, "town": load(1, retail_price=1)})
    assert Outcome(run(tmp_path, given, ("def parked", method))).retail == approx(48)


def test_each_quantity_in_the_manual_exists():
    rows = [line.split("|")[1:3] for line in MANUAL.split("## Quantities")[1].splitlines() if "| `" in line]
    given = whole_study(1, has_feeder=False)
    given["microgrids"]["site"]["devices"] |= {"simple": engine(), "committed": engine(min_mw=1)}
    given = with_heat(0, given)
    model, found = microbid.MarketModel(given), set()
    site = model.operators[0].site
    slots = firm_program(site, model.days[0]).value_slots
    for row, (kinds, names) in enumerate(rows):
        for at, device in enumerate(site.devices.values()):
            if f"`{device.type}`" in kinds or "every" in kinds:
                assert all(slots[f"device[{at}].{name}"].shape[-1] >= 23 for name in re.findall(r"`(\w+)`", names))
                found |= {row, device.type}
    assert found == {*range(len(rows)), *re.findall(r"`(\w+)`", "".join(kinds for kinds, _ in rows))}
