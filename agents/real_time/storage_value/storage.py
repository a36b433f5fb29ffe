"""A store of energy, and one step of the dynamic programme for its marginal value (Xu, Korpås and Botterud, 2020)."""

from typing import NamedTuple

import numpy as np

from microbid.core.values import Array

SEGMENTS = 16
"""The number of equal slices of the usable energy, each with its own marginal value."""


class Storage(NamedTuple):
    """A battery for each MWh of its usable capacity, so that batteries of one shape share one valuation."""

    charge_per_h: float
    """Power at the terminals, over the usable energy."""
    discharge_per_h: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_cost: float
    """$ per MWh drawn."""
    wear_cost: float
    """$ per MWh delivered."""
    day_end: float | None
    """The least fraction of the usable energy at each midnight, or None if that is free."""


def break_even(storage: Storage, price: Array) -> tuple[Array, Array]:
    """What it costs to store one more MWh at a price, and what one stored MWh earns if it is sold."""
    cost = (price + storage.charge_cost) / storage.charge_efficiency
    # At a very negative price, losses would pay. A battery cannot charge and discharge at once to earn that.
    return cost, np.minimum((price - storage.wear_cost) * storage.discharge_efficiency, cost)


def opening_value(storage: Storage, closing: Array, cost: Array, revenue: Array, step_h: float, left_h: float) -> Array:
    """The marginal value before a step, from that after it. Rows are slices, and each column has its own price.

    One more MWh saves a purchase, or is sold, or is kept: whichever the best dispatch does with the last MWh.
    `left_h` runs from the step's end to midnight.
    """
    fill = SEGMENTS * storage.charge_per_h * storage.charge_efficiency
    drain = SEGMENTS * storage.discharge_per_h / storage.discharge_efficiency
    if storage.day_end and (floor := SEGMENTS * storage.day_end - fill * left_h) > 0:
        # Below this floor the battery must charge, whatever the price, to reach its target by midnight.
        forced = np.clip(floor - np.arange(SEGMENTS), 0, 1)[:, None]
        closing = closing + forced * np.maximum(cost - closing, 0)
    charging = _moved(closing, np.minimum(closing, cost), fill * step_h, np.maximum)
    discharging = _moved(closing[::-1], np.maximum(closing, revenue)[::-1], drain * step_h, np.minimum)[::-1]
    opening: Array = charging + discharging - closing
    return opening


def _moved(closing: Array, unlimited: Array, slices: float, limit: np.ufunc) -> Array:
    """Limit the value that unlimited power would give by that of the slice which full power reaches."""
    whole = int(slices)
    near, far = unlimited.copy(), unlimited
    for value, shift in (near, whole), (far, whole + 1):
        if shift < SEGMENTS:
            limit(value[: SEGMENTS - shift], closing[shift:], out=value[: SEGMENTS - shift])
    return near + (slices - whole) * (far - near)
