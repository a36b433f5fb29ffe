"""A microgrid: the devices behind one tie line, at the point of common coupling with the grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Self

from pydantic import Field, WrapSerializer, WrapValidator, model_validator

from microbid.assets.devices import AnyDevice
from microbid.assets.devices.device import Device, ReactiveCapability, State
from microbid.assets.devices.incentive_response import IncentiveResponse
from microbid.assets.devices.load import DemandResponse, Load
from microbid.assets.devices.price_response import PriceResponse
from microbid.assets.devices.renewable import Renewable
from microbid.assets.network.feeder import Feeder
from microbid.assets.network.settings import Network
from microbid.core.errors import SettingError, suggest
from microbid.core.parts import read_part, write_part
from microbid.core.settings import Settings
from microbid.core.values import PowerValue, Value

States = Sequence[State]
"""The state of each device, in the order of the microgrid's devices."""

_BUS_LOAD = "(bus "
_OwnOrBuiltIn = Annotated[AnyDevice, WrapValidator(partial(read_part, Device)), WrapSerializer(write_part)]


class Microgrid(Settings):
    """A set of devices, and optionally a feeder, behind one tie line to the grid."""

    tie_mw: PowerValue
    """Capacity of the tie line at the point of common coupling, in MW, in both directions. 0 islands the microgrid."""
    devices: dict[str, _OwnOrBuiltIn] = Field(default_factory=dict)
    """The microgrid's devices, under the names that the result tables use. If left out, there are none."""
    network: Network | None = None
    """The microgrid's distribution feeder. If left out, the microgrid is a single bus with no losses."""
    held_back_mw: PowerValue | None = None
    """Spinning capacity to keep spare on committed generators, beyond all awards, in MW. If left out, none."""

    @model_validator(mode="after")
    def _responses_have_their_loads(self) -> Self:
        loads = {name: device for name, device in self.devices.items() if isinstance(device, Load)}
        for name, device in self.devices.items():
            if not isinstance(device, PriceResponse | IncentiveResponse):
                continue
            if device.load not in loads:
                fix = suggest(device.load, loads)
                raise SettingError(f'is "{device.load}", but no load has that name. {fix}', "devices", name, "load")
            if device.bus not in (None, loads[device.load].bus):
                raise SettingError(f'is not the bus of "{device.load}". Remove it.', "devices", name, "bus")
            if (share := self._contract_share(device.load)) > 1 + 1e-9 and isinstance(device, IncentiveResponse):
                complaint = f'and the other contracts on "{device.load}" add up to {share:g}.'
                raise SettingError(f"{complaint} Keep the sum at 1 or less.", "devices", name, "max_share")
        return self

    def initial_states(self) -> States:
        return [device.initial_state() for device in self.devices.values() if isinstance(device, Device)]

    def for_period(self, period_h: float, *place: str) -> Self:
        """The microgrid in a market whose periods are this long. A `SettingError` has `place` before its own path."""
        devices = {}
        for name, device in self.devices.items():
            try:
                devices[name] = device.for_period(period_h) if isinstance(device, Device) else device
            except SettingError as mistake:
                raise SettingError(mistake.complaint, *place, "devices", name, *mistake.path) from None
        return self.model_copy(update={"devices": devices})

    def parked(self) -> Self:
        """The microgrid as a passive operator runs it: devices unmanaged, no economic shedding, and no hold-back."""
        devices = {name: d.parked() if isinstance(d, Device) else d for name, d in self.devices.items()}
        network = self.network and self.network.model_copy(update={"curtailable": False})
        return self.model_copy(update={"devices": devices, "network": network, "held_back_mw": None})

    def modelled_devices(self, day_ahead_price: Value, feeder: Feeder | None) -> dict[str, Device]:
        """The devices of the MILP: price responses are folded into their loads, and the feeder's bus loads added."""
        devices = {name: device for name, device in self.devices.items() if isinstance(device, Device)}
        renewables = [device for device in devices.values() if isinstance(device, Renewable)]
        loads = {}
        for name, load in devices.items():
            if isinstance(load, Load):
                tariffs = [d for d in self.devices.values() if isinstance(d, PriceResponse) and d.load == name]
                reshapes = [partial(tariff.reshape, day_ahead_price, renewables) for tariff in tariffs]
                edges = [edge for tariff in tariffs for edge in tariff.edges]
                lasting_share = math.prod(tariff.lasting_share for tariff in tariffs)
                response = DemandResponse(reshapes, edges, min(self._contract_share(name), 1.0), lasting_share)
                loads[name] = load.with_response(response)
        devices |= {name: d.for_load(loads[d.load]) for name, d in devices.items() if isinstance(d, IncentiveResponse)}
        return {**devices, **loads, **(_bus_loads(self.network, feeder) if self.network and feeder else {})}

    def _contract_share(self, load: str) -> float:
        """The fraction of a load that its incentive responses may curtail between them."""
        return sum(d.max_share for d in self.devices.values() if isinstance(d, IncentiveResponse) and d.load == load)


class _BusLoad(Load):
    """A load from the feeder's own data, whose ratio of Mvar to MW may have either sign."""

    mvar_per_mw: float

    def reactive(self) -> ReactiveCapability:
        return ReactiveCapability(per_mw=self.mvar_per_mw)


def _bus_loads(network: Network, feeder: Feeder) -> dict[str, Load]:
    return {
        f"{_BUS_LOAD}{bus})": _BusLoad.model_construct(
            bus=bus,
            mw=replace(network.load_shape, scale=network.load_shape.scale * mva.real),
            mvar_per_mw=mva.imag / mva.real,
            retail_price=network.retail_price,
            shed_cost=network.shed_cost,
            curtailable=network.curtailable,
        )
        for bus, mva in zip(feeder.buses, feeder.load_mva.tolist(), strict=True)
        if mva.real
    }


def is_bus_load(device: str) -> bool:
    """Whether `device` is the name of a load from the feeder's own data."""
    return device.startswith(_BUS_LOAD)


def plain_states(states: States) -> list[dict[str, float]]:
    """The states as dictionaries of Python floats, ready to be saved."""
    return [{name: float(number) for name, number in state.items()} for state in states]


def same_states(left: States, right: States, but: str | None = None) -> bool:
    """Whether two lists of states agree to within 1e-6, apart from the field named `but`."""
    pairs = zip(left, right, strict=True)
    return all(abs(one[name] - other[name]) < 1e-6 for one, other in pairs for name in one if name != but)
