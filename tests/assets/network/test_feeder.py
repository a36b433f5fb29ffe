"""The feeder. On the two-bus one, 1 MW through 1 ohm at 10 kV moves the voltage by about 0.01 pu."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from microbid.agents.real_time.emulator import Emulator
from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.assets.devices.device import Orders, SetPoint
from microbid.assets.network.limits import Limits
from microbid.assets.network.linearisation import Linearisation
from microbid.sim.inputs.data import load_data
from microbid.sim.parallel.packing import packed
from pools import CHEAP, pool_study
from stories import Miss, Outcome, assert_same_tables, battery, engine, first_context, load, study, wind, write_text

CASES = Path(__file__).parents[2] / "support" / "pandapower_cases"
FLOWS = json.loads((CASES / "flows.json").read_text("utf-8"))


def two_buses(r_ohm=1, x_ohm=0, limit_mva="", **keys):
    buses = write_text("bus,load_mw,load_mvar\ntie,0,0\nend,0,0\n", "buses.csv")
    lines = write_text(f"from,to,r_ohm,x_ohm,limit_mva\ntie,end,{r_ohm},{x_ohm},{limit_mva}\n", "lines.csv")
    return {"buses": buses, "lines": lines, "base_kv": 10, "v_min": 0.95, "v_max": 1.05} | keys


def on(network, devices, **keys):
    given = study(devices, **{"attribution": False} | keys)
    given["microgrids"]["site"]["network"] = network
    return given


def at_the_end(network, devices, events=(), **keys):
    run = microbid.run(on(network, {name: own | {"bus": "end"} for name, own in devices.items()}, **keys))
    assert set(run.events["kind"]) == set(events), run.events["detail"].tolist()
    return Outcome(run)


def test_baran_and_wus_feeder_loses_what_they_found_and_a_blind_bid_misses_it():
    given = on("ieee33", {}, attribution=True)
    given["operators"]["blind"] = {"microgrid": "site", "strategy": {"type": "deterministic", "network": "blind"}}
    run = microbid.run(given)
    assert run.network["loss_mw"].tolist() == approx([0.2027] * 48, abs=5e-5)
    assert run.network["v_min_pu"].tolist() == approx([0.9131] * 48, abs=5e-5)
    assert run.voltages.loc[run.voltages["v_pu"].idxmin(), "bus"] == "18"
    assert run.awards.groupby("operator")["mw"].mean().tolist() == approx([-3.9177, -3.715], abs=1e-4)
    assert run.summary["imbalance"].tolist() == approx([0, -0.202677 * 24 * 40], abs=0.01)
    causes = run.attribution.query("abs(amount) > 0.01")
    assert causes[["operator", "cause"]].to_numpy().tolist() == [["blind", "network"]]
    assert run.dispatch.groupby(["operator", "time"])["mw"].sum().tolist() == approx(run.meter["metered_mw"].tolist())


@pytest.mark.parametrize("name", ["ieee33", "village", "stepped_village"])
def test_the_emulators_power_flow_agrees_with_pandapower(name):
    network = "ieee33" if name == "ieee33" else {"pandapower": CASES / f"{name}.json"}
    feeder = load_data(microbid.load_study(on(network, {}))).feeders["site"]
    position = np.argsort([int(bus) for bus in feeder.buses])
    for case in FLOWS[name]["cases"]:
        injected_mva = np.zeros((len(position), 1), complex)
        injected_mva[position[FLOWS[name]["at"]], 0] = np.array(case["mw"]) + 1j * np.array(case["mvar"])
        flow = feeder.flow(injected_mva)
        assert flow.v_pu[position, 0] == approx(case["v_pu"], abs=1e-8)
        assert flow.loss_mw[0] == approx(case["loss_mw"], abs=1e-8)


@pytest.mark.parametrize("changed", [[], [1], [0, 1, 2]])
def test_a_power_flow_that_reuses_the_last_ones_cases_equals_a_new_one(changed):
    feeder = load_data(microbid.load_study(on("ieee33", {}))).feeders["site"]
    before = -feeder.load_mva[:, None] * [0.5, 1, 50]  # the last does not converge
    after = before.copy()
    after[:, changed] /= 100
    reused, new = feeder.flow(after, last=feeder.flow(before)), feeder.flow(after)
    assert all(table == approx(vars(new)[name], abs=1e-9) for name, table in vars(reused).items())


def test_the_bidding_models_voltages_and_losses_agree_with_pandapower(monkeypatch):
    """Each hour is one recorded case. Its injections are decisions, so the first linear model knows nothing of them."""
    cases, devices = FLOWS["ieee33"]["cases"], {}
    power = np.array([case["mw"] for case in cases]).T + 1j * np.array([case["mvar"] for case in cases]).T
    for bus in FLOWS["ieee33"]["at"]:
        devices[f"pack{bus}"] = battery(mwh=1000, mw=3, bus=bus + 1, soc_day_end=0)
    context = first_context(on({"feeder": "ieee33", "load_shape": 0, "v_min": 0.8, "tie_power_factor": 0.001}, devices))
    wiring, (supplied, absorbed) = context.site.wiring, np.maximum([power.imag, -power.imag], 0)
    bounds = {"feeder.way_mvar": (np.array([supplied, absorbed]),) * 2}
    for at, mw in enumerate(power.real):
        bounds |= {f"device[{at}].discharge_mw": (mw.clip(0),) * 2, f"device[{at}].charge_mw": ((-mw).clip(0),) * 2}

    anchors, linear_feeder = [], Linearisation.linear_feeder

    def keep_anchor(linear, slots):
        anchors.append((linear._anchor[0], linear.flow))
        return linear_feeder(linear, slots)

    monkeypatch.setattr(Linearisation, "linear_feeder", keep_anchor)
    inputs = bid_inputs(context, point_forecast(context))
    schedule = context.scheduler.solve(replace(inputs, bounds=bounds))
    assert schedule.solution["feeder.loss_mw"] == approx([case["loss_mw"] for case in cases], rel=0.002)

    # What the rows for v_max would say of each bus: in the last solve, and in the first, which is plain LinDistFlow.
    limits, true_pu = Limits(wiring), np.array([case["v_pu"] for case in cases]).T
    per_mva = limits.weights(np.arange(33))[:, :32] / limits._mva_per_squared_v[:, None]
    for (anchor, flow), tolerance_pu in ((anchors[-1], 1e-4), (anchors[0], 0.005)):
        squared_v = flow.squared_v + (np.conj(per_mva) @ (power - anchor[:32])).real
        assert np.sqrt(squared_v) == approx(true_pu, abs=tolerance_pu)


def test_at_a_negative_price_no_loss_is_invented():
    """2 MW drawn: v (1 − v) = 0.02, so v = 0.97958, and the loss is 0.01 × (2 / v)²."""
    devices = {"town": load(2), "pack": battery(mwh=0), "sun": wind(0, power_factor=0.8)}
    outcome = at_the_end(two_buses(x_ohm=0.001, tie_power_factor=0.5), devices, price=-500)
    assert outcome.award() == approx([-2.04168] * 24, abs=1e-4)
    assert outcome.realized == approx(outcome.expected) == approx(2.04168 * 24 * 500, abs=1)


def test_wind_is_curtailed_with_compensation_to_hold_the_voltage():
    """At 1.05 pu the end gives 1.05 × 0.05 / 0.01 = 5.25 MW, and 5 arrive."""
    outcome = at_the_end(two_buses(), {"turbine": wind(8, curtailment_cost=10)})
    assert outcome.device("turbine") == approx([5.25] * 24, abs=0.025) and max(outcome.metered) <= 5
    assert 1.0498 <= outcome.run.network["v_max_pu"].min() <= outcome.run.network["v_max_pu"].max() <= 1.05
    assert outcome.curtailment == approx(-2.75 * 24 * 10, rel=0.01)
    assert outcome.realized == approx(outcome.expected, rel=1e-3)


def test_a_blind_bid_promises_power_that_cannot_get_out():
    blind = {"type": "two_stage", "network": "blind", "curve": True}
    outcome = at_the_end(
        two_buses(), {"turbine": wind(8)}, ["short_history"], strategy=blind, market={"imbalance": "dong"}
    )
    assert outcome.award() == approx([8] * 24)
    assert outcome.imbalance_penalty == approx(-3 * 24 * 0.6 * 40, rel=0.01)


def test_reactive_support_comes_before_curtailment():
    outcome = at_the_end(two_buses(x_ohm=2), {"turbine": wind(8, power_factor=0.9)})
    assert outcome.device("turbine") == approx([8] * 24)
    assert all(-8 * 0.4843 < mvar < -0.5 for mvar in outcome.device("turbine", "mvar"))


@pytest.mark.parametrize(("limit", "mw"), [("capacity", 5), ("available", 4)])
def test_support_within_the_available_power_needs_curtailment(limit, mw):
    """The tie carries no Mvar, so the turbine supplies the town's 3. Of 5 MVA available, that leaves 4 MW."""
    turbine = wind("w", power_factor=0.7, apparent_power_limit=limit)
    devices = {"turbine": turbine, "town": load(1, power_factor=10**-0.5)}
    outcome = at_the_end(two_buses(r_ohm=0.001, tie_power_factor=1), devices, series={"w": Miss(5, forecast=9)})
    assert outcome.device("turbine") == approx([mw] * 24, abs=0.02)
    assert outcome.device("turbine", "mvar") == approx([3] * 24, abs=0.02)
    assert outcome.award() == approx([{"capacity": 9, "available": 72**0.5}[limit] - 1] * 24, abs=0.03)


@pytest.mark.parametrize(("limit", "mvar"), [("capacity", 4), ("available", 3)])
def test_the_emulator_itself_keeps_support_within_the_available_power(limit, mvar):
    turbine = wind(5, power_factor=0.7, apparent_power_limit=limit, bus="end")
    context = first_context(on(two_buses(), {"turbine": turbine}))
    emulator = Emulator(context.site, context.initial_state, step_h=1.0)
    emulator.apply(Orders([SetPoint(4, support_mvar=4)]), point_forecast(context))
    assert emulator.readings[0].feeder.device_mvar == approx([mvar])


def test_the_battery_holds_the_voltage_and_shedding_is_the_last_resort():
    """At 0.95 pu the end can draw 0.95 × 0.05 / 0.01 = 4.75 MW. Of 6 MW, the battery gives 1, at any wear."""
    devices = {"town": load("town", shed_cost=50), "pack": battery(wear_cost=900)}
    outcome = at_the_end(two_buses(), devices, ["load_shed"], series={"town": [6, 1]})
    assert outcome.device("pack")[0] == approx(1)
    assert outcome.shed == approx(-0.25 * 50, abs=1)
    assert outcome.run.network["v_min_pu"].min() >= 0.95


def test_a_line_carries_no_more_than_its_mva():
    """5 MVA at a power factor of 0.8 are 4 MW."""
    outcome = at_the_end(two_buses(r_ohm=0, limit_mva=5), {"town": load(6, power_factor=0.8)}, ["load_shed"])
    assert outcome.device("town") == approx([-4] * 24, abs=0.01)
    assert outcome.device("town", "mvar") == approx([-3] * 24, abs=0.01)
    assert 0.998 < outcome.run.network["max_loading"].max() <= 1


@pytest.mark.parametrize(("network", "most_mw"), [(two_buses(), 5.25), (two_buses(r_ohm=0, limit_mva=3), 3)])
def test_reserve_is_sold_only_as_far_as_the_feeder_can_deliver_it(network, most_mw):
    market = {"products": {"spin": {"price": 10}}}
    outcome = at_the_end(network, {"gen": engine(cost=100)}, market=market)
    assert all(0.99 * most_mw < mw <= most_mw for mw in outcome.award("spin")) and outcome.no_pay == 0
    blind = at_the_end(
        network, {"gen": engine(cost=100)}, market=market, strategy={"type": "deterministic", "network": "blind"}
    )
    assert blind.no_pay == approx(-(10 - most_mw) * 24 * 10, rel=0.01)


def test_the_emulator_itself_checks_that_reserve_is_deliverable(monkeypatch):
    monkeypatch.setattr(Limits, "broken", lambda *_: [])
    outcome = at_the_end(two_buses(), {"gen": engine(cost=100)}, market={"products": {"spin": {"price": 10}}})
    assert outcome.no_pay == approx(-(10 - 5.25) * 24 * 10, rel=0.05)


def test_the_ties_power_factor_is_kept_by_support_and_never_by_shedding():
    """4 MW at 0.8 draw 3 Mvar. At 0.95 the tie may bring 4 × 0.3287 of them."""
    network, town = two_buses(r_ohm=0, tie_power_factor=0.95), load(4, power_factor=0.8)
    helped = at_the_end(network, {"town": town, "pack": battery(mwh=0, mw=2)})
    assert helped.device("pack", "mvar") == approx([3 - 4 * 0.3287] * 24, abs=0.01)
    assert at_the_end(network, {"town": town}, ["low_power_factor"]).shed == 0


def test_what_the_forecast_missed_is_managed_in_real_time():
    outcome = at_the_end(two_buses(), {"turbine": wind("w")}, series={"w": Miss(9, 2)})
    assert outcome.run.network["v_max_pu"].max() <= 1.05 and outcome.metered == approx([5] * 24, abs=0.025)


def test_an_island_makes_its_own_losses():
    given = on(two_buses(), {"town": load(2, bus="end"), "gen": engine(cost=100, bus="tie")}, step_minutes=15)
    given["microgrids"]["site"]["tie_mw"] = {"by_hour": [0] + [10] * 23}
    outcome = Outcome(microbid.run(given))
    assert outcome.device("gen")[:5] == approx([2.04168] * 4 + [0], abs=1e-5)
    assert outcome.metered[:4] == approx([0] * 4, abs=1e-7) and outcome.shed == 0 and outcome.run.events.empty


def test_a_limit_that_nothing_can_keep_is_reported():
    must_run = engine(min_mw=7, initial_mw=7, initial_h=0, min_up_h=2)
    outcome = at_the_end(two_buses(limit_mva=6), {"gen": must_run}, ["voltage_excursion", "overload"])
    assert 'At 00:00, the bus "end" was at 1.0657 pu. The day had 1 more' in outcome.run.events["detail"][0]


def test_a_power_flow_that_does_not_converge_is_reported(tmp_path):
    """The line can deliver 25 MW at most, at 0.5 pu. A floor of 0.1 pu does not protect it."""
    run = microbid.run(on(two_buses(v_min=0.1), {"town": load(30, bus="end")}), tmp_path)
    assert run.events["kind"].tolist() == ["no_power_flow"] * 2 and "23 more" in run.events["detail"][0]
    assert run.network["v_min_pu"].isna().all() and set(run.solves["status"]) == {"no power flow"}
    assert "In 24 of 24 intervals the power flow did not converge" in (tmp_path / "report.html").read_text("utf-8")


def test_with_a_usual_floor_such_a_load_is_shed_until_the_power_flow_converges():
    outcome = at_the_end(two_buses(), {"town": load(30)}, ["load_shed"])
    assert outcome.device("town") == approx([-4.75] * 24, abs=0.02)


def test_a_population_scales_its_feeder_and_a_packed_study_carries_its_files():
    given = on(two_buses(), {"town": load(2, bus="end")})
    given["operators"]["a"] |= {"count": 2, "variety": {"weather": 0}}
    run = microbid.run(given)
    losses = run.network.groupby("operator")["loss_mw"].mean().to_numpy()
    assert losses / run.summary["size"].to_numpy() == approx([0.04168] * 2, abs=1e-5)
    travelling = packed(microbid.load_study(given), {})
    for file in ("buses", "lines"):
        Path(given["microgrids"]["site"]["network"][file]).unlink()
    assert_same_tables(run, microbid.run(travelling))


def test_in_a_pool_the_fleet_makes_the_losses_too():
    given = pool_study(10, {"cheap": CHEAP})
    given["microgrids"] = {"site": {"tie_mw": 10, "network": "ieee33"}}
    given["operators"] = {"a": {"microgrid": "site", "strategy": "deterministic"}}
    dispatch = microbid.run(given).dispatch
    assert pd.unique(dispatch.query("device == 'cheap'")["mw"].round(3)).tolist() == [13.918]


@pytest.mark.parametrize("engines", [1, 3])
def test_engines_run_up_to_where_marginal_losses_eat_their_margin(engines):
    """At $50, P MW through 2 ohms earn 50 (P − 0.02 P²) − 45 P, which is highest near 2.5 MW, at about $6.25."""
    devices = {f"gen{n}": engine(6, cost=45) for n in range(engines)}
    outcome = at_the_end(two_buses(r_ohm=2, v_max=1.2), devices, price=50)
    assert outcome.realized / 24 == approx(6.6, abs=0.5) and outcome.metered == approx([2.7] * 24, abs=0.7)


def test_an_island_that_nothing_feeds_has_no_losses_and_spoils_no_other_hour():
    """A capacitor of 1 Mvar loses 0.01 MW in the line, with no load at all."""
    network = two_buses() | {"buses": write_text("bus,load_mw,load_mvar\ntie,0,0\nend,0,-1\n", "buses.csv")}
    outcome = at_the_end(network, {"town": load(1)}, ["load_shed"], tie_mw="tie", series={"tie": [0, 5]})
    assert outcome.metered == approx([0] + [-1.02] * 23, abs=1e-3) and outcome.shed == approx(-10_000)
    assert outcome.realized == approx(outcome.expected, abs=0.1)
