"""A lone battery's offer curve, and the charge that it is drawn for."""

import datetime as dt

import numpy as np
import pytest

from microbid.agents.real_time.storage_value import SEGMENTS, StorageShape, battery_steps, expected_soc
from microbid.core.calendar import Calendar
from microbid.scenarios.information.price_feed import KnownPrices

STORAGE = StorageShape(0.25, 0.5, 0.9, 0.8, 1, 10, None)
FLAT = np.full(SEGMENTS, 40.0)


def curve(storage=STORAGE, marginal=FLAT, period_h=1, lead_h=0, max_steps=10):
    return np.column_stack(battery_steps(storage, marginal, 0.5, period_h, lead_h, max_steps))


def test_losses_and_costs_part_the_bid_from_the_offer():
    assert curve() == pytest.approx(np.array([[40 * 0.9 - 1, 0.25], [40 / 0.8 + 10, 0.5]]))


def test_each_side_may_have_its_own_value():
    assert curve(marginal=np.array([FLAT, 2 * FLAT]))[:, 0] == pytest.approx([35, 110])


@pytest.mark.parametrize(("period_h", "lead_h"), [(1, 0), (1, 1), (0.25, 2)])
def test_deeper_steps_are_priced_at_deeper_slices(period_h, lead_h):
    # The value falls from 100 to 0, and an hour at full power moves 0.4 of the energy.
    falling = 100 - 100 * (np.arange(SEGMENTS) + 0.5) / SEGMENTS
    steps = curve(StorageShape(0.4, 0.4, 1, 1, 0, 0, None), falling, period_h, lead_h, max_steps=4)
    assert steps == pytest.approx(np.array([[20, 0.2], [40, 0.2], [60, 0.2], [80, 0.2]]))


def test_a_single_step_spans_all_of_the_power():
    assert curve(max_steps=1) == pytest.approx(np.array([[(35 + 2 * 60) / 3, 0.75]]))


def test_a_side_with_no_power_has_no_step():
    assert curve(STORAGE._replace(charge_per_h=0)) == pytest.approx(np.array([[60, 0.5]]))


def test_at_a_very_negative_value_the_offer_is_not_below_the_bid():
    assert curve(marginal=-10 * FLAT) == pytest.approx(np.array([[-361, 0.75]]))


@pytest.mark.parametrize(("last_price", "soc"), [(40, 0.5), (np.nan, 0.5), (20, 0.5 + 0.25 * 0.9), (55, 0)])
def test_the_curve_in_force_moves_the_charge_if_the_last_gap_recurs(last_price, soc):
    # The reference rises from 40 to 50. The curve charges below 35, and discharges from 60.
    days = Calendar(dt.date(2024, 1, 1), dt.date(2024, 1, 1), "UTC", 60, dt.time(10)).days
    known = KnownPrices(days, np.array([40.0] + [50] * 23), np.array([last_price], float))
    assert expected_soc(STORAGE, known, 0.5, [battery_steps(STORAGE, FLAT, 0.5, 1, 1, 10)]) == pytest.approx(soc)
