"""Profit by month, and the battery industry's measures."""

import datetime as dt

import numpy as np
import pytest

import microbid
from microbid.experiments.analysis.monthly import battery_measures, monthly, part_months, top_minus_bottom
from pools import CHEAP, DEAR, line, pool_study
from stories import battery, engine, load, study

DAY = [10, 20] + [40] * 20 + [70, 100]
"""TB1 is 90, and TB2 is 140."""
PACK = battery(mwh=2, mw=1, soc_initial=0, wear_cost=1)
MAY_30 = dt.date(2023, 5, 30)


def measures(devices, **keys):
    return battery_measures(microbid.run(study(devices, **keys)))


@pytest.mark.parametrize(("duration_h", "spread"), [(0.5, 45), (1, 90), (1.5, 115), (2, 140), (100, 140)])
def test_the_spread_counts_its_last_hour_in_part_and_never_falls_with_the_duration(duration_h, spread):
    assert top_minus_bottom(np.array(DAY), 1, duration_h) == spread
    assert top_minus_bottom(np.repeat(DAY, 4), 0.25, duration_h) == spread


def test_a_lossless_battery_earns_the_spread_and_months_end_at_local_midnight():
    """The dear hours of 31 May are in June in UTC. On 1 June prices double."""
    run = microbid.run(study({"pack": PACK}, price=DAY * 2 + [2 * p for p in DAY], start=MAY_30, days=3))
    assert monthly(run)[["month", "realized", "energy", "wear"]].to_numpy().tolist() == [
        ["2023-05", 276, 280, -4],
        ["2023-06", 278, 280, -2],
    ]
    assert battery_measures(run).drop(columns=["operator", "month"]).to_dict("list") == {
        "days": [2, 1],
        "battery_kw": [1000, 1000],
        "duration_h": [2, 2],
        "cycles_per_day": [1, 1],
        "day_ahead_tb_per_mw_day": [140, 280],
        "real_time_tb_per_mw_day": [140, 280],
        "realized_per_kw": [0.276, 0.278],
        "energy_per_kw": [0.28, 0.28],
        "wear_per_kw": [-0.004, -0.002],
    }
    assert part_months(run) == ["The run has 2 of the 31 days of 2023-05.", "The run has 1 of the 30 days of 2023-06."]


@pytest.mark.parametrize(("start", "hours"), [(dt.date(2023, 3, 12), 23), (dt.date(2023, 11, 5), 25)])
def test_each_market_has_the_spread_of_its_own_intervals_on_a_day_when_clocks_change(start, hours):
    """The day's last quarter-hour is $80 dearer in real time, and its last half-hour is $20 dearer day-ahead."""
    series = {"da": [40] * (4 * hours - 2) + [60], "rt": [40] * (4 * hours - 1) + [120]}
    keys = {"start": start, "step_minutes": 15, "market": {"period_minutes": 30}, "strategy": "passive"}
    (row,) = measures({"pack": PACK}, series=series, **keys).itertuples()
    assert (row.day_ahead_tb_per_mw_day, row.real_time_tb_per_mw_day, row.cycles_per_day) == (10, 20, 0)


def test_a_campus_is_measured_against_itself_when_passive_and_a_site_with_no_battery_is_not_measured():
    given = study({"pack": PACK, "town": load(1)}, price=DAY)
    given["microgrids"]["plant"] = {"tie_mw": 10, "devices": {"gen": engine()}}
    given["operators"] |= {
        "idle": {"microgrid": "site", "strategy": "passive"},
        "b": {"microgrid": "plant", "strategy": "passive"},
    }
    table = battery_measures(microbid.run(given)).set_index("operator")
    assert dict(table["realized_per_kw"]) == pytest.approx({"a": -0.862, "idle": -1})
    assert dict(table["over_passive_per_kw"]) == pytest.approx({"a": 0.138, "idle": 0})
    assert measures({"gen": engine()}).empty


def test_a_population_of_several_sizes_has_the_measures_of_one_battery():
    given = study({"pack": PACK}, price=DAY)
    given["operators"]["a"] |= {"count": 3, "variety": {"size": 0.5}}
    run = microbid.run(given)
    assert monthly(run)["realized"].tolist() == pytest.approx((138 * run.summary["size"]).tolist())
    (row,) = battery_measures(run).itertuples()
    assert (row.battery_kw, row.cycles_per_day, row.realized_per_kw) == pytest.approx((1000, 1, 0.138))


def test_a_rating_that_is_a_series_counts_at_its_highest():
    pack = PACK | {"discharge_mw": "rating"}
    (row,) = measures({"pack": pack}, price=DAY * 2, series={"rating": [0.5] * 30 + [2, 1]}, days=2).itertuples()
    assert (row.battery_kw, row.duration_h, row.day_ahead_tb_per_mw_day) == (2000, 1, 90)


def test_under_a_tariff_alone_there_is_no_spread():
    given = study({"pack": PACK, "town": load(1)}, price=0)
    given["microgrids"]["site"]["tariff"] = {"import_price": 100, "wholesale": False}
    (row,) = battery_measures(microbid.run(given)).itertuples()
    assert row.realized_per_kw == pytest.approx(-2.4) and np.isnan(row.day_ahead_tb_per_mw_day)


def test_in_a_pool_the_spread_is_at_the_operators_own_bus():
    """In the evening the line is full, and the price in the east rises from $20 to $50."""
    units = {"cheap": CHEAP | {"bus": "west"}, "dear": DEAR | {"bus": "east"}}
    demand = {"east": {"by_hour": [10] * 20 + [80] * 4}}
    given = pool_study(demand, units, pool={"lines": {"l": line("west", "east", 50)}}, devices={"pack": PACK})
    given["operators"] = {bus: given["operators"]["a"] | {"bus": bus} for bus in ("west", "east")}
    table = battery_measures(microbid.run(given)).set_index("operator")
    assert dict(table["day_ahead_tb_per_mw_day"]) == pytest.approx({"west": 0, "east": 60})
