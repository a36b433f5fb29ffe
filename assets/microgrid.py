"""A microgrid: the devices behind one tie line, at the point of common coupling with the grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PrivateAttr, WrapSerializer, WrapValidator, model_validator

from microbid.assets.devices import AnyDevice
from microbid.assets.devices.device import Device, ReactiveCapability, State
from microbid.assets.devices.load import Load
from microbid.assets.network.feeder import Feeder
from microbid.assets.network.settings import Network
from microbid.assets.tariff import Tariff
from microbid.core.errors import SettingError
from microbid.core.parts import read_part, write_part
from microbid.core.plugin import Plugin
from microbid.core.settings import Settings
from microbid.core.values import ZERO, PowerValue, Value

States = Sequence[State]
"""The state of each device, in the order of the microgrid's devices. A site's has its charges' after them."""

LIMIT_PLACES = ("tie_mw",), ("export_mw",), ("held_back_mw",)
"""The places in a microgrid's settings whose MW are limits, and not load or weather."""
_BUS_LOAD = "(bus "
_OwnOrBuiltIn = Annotated[AnyDevice, WrapValidator(partial(read_part, Device)), WrapSerializer(write_part)]


class Microgrid(Settings):
    """A set of devices, and optionally a feeder, behind one tie line to the grid."""

    tie_mw: PowerValue
    """Capacity of the tie line at the point of common coupling, in MW, in both directions. 0 islands the microgrid."""
    export_mw: PowerValue | None = None
    """Limit on exports at the point of common coupling, in MW. 0 forbids them. If left out, only `tie_mw` applies."""
    devices: dict[str, _OwnOrBuiltIn] = Field(default_factory=dict)
    """The microgrid's devices, under the names that the result tables use. If left out, there are none."""
    network: Network | None = None
    """The microgrid's distribution feeder. If left out, the microgrid is a single bus with no losses."""
    held_back_mw: PowerValue | None = None
    """Spinning capacity to keep spare on committed generators, beyond all awards, in MW. If left out, none."""
    tariff: Tariff | None = None
    """The utility's tariff, which is billed on the meter at the tie line. If left out, there is none."""
    dump_load_mw: NonNegativeFloat = 0.0
    """Rating of a dump load (a resistor bank), in MW. It takes generators' output that can be neither used nor
    exported, so that a generator can run above a small load on an island.
    """

    _is_parked: bool = PrivateAttr(False)

    @model_validator(mode="after")
    def _responses_have_their_loads(self) -> Self:
        self._modified(ZERO)
        return self

    @model_validator(mode="after")
    def _plugins_can_declare(self) -> Self:
        """Ask each plug-in for its capabilities now, so that a bad answer is bad input, and not a failed run."""
        for device in (device for device in self.metered.values() if hasattr(device, "__plugin__")):
            for own in (device, device.parked()):
                for method in ("as_storage", "as_weather_driven", "as_heat", "power_rating", "approximations"):
                    getattr(own, method)()
        return self

    @property
    def metered(self) -> dict[str, Device]:
        """The devices that have a model and a meter of their own, which a price response does not."""
        return {name: device for name, device in self.devices.items() if isinstance(device, Device)}

    @property
    def modifiers(self) -> list[str]:
        """The names of the devices that act on another one."""
        return self._modified(ZERO)[1]

    def initial_states(self) -> States:
        return [device.initial_state() for device in self.metered.values()]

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
        parked = self.model_copy(update={"devices": devices, "network": network, "held_back_mw": None})
        parked._is_parked = True
        return parked

    def modelled_devices(self, day_ahead_price: Value, feeder: Feeder | None) -> dict[str, Device]:
        """The devices of the MILP: price responses are folded into their loads, and the feeder's bus loads added."""
        devices, _ = self._modified(day_ahead_price)
        return {**devices, **(_bus_loads(self.network, feeder) if self.network and feeder else {})}

    def _modified(self, day_ahead_price: Value) -> tuple[dict[str, Device], list[str]]:
        """The devices once each has acted on the others, and the names of those that did.

        Those with no meter act first, so that a contract curtails the demand that a tariff leaves.
        """
        if any(isinstance(device, Plugin) for device in self.devices.values()):
            return {}, []  # a stored study's plug-ins are not loaded, so it cannot be modelled
        devices, modifiers = self.metered, list[str]()
        for name in sorted(self.devices, key=devices.__contains__):
            try:
                changed = devices.get(name, self.devices[name]).modified(name, devices, day_ahead_price)
            except SettingError as mistake:
                raise SettingError(mistake.complaint, "devices", name, *mistake.path) from None
            devices, modifiers = {**devices, **changed}, [*modifiers, name] if changed else modifiers
        return devices, modifiers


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


def same_states(left: States, right: States) -> bool:
    """Whether two lists of states agree to within 1e-6, in each field that `left` has."""
    pairs = zip(left, right, strict=True)
    return all(abs(one[name] - other.get(name, math.inf)) < 1e-6 for one, other in pairs for name in one)
