"""Capacity products (ancillary services): reserve, regulation and flexible ramping."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, ValidationInfo, field_validator, model_validator

from microbid.assets.devices.device import NON_SPIN
from microbid.core.calendar import Day
from microbid.core.errors import SettingError, suggest
from microbid.core.settings import Settings, check_at_most
from microbid.core.time_series import TimeSeries
from microbid.core.values import ONE, ZERO, Array, ShareValue, Value, as_kind
from microbid.market.gates import GateClosure

ENERGY = "energy"

# Sustain times are those of Wang et al.
_STANDARD: dict[str, dict[str, Any]] = {
    "spin": {"direction": "up", "sustain_minutes": 60},
    NON_SPIN: {"direction": "up", "sustain_minutes": 60},
    "reg_up": {"direction": "up", "sustain_minutes": 15},
    "reg_down": {"direction": "down", "sustain_minutes": 15},
    "ramp_up": {"direction": "up", "sustain_minutes": 15},
    "ramp_down": {"direction": "down", "sustain_minutes": 15},
    "regulation": {"direction": "both", "sustain_minutes": 15},
}
_WAYS = {"up": (1,), "down": (-1,), "both": (1, -1)}
_BLOCK_HOURS = (0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24)


class Mileage(Settings):
    """A mileage (performance) payment for following a regulation signal: MW held × score × ratio × price, hourly."""

    price: Value
    """Mileage price, in $ per MW of movement."""
    ratio: Value = Value(1.0)
    """Mileage ratio, in MW of movement per MW awarded per hour."""
    score: ShareValue = Value(1.0)
    """Performance score: how accurately the regulation signal is followed, as a fraction from 0 to 1. It cuts the
    mileage payment alone."""

    def rate(self, profiles: TimeSeries) -> Array:
        """Return the payment in each interval, in $ per MW awarded per hour."""
        return profiles[self.score] * profiles[self.ratio] * profiles[self.price]


class ProductTerms(Settings):
    """The keys that a capacity product has in both a price-taker market and a pool."""

    direction: Literal["up", "down", "both"]
    """Direction of the product: deployment raises the export if `up`, and lowers it if `down`. With `both` it is
    symmetric: each MW must be ready to go either way. It may be left out for `spin`, `non_spin`, `reg_up`, `reg_down`,
    `ramp_up`, `ramp_down` and `regulation` (which is `both`), and is required for any other."""
    deployment: Value = ZERO
    """Capacity that is deployed (activated) in real time, as a fraction of the award. For a symmetric product it is
    the net fraction upward, from -1 to 1. A pool's ISO may deploy more."""
    sustain_minutes: NonNegativeFloat = 60
    """Sustain time: how long a battery must be able to deliver the whole award, in minutes. The default is 15 for
    `reg_up`, `reg_down`, `ramp_up`, `ramp_down` and a symmetric `regulation`."""
    mileage: Mileage | None = None
    """Mileage payment for following a regulation signal. If left out, the product earns none."""
    score: ShareValue = ONE
    """Performance score: the fraction of the capacity price that an operator is paid, from 0 to 1. Mileage has a
    `score` of its own."""
    max_mw: NonNegativeFloat | None = None
    """Maximum size of one operator's bid, in MW. If left out, there is none."""

    @field_validator("deployment")
    @classmethod
    def _fits_the_direction(cls, deployment: Value, others: ValidationInfo) -> Value:
        return as_kind(deployment, "net_share" if others.data.get("direction") == "both" else "share")

    @property
    def is_up(self) -> bool:
        """Whether the product is upward only."""
        return self.direction == "up"

    @property
    def ways(self) -> tuple[int, ...]:
        """The ways in which an award takes room: 1 is upward, and −1 is downward."""
        return _WAYS[self.direction]

    @property
    def sign(self) -> int:
        """The change in export for each MW deployed: −1 for a down product, and otherwise 1."""
        return -1 if self.direction == "down" else 1

    @property
    def sustain_h(self) -> float:
        return self.sustain_minutes / 60

    def deployed_share(self, profiles: TimeSeries) -> Array:
        """Return `deployment` in each interval, within its range, which a forecast or a scenario of it can leave."""
        return profiles[self.deployment].clip(-1 if self.direction == "both" else 0, 1)


class Product(ProductTerms):
    """A capacity product (ancillary service) of a price-taker market: reserve, regulation or flexible ramping."""

    price: Value
    """Day-ahead capacity price, in $ per MW per hour."""
    real_time_price: Value | None = None
    """Real-time capacity price, in $ per MW per hour. An award that is not held or not delivered is bought back at
    this price, or at what it was paid if that is more. If left out, it only loses its payment."""
    block_hours: PositiveFloat | None = None
    """Length of the blocks in which the product is traded, in hours on the clock from local midnight. A block has one
    bid and one award, and its price is the mean of `price` over it. If left out, each market period trades alone."""
    min_mw: NonNegativeFloat = 0.0
    """Minimum size of one operator's bid, in MW. Whichever steps clear, the award must be 0 or at least this."""
    gate_closure: GateClosure | None = None
    """Gate closure of the product's own auction: the local time by which the next day's offers are due, as HH:MM. It
    clears at once, and must not be later than the market's `gate_closure`, which applies if this is left out."""

    @model_validator(mode="after")
    def _can_be_bid(self) -> Self:
        if self.block_hours not in (None, *_BLOCK_HOURS):
            fix = f"Use one of {', '.join(map(str, _BLOCK_HOURS))}."
            raise SettingError(f"is {self.block_hours:g}, but blocks must divide the day. {fix}", "block_hours")
        if self.max_mw is not None:
            check_at_most(self, "min_mw", "max_mw")
        return self

    @property
    def clearing_price(self) -> Value:
        """The price at which bids clear and awards are paid: the mean of `price` over each block."""
        return self.price if self.block_hours is None else replace(self.price, block_hours=self.block_hours)

    @property
    def is_lumpy(self) -> bool:
        """Whether blocks or a minimum size keep a bid from matching what can be held in each period."""
        return bool(self.block_hours or self.min_mw)

    def without_noise(self, mw: Array, day: Day) -> Array:
        """Return a solver's awards for each period, which keep to the product's terms within a tolerance, exactly."""
        mw = day.block_least(mw, self.block_hours)
        mw = np.where(mw < self.min_mw / 2, 0.0, np.maximum(mw, self.min_mw)) if self.min_mw else mw
        return mw if self.max_mw is None else np.minimum(mw, self.max_mw)


def with_standard_defaults(name: str, given: Any) -> Any:
    """Return a product's keys, with the direction and sustain time filled in if its name is a standard one."""
    if not isinstance(given, dict):
        return given
    if name == "regulation" and given.get("direction", "both") != "both":  # a study may mean one way by this name
        return given
    standard = _STANDARD.get(name)
    if standard is None and "direction" not in given:
        fix = f'Give it "direction: up", "direction: down" or "direction: both". {suggest(name, _STANDARD)}'
        raise SettingError(f"is not a standard product. {fix}", name)
    if standard and given.get("direction", standard["direction"]) != standard["direction"]:
        complaint = f'must be "{standard["direction"]}" for {name}. Remove it, or rename the product.'
        raise SettingError(complaint, name, "direction")
    return (standard or {}) | given
