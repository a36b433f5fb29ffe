"""A feeder's limits, each as a straight edge that a plan can be held to.

An edge has a number: kind × buses + bus. The kinds are the highest voltage, the lowest, and then each side of the
polygon that stands for a line's circle of P² + Q² ≤ limit². How far an edge is passed is measured in MVA.
"""

import numpy as np

from microbid.assets.network.feeder import Complex, Flow
from microbid.assets.network.wiring import Wiring
from microbid.core.values import Array, Indices, Mask

NO_EDGE = -1

_SIDES = 72
_DIRECTIONS = np.concatenate([[1, -1], np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)])
_MARGIN_PU, _MARGIN_SHARE = 1e-4, 2e-4
"""A plan aims this far inside each limit, and may be wrong by as much."""


class Limits:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring, feeder, network = wiring, wiring.feeder, wiring.network
        self._feeder, self._network, self._buses = feeder, network, len(feeder.buses)
        own_impedance = np.abs(np.diag(feeder.shared_impedance))
        own_impedance = np.where(own_impedance > 0, own_impedance, 1.0)
        self._mva_per_squared_v = 1 / (2 * feeder.gain**2 * own_impedance)
        self._weights = np.array([feeder.shared_impedance / own_impedance[:, None], feeder.carries])[..., wiring.at]

        # A tie that is held right at a limit leaves no room for a margin.
        unloaded = feeder.v_tie * feeder.gain
        highest = np.clip(unloaded, network.v_max - _MARGIN_PU, network.v_max)
        lowest = np.clip(unloaded, network.v_min, network.v_min + _MARGIN_PU)
        side_mva = feeder.limit_mva * np.cos(np.pi / _SIDES) * (1 - _MARGIN_SHARE)
        self._aims = np.vstack([np.array([highest**2, -(lowest**2)]) * self._mva_per_squared_v, [side_mva] * _SIDES])
        self._margins = np.vstack([2 * network.v_min * _MARGIN_PU * self._mva_per_squared_v, side_mva * _MARGIN_SHARE])

    def weights(self, edges: Indices) -> Complex:
        """With a last axis of devices. An edge is passed by Re(conj(weight) × power) more: linearised branch flow."""
        kind, bus = np.divmod(edges, self._buses)
        weights = _DIRECTIONS[kind, None] * self._weights[(kind > 1).astype(int), bus]
        return np.where(edges[..., None] == NO_EDGE, 0, weights)

    def excess(self, edges: Indices, flow: Flow) -> Array:
        """The last axis of `edges` is the flow's cases."""
        (kind, bus), case = np.divmod(np.maximum(edges, 0), self._buses), np.arange(edges.shape[-1])
        reached = np.where(kind > 1, flow.line_mva[bus, case], flow.squared_v[bus, case] * self._mva_per_squared_v[bus])
        return np.where(edges == NO_EDGE, 0, (np.conj(_DIRECTIONS[kind]) * reached).real - self._aims[kind, bus])

    def margins(self, edges: Indices) -> Array:
        kind, bus = np.divmod(np.maximum(edges, 0), self._buses)
        return np.where(edges == NO_EDGE, 0, self._margins[(kind > 1).astype(int), bus])

    def broken(self, flow: Flow) -> list[tuple[int, int]]:
        """Each case and edge where a limit is passed by more than at the neighbours, who are likely to follow it."""
        broken: list[tuple[int, int]] = []
        # The square of a first-order estimate can be negative, and still says which bus is lowest.
        for kind, beyond in enumerate(
            (flow.v_pu - self._network.v_max, self._network.v_min**2 - flow.squared_v, flow.loading - 1)
        ):
            if (beyond > 1e-9).any():
                bus, case = np.nonzero((beyond > 1e-9) & self._peaks(beyond))
                side = np.round(np.angle(flow.line_mva[bus, case]) / (2 * np.pi) * _SIDES).astype(int) % _SIDES
                broken += zip(case.tolist(), ((kind + side * (kind == 2)) * self._buses + bus).tolist(), strict=True)
        return broken

    def _peaks(self, by_bus: Array) -> Mask:
        highest_child = np.full_like(by_bus, -np.inf)
        np.maximum.at(highest_child, self._feeder.parents[1:], by_bus[1:])
        return np.asarray((by_bus > by_bus[self._feeder.parents]) & (by_bus >= highest_child))
