"""A store of energy, and one step of the dynamic programme for its marginal value (Xu, Korpås and Botterud, 2020)."""

from typing import NamedTuple

import numpy as np

from microbid.core.values import Array

SEGMENTS = 16
"""The number of equal slices of the usable energy, each with its own marginal value."""


class StorageShape(NamedTuple):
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


def break_even(storage: StorageShape, price: Array) -> tuple[Array, Array]:
    """What it costs to store one more MWh at a price, and what one stored MWh earns if it is sold."""
    cost = (price + storage.charge_cost) / storage.charge_efficiency
    # At a very negative price, losses would pay. A battery cannot charge and discharge at once to earn that.
    return cost, np.minimum((price - storage.wear_cost) * storage.discharge_efficiency, cost)


class BackwardStep:
    """Gives the marginal values before a step from those after it, for several prices at once.

    One more MWh saves a purchase, or is sold, or is kept: whichever the best dispatch does with the last MWh.
    """

    def __init__(self, storage: StorageShape, step_h: float, columns: int) -> None:
        self._day_end_slices = SEGMENTS * (storage.day_end or 0)
        self._slices_per_h = SEGMENTS * storage.charge_per_h * storage.charge_efficiency
        up, up_part = divmod(min(self._slices_per_h * step_h, SEGMENTS), 1)
        drained = SEGMENTS * storage.discharge_per_h / storage.discharge_efficiency * step_h
        down, down_part = divmod(min(drained, SEGMENTS), 1)
        # No price reaches a slice below empty or above full.
        padded = np.full((3 * SEGMENTS + 2, columns), np.inf)
        padded[2 * SEGMENTS + 1 :] = -np.inf
        shifts = 0, up, up + 1, -down, -down - 1
        self._closing, *self._reached = (padded[SEGMENTS + 1 + int(shift) :][:SEGMENTS] for shift in shifts)
        # Full power ends between two slices, and each counts by its nearness.
        self._weights = np.array([1 - up_part, up_part, 1 - down_part, down_part])
        self._cases = np.empty((4, SEGMENTS, columns))

    def opening(self, closing: Array, cost: Array, revenue: Array, hours_to_midnight: float) -> Array:
        """Rows are slices. Each column has its own `break_even` cost and revenue."""
        if (floor := self._day_end_slices - self._slices_per_h * hours_to_midnight) > 0:
            # Below this floor the battery must charge, whatever the price, to reach its target by midnight.
            forced = np.clip(floor - np.arange(SEGMENTS), 0, 1)[:, None]
            closing = closing + forced * np.maximum(cost - closing, 0)
        self._closing[:] = closing
        bought, sold = np.minimum(closing, cost), np.maximum(closing, revenue)
        for case in 0, 1:
            np.maximum(bought, self._reached[case], out=self._cases[case])
            np.minimum(sold, self._reached[case + 2], out=self._cases[case + 2])
        opening: Array = self._weights.dot(self._cases.reshape(4, -1)).reshape(closing.shape) - closing
        return opening
