"""Synthetic data for the demo and the tests. It has the shapes of real data, and describes no real market."""

import datetime as dt

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from microbid.core.values import Array
from microbid.scenarios.readers.table import SOURCE_COLUMN, SYNTHETIC


def synthetic_data(first: dt.date, last: dt.date, timezone: str, seed: int) -> pd.DataFrame:
    """Return hourly prices, and load, wind and solar as fractions of a site's peak.

    Energy prices are in $/MWh, and capacity prices in $ per MW per hour. A later `last` only adds rows.
    """
    times = pd.date_range(first, last + dt.timedelta(days=1), freq="h", tz=timezone, inclusive="left")
    hour, weekend = times.hour.to_numpy(), times.day_of_week.to_numpy() >= 5
    summer = -np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365)
    seeds = np.random.SeedSequence(seed)

    def drift(memory_h: float) -> Array:
        """Return AR(1) noise with unit variance and a time constant of `memory_h` hours, from its own random stream."""
        shocks = np.random.default_rng(seeds.spawn(1)[0]).standard_normal(len(times))
        correlation = np.exp(-1 / memory_h)
        shocks[1:] *= np.sqrt(1 - correlation**2)
        return np.asarray(lfilter([1], [1, -correlation], shocks))

    def bump(peak_hour: float, width_h: float) -> Array:
        """Return a daily Gaussian peak of height 1."""
        return np.asarray(np.exp(-0.5 * (((hour - peak_hour + 12) % 24 - 12) / width_h) ** 2))

    load = 0.52 + 0.08 * bump(8, 2) + (0.28 + 0.08 * summer) * bump(18, 3.5) + 0.04 * summer - 0.06 * weekend
    load = load * (1 + 0.05 * drift(30) + 0.015 * drift(2))

    wind_signal = -0.5 - 0.3 * summer + 0.5 * bump(1, 5) + 1.2 * drift(24)
    wind_forecast, wind = (1 / (1 + np.exp(-level)) for level in (wind_signal, wind_signal + 0.45 * drift(6)))

    clear_sky = np.maximum(0, np.cos(np.pi * (hour - 12.5) / (12.5 + 2 * summer))) * (np.abs(hour - 12.5) < 8)
    sky_signal = 1.2 + drift(30)
    solar_forecast, solar = (clear_sky / (1 + np.exp(-level)) for level in (sky_signal, sky_signal + 0.6 * drift(4)))

    net_load = load - 0.35 * wind_forecast - 0.25 * solar_forecast
    scarcity = np.maximum(0, drift(20) + 5 * (net_load - 0.9)) ** 2
    oversupply = np.maximum(0, 0.27 - net_load)
    da_energy = 13 * np.exp(2 * net_load + 0.15 * drift(40) + 0.08 * drift(2)) + 350 * scarcity - 260 * oversupply
    surprise = 0.35 * (wind_forecast - wind) + 0.25 * (solar_forecast - solar)
    rt_energy = da_energy + 180 * surprise + 6 * drift(2) + 500 * np.maximum(0, drift(1.5) - 2.3)

    def reserve_price(usual: float, tightness: Array) -> Array:
        return np.asarray(usual * np.exp(0.35 * drift(12)) * (0.4 + tightness))

    tight, slack = np.maximum(da_energy, 0) / 50, 3 * np.maximum(0, 0.55 - net_load)
    change = np.diff(net_load, prepend=net_load[0])
    prices = {
        "da_energy": da_energy,
        "rt_energy": rt_energy,
        "spin": reserve_price(3.0, tight),
        "non_spin": reserve_price(1.5, tight),
        "reg_up": reserve_price(4.0, tight),
        "reg_down": reserve_price(3.0, slack),
        "ramp_up": reserve_price(2.0, 25 * np.maximum(0, change)),
        "ramp_down": reserve_price(1.0, 25 * np.maximum(0, -change)),
    }
    site = {
        "load": load,
        "wind": wind,
        "wind_forecast": wind_forecast,
        "solar": solar,
        "solar_forecast": solar_forecast,
    }
    return pd.DataFrame(
        {"time": times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")}
        | {name: numbers.round(2) for name, numbers in prices.items()}
        | {name: numbers.round(4) for name, numbers in site.items()}
        | {SOURCE_COLUMN: SYNTHETIC}
    )
