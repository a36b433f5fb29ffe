"""The marginal value of stored energy: what it is on paper, what it learns, and that it is repeatable."""

import datetime as dt

import numpy as np
import pytest

from microbid.agents.real_time.storage_value import SEGMENTS, StorageShape, StorageValue
from microbid.core.calendar import Calendar
from microbid.scenarios.information.price_feed import KnownPrices

ONE_HOUR = StorageShape(1, 1, 1, 1, 0, 0, None)
LOSSY = StorageShape(0.5, 0.5, 0.9, 0.9, 1, 10, 0.5)


def calendar(days, step_minutes=60, timezone="UTC"):
    first = dt.date(2024, 2, 20)
    return Calendar(first, first + dt.timedelta(days - 1), timezone, step_minutes, dt.time(10))


def known_at(cal, reference, real_time, now):
    today = next(n for n, day in enumerate(cal.days) if now < cal.span(day).stop)
    is_past_gate = now >= cal.span(cal.days[today]).start + cal.days[today].gate_step
    days = cal.days[: today + 1 + is_past_gate]
    return KnownPrices(days, reference[: cal.span(days[-1]).stop], real_time[:now])


def on_day_two(storage, day, hour, lead_steps=0, period_steps=1):
    """The value when every day has the same hourly prices, day-ahead and in real time."""
    prices = np.tile(np.array(day, float), 3)
    return StorageValue(storage, lead_steps, period_steps).marginal(known_at(calendar(3), prices, prices, 24 + hour))


def noisy(cal, seed=0):
    rng = np.random.default_rng(seed)
    reference = np.concatenate([day.by_step(rng.uniform(10, 70, day.hours)) for day in cal.days])
    return reference, reference + 5 * rng.standard_t(2, cal.steps)


@pytest.mark.parametrize("days", [2, 3, 30])
def test_at_a_flat_price_energy_is_worth_that_price(days):
    prices = np.full(24 * days, 40.0)
    known = known_at(calendar(days), prices, prices, 24 * (days - 1) + 3)
    assert StorageValue(ONE_HOUR._replace(day_end=0), 1, 1).marginal(known) == pytest.approx(np.full(SEGMENTS, 40))


def test_energy_is_worth_the_peak_only_as_far_as_the_power_can_sell_it():
    # An hour at 0.4 MW takes 0.5 MWh from the store. Each earns (100 − 10) × 0.8, and the rest saves buying at 20.
    storage = StorageShape(1, 0.4, 1, 0.8, 0, 10, None)
    assert on_day_two(storage, [20] * 6 + [100] + [20] * 10 + [100] * 7, hour=5) == pytest.approx([72] * 8 + [20] * 8)


def test_before_a_cheap_hour_energy_is_worth_what_it_costs_to_store_then():
    storage = StorageShape(2, 2, 0.8, 1, 2, 0, None)
    assert on_day_two(storage, [100] * 6 + [10] + [100] * 17, hour=5) == pytest.approx([(10 + 2) / 0.8] * SEGMENTS)


def test_the_value_is_for_the_end_of_the_period_that_follows_the_lead():
    day = [20] * 6 + [100] + [20] * 17
    values = [on_day_two(ONE_HOUR, day, hour, lead_steps=2, period_steps=2)[0] for hour in (1, 2, 3)]
    assert values == pytest.approx([20, 100, 20])


def test_energy_that_midnight_needs_is_worth_the_last_hours_price():
    # Wear rules out selling, so the rest only saves buying at 20 tomorrow, or less.
    day = [20] * 23 + [90]
    values = on_day_two(StorageShape(1, 1, 1, 1, 0, 100, 0.5), day, hour=22)
    assert values[:8] == pytest.approx([90] * 8)
    assert values[8:].max() <= 20


def test_tomorrows_prices_count_from_the_gate():
    prices = np.repeat([40.0, 40, 90], 24)
    value = StorageValue(ONE_HOUR._replace(charge_per_h=0), 0, 1)
    before, after = (value.marginal(known_at(calendar(3), prices, prices, 24 + hour))[0] for hour in (9, 10))
    assert (before, after) == pytest.approx((40, 90))


def test_spikes_that_the_day_ahead_price_never_shows_are_learned_at_their_hour():
    cal = calendar(700)
    chance = np.tile([0.05] * 18 + [0.5] + [0.05] * 5, 700)
    reference = np.full(cal.steps, 40.0)
    real_time = reference + 200 * (np.random.default_rng(0).random(cal.steps) < chance)
    value = StorageValue(ONE_HOUR, 0, 1)
    morning, evening = (value.marginal(known_at(cal, reference, real_time, 24 * 698 + hour))[0] for hour in (5, 17))
    # Stored energy sells in the next hour's spike, or else saves buying at 40.
    assert morning == pytest.approx(40 + 0.05 * 200, abs=5)
    assert evening == pytest.approx(40 + 0.5 * 200, abs=15)


def test_where_prices_persist_a_high_price_raises_the_value_to_sell_against():
    cal = calendar(100)
    reference = np.full(cal.steps, 40.0)
    real_time = np.repeat(np.random.default_rng(0).choice([20.0, 60.0], cal.steps // 12), 12)
    known = known_at(cal, reference, real_time, cal.steps - 30)
    value = StorageValue(StorageShape(1, 1, 1, 1, 0, 15, None), 0, 1)
    charging, discharging = value.marginal_by_side(known)
    assert np.all(discharging > charging + 1)
    assert np.all((charging <= value.marginal(known)) & (value.marginal(known) <= discharging))


def test_no_value_exceeds_a_price_cap_that_both_markets_have_reached():
    cal = calendar(30)
    reference, real_time = noisy(cal)
    reference[24 * 28 :] = real_time[24 * 28 :] = 9000
    values = StorageValue(ONE_HOUR, 0, 1).marginal(known_at(cal, reference, real_time, 24 * 28 + 12))
    assert 4500 < values[0] <= 9000


def test_a_used_object_gives_the_bits_of_a_new_one_in_any_order():
    cal = calendar(40, 15, "America/Chicago")  # Its 20th day has 23 hours.
    prices = noisy(cal)
    used = StorageValue(LOSSY, 5, 4)
    for now in [*range(96 * 18, 96 * 21, 29), 96 * 38, 96 * 19 + 1, 0, 96 * 38 + 39]:
        known = known_at(cal, *prices, now)
        assert np.array_equal(used.marginal(known), StorageValue(LOSSY, 5, 4).marginal(known))


def test_days_beyond_two_years_change_nothing():
    cal = calendar(760)
    known = known_at(cal, *noisy(cal), cal.steps - 30)
    window = KnownPrices(known.days[-731:], known.reference[24 * 29 :], known.real_time[24 * 29 :])
    assert np.array_equal(StorageValue(LOSSY, 0, 1).marginal(known), StorageValue(LOSSY, 0, 1).marginal(window))


def test_another_currency_gives_the_same_values():
    cal = calendar(30)
    reference, real_time = noisy(cal)
    dollars = StorageValue(LOSSY, 0, 1).marginal(known_at(cal, reference, real_time, 680))
    storage = LOSSY._replace(charge_cost=1024, wear_cost=10240)
    won = StorageValue(storage, 0, 1).marginal(known_at(cal, 1024 * reference, 1024 * real_time, 680))
    assert won == pytest.approx(1024 * dollars)


@pytest.mark.parametrize("powers", [(4, 4), (0.01, 0.01), (0, 0.5), (0.5, 0), (0, 0), (50, 50)])
@pytest.mark.parametrize("kind", ["zero", "negative", "holes", "no real time", "no history"])
def test_values_are_finite_and_fall_with_the_charge_whatever_the_input(powers, kind):
    cal = calendar(10, 15)
    reference, real_time = noisy(cal)
    if kind == "zero":
        reference[:] = real_time[:] = 0
    elif kind == "negative":
        reference, real_time = reference - 900, real_time - 900
    elif kind == "holes":
        reference[100:300] = real_time[::7] = real_time[-98:] = np.nan
    elif kind == "no real time":
        real_time[:] = np.nan
    else:
        reference[:-96] = real_time[:-96] = np.nan
    storage = LOSSY._replace(charge_per_h=powers[0], discharge_per_h=powers[1])
    value, known = StorageValue(storage, 5, 4), known_at(cal, reference, real_time, cal.steps - 95)
    values = np.vstack([value.marginal(known), value.marginal_by_side(known)])
    assert np.isfinite(values).all()
    assert np.all(np.diff(values) <= 0)
