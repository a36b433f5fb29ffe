"""A pool's requirements for capacity products, and their demand curves."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from microbid.assets.devices.device import NON_SPIN
from microbid.core.errors import SettingError
from microbid.core.settings import Settings, Share
from microbid.core.values import Array, Indices, PowerValue
from microbid.market.products import ProductTerms

CASCADE = ("reg_up", "spin", NON_SPIN)
"""Reserves from the highest quality to the lowest. Each can substitute for those after it."""
RAMPS = ("ramp_up", "ramp_down")
ERROR_DAYS = 30
"""The number of days of net load forecast errors from which a ramp requirement is derived."""
_MARGIN_STEPS = 4
_PRICE_TAKER_KEYS = {
    "block_hours": "a pool prices each period alone, and no such prices need support an award for a whole block",
    "min_mw": "a pool may clear any part of the step that sets its price",
    "real_time_price": "a pool makes its own prices, and has no real-time market for capacity",
    "gate_closure": "a pool clears its products and energy together",
}


class DemandStep(Settings):
    """One step of the ISO's demand curve for a capacity product."""

    mw: PowerValue
    """Width of the step, in MW. The steps' widths add up."""
    price: NonNegativeFloat
    """Highest price that the ISO pays for the step's capacity, in $ per MW per hour."""


class PoolProduct(ProductTerms):
    """A capacity product that a pool's ISO procures, up to a requirement or along a demand curve.

    For `ramp_up` or `ramp_down` with neither, the demand curve is derived from net load.
    """

    requirement_mw: PowerValue | None = None
    """Capacity that the ISO procures, in MW. If left out, `demand_curve` is needed, except for `ramp_up` and
    `ramp_down`, whose requirement is then derived from net load."""
    shortage_price: NonNegativeFloat | None = None
    """Shortage (scarcity) price: the most that the ISO pays to meet the requirement, in $ per MW per hour. If left
    out, it is a fifth of the pool's `price_cap`."""
    demand_curve: Annotated[tuple[DemandStep, ...], Field(min_length=1)] | None = None
    """Stepped demand curve for the product, in place of `requirement_mw` and `shortage_price`. If left out, those
    two keys apply."""
    quantile: Share = 0.975
    """Quantile of past errors in the net load ramp that a derived ramp requirement covers, as a fraction from 0 to
    1."""
    pricing: Literal["uniform", "pay_as_bid"] = "uniform"
    """Pricing rule. With `uniform`, every award is paid the marginal price. With `pay_as_bid`, each accepted offer is
    paid its own price, and an offer at any price (a self-schedule) is paid the mean of those prices."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_price(cls, given: Any) -> Any:
        if isinstance(given, dict) and "price" in given:
            complaint = 'has a "price", but a pool makes its own. Give it "requirement_mw" instead.'
            raise SettingError(complaint, key="price")
        for key, why in _PRICE_TAKER_KEYS.items():
            if isinstance(given, dict) and key in given:
                raise SettingError(f'has "{key}", but {why}. Remove it, or use a price-taker market.', key=key)
        return given

    @model_validator(mode="after")
    def _has_one_demand(self) -> Self:
        for key in ("requirement_mw", "shortage_price"):
            if self.demand_curve and getattr(self, key) is not None:
                complaint = f'has both "demand_curve" and "{key}". The curve says it all, so remove one.'
                raise SettingError(complaint, key=key)
        return self

    @property
    def is_derived(self) -> bool:
        """Whether the demand curve is derived from net load."""
        return self.requirement_mw is None and self.demand_curve is None


def ramp_demand(
    net_load_mw: Array, past_errors_mw: Array, clock_periods: Indices, product: PoolProduct, shortage_price: float
) -> tuple[Array, Array]:
    """Return a flexible ramping product's demand curve: MW and prices, by period and step.

    The first step is the forecast ramp in net load over the next hour, at the shortage price. The others are a margin
    for its error. Each of those is worth the shortage price times the probability that it is needed, estimated from
    past errors at the same time of day and an hour either side. `past_errors_mw` is actual − forecast net load, by day
    and clock period.
    """
    width = past_errors_mw.shape[1]
    one_h, errors_mw = width // 24, past_errors_mw.ravel()
    change_mw = product.sign * (net_load_mw[one_h:] - net_load_mw[:-one_h])
    change_mw = np.append(change_mw, change_mw[-one_h:])  # tomorrow's forecast ends at midnight
    ramp_errors_mw = product.sign * (np.append(errors_mw[one_h:], [np.nan] * one_h) - errors_mw).reshape(-1, width)
    mw, price = np.zeros((2, len(clock_periods), 1 + _MARGIN_STEPS))
    mw[:, 0], price[:, 0] = np.maximum(change_mw, 0), shortage_price
    for t, column in enumerate(clock_periods):
        nearby_mw = ramp_errors_mw[:, (column + one_h * np.arange(-1, 2)) % width]
        if len(ramps_mw := change_mw[t] + nearby_mw[~np.isnan(nearby_mw)]):
            most_mw = max(np.quantile(ramps_mw, product.quantile), mw[t, 0])
            edges_mw = np.linspace(mw[t, 0], most_mw, _MARGIN_STEPS + 1)
            mw[t, 1:] = np.diff(edges_mw)
            price[t, 1:] = shortage_price * (ramps_mw[:, None] > (edges_mw[1:] + edges_mw[:-1]) / 2).mean(axis=0)
    return mw, price
