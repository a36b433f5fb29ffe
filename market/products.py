"""Capacity products: reserve, regulation and ramping."""

from typing import Any, Literal

from pydantic import NonNegativeFloat

from microbid.assets.devices.device import NON_SPIN
from microbid.core.errors import SettingError, suggest
from microbid.core.settings import Settings
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, ShareValue, Value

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
    """Pay for following a regulation signal: award × score × ratio × price, for each hour."""

    price: Value
    """$ for each MW of movement."""
    ratio: Value = Value(1.0)
    """MW of movement for each MW awarded, in an hour."""
    score: ShareValue = Value(1.0)
    """How well the signal is followed."""

    def rate(self, profiles: TimeSeries) -> Array:
        return profiles[self.score] * profiles[self.ratio] * profiles[self.price]


class ProductTerms(Settings):
    direction: Literal["up", "down"]
    """It is known for `spin`, `non_spin`, `reg_up`, `reg_down`, `ramp_up` and `ramp_down`, and needed for any other."""
    deployment: ShareValue = ZERO
    """The share of an award that is called. A pool's ISO may call more."""
    sustain_minutes: NonNegativeFloat = 60
    """How long a battery must be able to deliver the whole award. For regulation and ramping the default is 15."""
    mileage: Mileage | None = None
    """Pay for following the signal."""

    @property
    def is_up(self) -> bool:
        return self.direction == "up"

    @property
    def sign(self) -> int:
        """What a call adds to the export."""
        return 1 if self.is_up else -1

    @property
    def sustain_h(self) -> float:
        return self.sustain_minutes / 60


class Product(ProductTerms):
    price: Value
    """$ for each MW and hour."""


def with_standard_defaults(name: str, given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    standard = _STANDARD.get(name)
    if standard is None and "direction" not in given:
        fix = f'Give it "direction: up" or "direction: down". {suggest(name, _STANDARD)}'
        raise SettingError(f"is not a standard product. {fix}", name)
    if standard and given.get("direction", standard["direction"]) != standard["direction"]:
        raise SettingError(
            f'must be "{standard["direction"]}" for {name}. Remove it, or rename the product.', name, "direction"
        )
    return (standard or {}) | given
