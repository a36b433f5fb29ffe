"""Where a microgrid's devices stand on its feeder, and how each moves the losses, voltages and flows."""

from collections.abc import Sequence

import numpy as np

from microbid.agents.devices.device import Device
from microbid.agents.network.feeder import Complex, Feeder, Flow
from microbid.agents.network.settings import Network
from microbid.scenarios.values import Array


class Wiring:
    """An array of power has a row for each device, and holds MW + j Mvar."""

    def __init__(self, network: Network, feeder: Feeder, devices: Sequence[Device], shaped_mvar: Array) -> None:
        """`shaped_mvar` is what each bus draws apart from its devices, before the load shape."""
        self.network, self.feeder, self.devices, self._shaped_mvar = network, feeder, devices, shaped_mvar
        self.at = np.array([0 if d.bus is None else feeder.buses.index(d.bus) for d in devices], np.intp)
        self.reactive = [device.reactive() for device in devices]
        self.mvar_per_mw = np.array([own.per_mw for own in self.reactive])
        self.supporters = [d for d, own in enumerate(self.reactive) if own.widest_angle and own.rating_mva]
        """The devices that can give reactive support."""
        self._placement = (np.arange(len(feeder.buses))[:, None] == self.at).astype(float)

    def power(self, mw: Array, support_mvar: Array | float = 0.0) -> Complex:
        return np.asarray(mw + 1j * (self.mvar_per_mw[:, None] * mw + support_mvar))

    def flow(self, power: Complex, load_shape: Array | float) -> Flow:
        return self.feeder.flow(self._placement @ power - 1j * self._shaped_mvar[:, None] * load_shape)

    def loss_per_mw(self, power: Complex) -> Array:
        """The slope of Σ r (P² + Q²) / v². Support has none, so no plan circulates reactive power to make losses."""
        feeder = self.feeder
        slope = 2 * feeder.shared_impedance.real[self.at] @ (self._placement @ power) / feeder.v_tie**2
        return np.asarray(slope.real + self.mvar_per_mw[:, None] * slope.imag)

    def past_power_factor(self, tie_mva: Complex) -> Array:
        """How far the tie's power lies outside its allowed angle, in MVA."""
        cos = self.network.tie_power_factor or 0.0
        return np.asarray(cos * np.abs(tie_mva.imag) - np.sqrt(1 - cos**2) * np.abs(tie_mva.real))
