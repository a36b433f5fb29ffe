"""The connection of a microgrid's devices to its feeder, and their effect on its losses, voltages and flows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microbid.assets.devices.device import Device
from microbid.assets.network.feeder import Complex, Feeder, Flow
from microbid.assets.network.settings import Network
from microbid.core.values import Array

_MAX_SEGMENTS = 16
_SLOPE_STEP = 0.02
"""The rise in a bus's marginal losses to aim for between segments, in MW per MW."""


class LossSegment(NamedTuple):
    """One segment of the piecewise linear losses caused by the devices at one bus, in either direction of flow."""

    devices: tuple[int, ...]
    width_mw: float
    loss_per_mw: float


class Wiring:
    """A feeder with devices connected to it. An array of power has a row for each device, and holds MW + j Mvar."""

    def __init__(self, network: Network, feeder: Feeder, devices: Sequence[Device]) -> None:
        self.network, self.feeder, self.devices = network, feeder, devices
        # A bus load with no active power is not a device, so its reactive power is added here.
        self._shaped_mvar = np.where(feeder.load_mva.real == 0, feeder.load_mva.imag, 0.0)
        self.at = np.array([0 if d.bus is None else feeder.buses.index(d.bus) for d in devices], np.intp)
        """The bus index of each device."""
        self.reactive = [device.reactive() for device in devices]
        self.mvar_per_mw = np.array([own.per_mw for own in self.reactive])
        self.supporters = [d for d, own in enumerate(self.reactive) if own.widest_angle and own.rating_mva]
        """The indices of the devices that can give reactive support."""
        self._incidence = (np.arange(len(feeder.buses))[:, None] == self.at).astype(float)
        self.pieces, self.curvature = self._loss_curves()
        """The segments approximate the quadratic losses Pᵀ × `curvature` × P, where P has each device's MW."""

    def _loss_curves(self) -> tuple[list[LossSegment], Array]:
        """The segments and curvature of the quadratic losses, at each bus where those are large enough to matter."""
        pieces, curvature = [], np.zeros((len(self.at), len(self.at)))
        ratings_mva = np.array([own.rating_mva for own in self.reactive])
        for bus in np.unique(self.at):
            group = np.flatnonzero((self.at == bus) & (ratings_mva > 0))
            resistance = float(self.feeder.shared_impedance.real[bus, bus]) / self.feeder.v_tie**2
            range_mw = float(ratings_mva[group].sum())
            count = min(math.ceil(2 * resistance * range_mw / _SLOPE_STEP), _MAX_SEGMENTS)
            if count > 1:
                curvature[np.ix_(group, group)], width_mw = resistance, range_mw / count
                devices = tuple(group.tolist())
                pieces += [LossSegment(devices, width_mw, (2 * k + 1) * width_mw * resistance) for k in range(count)]
        return pieces, curvature

    def power(self, mw: Array, support_mvar: Array | float = 0.0) -> Complex:
        """Each device's complex power: its MW, the Mvar that follow from its power factor, and its reactive support."""
        return np.asarray(mw + 1j * (self.mvar_per_mw[:, None] * mw + support_mvar))

    def flow(self, power: Complex, load_shape: Array | float, last: Flow | None = None) -> Flow:
        """Solve the AC power flow for these device injections, with a column for each case."""
        return self.feeder.flow(self._incidence @ power - 1j * self._shaped_mvar[:, None] * load_shape, last)

    def loss_slope(self, power: Complex) -> Complex:
        """Each device's marginal loss factors, from Σ r (P² + Q²) / v²: real part per MW, imaginary part per Mvar."""
        feeder = self.feeder
        return np.asarray(2 * feeder.shared_impedance.real[self.at] @ (self._incidence @ power) / feeder.v_tie**2)

    def power_factor_excess(self, tie_mva: Complex) -> Array:
        """How far the power at the point of common coupling lies outside its power factor limit, in MVA."""
        cos = self.network.tie_power_factor or 0.0
        return np.asarray(cos * np.abs(tie_mva.imag) - np.sqrt(1 - cos**2) * np.abs(tie_mva.real))
