"""A feeder's voltage and thermal limits, each as a linear constraint (a cut) that can be added to the MILP.

A cut is identified by the number kind × buses + bus. Kind 0 is the upper voltage limit, and kind 1 the lower. The other
kinds are the sides of the polygon that approximates a line's thermal limit, P² + Q² ≤ limit². The violation of any cut
is measured in MVA.
"""

import numpy as np

from microbid.assets.network.feeder import Complex, Flow
from microbid.assets.network.wiring import Wiring
from microbid.core.values import Array, Indices, Mask

NO_CUT = -1
"""The number that marks an empty slot."""

_SIDES = 72
_DIRECTIONS = np.concatenate([[1, -1], np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)])
_MARGIN_PU, _MARGIN_SHARE = 1e-4, 2e-4
"""A schedule keeps this far inside each voltage limit and each line limit, to allow for linearisation error."""


class Limits:
    """The coefficients and violations of all the cuts of one feeder."""

    def __init__(self, wiring: Wiring) -> None:
        feeder, network = wiring.feeder, wiring.network
        self.wiring, self._feeder, self._network, self._buses = wiring, feeder, network, len(feeder.buses)
        own_impedance = np.abs(np.diag(feeder.shared_impedance))
        own_impedance = np.where(own_impedance > 0, own_impedance, 1.0)
        self._mva_per_squared_v = 1 / (2 * feeder.gain**2 * own_impedance)
        self._weights = np.array([feeder.shared_impedance / own_impedance[:, None], feeder.path_matrix])[..., wiring.at]

        # A slack bus voltage that is set right at a limit leaves no room for a margin.
        unloaded = feeder.v_tie * feeder.gain
        highest = np.clip(unloaded, network.v_max - _MARGIN_PU, network.v_max)
        lowest = np.clip(unloaded, network.v_min, network.v_min + _MARGIN_PU)
        side_mva = feeder.limit_mva * np.cos(np.pi / _SIDES) * (1 - _MARGIN_SHARE)
        self._bounds = np.vstack([np.array([highest**2, -(lowest**2)]) * self._mva_per_squared_v, [side_mva] * _SIDES])
        self._margins = np.vstack([2 * network.v_min * _MARGIN_PU * self._mva_per_squared_v, side_mva * _MARGIN_SHARE])

    def weights(self, cuts: Indices) -> Complex:
        """Each cut's LinDistFlow sensitivities to each device's power, with devices on the last axis.

        A change in power raises a cut's violation by Re(conj(weight) × change).
        """
        kind, bus = np.divmod(cuts, self._buses)
        weights = _DIRECTIONS[kind, None] * self._weights[(kind > 1).astype(int), bus]
        return np.where(cuts[..., None] == NO_CUT, 0, weights)

    def excess(self, cuts: Indices, flow: Flow) -> Array:
        """Each cut's violation in an AC power flow, negative if it holds. The last axis of `cuts` is the cases."""
        (kind, bus), case = np.divmod(np.maximum(cuts, 0), self._buses), np.arange(cuts.shape[-1])
        reached = np.where(kind > 1, flow.line_mva[bus, case], flow.squared_v[bus, case] * self._mva_per_squared_v[bus])
        return np.where(cuts == NO_CUT, 0, (np.conj(_DIRECTIONS[kind]) * reached).real - self._bounds[kind, bus])

    def margins(self, cuts: Indices) -> Array:
        """The safety margin of each cut, in MVA."""
        kind, bus = np.divmod(np.maximum(cuts, 0), self._buses)
        return np.where(cuts == NO_CUT, 0, self._margins[(kind > 1).astype(int), bus])

    def broken(self, flow: Flow) -> list[tuple[int, int]]:
        """The (case, cut) pairs at which a limit is violated by more than at the neighbouring buses.

        Enforcing those cuts is likely to relieve the neighbours too.
        """
        broken: list[tuple[int, int]] = []
        # A first-order estimate of the squared voltage can be negative, but still shows which bus is lowest.
        violations = flow.v_pu - self._network.v_max, self._network.v_min**2 - flow.squared_v, flow.loading - 1
        for kind, violation in enumerate(violations):
            if (violation > 1e-9).any():
                bus, case = np.nonzero((violation > 1e-9) & self._peaks(violation))
                side = np.round(np.angle(flow.line_mva[bus, case]) / (2 * np.pi) * _SIDES).astype(int) % _SIDES
                broken += zip(case.tolist(), ((kind + side * (kind == 2)) * self._buses + bus).tolist(), strict=True)
        return broken

    def _peaks(self, by_bus: Array) -> Mask:
        """Mark the buses whose value is a local maximum along the feeder."""
        highest_child = np.full_like(by_bus, -np.inf)
        np.maximum.at(highest_child, self._feeder.parents[1:], by_bus[1:])
        return np.asarray((by_bus > by_bus[self._feeder.parents]) & (by_bus >= highest_child))
