import pytest
from pytest import approx

from microbid.market.imbalance import PRESETS
from stories import Miss, backtest, engine, load, schedule, wind


def deviate(mw, imbalance, da=40, rt=60):
    """It buys 200 MW, and in the first hour draws `mw` less. The day-ahead price peaks at 100."""
    series = {"town": [200 - mw, 200], "da": [da, 100, 40], "rt": [rt, 40]}
    market = {"imbalance": imbalance}
    run = backtest({"town": load("town")}, series=series, market=market, tie_mw=300, strategy=schedule(energy_mw=-200))
    return run.imbalance, run.imbalance_penalty


# 30 MW off 200: 5% is 10 MW and 10% is 20 MW; 1.5% is 3 MW and 7.5% is 15 MW.
THIRTY_SHORT_AND_LONG = {
    "two_settlement": ((-1800, 0), (1800, 0)),
    "two_price": ((-1800, 0), (1200, 0)),
    "shi": ((-1200, -30 * 0.15 * 40), (1200, -30 * 0.20 * 40)),
    "nguyen": ((-1200, -30 * 100), (1200, -30 * 100)),
    "kim_caiso": ((-1200, -(10 * 0.25 + 10 * 1.0) * 40), (1200, -(10 * 0.25 + 10 * 0.5) * 40)),
    "kim_case_1": ((-1200, -20 * 0.5 * 40), (1200, -20 * 0.5 * 40)),
    "kim_case_2": ((-1200, -20 * 0.75 * 40), (1200, -20 * 0.75 * 40)),
    "dong": ((-1800, -30 * 0.6 * 60), (1800, -30 * 0.6 * 60)),
    "ferc_890": ((-1800, -(12 * 0.1 + 15 * 0.25) * 60), (1800, -(12 * 0.1 + 15 * 0.25) * 60)),
}


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_on_thirty_mw_short_and_long(preset):
    short, long = THIRTY_SHORT_AND_LONG[preset]
    assert deviate(-30, preset) == approx(short)
    assert deviate(30, preset) == approx(long)


def test_under_two_prices_a_shortfall_that_helps_a_long_system_pays_the_day_ahead_price():
    assert deviate(-1, "two_price", rt=10) == (-40, 0)
    assert deviate(1, "two_price", rt=10) == (10, 0)


def test_a_penalty_is_a_cost_at_a_negative_price():
    assert deviate(2, "shi", da=-50) == approx((-100, -20))


def test_a_penalty_can_be_priced_day_ahead_on_a_real_time_base():
    assert deviate(-1, {"penalty_price": "day_ahead", "bands": [{"short": 0.5}]}) == (-60, -20)


def test_a_floor_forgives_a_small_microgrid():
    run = backtest({"town": load(3)}, market={"imbalance": "ferc_890"}, strategy=schedule(energy_mw=-1))
    assert run.imbalance_penalty == 0


def test_the_days_peak_is_each_days_own():
    market, series = {"imbalance": "nguyen"}, {"da": [40] * 30 + [500, 40]}
    run = backtest({"town": load(1)}, series=series, market=market, strategy=schedule(energy_mw=0), days=2)
    penalties = run.run.ledger.query("line == 'imbalance_penalty'").groupby("day")["amount"].sum()
    assert penalties.tolist() == [-40 * 24, -500 * 24]


def test_the_spread_is_paid_on_sales_and_purchases_at_any_sign_of_price():
    series = {"trade": [2, -3, 0], "da": [-50, 50, 40]}
    run = backtest({}, series=series, market={"day_ahead_spread": 0.1}, strategy=schedule(energy_mw="trade"))
    assert (run.energy, run.spread) == approx((-250, -25))


def test_deployed_energy_is_part_of_the_instruction_and_is_paid_in_real_time():
    products = {"reg_up": {"price": 6, "deployment": 0.25}, "reg_down": {"price": 2, "deployment": 0.5}}
    run = backtest(
        {"gen": engine()},
        series={"rt": 50},
        market={"products": products, "imbalance": "nguyen"},
        strategy=schedule(energy_mw=4, reg_up_mw=4, reg_down_mw=3),
    )
    assert run.run.meter["instructed_mw"].tolist() == run.metered == [3.5] * 24
    assert (run.deployment, run.fuel, run.imbalance_penalty) == approx((-0.5 * 50 * 24, -3.5 * 30 * 24, 0))


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_mileage_is_paid_for_each_hour_and_counts_in_the_bid(step_minutes):
    """Capacity pays 6, less than energy's 10. Mileage adds 0.9 × 5 × 2."""
    products = {"reg_up": {"price": 6, "mileage": {"price": 2, "ratio": 5, "score": 0.9}}}
    run = backtest({"gen": engine()}, market={"products": products}, step_minutes=step_minutes)
    assert (run.mileage, run.expected, run.realized) == approx((9 * 240, 15 * 240, 15 * 240))


def test_an_award_that_is_not_held_is_not_paid():
    market, series = {"products": {"spin": {"price": 8}}}, {"w": Miss([1, 5], forecast=5)}
    run = backtest({"turbine": wind("w")}, series=series, market=market, strategy=schedule(energy_mw=3, spin_mw=2))
    assert (run.spin, run.no_pay, run.imbalance) == approx((384, -8, -120))


@pytest.mark.parametrize("minutes", [15, 5])
def test_a_short_interval_is_paid_as_its_share_of_an_hour(minutes):
    series = {"w": Miss([4, 1, 4], forecast=4), "rt": Miss([40, 100, 40], forecast=40)}
    run = backtest({"turbine": wind("w"), "town": load(1, retail_price=10)}, series=series, step_minutes=minutes)
    assert (run.energy, run.retail, run.imbalance) == approx((3 * 40 * 24, 240, -3 * 100 * minutes / 60))
    assert len(run.metered) == 24 * 60 / minutes


def test_no_hidden_factor_scales_revenue():
    assert backtest({"turbine": wind(1)}, price=1).run.ledger["amount"].tolist() == [1] * 24
