"""A microgrid as it takes part in a market: the data from which its schedules and its emulator are built."""

from collections.abc import Callable, Collection, Hashable

import numpy as np

from microbid.assets.devices.device import Device, State
from microbid.assets.microgrid import Microgrid, States
from microbid.assets.network.feeder import Feeder
from microbid.assets.network.limits import Limits
from microbid.assets.network.wiring import Wiring
from microbid.core.currency import USD
from microbid.core.dated import DATE
from microbid.core.plugin import plugins_in
from microbid.core.settings import values_in
from microbid.core.time_series import TimeSeries
from microbid.core.values import ZERO, Array, Value
from microbid.market.charge import Charge
from microbid.market.rules import Market
from microbid.market.tariff.charge import TARIFF, TariffCharge
from microbid.market.tariff.rates import Rates
from microbid.solver.program import Program
from microbid.solver.settings import DEFAULT_SOLVER, SolverSettings


class MicrogridModel:
    """One microgrid, with the products that it may sell. Code calls an instance a `site`.

    It holds no state, so operators with the same microgrid and products share one, and compile each MILP once.
    """

    def __init__(
        self,
        microgrid: Microgrid,
        market: Market,
        products: Collection[str],
        feeder: Feeder | None,
        currency: str = USD,
        solver: SolverSettings = DEFAULT_SOLVER,
        rates: Rates | None = None,
    ) -> None:
        """`rates` are those of the microgrid's tariff."""
        self.currency, self.solver, wholesale = currency, solver, market
        self.tariff, self.is_wholesale = None, True
        if microgrid.tariff and rates:
            self.tariff = TariffCharge(
                rates=rates, tie_mw=microgrid.tie_mw, initial_peak_mw=microgrid.tariff.initial_peak_mw
            )
            self.is_wholesale = microgrid.tariff.wholesale
            market = market if self.is_wholesale else market.without_energy()
            market = market.model_copy(update={"charges": {**market.charges, TARIFF: self.tariff}})
        self.market, self.tie_mw, self.held_back_mw = market, microgrid.tie_mw, microgrid.held_back_mw
        self.export_mw = microgrid.export_mw
        self.tie_limits = [limit for limit in (self.tie_mw, self.export_mw) if limit is not None]
        """The values that limit the flow on the tie line."""
        self.devices = microgrid.modelled_devices(wholesale.day_ahead_price, feeder)
        devices = list(self.devices.values())
        self.products = {name: product for name, product in market.products.items() if name in products}
        self.is_called = any(product.deployment != ZERO for product in self.products.values())
        """Whether the ISO may deploy any of the products."""
        self.has_bid_terms = any(p.is_lumpy or p.max_mw is not None for p in self.products.values())
        """Whether any of the products has blocks, or a limit on the size of a bid."""
        self.values = [*market.values, *(value for _, value in values_in(microgrid))]
        self.values += [value for device in devices for value in device.values()]
        self.values += [] if self.is_wholesale else wholesale.values
        own_market = market.model_copy(update={"products": self.products, "charges": wholesale.charges})
        traded = [*values_in(own_market), *values_in(microgrid.devices), *values_in(microgrid.network)]
        traded += values_in(microgrid.tariff)
        self.series = sorted({value.series for _, value in traded if value.series and not value.is_rating})
        """The series that affect the microgrid's profit, other than ratings, such as `tie_mw` and `held_back_mw`."""
        self.accounts = [device.all_accounts() for device in devices]
        self.charges = market.all_charges
        self.charge_accounts = {name: charge.accounts() for name, charge in self.charges.items()}
        self.guides = {name: guides for name, charge in self.charges.items() if (guides := charge.guides()) is not None}
        """The objective terms of the charges that do not take them from their accounts."""
        self._stateful = {name: charge for name, charge in self.charges.items() if charge.initial_state()}
        self.state_owners: dict[str, Device | Charge] = {**self.devices, **self._stateful}
        """Each device, and then each charge that has a state. A list of states is in this order."""
        priced = *self.accounts, *self.charge_accounts.values(), *self.guides.values()
        prices = [account.price for own in priced for account in own]
        self.values += prices + [value for charge in market.charges.values() for value in (DATE, *charge.values())]
        self.economic_values = list(dict.fromkeys([*market.values, self.tie_mw, *prices]))
        """The values on which the objective and the market constraints depend."""
        self.sold = [[name for name, product in self.products.items() if d.sells(name, product)] for d in devices]
        """The capacity products that each device sells."""
        self.sellers = [at for at, sold in enumerate(self.sold) if sold]
        """The positions of the devices that sell a capacity product."""
        stores = {at: store for at, device in enumerate(devices) if (store := device.as_storage())}
        self.fleets = [at for at, device in enumerate(devices) if device._session_source()]
        """The positions of the devices at which vehicles arrive."""
        self.looks_ahead = bool(self.fleets) or any(store.day_end_mwh is None for store in stores.values())
        """Whether some store's or vehicle's energy at midnight is left to a look-ahead day."""
        self.adds_look_ahead_day = self.looks_ahead
        """Whether the MILP must add that day. A horizon that already runs through it does not need it."""
        self.batteries = {at: store for at, store in stores.items() if store._can_move}
        """What each device that can store and move energy declares of itself, by position."""
        self.heat = {at: heat for at, device in enumerate(devices) if (heat := device.as_heat())}
        """What each device in the heat balance declares of itself, by position."""
        ratings = {at: device.power_rating() for at, device in enumerate(devices) if device.role == "dispatchable"}
        self.generators = {at: rating for at, rating in ratings.items() if rating and rating.kind == "supply"}
        """The rating of each dispatchable plant, by position."""
        self.dump_load_mw = microgrid.dump_load_mw if self.generators else 0.0
        self.is_parked = microgrid._is_parked
        weather = [value for device in devices for value in device.values() if value.kind not in ("any", "share")]
        self.weather_values = list(dict.fromkeys(value for value in weather if value.series and not value.is_rating))
        """The values of the devices that are series of load, wind, sun or temperature."""
        is_alone = (
            len(devices) == 1
            and not (self.products or feeder or self.held_back_mw or market.charges)
            and self.tie_mw.is_constant
            and self.export_mw is None
        )
        self.lone_battery = next((b for b in self.batteries.values() if is_alone and b.is_plain), None)
        """The site's battery, if nothing else is at the site or limits it. Its real time then needs no solver."""
        self.wiring = Wiring(microgrid.network, feeder, devices) if microgrid.network and feeder else None
        self.limits = Limits(self.wiring) if self.wiring else None
        self.has_plugins = any(plugins_in({"microgrid": microgrid, "market": market}))
        self.programs: dict[Hashable, Program] = {}
        """The MILPs that have been compiled so far, by their shape."""

    def initial_states(self) -> States:
        return [owner.initial_state() for owner in self.state_owners.values()]

    def device_states(self, states: States) -> States:
        return states[: len(self.devices)]

    def with_arrivals(self, states: States, profiles: TimeSeries, start_h: float, hours: float) -> States:
        """`states`, which hold `start_h` hours into `profiles`, with the vehicles that arrive in the next `hours`."""
        if not self.fleets:
            return states
        each = zip(self.devices.values(), states, strict=False)
        own = [device._with_arrivals(state, profiles, start_h, hours) for device, state in each]
        return [*own, *states[len(own) :]]

    def charge_states(self, states: States) -> dict[str, State]:
        """Each charge's state, by its name. It is empty for a charge that keeps none."""
        own = dict(zip(self._stateful, states[len(self.devices) :], strict=True))
        return {name: own.get(name, {}) for name in self.charges}

    def named_states(self, states: States) -> dict[str, dict[str, float]]:
        """A copy of each state that is not empty, by the name of its owner."""
        return {name: dict(state) for name, state in zip(self.state_owners, states, strict=True) if state}

    def tie_limit_mw(self, profiles: TimeSeries) -> Array:
        """The limit of the tie line, at the point of common coupling, in each interval."""
        return np.maximum(profiles[self.tie_mw], 0)

    def export_limit_mw(self, numbers_of: Callable[[Value], Array]) -> Array:
        """The limit on exports in each interval: the lesser of `tie_mw` and any `export_mw`."""
        return np.asarray(np.maximum(np.min([numbers_of(limit) for limit in self.tie_limits], axis=0), 0))


def device_key(position: int, name: str) -> str:
    """The MILP's name for a component of one device's block, such as "device[3].soc_mwh"."""
    return f"device[{position}].{name}"
