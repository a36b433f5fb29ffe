import pytest
from pytest import approx

from stories import Miss, backtest, engine, load

KEEPING = {"type": "deterministic", "own_reserve": True}


def campus(price, strategy, error_mw=1):
    """A 10 MW engine that is too dear to run, and a load that is always `error_mw` above its forecast of 5 MW."""
    return backtest(
        {"gen": engine(cost=100), "town": load("town")},
        series={"town": Miss(5 + error_mw, 5)},
        market={"products": {"spin": {"price": price}}},
        operators={"a": {"microgrid": "site", "strategy": strategy, "correct_bias": False}},
    )


@pytest.mark.parametrize(("price", "sold_mw"), [(16, 10), (8, 9.4), (3, 8.8), (2, 8.2)])
def test_capacity_is_kept_while_its_price_is_below_the_expected_cost_of_a_shortfall(price, sold_mw):
    """At 40 $/MWh, the three slices of 0.6 MW are worth 40 × 38%, 18% and 6.7%: $15.3, $7.4 and $2.7."""
    run = campus(price, KEEPING)
    assert run.award("spin") == approx([sold_mw] * 24)
    assert run.expected == approx(24 * (price * sold_mw - 5 * 40))


def test_a_curve_sells_the_reserve_if_the_price_spikes():
    keys = {
        "series": {"town": Miss(6, 5), "spin": Miss([2, 500, 2], 2)},
        "market": {"products": {"spin": {"price": "spin"}}},
    }
    operator = {"microgrid": "site", "strategy": KEEPING | {"curve": True}, "correct_bias": False}
    run = backtest({"gen": engine(cost=100), "town": load("town")}, operators={"a": operator}, **keys)
    assert run.award("spin")[:3] == approx([8.2, 10, 8.2], abs=1e-5)


def test_nothing_is_kept_without_the_key_or_with_exact_forecasts():
    assert campus(2, "deterministic").award("spin") == campus(2, KEEPING, error_mw=0).award("spin") == [10] * 24
