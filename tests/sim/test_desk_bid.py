"""A bid for a trading desk: its clock, its cumulative curves, and rounding that breaks no limit."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx
from typer.testing import CliRunner

import microbid
from microbid.cli import app
from random_studies import seeds
from stories import JUNE_1, battery, engine, load, schedule, study, write_text

CURVES = {"type": "deterministic", "curve": True}


def desk(devices, **keys):
    """The table, and its notes as one text."""
    given = study(devices, **keys)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        table = microbid.bid(given, given["start"], "a", desk=True)
    return table, " ".join(str(note.message) for note in notes)


def cleared(table, price=0, product="energy"):
    """Each period's award, read as a desk would: from the last row whose price is reached."""
    rows = table[(table["product"] == product) & ~(table["price"] > price)]
    return rows.groupby("period")["total_mw"].last().tolist()


def test_the_short_day_skips_an_hour_ending():
    table, notes = desk({"gen": engine()}, start=dt.date(2023, 3, 12))
    assert table["hour_ending"].tolist() == [1, 2, *range(4, 25)] and table["period"].tolist() == [*range(1, 24)]
    assert table["local_time"].tolist()[:3] == ["00:00", "01:00", "03:00"] and set(table["repeated_hour"]) == {"N"}
    assert cleared(table) == [10] * 23 and not notes


@pytest.mark.parametrize("minutes", [60, 30, 15])
def test_the_long_day_flags_its_repeated_hour(minutes):
    day, per_hour = dt.date(2025, 10, 26), 60 // minutes
    keys = {"timezone": "Europe/Berlin", "step_minutes": minutes, "market": {"period_minutes": minutes}}
    table, _ = desk({"gen": engine()}, start=day, **keys)
    assert table["hour_ending"].tolist() == np.repeat([1, 2, 3, *range(3, 25)], per_hour).tolist()
    repeated = table[table["repeated_hour"] == "Y"]
    assert repeated["local_time"].tolist() == [f"02:{minute:02}" for minute in range(0, 60, minutes)]
    assert repeated["time"].iloc[0] == pd.Timestamp("2025-10-26T01:00Z") and set(table["date"]) == {day}
    assert table["period"].iloc[-1] == 25 * per_hour


def test_a_curve_is_cumulative_and_never_sells_below_a_units_cost():
    devices = {"town": load(3), "cheap": engine(2, 30.004), "dear": engine(4, 50.001)}
    first = desk(devices, strategy=CURVES)[0].query("period == 1")
    assert first["total_mw"].tolist() == [-3, -1, 3]
    assert first["price"].tolist() == approx([np.nan, 30.01, 50.01], nan_ok=True)


def test_a_battery_sells_no_more_than_its_rounded_purchases():
    """It would buy 0.19 MW for five hours, and sell 0.95. Cut toward zero, that is 0.5 MWh bought and 0.9 sold."""
    pack = battery(charge_mw=0.19, soc_initial=0)
    table, notes = desk({"pack": pack}, price=[10] * 5 + [50, 5])
    assert cleared(table) == [-0.1] * 5 + [0.5] + [0] * 18
    assert "by more than 0.45 MW" in notes and "gives up about $18.00" in notes and "imbalance" not in notes


def test_a_generator_is_rounded_up_to_its_minimum_and_down_to_its_maximum():
    unit = engine(3.07, min_mw=2.03, min_up_h=2)
    table, notes = desk({"gen": unit}, price=[100, 29, 0], currency="EUR")
    assert cleared(table)[:3] == [3.0, 2.1, 0] and "gives up about EUR 4.97" in notes  # 0.07 × 70 + 0.07 × 1


def test_so_is_a_step_of_its_curve():
    table, notes = desk({"gen": engine(3.07, min_mw=2.03, min_up_h=2)}, price=[100, 29, 0], strategy=CURVES)
    assert set(table["total_mw"]) <= {0, 2.1, 3.0} and cleared(table, 1000) == [3.0] * 24 and "imbalance" not in notes


def test_what_no_device_can_match_takes_the_nearest_tick_and_sheds_no_load():
    table, notes = desk({"town": load("town", shed_cost=100)}, series={"town": [3.14, 3.16, 3]})
    assert cleared(table)[:3] == [-3.1, -3.2, -3]
    assert "miss the rounded bid by up to 0.04 MW in 2 periods, first at 00:00" in notes


def test_the_tie_is_kept_with_all_capacity_called():
    """The plan imports all that the tie allows, to offer 1.9 MW of reserve. In ticks, the import is 0.9 MW."""
    devices, market = {"town": load(2), "gen": engine(5, 50)}, {"products": {"spin": {"price": 5}}}
    table, notes = desk(devices, tie_mw=0.95, market=market)
    assert cleared(table) == [-0.9] * 24 and cleared(table, product="spin") == [1.8] * 24 and "reject" not in notes


def test_a_symmetric_product_keeps_its_headroom_both_ways():
    """The plan is 1.25 MW each of energy and regulation. At 1.2 or 1.3 MW, there is room for 1.2."""
    table, _ = desk({"gen": engine(2.5)}, market={"products": {"regulation": {"price": 50}}})
    assert cleared(table) == [1.3] * 24 and cleared(table, product="regulation") == [1.2] * 24


@pytest.mark.parametrize(("min_mw", "held_mw"), [(0.5, 0.5), (0.55, 0)])
def test_capacity_keeps_to_its_blocks_and_sizes(min_mw, held_mw):
    spin = {"price": "spin", "block_hours": 4, "min_mw": min_mw, "max_mw": 0.58}
    table, notes = desk({"gen": engine()}, series={"spin": [0, 80, 0]}, market={"products": {"spin": spin}})
    assert cleared(table, product="spin") == [held_mw] * 4 + [0] * 20 and "reject" not in notes


def test_a_hedge_is_not_undone():
    table, notes = desk({"gen": engine(2)}, strategy=schedule(energy_mw=3.04))
    assert cleared(table) == [3] * 24 and "imbalance" not in notes


def test_a_bid_that_is_smaller_than_the_tick_says_so():
    assert "Nothing is left of the bid. Check market.tick_mw, which is 0.1." in desk({"gen": engine(0.007)})[1]
    table, notes = desk({"gen": engine(0.007)}, market={"tick_mw": 0.001})
    assert cleared(table) == [0.007] * 24 and not notes


def test_a_bid_that_the_iso_would_reject_is_refused():
    with pytest.raises(microbid.InputError, match="reject this bid, since at 00:00 it could export 5 MW over a 3 MW"):
        desk({"gen": engine()}, tie_mw=3, strategy=schedule(energy_mw=5))


def test_the_command_keeps_names_as_text_and_purchases_as_numbers():
    given = study({"town": load(0.3)})
    given["operators"] = {"=1+1": given["operators"]["a"]}
    file = write_text(yaml.safe_dump(given), "study.yaml")
    printed = CliRunner().invoke(app, ["bid", file, "--day", str(JUNE_1), "--operator", "=1+1", "--desk"]).stdout
    assert printed.splitlines()[-25:-23] == [
        "time,date,local_time,hour_ending,repeated_hour,period,operator,product,price,total_mw",
        "2023-06-01T05:00:00Z,2023-06-01,00:00,1,N,1,'=1+1,energy,,-0.3",
    ]


@pytest.mark.parametrize("seed", seeds(3))
def test_a_rounded_battery_bid_is_delivered_in_a_run(seed):
    rng = np.random.default_rng(seed)
    pack = battery(rng.uniform(1, 4), rng.uniform(0.3, 1.5), rng.uniform(0.85, 0.99))
    market = {"products": {"spin": {"price": "spin"}}, "imbalance": {"bands": [{"above": 0, "short": 50, "long": 50}]}}
    series = {"spin": rng.uniform(0, 8, 24)}
    keys = {"price": rng.uniform(10, 90, 24), "market": market, "tie_mw": rng.uniform(0.5, 2), "attribution": False}
    table, notes = desk({"pack": pack}, series=series, **keys)
    assert table["total_mw"].any() and (10 * table["total_mw"]).tolist() == approx((10 * table["total_mw"]).round())

    series |= {"energy_bid": cleared(table), "spin_bid": cleared(table, product="spin")}
    strategy = schedule(energy_mw="energy_bid", spin_mw="spin_bid")
    run = microbid.run(study({"pack": pack}, series=series, strategy=strategy, **keys))
    assert run.events.empty and "no_pay" not in set(run.ledger.query("abs(amount) > 1e-3")["line"])
    assert "imbalance" in notes or run.meter["metered_mw"].tolist() == approx(series["energy_bid"], abs=1e-4)
