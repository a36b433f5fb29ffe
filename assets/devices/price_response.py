"""Price-based demand response, to the day-ahead price and to surplus renewable power (Dong et al., eqs. 10–14)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from microbid.assets.devices.capabilities import WeatherDriven
from microbid.assets.devices.device import Device, Numbers
from microbid.assets.devices.load import named_load
from microbid.core.errors import SettingError
from microbid.core.settings import Fraction, Settings, Share
from microbid.core.values import Value

_ROUNDING = 1e-9


class Gear(Settings):
    """One price tier of a price-based demand response."""

    below: float | None = None
    """Upper edge of the tier's day-ahead price range, in $/MWh. A price on the edge is in the next tier. Leave it out
    of the last tier, which has no upper edge.
    """
    rate: Fraction
    """Demand in this price tier, as a multiple of the load's own demand."""


class Following(Settings):
    """Demand that follows renewables: the load rises by `share` of any surplus of wind and solar above `above_mw`."""

    share: Share = 0.1
    """Extra demand, as a fraction of the renewable surplus above `above_mw`."""
    above_mw: NonNegativeFloat = 0.0
    """Threshold above which the surplus of available wind and solar power over the load counts, in MW."""


class PriceResponse(Settings):
    """Price-based demand response. It changes its load's demand, and has no decision variables or meter of its own."""

    type: Literal["price_response"] = "price_response"
    load: str
    """Name of the load whose demand responds."""
    gears: tuple[Gear, ...] = ()
    """Price tiers, in rising order of day-ahead price. If left out, the demand does not respond to price."""
    renewable_following: Following | None = None
    """Extra demand when available wind and solar power exceed the load. A number alone is its `share`, and `true` takes
    the defaults. If left out, there is none.
    """
    bus: str | None = None
    """Name of the feeder bus, which must be that of the load. If left out, the load's bus."""
    products: tuple[str, ...] | None = ()
    """Capacity products to sell. The list must be empty or left out, because a tariff cannot be deployed."""

    @model_validator(mode="before")
    @classmethod
    def _switch_or_share(cls, given: Any) -> Any:
        following = given.get("renewable_following") if isinstance(given, dict) else None
        if isinstance(following, bool):
            return given | {"renewable_following": {} if following else None}
        if isinstance(following, int | float | str):
            return given | {"renewable_following": {"share": following}}
        return given

    @model_validator(mode="after")
    def _gears_are_in_order(self) -> Self:
        if not self.gears and not self.renewable_following:
            example = "[{below: 50, rate: 1.05}, {rate: 0.9}]"
            raise SettingError(f'needs "gears", such as {example}, or "renewable_following".')
        if self.products:
            raise SettingError("must be empty: a tariff cannot be called on. Use an incentive_response.", "products")
        for at, gear in enumerate(self.gears):
            if (gear.below is None) != (at == len(self.gears) - 1):
                fix = 'Give each gear a "below", except the last, which has none.'
                raise SettingError(f"is out of place. {fix}", "gears", at)
            if at and gear.below is not None and gear.below <= self.edges[at - 1]:
                raise SettingError(f"is {gear.below:g}. List the gears in rising order of price.", "gears", at, "below")
        return self

    @property
    def edges(self) -> list[float]:
        """The day-ahead prices that separate the tiers."""
        return [gear.below for gear in self.gears if gear.below is not None]

    @property
    def lasting_share(self) -> float:
        """The fraction of the demand at any one price that is sure to remain at every other price."""
        rates = [gear.rate for gear in self.gears] or [1.0]
        return min(rates) / (max(rates) or 1.0)

    def modified(self, name: str, devices: Mapping[str, Device], day_ahead_price: Value) -> Mapping[str, Device]:
        """The load, with this response after those that it already has."""
        load = named_load(self.load, self.bus, devices)
        renewables = [source for device in devices.values() if (source := device.as_weather_driven())]
        responding = load.with_response(
            reshapes=[*load.response.reshapes, partial(self.reshape, day_ahead_price, renewables)],
            price_edges=[*load.response.price_edges, *self.edges],
            lasting_share=load.lasting_share * self.lasting_share,
        )
        return {self.load: responding}

    def reshape(self, price: Value, renewables: Sequence[WeatherDriven], mw: Any, numbers: Numbers) -> Any:
        """The demand `mw` after its response to the day-ahead `price`, and then to the renewable surplus."""
        if self.gears:
            tier = np.searchsorted(self.edges, numbers[price] + _ROUNDING)
            mw = mw * np.take([gear.rate for gear in self.gears], tier)
        if following := self.renewable_following:
            surplus_mw = sum(source.available_mw(numbers) for source in renewables) - mw - following.above_mw
            mw = mw + following.share * np.maximum(surplus_mw, 0)
        return mw
