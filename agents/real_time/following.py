"""The controller `follow`, which keeps to its instruction as closely as the devices allow, whatever the price."""

from dataclasses import replace

import numpy as np

from microbid.agents.microgrid_model import MicrogridModel, device_key
from microbid.agents.real_time.reoptimising import Reoptimising
from microbid.agents.scheduling.inputs import ScheduleInputs
from microbid.assets.microgrid import States
from microbid.core.values import Array
from microbid.market.imbalance import SIDES

_LATER_WEIGHT = 0.5
"""Of a deviation in a later interval, which is only forecast."""
_ABOVE_ALL = 100
"""The overriding price, in multiples of the highest price that the schedule faces."""


class Following(Reoptimising):
    def _inputs(self, step: int, states: States) -> ScheduleInputs:
        inputs = super()._inputs(step, states)
        return following(self.site, inputs, _LATER_WEIGHT, inputs.profiles[self.site.market.day_ahead_price])


def following(
    site: MicrogridModel, inputs: ScheduleInputs, later_weight: float, sold_at: Array | float
) -> ScheduleInputs:
    """The same inputs, with a guide price on deviation that outweighs every other price, but none of the priorities.

    Shedding a load that is worth more than `sold_at`, the price at which the base point was sold, weighs as much.
    """
    weights = np.where(np.arange(len(inputs.horizon.hours)) == inputs.first, 1.0, later_weight)
    price: Array = -overriding_price(site, inputs) * weights * inputs.horizon.hours
    guide_prices = [(f"{side}_mw", price) for side in SIDES]
    for at, accounts in enumerate(site.accounts):
        for shed in (account for account in accounts if account.line == "shed"):
            is_kept = inputs.profiles[shed.price] > sold_at
            guide_prices.append((device_key(at, shed.quantity), price * is_kept / inputs.horizon.hours))
    return replace(inputs, guide_prices=guide_prices)


def overriding_price(site: MicrogridModel, inputs: ScheduleInputs) -> float:
    """A price in $/MWh at which every device does all that it can, short of shedding load that is worth more."""
    every = [*site.accounts, *(site.guides.get(name, site.charge_accounts[name]) for name in site.market.charges)]
    values = [account.price for accounts in every for account in accounts if account.line != "shed"]
    prices = inputs.profiles.only([site.market.real_time_price, *values]).numbers[:, inputs.first :]
    stored = 0.0 if inputs.stored_values is None else np.abs(inputs.stored_values).max(initial=0)
    return float(max(_ABOVE_ALL * max(np.abs(prices).max(), 1.0), 2 * stored))
