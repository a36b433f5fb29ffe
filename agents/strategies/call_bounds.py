"""Keep a two-stage bid from planning to deviate against its own calls.

Real time delivers a call whatever that costs, and would so undo a position that every scenario takes against it. Such
a period keeps whichever earns more: the position, or the products that are called. If an earlier gate has sold one
of those, it keeps the products.
"""

from collections.abc import Sequence

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.scheduling.objective import by_product
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.core.calendar import Day
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Mask
from microbid.market.bids import Awards
from microbid.market.imbalance import SIDES, Side
from microbid.market.prices import Prices

_TOLERANCE_MW = 1e-6


class CallBounds:
    """The bounds that one bid's solves have shown to be needed, on its awards and its deviations."""

    def __init__(
        self, site: MicrogridModel, day: Day, scenarios: Sequence[TimeSeries], speculate: bool, early: Awards
    ) -> None:
        self._site, self._prices, self._speculate = site, list(map(site.market.prices, scenarios)), speculate
        self._day, self._is_sold = day, by_product(site, early, self._prices[0].day_ahead) > 0
        self.bounds: dict[str, tuple[float, Array]] = {}

    def tighten(self, schedule: StochasticSchedule) -> bool:
        """Bound the periods in which every scenario of `schedule` misses a call, and return whether there are any."""
        deployed_mw, found = schedule["deployed_mw"].mean(axis=0), False
        for side, sign in SIDES.items():
            is_called = -sign * deployed_mw > _TOLERANCE_MW
            is_missed = is_called.any(axis=0) & (sign * schedule["deviation_mw"] > _TOLERANCE_MW).all(axis=0)
            if is_missed.any():
                position = schedule.by_interval([[(f"{side}_mw", self._gain(side, p))] for p in self._prices])
                at_stake = is_called * self._periods_at_stake(is_missed)
                products = schedule.by_interval([[("award_mw", at_stake * self._pay(p))] for p in self._prices])
                keeps_position = (position > products) & ~(is_called & self._is_sold).any(axis=0)
                self._forbid("award_mw", is_missed & is_called & keeps_position)
                self._forbid(f"{side}_mw", is_missed & ~keeps_position)
                found = True
        return found

    def _periods_at_stake(self, is_missed: Mask) -> Array:
        """By product and period, the periods of pay that a missed one stands for: a block is given up whole."""
        shares = [self._day.block_mean(is_missed.astype(float), p.block_hours) for p in self._site.products.values()]
        return np.asarray(is_missed / np.where(is_missed, shares, 1.0))

    def _gain(self, side: Side, prices: Prices) -> Array:
        """What a MWh of deviation earns over a MWh traded day-ahead, by band and period."""
        rule = self._site.market.imbalance
        gap = SIDES[side] * (rule.planned_price(side, prices) - prices.day_ahead) if self._speculate else 0.0
        return gap - rule.penalties(side, prices)

    def _pay(self, prices: Prices) -> Array:
        """What a MW of award earns, by product and period."""
        capacity, mileage = (by_product(self._site, r, prices.day_ahead) for r in (prices.payment, prices.mileage))
        return capacity + mileage

    def _forbid(self, quantity: str, where: Mask) -> None:
        _, most = self.bounds.get(quantity, (0.0, np.inf))
        self.bounds[quantity] = 0.0, np.where(where, 0.0, most)
