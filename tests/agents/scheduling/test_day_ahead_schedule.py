"""A two-stage bid that must equal a day-ahead schedule of the devices."""

import pytest
from pytest import approx

import microbid
from stories import backtest, battery, engine, load, scenario_file, study, wind

SCHEDULED = {"type": "two_stage", "speculate": True, "day_ahead_schedule": True, "scenarios": 1}


@pytest.mark.parametrize("keys", [{}, {"type": "igdt", "radius": 0.1}], ids=["two_stage", "igdt"])
@pytest.mark.parametrize(("real_time", "bid_mw", "profit"), [(50, -2, -80 + 3 * 20), (25, 1, 40 - 3 * 25)])
def test_a_speculator_buys_no_more_than_its_load_and_sells_no_more_than_it_can_make(keys, real_time, bid_mw, profit):
    """The day-ahead price is 40. The engine costs 30, and runs only if real time pays more, whatever was scheduled."""
    devices, series = {"town": load(2), "g": engine(3, cost=30)}, {"rt": real_time}
    outcome = backtest(devices, series=series, strategy=SCHEDULED | keys, tie_mw=10)
    assert outcome.award() == approx([bid_mw] * 24)
    assert (outcome.expected, outcome.realized) == approx((24 * profit, 24 * profit))
    free = backtest(devices, series=series, strategy=SCHEDULED | keys | {"day_ahead_schedule": False}, tie_mw=10)
    assert free.award() == approx([10 if bid_mw > 0 else -10] * 24)


def test_wind_is_scheduled_up_to_the_mean_of_its_scenarios():
    strategy = SCHEDULED | {"scenarios": scenario_file(w=[2, 6])}
    assert backtest({"w": wind("w")}, series={"w": 9, "rt": 30}, strategy=strategy).award() == approx([4] * 24)


def test_the_schedule_leaves_room_for_the_whole_of_a_reserve_award():
    """Each MW earns 40 − 30 as energy that is bought back, or 15 as reserve, and cannot earn both."""
    market = {"products": {"spin": {"price": 15}}}
    outcome = backtest({"g": engine(3, cost=60)}, series={"rt": 30}, market=market, strategy=SCHEDULED)
    assert outcome.award() == approx([0] * 24) and outcome.award("spin") == approx([3] * 24)


def test_a_committed_unit_is_scheduled_at_its_minimum_or_more():
    outcome = backtest({"g": engine(3, cost=10, min_mw=1)}, series={"rt": 50}, strategy=SCHEDULED)
    assert outcome.award() == approx([1] * 24) and outcome.metered == approx([3] * 24)


@pytest.mark.parametrize(("soc_day_end", "sold_mwh"), [(None, 0), (0.8, -3), ("free", -5)])
def test_a_battery_is_scheduled_to_end_on_its_target(soc_day_end, sold_mwh):
    """Real time is dearer all day, so the bid buys all that the half-full 10 MWh battery may keep."""
    outcome = backtest({"b": battery(soc_day_end=soc_day_end)}, series={"rt": 50}, strategy=SCHEDULED)
    assert sum(outcome.award()) == approx(sold_mwh, abs=1e-6)


def test_a_schedule_cannot_be_a_curve():
    with pytest.raises(microbid.InputError, match="day_ahead_schedule is one quantity for each period"):
        microbid.load_study(study({}, strategy=SCHEDULED | {"curve": True}))
