"""Imbalance pricing: what a deviation from the dispatch instruction costs.

Settlement and the scheduler's objective both take the rule from here. The instruction is the energy award plus the
deployed capacity products. An operator is short when it exports less than that, and long when it exports more.
"""

from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from microbid.core.errors import SettingError, suggest
from microbid.core.settings import Settings, Share
from microbid.core.values import Array, Value
from microbid.market.prices import Prices

Side = Literal["short", "long"]
SIDES: dict[Side, int] = {"short": -1, "long": 1}
"""The sign of metered − instructed export on each side."""


def worse(side: Side, one: Array, other: Array) -> Array:
    """Return whichever price is worse for an operator on this side: the higher if short, and the lower if long."""
    return np.maximum(one, other) if side == "short" else np.minimum(one, other)


def _band(above: float, short: float, long: float, floor_mw: float = 0.0) -> dict[str, float]:
    return {"above": above, "floor_mw": floor_mw, "short": short, "long": long}


PRESETS: dict[str, dict[str, Any]] = {
    "two_settlement": {},
    "two_price": {"base_price": "two_price"},
    "shi": {"base_price": "day_ahead", "bands": [_band(0, 0.15, 0.20)]},
    "nguyen": {"base_price": "day_ahead", "penalty_price": "day_peak", "bands": [_band(0, 1, 1)]},
    "kim_caiso": {"base_price": "day_ahead", "bands": [_band(0.05, 0.25, 0.25), _band(0.10, 1.0, 0.5)]},
    "kim_case_1": {"base_price": "day_ahead", "bands": [_band(0.05, 0.5, 0.5)]},
    "kim_case_2": {"base_price": "day_ahead", "bands": [_band(0.05, 0.75, 0.75)]},
    "dong": {"bands": [_band(0, 0.6, 0.6)]},
    "ferc_890": {"bands": [_band(0.015, 0.10, 0.10, floor_mw=2), _band(0.075, 0.25, 0.25, floor_mw=10)]},
}


class Band(Settings):
    """A penalty band: a range of deviations from the dispatch instruction, and the penalty on energy within it."""

    above: Share = 0.0
    """Deviation at which the band starts, as a fraction of the instructed power's absolute value. The band starts at
    `floor_mw` if that is larger."""
    floor_mw: NonNegativeFloat = 0.0
    """Smallest deviation at which the band starts, in MW."""
    short: NonNegativeFloat = 0.0
    """Penalty on each MWh of shortfall within the band, as a multiple of the penalty price."""
    long: NonNegativeFloat = 0.0
    """Penalty on each MWh of surplus within the band, as a multiple of the penalty price."""
    short_per_mwh: NonNegativeFloat = 0.0
    """Flat penalty on shortfall within the band, in $/MWh. It is added to `short`."""
    long_per_mwh: NonNegativeFloat = 0.0
    """Flat penalty on surplus within the band, in $/MWh. It is added to `long`."""


class Imbalance(Settings):
    """The imbalance settlement rule: the price of a deviation's energy, and any penalty bands on top of it."""

    base_price: Literal["real_time", "day_ahead", "two_price"] = "real_time"
    """Price at which imbalance energy is settled. `two_price` takes whichever of the day-ahead and real-time prices
    is worse for the operator."""
    short_price: Value | None = None
    """Price at which a shortfall is bought, in $/MWh. If left out, it is the price that `base_price` names."""
    long_price: Value | None = None
    """Price at which a surplus is sold, in $/MWh. If left out, it is the price that `base_price` names."""
    penalty_price: Literal["base", "day_ahead", "day_peak"] = "base"
    """Price whose absolute value the bands' penalties multiply. `base` is the price at which that side's imbalance is
    settled, and `day_peak` is the day's highest day-ahead price."""
    bands: tuple[Band, ...] = ()
    """Penalty bands, listed from the smallest deviation to the largest. With none, deviations pay no penalty."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in PRESETS:
            raise SettingError(f'names no preset "{given}". {suggest(given, PRESETS)}')
        return PRESETS[given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _bands_widen(self) -> Self:
        for position, (inner, outer) in enumerate(pairwise(self.bands), start=1):
            if (outer.above, outer.floor_mw) <= (inner.above, inner.floor_mw):
                raise SettingError("must start beyond the band before it. List the narrowest first.", "bands", position)
        return self

    @property
    def has_relative_bands(self) -> bool:
        """Whether any band starts at a fraction of the instruction, and so moves with it."""
        return any(band.above for band in self.bands)

    @property
    def own_prices(self) -> dict[Side, Value]:
        """The price of each side that has one of its own."""
        return {side: price for side in SIDES if (price := getattr(self, f"{side}_price")) is not None}

    def price(self, side: Side, prices: Prices) -> Array:
        """Return the price of imbalance energy on one side, in $/MWh, before penalties.

        Under two-price settlement, a real-time price above the day-ahead price shows that the system is short. A
        deviation that helps the system gets the day-ahead price, and one that hurts it gets the real-time price. That
        is always the worse of the two for the operator.
        """
        if side in prices.imbalance:
            return prices.imbalance[side]
        if self.base_price == "two_price":
            return worse(side, prices.day_ahead, prices.real_time)
        return prices.real_time if self.base_price == "real_time" else prices.day_ahead

    def planned_price(self, side: Side, prices: Prices, speculate: bool = True) -> Array:
        """Return the price of imbalance energy that a schedule counts on.

        Without `speculate` it is no better than the day-ahead price. With prices of the sides' own it is never better
        than the real-time price: they are forecast apart, and a gap between forecasts would look like a gain.
        """
        if prices.imbalance:
            return worse(side, self.price(side, prices), prices.real_time if speculate else prices.day_ahead)
        return self.price(side, prices) if speculate or self.base_price == "two_price" else prices.day_ahead

    def _by_band(self, key: str) -> list[float]:
        """Return 0 for the dead band around the instruction, and then this key of each of `bands`."""
        return [0.0] + [getattr(band, key) for band in self.bands]

    def is_convex(self, side: Side) -> bool:
        """Return whether the penalty rises from band to band, whatever the price."""
        return all(self._by_band(key) == sorted(self._by_band(key)) for key in (side, f"{side}_per_mwh"))

    def penalties(self, side: Side, prices: Prices) -> Array:
        """Return the penalties in $/MWh, by band and interval. A penalty is a cost at negative prices too."""
        reference = {"base": self.price(side, prices), "day_ahead": prices.day_ahead, "day_peak": prices.day_peak}
        flat = np.array(self._by_band(f"{side}_per_mwh"))[:, None]
        return np.asarray(flat + np.outer(self._by_band(side), np.abs(reference[self.penalty_price])))

    def starts_mw(self, instructed_mw: Array) -> Array:
        """Return the deviation at which each band starts, by band and interval, with the dead band first.

        A band is empty if a later band starts before it.
        """
        starts = [np.maximum(band.above * np.abs(instructed_mw), band.floor_mw) for band in self.bands]
        return np.minimum.accumulate([*starts[::-1], np.zeros_like(instructed_mw)])[::-1]

    def start_slopes(self, instructed_mw: Array) -> Array:
        """Return the derivative of each band's start with respect to the instruction. It is 0 at the band's floor."""
        nudge_mw = np.where(instructed_mw < 0, -1e-6, 1e-6)
        return np.round((self.starts_mw(instructed_mw + nudge_mw) - self.starts_mw(instructed_mw)) / nudge_mw, 6)

    def split_mw(self, size_mw: Array, instructed_mw: Array) -> Array:
        """Return the part of a deviation's absolute value that lies within each band, by band and interval."""
        beyond_start = np.maximum(size_mw - self.starts_mw(instructed_mw), 0)
        return -np.diff(beyond_start, axis=0, append=0)
