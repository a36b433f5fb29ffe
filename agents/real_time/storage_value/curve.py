"""The offer curve of a lone battery, from the marginal value of its stored energy."""

from collections.abc import Sequence

import numpy as np

from microbid.agents.real_time.storage_value.storage import SEGMENTS, StorageShape
from microbid.core.values import Array
from microbid.scenarios.information.price_feed import KnownPrices

CENTRES = (np.arange(SEGMENTS) + 0.5) / SEGMENTS


def battery_steps(
    storage: StorageShape, marginal: Array, soc: float, period_h: float, lead_h: float, max_steps: int
) -> tuple[Array, Array]:
    """Rising prices, and the export per MWh of usable capacity that is added at each price or above.

    Below the first price the battery charges at full power. `marginal` is one row, or the two of `marginal_by_side`.
    `soc` is the fraction stored at the period's start, as well as it is known: see `expected_soc`.
    """
    charging, discharging = (marginal, marginal) if marginal.ndim == 1 else marginal
    # A long lead leaves the charge in doubt, so even a short period's steps are spread over more slices.
    span_h = max(period_h, lead_h / 2)
    count = min(max(max_steps // 2, 1), SEGMENTS)
    hours = np.arange(0.5, count) * (span_h / count)
    filled = soc + hours[::-1] * (storage.charge_per_h * storage.charge_efficiency)
    drained = soc - hours * (storage.discharge_per_h / storage.discharge_efficiency)
    bids = np.interp(filled, CENTRES, charging) * storage.charge_efficiency - storage.charge_cost
    offers = np.interp(drained, CENTRES, discharging) / storage.discharge_efficiency + storage.wear_cost

    steps: dict[float, float] = {}
    price = -np.inf
    for side, power in (bids, storage.charge_per_h), (offers, storage.discharge_per_h):
        for wanted in side.tolist() if power else []:
            price = max(price, wanted)  # At a very negative value, losses put a bid above an offer.
            steps[price] = steps.get(price, 0) + power / count
    prices, added = np.array(list(steps), float), np.array(list(steps.values()), float)
    if len(steps) > max_steps:  # One step must go from full charging to full discharging.
        return np.average(prices, weights=added, keepdims=True), added.sum(keepdims=True)
    return prices, added


def expected_soc(storage: StorageShape, known: KnownPrices, soc: float, sent: Sequence[tuple[Array, Array]]) -> float:
    """The fraction stored at a period's start, from that at its deadline, if the latest gaps to the reference recur.

    `sent` has the `battery_steps` that are in force in each step between the two.
    """
    now, step_h = len(known.real_time), known.days[0].step_h
    for step, (prices, added) in enumerate(sent, now):
        earlier = step - len(sent)
        gap = known.real_time[earlier] - known.reference[earlier] if earlier >= 0 else np.nan
        price = known.reference[min(step, len(known.reference) - 1)] + (0 if np.isnan(gap) else gap)
        export = float(added[prices <= price].sum() - storage.charge_per_h) * step_h
        drawn = export / storage.discharge_efficiency if export > 0 else export * storage.charge_efficiency
        soc = min(max(soc - drawn, 0), 1)
    return soc
