"""How much of each product a pool buys, and what that is worth to it."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from microbid.assets.devices.device import NON_SPIN
from microbid.core.errors import SettingError
from microbid.core.settings import Settings, Share
from microbid.core.values import Array, Indices, PowerValue
from microbid.market.products import ProductTerms

CASCADE = ("reg_up", "spin", NON_SPIN)
"""Each can stand in for those after it."""
RAMPS = ("ramp_up", "ramp_down")
ERROR_DAYS = 30
_MARGIN_STEPS = 4


class DemandStep(Settings):
    mw: PowerValue
    """The step's size."""
    price: NonNegativeFloat
    """The most that the ISO pays for it."""


class PoolProduct(ProductTerms):
    """A ramp product with neither a requirement nor a curve has both derived from net load."""

    requirement_mw: PowerValue | None = None
    """How much the ISO buys."""
    shortage_price: NonNegativeFloat | None = None
    """The most that it pays. Without it, a fifth of the price cap."""
    demand_curve: Annotated[tuple[DemandStep, ...], Field(min_length=1)] | None = None
    """In place of `requirement_mw` and `shortage_price`."""
    quantile: Share = 0.975
    """Of past errors in net load, which a derived ramp requirement covers."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_price(cls, given: Any) -> Any:
        if isinstance(given, dict) and "price" in given:
            raise SettingError(
                'has a "price", but a pool makes its own. Give it "requirement_mw" instead.', key="price"
            )
        return given

    @model_validator(mode="after")
    def _has_one_demand(self) -> Self:
        for key in ("requirement_mw", "shortage_price"):
            if self.demand_curve and getattr(self, key) is not None:
                raise SettingError(
                    f'has both "demand_curve" and "{key}". The curve says it all, so remove one.', key=key
                )
        return self

    @property
    def is_derived(self) -> bool:
        return self.requirement_mw is None and self.demand_curve is None


def ramp_demand(
    net_load_mw: Array, past_errors_mw: Array, clock_hours: Indices, product: PoolProduct, shortage_price: float
) -> tuple[Array, Array]:
    """MW and prices, by hour and step: the forecast ramp at the shortage price, and then a margin for its error.

    `past_errors_mw` is actual − forecast net load, by day and clock hour. Each step of the margin is worth the shortage
    price times the chance that it is needed, judged on past errors within an hour of the same time of day.
    """
    change_mw = product.sign * np.diff(net_load_mw)
    change_mw = np.append(change_mw, change_mw[-1])  # tomorrow's forecast ends at midnight
    misses_mw = product.sign * np.diff(past_errors_mw.ravel(), append=np.nan).reshape(-1, 24)
    mw, price = np.zeros((2, len(clock_hours), 1 + _MARGIN_STEPS))
    mw[:, 0], price[:, 0] = np.maximum(change_mw, 0), shortage_price
    for hour, clock_hour in enumerate(clock_hours):
        nearby_mw = misses_mw[:, (clock_hour + np.arange(-1, 2)) % 24]
        if len(ramps_mw := change_mw[hour] + nearby_mw[~np.isnan(nearby_mw)]):
            most_mw = max(np.quantile(ramps_mw, product.quantile), mw[hour, 0])
            edges_mw = np.linspace(mw[hour, 0], most_mw, _MARGIN_STEPS + 1)
            mw[hour, 1:] = np.diff(edges_mw)
            price[hour, 1:] = shortage_price * (ramps_mw[:, None] > (edges_mw[1:] + edges_mw[:-1]) / 2).mean(axis=0)
    return mw, price
