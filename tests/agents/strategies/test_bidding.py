import pytest
from pytest import approx

import microbid
from stories import Miss, backtest, battery, engine, load, schedule, study, wind

ALL_PRODUCTS = ("spin", "non_spin", "reg_up", "reg_down", "ramp_up", "ramp_down")


def test_one_mw_goes_to_the_one_market_that_pays_most():
    run = backtest({"gen": engine()}, price=35, market={"products": {"spin": {"price": 8}, "reg_up": {"price": 12}}})
    assert (run.energy, run.spin, run.reg_up) == (0, 0, 12 * 10 * 24)


@pytest.mark.parametrize("product", ALL_PRODUCTS)
def test_each_product_is_sold_and_a_down_product_needs_output_beneath_it(product):
    run = backtest({"gen": engine()}, price=28, market={"products": {product: {"price": 5}}})
    assert run.award(product) == [10] * 24
    assert run.realized == approx(240 * (5 - 2 if product.endswith("down") else 5))


def test_a_product_of_the_users_own_needs_only_a_direction():
    assert (
        backtest({"gen": engine(cost=99)}, market={"products": {"ecrs": {"price": 2, "direction": "up"}}}).ecrs == 480
    )


def test_export_and_up_awards_share_the_tie():
    run = backtest({"gen": engine(cost=38)}, tie_mw=6, market={"products": {"spin": {"price": 5}}})
    assert (run.award(), run.award("spin")) == ([0] * 24, [6] * 24)


def test_import_and_down_awards_share_the_tie():
    devices = {"town": load(4), "pack": battery(mwh=100, mw=5, wear_cost=100)}
    assert backtest(devices, tie_mw=6, market={"products": {"reg_down": {"price": 5}}}).award("reg_down") == [2] * 24


def test_the_operator_and_the_device_each_limit_what_is_sold():
    market = {"products": {"spin": {"price": 8}, "reg_up": {"price": 12}, "ramp_up": {"price": 20}}}
    given = study({"gen": engine(cost=99, products=["spin", "reg_up"])}, market=market)
    summary = microbid.run(given, overrides={"operators.a.products": ["spin", "ramp_up"]}).summary
    assert summary[["spin", "reg_up", "ramp_up"]].values.tolist() == [[1920, 0, 0]]


def test_a_load_sells_reserve_only_when_told_to_and_is_cut_when_called():
    market = {"products": {"spin": {"price": 30, "deployment": 0.1}}}
    assert backtest({"town": load(2, shed_cost=100)}, market=market).spin == 0
    run = backtest({"town": load(2, shed_cost=100, products=["spin"])}, market=market)
    assert (run.spin, run.shed, run.metered[0]) == approx((30 * 2 * 24, -100 * 0.2 * 24, -1.8))


def test_wind_is_capped_by_its_capacity_and_curtailed_below_its_cost_of_curtailment():
    run = backtest({"turbine": wind(8, capacity_mw=5, curtailment_cost=10, cost=1)}, price=[-20, -5, 40])
    assert run.award()[:3] == [0, 5, 5]
    assert (run.curtailment, run.renewables) == (-50, -5 * 23)


def test_the_spread_can_make_a_trade_not_worth_making():
    assert backtest({"gen": engine(cost=35)}, market={"day_ahead_spread": 0.2}).award() == [0] * 24


def test_passive_bids_its_net_load_and_leaves_the_rest_idle():
    devices = {"town": load(5), "turbine": wind(2), "gen": engine(cost=0, initial_mw=3), "pack": battery()}
    run = backtest(devices, price=[10, 500, 40], market={"products": {"spin": {"price": 9}}}, strategy="passive")
    assert run.award() == run.metered == [-3] * 24
    assert run.device("gen") == run.device("pack") == [0] * 24
    assert run.expected == run.realized == -3 * (10 + 500 + 22 * 40)


def test_the_oracle_bids_what_it_will_deliver():
    series = {"wind": Miss([1, 5], forecast=3), "rt": Miss([900, 40])}
    run = backtest({"turbine": wind("wind"), "gen": engine(cost=50)}, series=series, strategy="oracle")
    assert run.award() == run.metered == [1] + [5] * 23
    assert run.expected == run.realized == 40 * 116


def test_the_oracle_is_not_misled_by_a_forecast_of_the_real_time_price():
    run = backtest({"gen": engine(max_mw=2)}, series={"rt": Miss(40, forecast=10)}, strategy="oracle")
    assert run.expected == run.realized == 480


def test_passive_expects_the_curtailing_that_it_will_do():
    run = backtest({"turbine": wind(2)}, price=-10, strategy="passive")
    assert (run.award(), run.metered) == ([2] * 24, [0] * 24)
    assert run.expected == run.realized == 0


def test_a_schedule_is_bid_as_given_and_expects_its_own_imbalance():
    series = {"sale": Miss(7, forecast=1)}
    run = backtest(
        {"turbine": wind(5)}, series=series, market={"imbalance": "dong"}, strategy=schedule(energy_mw="sale")
    )
    assert run.award() == [7] * 24
    assert run.expected == run.realized == approx(24 * (7 * 40 - 2 * 40 * 1.6))


def test_a_schedule_that_copies_an_outcome_is_flagged_as_foresight():
    run = backtest({"turbine": wind("wind")}, series={"wind": 5}, strategy=schedule(energy_mw="wind"))
    assert "foresight" in run.run.info["notes"][0]


@pytest.mark.parametrize(
    ("quantities", "reason"),
    [
        ({"energy_mw": 5, "spin_mw": 2}, "at 00:00 it could export 7 MW over a 6 MW tie"),
        ({"energy_mw": 5, "spin_mw": -1}, "its spin offer is negative"),
    ],
)
def test_a_rejected_bid_wins_nothing_and_its_reason_is_recorded(quantities, reason):
    market = {"products": {"spin": {"price": 8}}}
    run = backtest({"turbine": wind(5)}, tie_mw=6, market=market, strategy=schedule(**quantities))
    assert (run.rejected_bids, run.energy, run.spin, run.imbalance) == (1, 0, 0, 5 * 40 * 24)
    assert reason in run.run.events["detail"].item()
