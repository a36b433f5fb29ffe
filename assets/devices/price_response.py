"""A load's answer to the day-ahead price, and to a surplus of wind and sun (Dong et al., eqs. 10–14)."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from microbid.assets.devices.device import Numbers
from microbid.assets.devices.renewable import Renewable
from microbid.core.errors import SettingError
from microbid.core.settings import Fraction, Settings, Share
from microbid.core.values import Value

_ROUNDING = 1e-9


class Gear(Settings):
    below: float | None = None
    """The day-ahead price up to which it applies. A price on this edge is in the next gear. The last gear has none."""
    rate: Fraction
    """What the load is multiplied by."""


class Following(Settings):
    """The load takes up `share` of what wind and sun could give beyond it and `above_mw`."""

    share: Share = 0.1
    """Of the surplus."""
    above_mw: NonNegativeFloat = 0.0
    """A surplus counts only beyond this."""


class PriceResponse(Settings):
    """It decides nothing, and has no meter of its own: it changes its load's demand."""

    type: Literal["price_response"] = "price_response"
    load: str
    """The name of the load that it changes."""
    gears: tuple[Gear, ...] = ()
    """From the lowest price up."""
    renewable_following: Following | None = None
    """Whether the load takes up some of the wind and sun beyond itself. A number is its `share`."""
    bus: str | None = None
    """If given, it must be its load's."""
    products: tuple[str, ...] | None = ()
    """It must be empty, since a tariff cannot be called on."""

    @model_validator(mode="before")
    @classmethod
    def _switch_or_share(cls, given: Any) -> Any:
        following = given.get("renewable_following") if isinstance(given, dict) else None
        if isinstance(following, bool):
            return given | {"renewable_following": {} if following else None}
        return (
            given | {"renewable_following": {"share": following}} if isinstance(following, int | float | str) else given
        )

    @model_validator(mode="after")
    def _gears_are_in_order(self) -> Self:
        if not self.gears and not self.renewable_following:
            raise SettingError(
                'needs "gears", such as [{below: 50, rate: 1.05}, {rate: 0.9}], or "renewable_following".'
            )
        if self.products:
            raise SettingError("must be empty: a tariff cannot be called on. Use an incentive_response.", "products")
        for at, gear in enumerate(self.gears):
            if (gear.below is None) != (at == len(self.gears) - 1):
                raise SettingError(
                    'is out of place. Give each gear a "below", except the last, which has none.', "gears", at
                )
            if at and gear.below is not None and gear.below <= self.edges[at - 1]:
                raise SettingError(f"is {gear.below:g}. List the gears in rising order of price.", "gears", at, "below")
        return self

    @property
    def edges(self) -> list[float]:
        return [gear.below for gear in self.gears if gear.below is not None]

    @property
    def lasting_share(self) -> float:
        rates = [gear.rate for gear in self.gears] or [1.0]
        return min(rates) / (max(rates) or 1.0)

    def reshape(self, price: Value, renewables: Sequence[Renewable], mw: Any, numbers: Numbers) -> Any:
        if self.gears:
            mw = mw * np.take(
                [gear.rate for gear in self.gears], np.searchsorted(self.edges, numbers[price] + _ROUNDING)
            )
        if following := self.renewable_following:
            surplus_mw = sum(source.most_mw(numbers) for source in renewables) - mw - following.above_mw
            mw = mw + following.share * np.maximum(surplus_mw, 0)
        return mw
