"""Real-time offers: the curves, their dispatch and their settlement. Deviations pay a penalty of 100%."""

import datetime as dt
import gc
import types
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import microbid
from microbid.agents.real_time.offering import Offering
from microbid.agents.real_time.price_sweep import Line, swept_curve
from pools import CHEAP, DEAR, line, pool_study, random_pool
from random_studies import random_data, random_study, seeds, whole_study
from stories import JUNE_1, Miss, Outcome, battery, engine, load, schedule, study, wind, write_csv, write_text

PENALTY = {"bands": [{"short": 1, "long": 1}]}
SPIKE = {"da": 20, "rt": Miss([20] * 6 + [500, 20], forecast=20)}
IDLE = schedule(energy_mw=0)


def offering(devices, rule=None, market=None, real_time="offers", **keys):
    market = {"imbalance": PENALTY, "real_time_offers": rule or {}} | (market or {})
    given = study(devices, market=market, **keys)
    given["operators"]["a"]["real_time"] = real_time
    outcome = Outcome(microbid.run(given))
    assert outcome.fallbacks == 0, outcome.run.events["detail"].tolist()
    return outcome


def curve(outcome, period=0):
    bids = outcome.run.real_time_bids
    rows = bids[bids["time"] == bids["time"].unique()[period]]
    return rows["mw"].tolist(), rows["price"].tolist()[1:]


def with_offers(given, **rule):
    given["market"]["real_time_offers"] = rule
    for operator in given["operators"].values():
        operator["real_time"] = "offers"
    return given


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_an_offer_catches_a_spike_that_nobody_foresaw(step_minutes):
    series = {"da": 20, "rt": Miss(np.repeat([20] * 6 + [500, 20], 60 // step_minutes), forecast=20)}
    run = offering({"gen": engine()}, series=series, step_minutes=step_minutes)
    assert (run.real_time_energy, run.imbalance_penalty, run.realized) == approx((5000, 0, 4700))
    causes = run.run.attribution.set_index("cause")["amount"]
    assert (causes["real_time_prices"], causes["operation"]) == approx((4700, 0))


def test_a_curve_has_a_step_at_each_devices_cost_and_a_start_is_paid_for():
    peaker = engine(2, cost=70, min_mw=2, start_cost=20)
    run = offering({"town": load(3), "turbine": wind(1, cost=-5), "gen": engine(4), "peaker": peaker}, price=20)
    assert curve(run, 5) == (approx([-3, 1, 4, 2]), approx([-5, 30, 80]))


def test_a_curve_keeps_to_the_markets_number_of_steps():
    run = offering({f"gen{cost}": engine(1, cost=cost) for cost in (30, 50, 70, 90)}, {"max_steps": 2}, price=20)
    mw, prices = curve(run)
    assert len(prices) == 2 and sum(mw) == approx(4)


def test_the_sweep_finds_a_merit_order_with_two_solves_for_each_step():
    costs, asked = np.array([-20.0, 15, 40, 300]), []

    def best_at(price):
        asked.append(price)
        return Line(float((costs <= price).sum()), -costs[costs <= price].sum())

    found = swept_curve(best_at, 1e4, max_steps=10)
    assert (found.least_mw, found.price.tolist(), found.mw.tolist()) == (0, costs.tolist(), [1] * 4)
    assert len(asked) <= 2 * 4 + 1


def test_an_offer_leaves_room_for_reserve_and_its_call():
    market = {"products": {"spin": {"price": 5, "deployment": 0.5}}}
    run = offering({"gen": engine()}, market=market, series=SPIKE, strategy=schedule(energy_mw=0, spin_mw=4))
    assert run.metered[5:8] == approx([2, 8, 2])
    assert (run.real_time_energy, run.no_pay, run.imbalance_penalty) == approx((6 * 500, 0, 0))


def test_the_limit_follows_a_ramp():
    run = offering({"gen": engine(ramp_mw_per_h=3)}, series={"da": 20, "rt": Miss([20] * 6 + [500, 20], 20)})
    assert run.metered[5:8] == approx([0, 3, 0]) and run.imbalance_penalty == 0


@pytest.mark.parametrize("others", [{}, {"town": load(0)}], ids=["with no solver", "with the MILP"])
def test_the_limit_stops_an_empty_battery_and_keeps_its_day_end_charge(others):
    """It sells its 2 MWh at 1,000, and must buy 1 MWh back in the day's last hour, whatever that costs."""
    devices = {"pack": battery(2, soc_initial=1, soc_day_end=0.5), **others}
    run = offering(devices, series={"rt": Miss(1000, forecast=40)}, strategy=IDLE, step_minutes=15)
    assert run.device("pack", "soc_mwh")[-1] == approx(1, abs=1e-5) and min(run.device("pack", "soc_mwh")) >= 0
    assert (run.realized, run.imbalance_penalty) == approx((1000, 0), abs=0.02)


def test_a_lone_batterys_shortcut_earns_about_what_the_milp_does():
    series = {"da": 40, "rt": Miss([*np.random.default_rng(0).choice([0, 200], 23), 40], forecast=40)}
    pack = battery(4, efficiency=0.9, soc_day_end="free", wear_cost=5)
    alone, beside = (
        offering({"pack": pack, **others}, {"lead_minutes": 0}, series=series, strategy=IDLE)
        for others in ({}, {"town": load(0)})
    )
    assert len(alone.run.solves) < 5 < len(beside.run.solves)
    assert alone.realized == approx(beside.realized, rel=0.02) and alone.realized > 1000


def test_a_wrong_forecast_stays_a_deviation():
    """The wind fails in one hour. No curve that was sent before can know, and the next expects much of it to last."""
    series = {"w": Miss([5] * 6 + [1, 5], forecast=5)}
    run = offering({"turbine": wind("w")}, {"lead_minutes": 0}, series=series)
    assert run.run.meter["instructed_mw"].tolist()[5:9] == approx([5, 5, 5 - 4 * 0.5 ** (1 / 6), 5])
    assert run.imbalance_penalty == approx(-4 * 40)


def test_energy_that_is_offered_and_not_delivered_gains_nothing_from_the_price_gap():
    """The forecast of 5 MW is wrong from the spike on. Bought back at the day-ahead 20, it would earn 2,385."""
    series = SPIKE | {"w": Miss([5] * 6 + [0], forecast=5)}
    run = offering({"turbine": wind("w", cost=30)}, market={"imbalance": "shi"}, series=series)
    assert (run.real_time_energy, run.imbalance, run.realized) == approx((2500, -2500, -5 * 0.15 * 20))


def test_on_a_feeder_the_base_point_stops_at_the_voltage_limit():
    """At 1.05 pu the far end sends 1.05 × 0.05 / 0.01 = 5.25 MW, of which the line loses 0.25."""
    buses = write_text("bus,load_mw,load_mvar\ntie,0,0\nend,0,0\n", "buses.csv")
    lines = write_text("from,to,r_ohm,x_ohm\ntie,end,1,0\n", "lines.csv")
    given = study({"gen": engine(bus="end")}, series=SPIKE, market={"imbalance": PENALTY}, attribution=False)
    given["microgrids"]["site"]["network"] = {"buses": buses, "lines": lines, "base_kv": 10, "v_max": 1.05}
    run = Outcome(microbid.run(with_offers(given)))
    assert run.metered[5:8] == approx([0, 5, 0], abs=0.02) and run.run.events.empty
    assert run.imbalance_penalty == approx(0, abs=1)


def test_tomorrows_first_curves_wait_for_its_awards():
    run = offering({"gen": engine()}, {"lead_minutes": 180}, {"gate_closure": "23:00"}, days=2)
    hours = run.run.real_time_bids["time"].drop_duplicates().dt.tz_convert("America/Chicago").dt.hour
    assert hours.tolist() == [*range(2, 24)] * 2 and run.metered == approx([10] * 48)


def test_follow_keeps_to_its_instruction_at_any_price():
    series = {"town": Miss([2, 3, 2], forecast=2), "rt": [5, 5, 900, 40]}
    devices = {"town": load("town"), "gen": engine(cost=400)}
    run = offering(devices, market={"imbalance": "two_settlement"}, series=series, real_time="follow")
    assert run.metered == approx([-2] * 24) and run.fuel == approx(-400)
    assert run.run.real_time_bids.empty


@pytest.mark.parametrize("real_time", ["offers", "follow"])
def test_a_load_that_is_worth_more_than_the_price_is_not_shed_to_follow_an_instruction(real_time):
    series, town = {"town": Miss([2] * 6 + [3, 2], forecast=2)}, load("town", curtailable=True, shed_cost=3000)
    run = offering({"town": town}, {"lead_minutes": 0}, series=series, real_time=real_time)
    assert (run.shed, run.metered[6]) == (0, -3)


def test_a_load_that_was_offered_is_shed_in_a_spike():
    run = offering({"town": load(2, curtailable=True, shed_cost=300)}, series=SPIKE)
    assert (run.real_time_energy, run.shed, run.imbalance_penalty) == approx((1000, -600, 0))


def test_a_gate_closure_inside_a_step_comes_after_that_steps_deadline():
    run = offering({"gen": engine()}, {"lead_minutes": 60}, {"gate_closure": "23:30"}, days=2)
    hours = run.run.real_time_bids["time"].drop_duplicates().dt.tz_convert("America/Chicago").dt.hour
    assert hours.tolist()[-24:] == [23, *range(1, 24)]


def test_a_battery_that_holds_awards_with_most_of_its_power_has_no_learned_value():
    def valued_periods(spin_mw):
        market = {"products": {"spin": {"price": 5}}}
        given = study({"pack": battery()}, market=market, strategy=schedule(energy_mw=0, spin_mw=spin_mw))
        (model := microbid.MarketModel(with_offers(given, max_steps=1) | {"attribution": False})).step()
        return sum(offer.stored_values is not None for offer in model.operators[0].today.offers.values())

    assert (valued_periods(0.5), valued_periods(1.5)) == (24, 0)


def test_a_market_without_offers_has_neither_their_line_nor_their_controller():
    given = study({"gen": engine()})
    assert "real_time_energy" not in microbid.run(given).summary
    with pytest.raises(microbid.InputError, match=r"operators.a.real_time is .offers., but .* market.real_time_offers"):
        microbid.load_study(given, {"operators.a.real_time": "offers"})
    with pytest.raises(microbid.InputError, match="cannot be offers for an oracle"):
        microbid.load_study(with_offers(study({}, strategy="oracle")))
    with pytest.raises(microbid.InputError, match=r"period_minutes is 15, less than step_minutes \(60\)"):
        microbid.load_study(given, {"market.real_time_offers": {"period_minutes": 15}})


def test_adaptive_replays_its_candidates_with_their_offers():
    strategy = {"type": "adaptive", "among": ["deterministic", {"type": "deterministic", "curve": True}]}
    run = offering({"gen": engine()}, series=SPIKE, strategy=strategy)
    assert run.diagnostic("replayed_profit") == approx([4700, 4700])


def test_an_offer_sets_the_price_at_its_own_bus_of_a_pool():
    """The line is full, and 20 MW at 30 keep the unit at 50 out."""
    units = {"cheap": CHEAP | {"bus": "north"}, "dear": DEAR | {"bus": "south"}}
    series, pool = {"demand": Miss([50] * 6 + [80, 50], 50)}, {"lines": {"link": line("north", "south", 60)}}
    given = pool_study({"south": "demand"}, units, pool=pool, devices={"gen": engine(30)}, bus="south", series=series)
    run = microbid.run(with_offers(given))
    prices = run.prices.query("market == 'real_time'").groupby("node")["price"].max()
    assert prices.to_dict() == approx({"north": 20, "south": 30})
    assert run.meter["metered_mw"].tolist()[5:8] == approx([0, 20, 0])
    assert run.accounts["amount"].sum() == approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", seeds(2))
def test_a_pool_with_offers_balances_its_accounts(seed):
    given = random_pool(seed)
    given["operators"].pop("curve")
    run = microbid.run(with_offers(given, max_steps=3))
    assert run.accounts["amount"].sum() == approx(0, abs=1e-3) and not run.summary["fallbacks"].any()
    assert run.summary["real_time_energy"].abs().max() > 0


@pytest.mark.parametrize("seed", seeds(4))
def test_with_exact_forecasts_every_base_point_is_delivered(seed):
    make = partial(whole_study, has_feeder=False) if seed % 2 else random_study
    given = with_offers(make(seed, days=1, exact=True), max_steps=3, lead_minutes=(0, 75)[seed // 2 % 2])
    given["data"] = [
        write_csv(pd.read_csv(given["data"][0], index_col="time", parse_dates=True).pipe(with_spikes, seed))
    ]
    run = microbid.run(given)
    assert not run.summary["fallbacks"].any(), run.events["detail"].tolist()
    assert run.meter["metered_mw"].tolist() == approx(run.meter["instructed_mw"].tolist(), abs=1e-4)
    assert run.summary["real_time_energy"].item() != 0 and not {"missed_day_end"} & set(run.events["kind"])


def with_spikes(frame, seed):
    return frame.assign(rt_energy=frame["rt_energy"] + np.random.default_rng(seed).choice([-80, 0, 0, 300], len(frame)))


LONE = {"pack": battery(4, efficiency=0.9, wear_cost=3, soc_day_end="free")}
CAMPUS = LONE | {"town": load({"series": "load", "scale": 3}), "turbine": wind("wind"), "gen": engine(1, min_mw=0.3)}


@pytest.mark.parametrize(
    ("devices", "step_minutes", "lead_minutes", "start_h"),
    [(LONE, 15, 0, 13), (LONE, 15, 75, 24), (CAMPUS, 60, 0, 24), (CAMPUS, 60, 75, 8)],
)
def test_nothing_after_its_deadline_changes_an_offer(devices, step_minutes, lead_minutes, start_h):
    market = {"day_ahead_price": "da_energy", "real_time_price": "rt_energy"}
    given = study(devices, market=market, days=2, step_minutes=step_minutes, attribution=False)
    given = with_offers(given, lead_minutes=lead_minutes, max_steps=4)
    frame = random_data(0, JUNE_1, 2, history_days=40).resample(f"{step_minutes}min").ffill()
    start = pd.Timestamp(JUNE_1, tz=given["timezone"]) + dt.timedelta(hours=start_h)
    deadline = (start - dt.timedelta(minutes=lead_minutes)).floor(f"{step_minutes}min")

    # Day-ahead prices and forecasts are published for a whole day: tomorrow's at 10:00.
    published_until = deadline.normalize() + dt.timedelta(days=1 + (deadline.hour >= 10))
    noisy, rng = frame.copy(), np.random.default_rng(1)
    for name in frame:
        is_later = frame.index >= (published_until if name == "da_energy" or "_forecast" in name else deadline)
        noisy.loc[is_later, name] *= rng.uniform(0.2, 0.9, is_later.sum())

    before, after = (microbid.run(given | {"data": [write_csv(data)]}).real_time_bids for data in (frame, noisy))
    pd.testing.assert_frame_equal(before[before["time"] <= start], after[after["time"] <= start], check_exact=True)
    assert start in set(before["time"]) and not before.equals(after)


def test_nothing_that_a_controller_holds_or_is_handed_leads_to_a_later_value(monkeypatch):
    secret, handed = 123.456, []

    def holds_the_secret(*roots):
        waiting, seen = list(roots), set()
        while waiting:
            if id(item := waiting.pop()) in seen or isinstance(item, type | types.ModuleType | types.FunctionType):
                continue
            seen.add(id(item))
            if isinstance(item, np.ndarray) and item.dtype == float and (item == secret).any():
                return True
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
        return False

    def spy(method, step_of):
        def spying(controller, *arguments):
            if step_of(*arguments) in (19, 22):
                handed.append(holds_the_secret(controller, arguments))
            return method(controller, *arguments)

        return spying

    monkeypatch.setattr(Offering, "offer", spy(Offering.offer, lambda due: due.step))
    monkeypatch.setattr(Offering, "orders", spy(Offering.orders, lambda now: now.step))
    series = {name: Miss([usual] * 20 + [secret, usual], usual) for name, usual in (("rt", 40), ("town", 1))}
    offering(
        {"town": load("town"), "pack": battery()}, {"lead_minutes": 0}, series=series, tie_mw=200, attribution=False
    )
    assert handed == [False, False, True, True]
