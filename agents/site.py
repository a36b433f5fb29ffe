"""A microgrid as it trades in a market, and its compiled models."""

from collections.abc import Collection
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from microbid.agents.formulation import Stage, add_forecast_balance, build_model
from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import Microgrid
from microbid.agents.network.feeder import Feeder
from microbid.agents.network.limits import Limits
from microbid.agents.situation import Situation
from microbid.market.rules import Market
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.settings import values_in
from microbid.scenarios.values import Array
from microbid.solver.program import Program, compile_model


class Site:
    """It holds no state, so operators with the same microgrid and products share one, and compile it once."""

    def __init__(self, microgrid: Microgrid, market: Market, products: Collection[str], feeder: Feeder | None) -> None:
        self.microgrid, self.market = microgrid.wired(market.day_ahead_price, feeder), market
        devices = self.microgrid.devices.values()
        self.products = {name: product for name, product in market.products.items() if name in products}
        self.values = [*market.values, *(value for _, value in values_in(microgrid))]
        self.values += [value for device in devices for value in device.values()]
        traded = [*values_in(market.model_copy(update={"products": self.products})), *values_in(microgrid.devices)]
        traded += values_in(microgrid.network)
        self.series = sorted({value.series for _, value in traded if value.series})
        """Those that bear on its profit, apart from the tie's and that of `held_back_mw`."""
        self.accounts = [device.all_accounts() for device in devices]
        prices = [account.price for accounts in self.accounts for account in accounts]
        self.money_values = list(dict.fromkeys([*market.values, self.microgrid.tie_mw, *prices]))
        """Those that a plan's objective and its dealings with the market are made from."""
        self.sellers = [at for at, d in enumerate(devices) if any(d.sells(*item) for item in self.products.items())]
        self.limits = Limits(self.microgrid.wiring) if self.microgrid.wiring else None
        self._programs: dict[tuple[Horizon, Stage, int | None, bool], Program] = {}

    def tie_mw(self, outlook: Outlook) -> Array:
        return np.maximum(outlook[self.microgrid.tie_mw], 0)

    def model(self, situation: Situation) -> Any:
        """A fresh Pyomo model, with no numbers in it yet."""
        shape = situation.horizon, situation.stage, situation.feeder_slots
        model = build_model(self.microgrid, self.market, self.products, *shape)
        if situation.balance_mw is not None:
            add_forecast_balance(model, self.products)
        return model

    def program(self, situation: Situation) -> Program:
        key = (situation.horizon, situation.stage, situation.feeder_slots, situation.balance_mw is None)
        if key not in self._programs:
            with PauseGC():  # a model is a great many small objects, and none is garbage yet
                self._programs[key] = compile_model(self.model(situation), situation.horizon.hours)
        return self._programs[key]
