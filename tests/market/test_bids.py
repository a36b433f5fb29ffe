import datetime as dt

import numpy as np
import pytest

from microbid.core.calendar import Calendar
from microbid.market.bids import Offer, reason_to_reject
from microbid.market.rules import Market
from stories import JUNE_1, ZONE

DAY = Calendar(JUNE_1, JUNE_1, ZONE, 60, dt.time(10))[JUNE_1]
PRODUCTS = Market(products={"spin": {"price": 1}, "reg_down": {"price": 1}}).products
ANY = np.nan


def offer(*steps, hours=24):
    mw, price = np.array(steps, float).T
    return Offer(np.tile(mw, (hours, 1)), np.tile(price, (hours, 1)))


def test_a_step_is_awarded_when_its_own_hours_price_reaches_it():
    curve = offer((-2, -5), (1, ANY), (3, 30), (4, 60), hours=5)
    assert curve.award_mw(np.array([-5, 0, 30, 59.99, 60])).tolist() == [-1, 1, 4, 4, 8]


def test_a_solvers_dust_is_not_traded():
    assert Offer.self_schedule(np.array([1e-14, -1e-9, 2 + 1e-13])).mw.ravel().tolist() == [0, 0, 2]


def test_a_bid_that_just_fits_the_tie_is_taken():
    bid = {"energy": offer((-2, 10), (3, 50)), "spin": offer((2, 5)), "reg_down": offer((3, ANY))}
    assert reason_to_reject(bid, PRODUCTS, np.full(24, 5.0), DAY) is None


@pytest.mark.parametrize(
    ("bid", "reason"),
    [
        ({"energy": offer((-2, 10), (4, 50)), "spin": offer((2, 5))}, "could export 6 MW"),
        ({"energy": offer((-3, 10), (4, 50)), "reg_down": offer((3, 5))}, "could import 6 MW"),
        ({"ramp_up": offer((1, ANY))}, '"ramp_up" is not a product'),
        ({"energy": offer((1, 50), (1, 40))}, "prices fall"),
        ({"energy": offer(*[(0.1, price) for price in range(11)])}, "more than 10 steps"),
        ({"energy": offer((np.nan, ANY))}, "not a finite number"),
        ({"energy": offer((1, ANY), hours=23)}, "24 hours"),
    ],
)
def test_a_bad_bid_is_rejected_with_its_reason(bid, reason):
    assert reason in reason_to_reject(bid, PRODUCTS, np.full(24, 5.0), DAY)
