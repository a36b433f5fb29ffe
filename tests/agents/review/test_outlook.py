import numpy as np
import pytest

from microbid.agents.review.calibration import Calibration
from stories import Miss, backtest, wind


def scenario_profiles(gaps):
    """As in a run, the last day to be settled at a gate is the one before yesterday."""
    calibration, made = Calibration(), []
    for day in range(len(gaps)):
        if day >= 2:
            calibration.learn(1000, made[day - 2], 1000 + gaps[day - 2])
        made.append(calibration.quantiles(1000))
    return np.array(made) - 1000


@pytest.mark.parametrize("seed", range(6))
def test_it_stays_calibrated_through_skew_spikes_and_a_change_of_season(seed):
    rng = np.random.default_rng(seed)
    gaps = (20 - 50 * rng.lognormal(0, 1, 300)) * np.repeat([1, 8, 0.5], 100) + np.linspace(0, 100, 300)
    low, middle, high = scenario_profiles(gaps)[30:].T
    assert (low <= middle).all() and (middle <= high).all()
    assert 0.85 <= ((low <= gaps[30:]) & (gaps[30:] <= high)).mean() <= 0.95
    assert 0.4 <= (gaps[30:] < middle).mean() <= 0.6


def test_it_waits_for_ten_settled_days_and_sees_no_day_that_is_not():
    """Each day promises 5 MW and delivers 4, but for the last two, which are unsettled at the last gate."""

    def daily(last_days_mw):
        series = {"w": Miss([4] * 24 * 10 + [last_days_mw], forecast=5)}
        return backtest({"turbine": wind("w")}, series=series, days=12, attribution=False).run.daily[
            ["p05", "p50", "p95"]
        ]

    assert daily(0).equals(daily(4))
    assert daily(0)[:11].isna().all(axis=None) and daily(0).iloc[11].tolist() == pytest.approx([3839.99, 3840, 3840.01])


def test_one_spike_does_not_send_the_outlook_beyond_itself():
    gaps = np.random.default_rng(0).normal(0, 100, 60)
    gaps[40] = 50_000
    assert np.nanmax(np.abs(scenario_profiles(gaps))) < 50_000
