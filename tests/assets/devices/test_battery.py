import pytest
from pytest import approx

from stories import Miss, backtest, battery, load, schedule


def test_round_trip_losses_come_out_of_the_spread():
    run = backtest({"pack": battery(efficiency=0.9, soc_initial=0)}, price=[100, 200, 130])
    assert run.realized == approx(0.81 * 200 - 100) == run.expected


def test_each_efficiency_is_on_its_own_side():
    pack = battery(soc_initial=0) | {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    run = backtest({"pack": pack}, price=[10, 200, 50])
    assert run.device("pack")[:2] == approx([-1, 0.4])
    assert run.device("pack", "soc_mwh")[:2] == approx([0.8, 0])


def test_wear_is_a_cost_on_what_is_delivered_and_charging_has_its_own():
    run = backtest({"pack": battery(efficiency=0.9, soc_initial=0, wear_cost=10, charge_cost=2)}, price=[100, 200, 130])
    assert run.wear == approx(-(0.81 * 10 + 1 * 2))


def test_a_spread_smaller_than_the_wear_is_left_alone():
    assert backtest({"pack": battery(wear_cost=11)}, price=[30, 40, 35]).device("pack") == [0] * 24


def test_a_full_battery_cannot_burn_energy_at_a_negative_price():
    run = backtest({"pack": battery(efficiency=0.9, soc_initial=1)}, price=[-100, 0])
    assert (run.expected, run.realized) == (0, 0)


def test_an_idle_battery_keeps_its_charge_from_day_to_day():
    assert backtest({"pack": battery(soc_initial=0.7)}, days=3).device("pack", "soc_mwh") == [7] * 72


def test_the_actual_charge_is_carried_over_midnight_and_not_the_planned_one():
    """A surprise load in the last hour exceeds the tie, and takes 1 MWh that the plan never meant to use."""
    series = {"town": Miss([0] * 23 + [3, 0], forecast=0)}
    run = backtest({"pack": battery(), "town": load("town")}, series=series, tie_mw=2, days=2)
    soc, mw = run.device("pack", "soc_mwh"), run.device("pack")
    assert soc[22:24] == approx([5, 4])
    assert soc[24] == approx(4 - mw[24])
    assert (soc[-1], run.shed) == approx((5, 0))


def test_a_sale_that_the_battery_cannot_back_creates_no_energy():
    """It holds 1 MWh and sells 1 MW for three hours. Two MWh are bought back."""
    run = backtest(
        {"pack": battery(mwh=1, soc_initial=1, soc_day_end=0)},
        series={"sale": [1, 1, 1, 0]},
        strategy=schedule(energy_mw="sale"),
    )
    assert sum(run.metered) == approx(1)
    assert run.imbalance == approx(-2 * 40)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_half_a_mwh_holds_one_mw_for_thirty_minutes(step_minutes):
    market = {"products": {"spin": {"price": 10, "sustain_minutes": 30}}}
    run = backtest({"pack": battery(mwh=0.5, mw=2, soc_initial=1)}, market=market, step_minutes=step_minutes)
    assert run.award("spin") == approx([1] * 24)
    assert run.realized == approx(240)


def test_a_down_award_needs_room_to_store_what_it_takes():
    """1 MWh of room takes 1.25 MWh at 80% efficiency."""
    pack = battery(mwh=1, mw=5, efficiency=0.8, soc_initial=0)
    run = backtest({"pack": pack}, market={"products": {"reg_down": {"price": 4, "sustain_minutes": 60}}})
    assert run.award("reg_down") == approx([1.25] * 24)


def test_the_base_point_of_a_partly_called_award_stays_within_the_inverter():
    """It can buy at most 24 MWh at its base point, and the calls may use no more than that."""
    run = backtest({"pack": battery(mwh=100)}, market={"products": {"reg_up": {"price": 50, "deployment": 0.9}}})
    assert sum(run.award("reg_up")) == approx(24 / 0.9)
    assert run.no_pay == 0


def test_the_day_end_charge_is_met_at_a_loss():
    run = backtest({"pack": battery(soc_initial=0.2, soc_day_end=0.5)})
    assert (run.realized, run.stored_start_mwh, run.stored_end_mwh) == approx((-3 * 40, 2, 5))


def test_a_day_end_charge_out_of_reach_is_approached():
    run = backtest({"pack": battery(mwh=100, soc_initial=0, soc_day_end=1)})
    assert run.stored_end_mwh == approx(24)


def test_it_runs_at_its_minimum_power_or_not_at_all():
    """Its 1.5 MWh would go as 1 and 0.5. With a minimum of 0.7 MW they go as 0.8 and 0.7."""
    pack = battery(mwh=1.5, soc_initial=1, soc_day_end=0, min_mw=0.7)
    assert backtest({"pack": pack}, price=[100, 90, 1]).device("pack")[:3] == approx([0.8, 0.7, 0])


def test_a_discharge_lasts_its_minimum_time_across_midnight():
    pack = battery(mwh=2, soc_initial=1, soc_day_end=0, min_mw=0.5, min_discharge_h=3, charge_cost=1000)
    outcome = backtest({"pack": pack}, price=[-10] * 23 + [500, -10], days=2)
    assert outcome.device("pack")[22:27] == approx([0, 1, 0.5, 0.5, 0])
    assert outcome.run.daily["realized"].tolist() == approx(outcome.run.daily["expected"].tolist())


def test_a_charge_lasts_its_minimum_time():
    pack = battery(mwh=2, soc_initial=0, soc_day_end=1, min_mw=0.5, min_charge_h=3, wear_cost=1000)
    outcome = backtest({"pack": pack}, price=[10, 90, 20, 100], step_minutes=60)
    assert outcome.device("pack")[:4] == approx([-1, -0.5, -0.5, 0])


def test_quadratic_wear_spreads_the_power_and_the_ledger_books_it_exactly():
    """Each hour earns 40 P − 40 P², which is best at 0.5 MW."""
    outcome = backtest({"pack": battery(mwh=100, soc_day_end=0, quadratic_wear=40)})
    assert outcome.device("pack") == approx([0.5] * 24) and outcome.wear == approx(-24 * 10)


def test_quadratic_wear_is_kims_equation_17_at_any_step():
    pack = battery(mwh=2, soc_initial=1, soc_day_end=0, charge_cost=1000, quadratic_wear={"alpha": 1, "beta": 0.75})
    for steps in (1, 4):
        keys = {"price": [900] * 2 * steps + [0], "step_minutes": 60 // steps, "market": {"imbalance": "nguyen"}}
        outcome = backtest({"pack": pack}, **keys)
        assert outcome.wear == approx(-(1 + 1 - 0.75)) and outcome.realized == approx(outcome.expected)


def test_with_a_free_day_end_it_buys_tonight_for_the_morning():
    """Each day is dear at 01:00, and cheap at 23:00."""
    prices = ([40, 100] + [40] * 21 + [10]) * 3
    keys = {"price": prices, "days": 3}
    fixed, free = (
        backtest({"pack": battery(mwh=1, soc_initial=0, wear_cost=1, soc_day_end=end)}, **keys)
        for end in (None, "free")
    )
    assert fixed.run.daily["realized"].tolist() == approx([59] * 3)
    assert free.run.daily["realized"].tolist() == free.run.daily["expected"].tolist() == approx([49, 89, 89])
    assert free.stored_end_mwh == approx(1)


def test_with_a_free_day_end_it_may_also_end_the_day_empty():
    outcome = backtest({"pack": battery(mwh=1, soc_initial=1, soc_day_end="free")}, price=[10] * 23 + [100])
    assert outcome.stored_end_mwh == 0 and outcome.realized == approx(100)
