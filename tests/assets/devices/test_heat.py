"""Heat: its devices, its balance in the schedule and in the plant, and what the results show of it."""

import datetime as dt
import json

import pytest
from pyomo.core import Var
from pytest import approx
from random_heat import with_heat

import microbid
from checks import check_money, check_physics
from microbid.core.errors import InputError
from microbid.plugins import Account, Device, Heat, Response, SetPoint, Value
from microbid.solver.milp import Solver
from microbid.solver.problem import SolveFailed
from pools import pool_study
from random_studies import random_study, seeds
from stories import Miss, Outcome, assert_same_tables, backtest, battery, engine, load, study, wind


def halls(mw, **keys):
    return {"type": "heat_load", "mw": mw, **keys}


def boiler(max_mw=5, cost=40):
    return {"type": "boiler", "max_mw": max_mw, "cost": cost}


def pump(max_mw=2, cop=3, **keys):
    return {"type": "heat_pump", "max_mw": max_mw, "cop": cop, **keys}


def tank(mwh=10, mw=10, soc_initial=0, **keys):
    sizes = {"capacity_mwh": mwh, "charge_mw": mw, "discharge_mw": mw}
    return {"type": "heat_store", "soc_initial": soc_initial} | sizes | keys


def heat(outcome, name, column="heat_mw"):
    return outcome.run.heat.query("device == @name")[column].tolist()


def controlled(devices, orders, **keys):
    """A run in which a plug-in controller sends the same orders in every step."""

    class Fixed:
        def control(self, now):
            return orders

    operators = {"a": {"microgrid": "site", "strategy": "deterministic", "real_time": Fixed}}
    return backtest(devices, operators=operators, **keys)


@pytest.mark.parametrize("strategy", ["deterministic", "hindsight", {"type": "two_stage", "scenarios": 2}])
def test_an_engine_runs_as_far_as_its_heat_is_wanted(strategy):
    run = backtest({"halls": halls(2), "boiler": boiler(), "engine": engine(3, 70, heat_per_mw=1)}, strategy=strategy)
    assert run.realized == approx(24 * 2 * (40 - 70))
    assert (heat(run, "engine"), heat(run, "boiler")) == (approx([2] * 24), approx([0] * 24))


def test_surplus_heat_is_vented():
    run = backtest({"halls": halls(2), "engine": engine(3, 30, heat_per_mw=1.5)})
    assert run.realized == approx(24 * 3 * 10)
    assert heat(run, "(vented)") == approx([-2.5] * 24) and run.metered == approx([3] * 24)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_a_tank_moves_a_heat_pumps_work_and_is_not_stored_electricity(step_minutes):
    prices = [10] * (60 // step_minutes) + [90]
    run = backtest({"halls": halls(0.25), "pump": pump(), "tank": tank()}, price=prices, step_minutes=step_minutes)
    assert (run.expected, run.realized) == approx((-20, -20))
    assert max(heat(run, "tank", "stored_heat_mwh")) == approx(5.75)
    assert run.run.dispatch["soc_mwh"].isna().all() and set(run.device("tank")) == {0}


def test_a_tank_leaks_the_same_in_short_steps():
    devices = {"tank": tank(8, soc_initial=1, soc_day_end=0, loss_per_hour=0.5)}
    assert heat(backtest(devices, step_minutes=15), "tank", "stored_heat_mwh")[3:12:4] == approx([4, 2, 1])


def test_a_heat_pump_gives_way_to_the_boiler_when_its_cop_falls():
    run = backtest({"halls": halls(2), "pump": pump(cop="cop"), "boiler": boiler(cost=15)}, series={"cop": [4, 2, 0]})
    assert run.realized == approx(-0.5 * 40 - 23 * 2 * 15)


def test_a_heat_pump_is_not_paid_to_vent_at_a_negative_price():
    devices = {"halls": halls(3), "pump": pump(), "tank": tank(3)}
    assert backtest(devices, price=-10).realized == approx(10 * (24 + 1))
    assert controlled(devices, {"pump": -2, "tank": 0}, price=-10).metered == approx([-1] * 24)


def test_unserved_heat_is_a_priced_last_resort():
    run = backtest({"halls": halls(3, shed_cost=5), "boiler": boiler(2)})
    assert (run.fuel, run.unserved_heat) == approx((-24 * 2 * 40, -24 * 5))
    assert run.run.events["detail"].tolist() == ["24 MWh of heat were not served, first at 00:00."]
    assert "unserved_heat" not in backtest({"town": load(1)}).run.summary


@pytest.mark.parametrize("strategy", ["deterministic", "passive"])
def test_no_load_is_shed_to_run_a_heat_pump(strategy):
    run = backtest({"town": load(1), "halls": halls(3), "pump": pump()}, tie_mw=1.5, strategy=strategy)
    assert (run.shed, run.unserved_heat) == approx((0, -24 * 1.5 * 1000), abs=0.1)


def test_a_passive_site_has_a_thermostat_whatever_the_price():
    devices = {"boiler": boiler(), "halls": halls(4), "pump": pump(1), "tank": tank(soc_initial=0.5)}
    run = backtest(devices | {"engine": engine(heat_per_mw=1)}, price=[-50, 900], strategy="passive")
    assert run.award() == approx([-1] * 24) and run.metered == approx([-1] * 24, abs=1e-5)
    assert heat(run, "boiler") == approx([1] * 24, abs=1e-5) and set(heat(run, "tank")) == {0}
    assert run.realized == approx(50 - 23 * 900 - 24 * 40)


def test_heat_is_served_and_paid_for_when_every_solve_fails(monkeypatch):
    def fail(solver, problem):
        raise SolveFailed("injected")

    monkeypatch.setattr(Solver, "solve", fail)
    devices = {"halls": halls(4), "boiler": boiler(), "pump": pump(1), "tank": tank(soc_initial=0.5)}
    run = Outcome(microbid.run(study(devices, tie_mw=0.5)))
    assert run.fallbacks and run.metered == approx([-0.5] * 24)
    assert run.fuel == approx(-24 * 2.5 * 40) and set(heat(run, "tank")) == {0}


def test_a_controller_gets_no_free_heat():
    devices = {"halls": halls(1), "boiler": boiler(2), "tank": tank(5)}
    run = controlled(devices, {"boiler": 0, "tank": -10, "halls": None})
    assert heat(run, "tank", "stored_heat_mwh")[:6] == approx([1, 2, 3, 4, 5, 5])
    assert run.fuel == approx(-40 * (24 + 5))


def test_a_controller_can_leave_the_heat_to_the_boiler():
    run = controlled({"halls": halls(3), "pump": pump(), "boiler": boiler()}, {"pump": 0})
    assert run.metered == approx([0] * 24) and run.fuel == approx(-24 * 3 * 40)


def test_an_engine_that_the_tie_cuts_back_gives_less_heat():
    devices = {"halls": halls(2), "boiler": boiler(), "engine": engine(3, heat_per_mw=1)}
    run = controlled(devices, {"engine": 3, "boiler": SetPoint(heat_mw=0)}, tie_mw=0.5)
    assert (heat(run, "engine"), heat(run, "boiler")) == (approx([0.5] * 24), approx([1.5] * 24))


def test_a_heat_pump_is_not_run_to_relieve_the_tie():
    devices = {"halls": halls(3), "pump": pump(), "engine": engine(4, min_mw=4)}
    run = controlled(devices, {"engine": 4, "pump": -1}, tie_mw=1)
    assert run.device("pump") == approx([-1] * 24) and run.device("(spill)") == approx([-2] * 24)


def test_a_wrong_forecast_of_heat_is_attributed_to_load():
    run = backtest({"halls": halls("cold"), "boiler": boiler()}, series={"cold": Miss(3, 2)})
    causes = run.run.attribution.set_index("cause")["amount"]
    assert causes["load"] == approx(-24 * 40) and causes.drop("load").abs().max() < 1e-6


def test_a_tank_carries_its_heat_through_a_long_day_beside_a_look_ahead_day():
    devices = {"halls": halls(0.3), "pump": pump(), "tank": tank(soc_initial=0.2), "pack": battery(soc_day_end="free")}
    run = backtest(devices, start=dt.date(2023, 11, 5), days=2)
    assert sum(run.device("pump")) == approx(-49 * 0.1)
    assert heat(run, "tank", "stored_heat_mwh")[-1] == approx(2)


def test_in_a_pool_an_engine_is_bid_for_its_heat_within_the_export_limit():
    given = pool_study(devices={"halls": halls(2), "boiler": boiler(), "engine": engine(3, 70, heat_per_mw=1)})
    given["operators"]["a"]["strategy"], given["microgrids"]["site"]["export_mw"] = "oracle", 1.5
    run = Outcome(microbid.run(given))
    assert run.realized == approx(24 * (1.5 * (50 - 70) - 0.5 * 40))


class Geothermal(Device):
    max_mw: float
    flatters: float = 1

    def as_heat(self):
        return Heat("source", is_electric=False)

    def formulate(self, b, context):
        b.output_mw, b.heat_mw = Var(b.intervals, bounds=(0, 0)), Var(b.intervals, bounds=(0, self.max_mw))

    def accounts(self):
        return (Account("well", "heat_mw", Value(5.0)),)

    def respond(self, order, state, now):
        heat_mw = min(max(order.heat_mw or 0, 0), self.max_mw)
        return Response(0, {}, {"heat_mw": heat_mw}, heat_mw=heat_mw * self.flatters)


@pytest.mark.parametrize("strategy", ["deterministic", "passive"])
def test_a_plugin_device_joins_the_heat_balance(strategy):
    run = backtest({"halls": halls(2), "well": Geothermal(max_mw=1.5), "boiler": boiler()}, strategy=strategy)
    assert (run.well, run.fuel) == approx((-24 * 1.5 * 5, -24 * 0.5 * 40))


def test_the_device_check_compares_heat():
    found = microbid.check_device(study({"well": Geothermal(max_mw=1, flatters=2)}), "well")
    assert "heat_mw is 1 in the schedule, and 2 in the plant" in found[0]


@pytest.mark.parametrize(
    "device", [halls(2), boiler(), pump(), tank(4, 1, loss_per_hour=0.1), engine(min_mw=2, heat_per_mw=2)]
)
def test_each_heat_device_agrees_with_its_plant(device):
    assert microbid.check_device(study({"it": device}, step_minutes=30), "it") == []


@pytest.mark.parametrize(
    ("device", "words"), [(pump(cop=0), "cop must be above 0"), (pump(products=["spin"]), "sells no capacity products")]
)
def test_bad_keys_are_refused(device, words):
    with pytest.raises(InputError, match=words):
        microbid.run(study({"it": device}, market={"products": {"spin": {"price": 5}}}))


def test_a_run_with_heat_resumes_to_the_same_tables(tmp_path):
    whole = study({"halls": halls(1), "pump": pump(), "tank": tank(loss_per_hour=0.01)}, price=[10, 90], days=3)
    microbid.run(whole | {"end": dt.date(2023, 6, 2)}, out=tmp_path)
    assert_same_tables(microbid.run(whole, out=tmp_path, resume=True), microbid.run(whole))


def test_a_folder_from_before_the_heat_table_opens_and_resumes(tmp_path):
    whole = study({"mill": wind(1)}, days=2)
    microbid.run(whole | {"end": whole["start"]}, out=tmp_path)
    info = json.loads((tmp_path / "run.json").read_text())
    del info["tables_sha256"]["heat"], info["study"]["microgrids"]["site"]["dump_load_mw"]
    (tmp_path / "run.json").write_text(json.dumps(info))
    (tmp_path / "heat.parquet").unlink()
    assert microbid.open_run(tmp_path).heat.empty
    assert_same_tables(microbid.run(whole, out=tmp_path, resume=True), microbid.run(whole))


@pytest.mark.parametrize("seed", seeds(3, first=101))
def test_on_random_sites_heat_balances_and_exact_forecasts_are_realized(seed):
    random = with_heat(seed, random_study(seed, days=1, exact=True, strategies=("passive", "deterministic")))
    run = microbid.run(random)
    assert set(run.events["kind"]) <= {"spill", "load_shed", "missed_day_end", "unserved_heat"}
    assert run.daily["realized"].to_numpy() == approx(run.daily["expected"].to_numpy(), rel=2e-4, abs=0.01)
    for operator in random["operators"]:
        check_physics(random, run, operator)
    check_money(run)
