"""Capacity products (ancillary services): reserve, regulation and flexible ramping."""

from typing import Any, Literal

from pydantic import NonNegativeFloat

from microbid.assets.devices.device import NON_SPIN
from microbid.core.errors import SettingError, suggest
from microbid.core.settings import Settings
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, ShareValue, Value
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
}


class Mileage(Settings):
    """A mileage (performance) payment for following a regulation signal: MW held × score × ratio × price, hourly."""

    price: Value
    """Mileage price, in $ per MW of movement."""
    ratio: Value = Value(1.0)
    """Mileage ratio, in MW of movement per MW awarded per hour."""
    score: ShareValue = Value(1.0)
    """Performance score: how accurately the regulation signal is followed, as a fraction from 0 to 1."""

    def rate(self, profiles: TimeSeries) -> Array:
        """Return the payment in each interval, in $ per MW awarded per hour."""
        return profiles[self.score] * profiles[self.ratio] * profiles[self.price]


class ProductTerms(Settings):
    """The keys that a capacity product has in both a price-taker market and a pool."""

    direction: Literal["up", "down"]
    """Direction of the product: deployment raises the export if `up`, and lowers it if `down`. It may be left out
    for `spin`, `non_spin`, `reg_up`, `reg_down`, `ramp_up` and `ramp_down`, and is required for any other."""
    deployment: ShareValue = ZERO
    """Capacity that is deployed (activated) in real time, as a fraction of the award. A pool's ISO may deploy more."""
    sustain_minutes: NonNegativeFloat = 60
    """Sustain time: how long a battery must be able to deliver the whole award, in minutes. The default is 15 for
    `reg_up`, `reg_down`, `ramp_up` and `ramp_down`."""
    mileage: Mileage | None = None
    """Mileage payment for following a regulation signal. If left out, the product earns none."""

    @property
    def is_up(self) -> bool:
        return self.direction == "up"

    @property
    def sign(self) -> int:
        """The change in export for each MW deployed: 1 for an up product, and −1 for a down product."""
        return 1 if self.is_up else -1

    @property
    def sustain_h(self) -> float:
        return self.sustain_minutes / 60


class Product(ProductTerms):
    """A capacity product (ancillary service) of a price-taker market: reserve, regulation or flexible ramping."""

    price: Value
    """Day-ahead capacity price, in $ per MW per hour."""
    gate_closure: GateClosure | None = None
    """Gate closure of the product's own auction: the local time by which the next day's offers are due, as HH:MM. It
    clears at once, and must not be later than the market's `gate_closure`, which applies if this is left out."""


def with_standard_defaults(name: str, given: Any) -> Any:
    """Return a product's keys, with the direction and sustain time filled in if its name is a standard one."""
    if not isinstance(given, dict):
        return given
    standard = _STANDARD.get(name)
    if standard is None and "direction" not in given:
        fix = f'Give it "direction: up" or "direction: down". {suggest(name, _STANDARD)}'
        raise SettingError(f"is not a standard product. {fix}", name)
    if standard and given.get("direction", standard["direction"]) != standard["direction"]:
        complaint = f'must be "{standard["direction"]}" for {name}. Remove it, or rename the product.'
        raise SettingError(complaint, name, "direction")
    return (standard or {}) | given
