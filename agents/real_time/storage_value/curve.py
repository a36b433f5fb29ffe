"""The offer curve of a lone battery, from the marginal value of its stored energy."""

import numpy as np

from microbid.agents.real_time.storage_value.storage import SEGMENTS, Storage
from microbid.core.values import Array

CENTRES = (np.arange(SEGMENTS) + 0.5) / SEGMENTS


def battery_steps(
    storage: Storage, marginal: Array, soc: float, period_h: float, lead_h: float, max_steps: int
) -> tuple[Array, Array]:
    """Rising prices, and the export per MWh of usable capacity that is added at each price or above."""
    marginal = np.broadcast_to(marginal, (2, SEGMENTS))
    charges = max(max_steps // 2, 1)
    shares = (np.arange(charges) + 0.5) / charges
    filled = soc + shares[::-1] * storage.charge_per_h * storage.charge_efficiency * period_h
    drained = soc - shares * storage.discharge_per_h / storage.discharge_efficiency * period_h
    bids = np.interp(filled, CENTRES, marginal[0]) * storage.charge_efficiency - storage.charge_cost
    offers = np.interp(drained, CENTRES, marginal[1]) / storage.discharge_efficiency + storage.wear_cost
    prices = np.maximum.accumulate(np.concatenate([bids, offers]))
    added = np.repeat([storage.charge_per_h / charges, storage.discharge_per_h / charges], charges)
    return (prices, added) if max_steps > 1 else (prices[1:], added.sum(keepdims=True))
