"""Where a microgrid's devices stand on its feeder, and how each moves the losses, voltages and flows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microbid.assets.devices.device import Device
from microbid.assets.network.feeder import Complex, Feeder, Flow
from microbid.assets.network.settings import Network
from microbid.core.values import Array

_PIECE_SLOPE, _MOST_PIECES = 0.02, 16
"""From one piece to the next, a bus's marginal losses rise by about this share of its power."""


class Piece(NamedTuple):
    """Part of the range of some devices at one bus, either way from zero."""

    devices: tuple[int, ...]
    width_mw: float
    loss_per_mw: float


class Wiring:
    """An array of power has a row for each device, and holds MW + j Mvar."""

    def __init__(self, network: Network, feeder: Feeder, devices: Sequence[Device]) -> None:
        self.network, self.feeder, self.devices = network, feeder, devices
        # A bus load with no active power is not a device, so its reactive power is added here.
        self._shaped_mvar = np.where(feeder.load_mva.real == 0, feeder.load_mva.imag, 0.0)
        self.at = np.array([0 if d.bus is None else feeder.buses.index(d.bus) for d in devices], np.intp)
        self.reactive = [device.reactive() for device in devices]
        self.mvar_per_mw = np.array([own.per_mw for own in self.reactive])
        self.supporters = [d for d, own in enumerate(self.reactive) if own.widest_angle and own.rating_mva]
        """The devices that can give reactive support."""
        self._placement = (np.arange(len(feeder.buses))[:, None] == self.at).astype(float)
        self.pieces, self.bend = self._loss_curves()
        """The pieces' losses are P × `bend` × P, where P has each device's MW."""

    def _loss_curves(self) -> tuple[list[Piece], Array]:
        """One for each bus whose own losses are large enough to matter."""
        pieces, bend = [], np.zeros((len(self.at), len(self.at)))
        ratings_mva = np.array([own.rating_mva for own in self.reactive])
        for bus in np.unique(self.at):
            group = np.flatnonzero((self.at == bus) & (ratings_mva > 0))
            resistance = float(self.feeder.shared_impedance.real[bus, bus]) / self.feeder.v_tie**2
            range_mw = float(ratings_mva[group].sum())
            count = min(math.ceil(2 * resistance * range_mw / _PIECE_SLOPE), _MOST_PIECES)
            if count > 1:
                bend[np.ix_(group, group)], width_mw = resistance, range_mw / count
                devices = tuple(group.tolist())
                pieces += [Piece(devices, width_mw, (2 * k + 1) * width_mw * resistance) for k in range(count)]
        return pieces, bend

    def power(self, mw: Array, support_mvar: Array | float = 0.0) -> Complex:
        return np.asarray(mw + 1j * (self.mvar_per_mw[:, None] * mw + support_mvar))

    def flow(self, power: Complex, load_shape: Array | float) -> Flow:
        return self.feeder.flow(self._placement @ power - 1j * self._shaped_mvar[:, None] * load_shape)

    def loss_slope(self, power: Complex) -> Complex:
        """Of Σ r (P² + Q²) / v²: for a MW, and j for a Mvar."""
        feeder = self.feeder
        return np.asarray(2 * feeder.shared_impedance.real[self.at] @ (self._placement @ power) / feeder.v_tie**2)

    def past_power_factor(self, tie_mva: Complex) -> Array:
        """How far the tie's power lies outside its allowed angle, in MVA."""
        cos = self.network.tie_power_factor or 0.0
        return np.asarray(cos * np.abs(tie_mva.imag) - np.sqrt(1 - cos**2) * np.abs(tie_mva.real))
