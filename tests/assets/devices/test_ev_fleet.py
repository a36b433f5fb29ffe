"""A fleet of vehicles, in stories that can be checked on paper. Sessions are rows of the table, in June 2023."""

import datetime as dt

import numpy as np
import pytest

import microbid
from microbid.agents.scheduling.problem import firm_program
from microbid.assets.devices.charging import Chargers, as_state
from microbid.assets.devices.device import IntervalActuals, SetPoint
from microbid.assets.devices.ev_fleet import EvFleet
from microbid.core.sessions import Vehicles
from microbid.market.products import Product
from stories import backtest, load, study, write_text

approx = pytest.approx


def fleet(*sessions, header="arrival,departure,energy_kwh,max_kw", **keys):
    """A session such as "01 18:00,02 07:00,2000,1000" has the days of June. With a "-", it has the months too."""
    rows = [session.split(",") for session in sessions]
    rows = [[*(f"2023-{'' if '-' in time else '06-'}{time}" for time in row[:2]), *row[2:]] for row in rows]
    file = write_text("\n".join([header, *map(",".join, rows)]), "sessions.csv")
    return {"depot": {"type": "ev_fleet", "sessions": file, "charge_efficiency": 1, "discharge_efficiency": 1} | keys}


def drawn(outcome):
    """The steps in which the fleet passes power, and what it draws in them."""
    return {step: -mw for step, mw in enumerate(outcome.device("depot")) if abs(mw) > 1e-6}


@pytest.mark.parametrize("strategy", ["deterministic", "oracle", "hindsight"])
def test_a_vehicle_waits_past_midnight_for_the_cheap_hours_of_its_stay(strategy):
    price = [50] * 2 + [10] * 2 + [50] * 22 + [10] * 2 + [50] * 4 + [1, 50]
    run = backtest(fleet("01 18:00,02 07:00,2000,1000"), price=price, days=2, strategy=strategy)
    assert drawn(run) == approx({26: 1, 27: 1}) and run.realized == approx(-20)


def test_a_passive_vehicle_charges_at_once_from_the_middle_of_a_step_and_pays_for_its_losses():
    depot = fleet("01 01:45,01 09:00,1200,1000", charge_efficiency=0.8, bidirectional=True)
    run = backtest(depot, price=[90] * 4 + [10], strategy="passive")
    assert drawn(run) == approx({1: 0.25, 2: 1, 3: 0.25}) and run.realized == approx(-135)


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_a_vehicle_gets_only_the_part_of_a_cheap_hour_that_it_is_there_for(step_minutes):
    price = np.repeat([10, 30, 20, 50], 60 // step_minutes)
    run = backtest(fleet("01 00:40,01 02:10,1000,1200"), price=list(price), step_minutes=step_minutes)
    assert run.realized == approx(-(0.4 * 10 + 0.4 * 30 + 0.2 * 20))


def test_the_charger_of_a_full_vehicle_serves_no_other():
    depot = fleet("01 00:00,01 06:00,1000,1000", "01 00:00,01 06:00,3000,1000")
    run = backtest(depot, price=[90, 10, 20, 30, 90], strategy="oracle")
    assert drawn(run) == approx({1: 2, 2: 1, 3: 1}) and run.expected == run.realized == approx(-70)


def test_a_stay_of_three_days_is_met_on_its_cheapest_day_in_hindsight():
    run = backtest(fleet("01 12:00,03 12:00,1000,1000"), price=[50] * 30 + [5, 50], days=3, strategy="hindsight")
    assert drawn(run) == approx({30: 1})


@pytest.mark.parametrize("strategy", ["passive", "deterministic", "hindsight"])
def test_what_a_stay_cannot_take_is_reported_and_priced(strategy):
    run = backtest(fleet("01 08:00,01 10:00,3000,1000", unmet_cost=20), strategy=strategy)
    assert (run.unmet_charging, run.realized) == approx((-20, -20 - 2 * 40))  # it charges, although that costs more
    assert run.run.events["kind"].tolist() == ["vehicle_shortfall"] and "1 MWh" in run.run.events["detail"].item()
    assert any("1 session too short" in note for note in run.run.info["notes"])


@pytest.mark.parametrize("strategy", ["passive", "deterministic", "hindsight"])
def test_a_weak_tie_serves_the_load_first(strategy):
    run = backtest({"town": load(1)} | fleet("01 08:00,01 10:00,2000,1000"), tie_mw=1.25, strategy=strategy)
    assert (run.shed, run.unmet_charging) == approx((0, -1500), abs=0.05) and min(run.metered) == approx(-1.25)


@pytest.mark.parametrize("strategy", ["passive", "deterministic", "hindsight"])
def test_a_stay_past_the_runs_end_owes_its_share_of_the_energy(strategy):
    run = backtest(fleet("01 18:00,02 06:00,2000,1000"), strategy=strategy)
    assert (run.realized, run.unmet_charging) == approx((-40, 0))
    assert any("end cuts 1 session" in note for note in run.run.info["notes"])


@pytest.mark.parametrize(("arrival_kwh", "profit"), [(0, -10), (500, -10 + 0.5 * (90 - 20 - 5))])
def test_a_vehicle_lends_only_what_the_table_says_that_it_holds(arrival_kwh, profit):
    header = "arrival,departure,energy_kwh,max_kw,arrival_kwh"
    depot = fleet(f"01 00:00,01 03:00,1000,1000,{arrival_kwh}", header=header, bidirectional=True, wear_cost=5)
    assert backtest(depot, price=[90, 10, 20, 500]).realized == approx(profit)


def test_a_vehicle_sells_back_what_it_can_still_make_up_less_its_losses():
    depot = fleet("01 00:00,01 03:00,1000,1000", bidirectional=True, discharge_efficiency=0.8)
    assert drawn(backtest(depot, price=[10, 90, 20, 5])) == approx({0: 1, 1: -0.8, 2: 1})


def test_in_hindsight_one_vehicle_charges_another():
    header = "arrival,departure,energy_kwh,max_kw,arrival_kwh"
    depot = fleet("01 00:00,01 01:00,1000,1000,0", "01 00:00,01 02:00,0,1000,1000", header=header, bidirectional=True)
    assert backtest(depot, price=[90, 10], strategy="hindsight").realized == approx(-10)


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_reserve_is_sold_only_while_the_vehicle_could_make_up_for_a_call(step_minutes):
    market = {"products": {"spin": {"price": 5, "sustain_minutes": 60}}}
    depot = fleet("01 00:00,01 03:00,2000,1000", products=["spin"])
    run = backtest(depot, market=market, strategy="oracle", step_minutes=step_minutes)
    assert run.award("spin")[:3] == approx([1, 1, 0]) and run.realized == approx(10 - 80)


def test_the_plant_holds_nothing_on_one_vehicles_power_and_anothers_time():
    hurried_and_idle = Vehicles(*np.array([[0, 1.25, 1, 0, 1], [0, 9, 0, 0, 1]], float).T)
    now = IntervalActuals(0.25, {}, {"spin": Product(price=5, sustain_minutes=60, direction="up")}, {"spin": 0})
    depot = EvFleet(sessions="any.csv", charge_efficiency=1)
    assert depot.respond(SetPoint(-1, {"spin": 1}), as_state(hurried_and_idle), now).held_mw == approx({"spin": 0.25})


def test_power_goes_to_the_least_laxity_and_one_that_cannot_wait_takes_it_anyway():
    vehicles, share = Vehicles(*np.array([[0, h, 1, 0, 1] for h in (1, 2, 2.5, 9)], float).T), Chargers(1, 1, False)
    assert share.shared_mwh(vehicles, 1, 2, is_limit=False) == approx([1, 0.75, 0.25, 0])
    assert share.shared_mwh(vehicles, 1, 0.3, is_limit=False) == approx([1, 0, 0, 0])
    assert share.shared_mwh(vehicles, 1, 0.3, is_limit=True) == approx([0.3, 0, 0, 0])


def test_a_bid_expects_the_mean_of_like_days_and_attributes_its_error_to_load():
    past = "05-29 08:00,05-29 09:00,300,900", "05-30 08:00,05-30 09:00,900,900", "05-31 08:00,05-31 09:00,50,900"
    run = backtest(fleet(*past, "05-28 12:00,05-28 13:00,700,900", "01 08:00,01 09:00,100,900"))
    assert run.award() == approx(
        [0] * 8 + [-0.6] + [0] * 15
    )  # not Sunday's, nor the day of the gate, which is not over
    causes = run.run.attribution.set_index("cause")["amount"]
    assert causes["load"] == approx(0.5 * 40) == causes.sum()


def test_a_weekend_is_forecast_from_weekends_at_the_same_time_on_the_clock():
    depot = fleet("10-29 08:00,10-29 09:00,600,900", "11-01 12:00,11-01 13:00,900,900")
    assert backtest(depot, start=dt.date(2023, 11, 5)).award() == approx([0] * 9 + [-0.6] + [0] * 15)


def test_with_no_past_days_a_bid_expects_no_vehicle_and_the_run_says_so():
    run = backtest(fleet("01 08:00,01 09:00,100,900"))
    assert not any(run.award()) and any(
        "Bids expect no vehicle to arrive on 1 day" in note for note in run.run.info["notes"]
    )


def test_a_population_scales_the_fleet():
    operators = {"a": {"microgrid": "site", "strategy": "oracle", "count": 2, "variety": {"size": 0.4}}}
    summary = microbid.run(study(fleet("01 08:00,01 09:00,500,500", scale=2), operators=operators)).summary
    assert summary["realized"].tolist() == approx((-40 * summary["size"]).tolist()) and summary["size"].nunique() == 2


def test_the_milp_of_a_bid_is_the_same_for_any_number_of_sessions():
    models = [microbid.MarketModel(study(fleet(*["01 08:00,01 12:00,5,7"] * count))) for count in (1, 300)]
    few, many = (firm_program(model.operators[0].site, model.days[0]).constraints.shape for model in models)
    assert few == many
