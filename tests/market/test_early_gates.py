"""Products whose gates come before energy's."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import microbid
from checks import scrambled
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.core.calendar import Calendar
from microbid.solver.problem import SolveFailed
from pools import random_pool
from random_studies import random_data
from stories import (
    JUNE_1,
    ZONE,
    Miss,
    Outcome,
    backtest,
    battery,
    engine,
    load,
    schedule,
    study,
    time_grid,
    write_csv,
    write_text,
)

DAY = dt.timedelta(days=1)
GEN = {"gen": engine(max_mw=10, cost=30)}


def market(**gates):
    products = {name: {"price": name, "direction": "up", "gate_closure": gate} for name, gate in gates.items()}
    return {"gate_closure": "12:00", "products": products}


def plug_in(body):
    source = "from microbid.plugins import Step\nclass Mine:\n    calls = 0\n    def bid(self, gate):\n"
    return write_text(f"{source}        self.calls += 1\n        {body}\n", "mine.py") + ":Mine"


def gaps(run):
    return run.attribution.groupby("cause")["amount"].sum().loc[lambda amount: amount.abs() > 1e-6].to_dict()


@pytest.mark.parametrize("strategy", ["deterministic", "robust", "two_stage", "igdt", "adaptive", "plug-in"])
def test_capacity_that_was_sold_early_stays_sold_when_it_clears_cheaply(strategy):
    """Reserve is forecast at 15 and energy earns 10, so all 10 MW are sold at 08:00. They clear at 2."""
    strategy = {
        "adaptive": {"type": "adaptive", "curve": False},
        "plug-in": plug_in("return gate.plan()"),
    }.get(strategy, strategy)
    run = backtest(GEN, series={"fcr": Miss(2, 15)}, market=market(fcr="08:00"), strategy=strategy)
    assert run.award("fcr") == [10] * 24 and run.award() == [0] * 24
    assert run.expected == pytest.approx(24 * 10 * 2) == run.realized  # the cleared price is known at 12:00
    assert gaps(run.run) == {}
    assert run.run.forecasts.set_index("series").loc["fcr", "mae"] == 13  # as it was forecast at 08:00


@pytest.mark.parametrize(("strategy", "margin"), [("oracle", 10), ("hindsight", 10), ("passive", 0)])
def test_the_benchmarks_earn_what_they_do_with_one_gate(strategy, margin):
    run = backtest(GEN, series={"fcr": Miss(2, 15)}, market=market(fcr="08:00"), strategy=strategy)
    assert run.realized == pytest.approx(24 * 10 * margin)


def test_capacity_that_an_early_curve_does_not_sell_goes_to_the_next_gate():
    """Fcr is forecast at 25 and afrr at 15. Fcr clears at 0 after noon, so afrr gets those hours."""
    fcr = Miss([25] * 12 + [-1], 25)
    keys = {"series": {"fcr": fcr, "afrr": 15}, "market": market(fcr="08:00", afrr="09:00")}
    run = backtest(GEN, strategy={"type": "deterministic", "curve": True}, **keys)
    assert run.award("fcr") == pytest.approx([10] * 12 + [0] * 12, abs=1e-5)
    assert run.award("afrr") == pytest.approx([0] * 12 + [10] * 12, abs=1e-5)
    assert run.realized == pytest.approx(120 * 25 + 120 * 15) == run.expected
    assert run.run.bids.query("product == 'fcr'")["price"].notna().any()  # the curve is listed, and not its award


def test_a_plug_in_cannot_revise_an_award_once_it_has_seen_the_price():
    greedy = plug_in("return {'fcr': 10 if gate.forecast('fcr')[0] > 50 else 1}")
    run = backtest(GEN, series={"fcr": Miss(100, 5)}, market=market(fcr="08:00"), strategy=greedy)
    assert run.award("fcr") == [1] * 24 == run.run.bids.query("product == 'fcr'")["mw"].tolist()


def test_a_plug_in_sees_its_awards_and_their_prices_and_no_later_price():
    body = "return {'fcr': Step(4, 7), 'afrr': gate.awards.get('fcr', 0) / 2, 'energy': gate.forecast('fcr') / 8}"
    series = {"fcr": Miss([8] * 12 + [6], 1), "afrr": 3}
    run = backtest(GEN, series=series, market=market(fcr="08:00", afrr="09:00"), strategy=plug_in(body))
    assert run.award("afrr") == [2] * 12 + [0] * 12 and run.award() == [1] * 12 + [0.75] * 12
    peeking = plug_in("return {'fcr': gate.forecast('fcr'), 'afrr': gate.forecast('afrr')}")
    series = {"fcr": Miss(4, 1), "afrr": Miss(5, 2)}
    run = backtest(GEN, series=series, market=market(fcr="08:00", afrr="09:00"), strategy=peeking)
    assert run.award("fcr") == [1] * 24 and run.award("afrr") == [2] * 24


def test_a_rejection_at_one_gate_leaves_the_other_gates_awards():
    keys = {"series": {"fcr": 5}, "market": market(fcr="08:00"), "tie_mw": 10}
    run = backtest(GEN, strategy=schedule(fcr_mw=4, energy_mw=8), **keys)
    assert run.award("fcr") == [4] * 24 and run.award() == [0] * 24
    assert "could export 12 MW over a 10 MW tie" in run.run.events.query("kind == 'rejected_bid'")["detail"].item()
    run = backtest(GEN, strategy=schedule(fcr_mw=21, energy_mw=8), **keys)
    assert run.award("fcr") == [0] * 24 and run.award() == [8] * 24
    assert run.run.events["detail"].item().startswith("For fcr at 08:00: The ISO rejected")
    assert run.expected == pytest.approx(24 * 10 * 10) == run.realized and gaps(run.run) == {}


def test_a_fallback_at_energys_gate_keeps_the_award_and_fits_beside_it():
    """The net load is a purchase of 9 MW, but 4 MW of the tie's 10 are sold as downward capacity."""
    terms = market(fcr="08:00")
    terms["products"]["fcr"]["direction"] = "down"
    failing = plug_in("return {'fcr': 4 / (2 - self.calls)}")
    run = Outcome(
        microbid.run(study(GEN | {"town": load(9)}, series={"fcr": 5}, market=terms, strategy=failing, tie_mw=10))
    )
    assert run.fallbacks == 1 and run.award("fcr") == [4] * 24 and run.award() == [-6] * 24


def test_a_failure_at_an_early_gate_sells_nothing_there_and_energy_is_still_bid(monkeypatch):
    solve = Scheduler.solve

    def failing_at_first(self, inputs):
        if inputs.awards is None and not inputs.early_awards:
            raise SolveFailed("a test")
        return solve(self, inputs)

    monkeypatch.setattr(Scheduler, "solve", failing_at_first)
    run = Outcome(microbid.run(study(GEN, series={"fcr": 15}, market=market(fcr="08:00"))))
    assert run.fallbacks == 1 and run.award("fcr") == [0] * 24 and run.award() == [10] * 24


@pytest.mark.parametrize("strategy", ["deterministic", {"type": "deterministic", "curve": True, "speculate": True}])
def test_an_award_that_can_no_longer_be_held_is_expected_to_lose_its_pay(strategy):
    """The wind is forecast to be as yesterday's. It drops from 10 to 4 MW at 09:00, which only energy's gate sees."""
    devices = {"wind": {"type": "wind", "capacity_mw": 10, "available_mw": "wind", "products": ["fcr"]}}
    given = study(devices, price=1, series={"fcr": 50}, market=market(fcr="08:00"), strategy=strategy, tie_mw=10)
    given["operators"]["a"]["forecaster"] = "yesterday"
    frame = pd.DataFrame({"wind": 10.0}, time_grid(JUNE_1 - 3 * DAY, JUNE_1))
    frame.loc[(frame.index.date >= JUNE_1 - DAY) & (frame.index.hour == 9), "wind"] = 4
    run = Outcome(microbid.run(given | {"data": [*given["data"], write_csv(frame)]}))
    assert run.award("fcr") == [10] * 24 and not {"fallback", "rejected_bid"} & set(run.run.events["kind"])
    assert run.run.expected.set_index("line")["amount"].to_dict() == pytest.approx({"fcr": 12000, "no_pay": -6 * 50})
    assert run.realized == pytest.approx(12000 - 300)


def test_a_speculator_gives_up_a_position_against_its_calls_and_not_an_early_award():
    """Selling short would earn 5 on each of 90 MW. Reserve was forecast to beat that, and then clears at 1."""
    terms, series = market(fcr="08:00"), {"fcr": Miss(1, 500), "rt": 35}
    terms["products"]["fcr"]["deployment"] = 0.1
    run = backtest(GEN, series=series, market=terms, strategy={"type": "deterministic", "speculate": True})
    assert run.award("fcr") == [10] * 24 and run.award() == [0] * 24
    assert run.expected == pytest.approx(24 * (10 * 1 + 1 * (35 - 30))) == run.realized


def test_adaptive_scores_each_candidate_on_its_own_early_offers():
    among = {"idle": plug_in("return {}"), "seller": "deterministic"}
    keys = {"series": {"fcr": 15}, "market": market(fcr="08:00"), "price": 20, "days": 3}
    run = backtest(GEN, strategy={"type": "adaptive", "among": among}, **keys)
    assert run.diagnostic("replayed_profit")[:2] == pytest.approx([0, 24 * 10 * 15])
    assert run.diagnostic("chosen", "detail") == ["idle", "idle", "seller"]
    assert run.award("fcr") == [0] * 48 + [10] * 24


def test_if_adaptives_leader_fails_at_a_later_gate_the_next_bids_around_the_real_awards():
    among = {"failing": plug_in("return {'fcr': 4 / (2 - self.calls)}"), "next": "deterministic"}
    run = backtest(GEN, series={"fcr": 5}, market=market(fcr="08:00"), strategy={"type": "adaptive", "among": among})
    assert run.award("fcr") == [4] * 24 and run.award() == [6] * 24


def bid_of(given, frame):
    with pytest.warns() as notes:
        table = microbid.bid(given | {"data": [write_csv(frame)]}, given["end"], "a")
    return table, " ".join(str(note.message) for note in notes)


def mixed_study(bidders, **terms):
    devices = {"town": load({"series": "load", "scale": 3}), "pack": battery(3, efficiency=0.95, soc_day_end="free")}
    devices["wind"] = {"type": "wind", "capacity_mw": 3, "available_mw": {"series": "wind", "scale": 3}}
    products = {
        "spin": {"price": "spin", "deployment": "called", "gate_closure": "08:00"},
        "reg_down": {"price": "reg_down", "gate_closure": "09:00"},
    }
    operators = {name: {"microgrid": "site", **keys} for name, keys in bidders.items()}
    given = study(devices, days=2, attribution=False, operators=operators)
    return given | {"market": {"gate_closure": "12:00", "products": products, **terms}}


def test_the_bid_command_goes_as_far_as_the_datas_cleared_prices():
    given, frame = mixed_study({"a": {"strategy": "deterministic"}}), random_data(0, JUNE_1, 2, history_days=16)
    whole = microbid.run(given | {"data": [write_csv(frame)]}).bids
    whole = whole[whole["time"] >= pd.Timestamp(given["end"], tz=ZONE)]
    midnight, due = pd.Timestamp(given["end"], tz=ZONE), []
    for product, gate in (("spin", "08:00"), ("reg_down", "09:00"), ("energy", "12:00")):
        known = frame.copy()
        for name in frame.columns[~frame.columns.str.endswith("_forecast")].difference(due):
            is_day_ahead = name in ("da_energy", "spin", "reg_down")
            known.loc[
                known.index >= (midnight if is_day_ahead else pd.Timestamp(f"{JUNE_1} {gate}", tz=ZONE)), name
            ] = None
        due.append(product)
        table, notes = bid_of(given, known)
        assert table.groupby("product")["mw"].agg(list).to_dict() == {
            name: whole.query("product == @name")["mw"].tolist() for name in due
        }
        assert (f"The bid stops with {product} at {gate}" in notes) == (product != "energy")


def test_noise_after_a_products_gate_changes_no_bit_of_its_bid():
    few = {"scenarios": 2, "curve": True}
    bidders = {
        "offers": {"strategy": "deterministic", "real_time": "offers"},
        "persistence": {"strategy": {"type": "robust", **few}, "real_time": "persistence"},
        "adaptive": {"strategy": {"type": "adaptive", "among": [{"type": "two_stage", "scenarios": 2}, "robust"]}},
        "plug-in": {"strategy": plug_in("return gate.plan()")},
    }
    given = mixed_study(bidders, real_time_offers={"max_steps": 2})
    day, frame = given["end"], random_data(0, JUNE_1, 2, history_days=16)

    def bids(frame):
        model = microbid.MarketModel(given | {"data": [write_csv(frame)]})
        model._bid_for_last_day(model.study.market.early_gates[-1])
        records = [operator.tomorrow for operator in model.operators]
        assert not {kind for record in records for kind, _ in record.events} & {"fallback", "rejected_bid"}
        return {
            name: [record.bid[name].mw.tobytes() + record.bid[name].price.tobytes() for record in records]
            for name in ("spin", "reg_down")
        }

    before, after = bids(frame), bids(scrambled(frame, day, "08:00", np.random.default_rng(0)))
    assert before["spin"] == after["spin"]
    assert all(one != other for one, other in zip(before["reg_down"], after["reg_down"], strict=True))
    noisy = scrambled(frame, day, "09:00", np.random.default_rng(1)).assign(spin=frame["spin"])
    assert bids(noisy) == before


def test_a_gap_across_an_early_gate_brings_no_later_value_to_it():
    frame = pd.DataFrame({"town": 1.0}, time_grid(JUNE_1 - 3 * DAY, JUNE_1))
    frame.loc["2023-06-01 07:00":"2023-06-01 09:00", "town"] = [np.nan, np.nan, 5]
    given = study({"town": load("town")}, series={"fcr": 5}, market=market(fcr="08:00"), gaps="interpolate")
    run = Outcome(microbid.run(given | {"data": [*given["data"], write_csv(frame)]}))
    assert run.metered[6:10] == [-1, -1, -3, -5]


def test_a_gate_in_the_hour_that_the_clocks_skip_is_not_after_the_next_gate():
    date = dt.date(2023, 3, 12)
    calendar = Calendar(date, date, ZONE, 15, dt.time(3))
    calendar.add_early_gates([dt.time(1), dt.time(2, 30)])
    assert [days[0].gate_step for days in calendar.early_days.values()] == [8, 4]


def test_a_gate_at_the_markets_own_time_is_no_early_gate():
    run = backtest(GEN, series={"fcr": Miss(2, 15)}, market=market(fcr="12:00 PM"))
    assert run.expected == pytest.approx(24 * 10 * 15)


def test_gates_that_cannot_be_are_refused():
    with pytest.raises(microbid.InputError, match=r"fcr.gate_closure is 13:00, after market.gate_closure \(12:00\)"):
        microbid.load_study(study(GEN, market=market(fcr="13:00")))
    with pytest.raises(microbid.InputError, match=r"fcr.gate_closure is 8. Write a local time"):
        microbid.load_study(study(GEN, market=market(fcr=8)))
    for series, other in (("da", "energy"), ("afrr", "afrr")):
        terms = market(fcr="08:00", afrr="09:00")
        terms["products"]["fcr"]["price"] = series
        with pytest.raises(microbid.InputError, match=f"also prices {other}, and is not known at 08:00"):
            microbid.load_study(study(GEN, market=terms))
    given = random_pool(0)
    given["market"]["products"] = {"spin": {"requirement_mw": 1, "gate_closure": "08:00"}}
    with pytest.raises(microbid.InputError, match="a pool clears its products and energy together"):
        microbid.load_study(given)
