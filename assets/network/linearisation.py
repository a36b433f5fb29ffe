"""Fit a plan's linear feeder to the AC power flow of that same plan, round by round."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from microbid.assets.network.feeder import Complex, Flow
from microbid.assets.network.limits import NO_EDGE, Limits
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Mask
from microbid.solver.problem import Solution

_LOSS_TOLERANCE = 1e-3
"""A share of the losses."""
_WEDGE_MARGIN = 5e-4
"""A share of all the devices' power. A plan may miss the tie's power factor by this much."""
_BIDS_SPARE = 2
"""A bid keeps this many more margins inside each limit, or real time might hold its awards only at great cost."""
_CORNER = 0.002
"""MW of losses for each Mvar."""
_SLOPE_ROUNDS = 3
_FREE_ROUNDS = 4
"""After these, limits only tighten, so that a plan cannot go on swapping between equally good answers."""


class Fit(IntEnum):
    """How a plan agrees with its own power flow, the best first."""

    GOOD = 0
    ROUGH = 1
    """It has the losses wrong, or keeps further from a limit than it must."""
    BROKEN = 2
    """It passes a limit without knowing it."""


@dataclass(frozen=True)
class LinearFeeder:
    """What one solve is told of the feeder."""

    slots: int
    inputs: dict[str, Array]
    unseen_losses: list[tuple[str, Array]]
    """MW for each unit of some quantities, beyond the straight line in `loss_mw`. They only steer the plan."""


def enough_slots(needed: int) -> int:
    """Each number of slots is a model to be compiled, so there are few such numbers."""
    slots = min(needed, 1) * 2
    while slots < needed:
        slots *= 2
    return slots


class Linearisation:
    """It is exact at its anchor, which is the last plan. It serves one scenario, for one bid or one day.

    Power has the axes (case, device, interval). The first case is as run. With products, the high and low ends follow.
    """

    def __init__(self, limits: Limits, sellers: list[int], acts_now: bool) -> None:
        """With `acts_now`, only a plan's first interval is carried out, and the rest are planned again."""
        self._acts_now = acts_now
        self._wiring, self._limits, self._sellers = limits.wiring, limits, sellers
        self._ends = slice(1, 3) if sellers else slice(1)
        self._times_h = np.zeros(1)
        self._usual: Complex = np.zeros((len(self._wiring.devices), 1), complex)
        self._anchor = np.tile(self._usual, (self._ends.stop, 1, 1))
        self._slope_point = self._usual
        self._edges = np.full((2 if sellers else 1, 0, 1), NO_EDGE)
        self._tie_side = np.zeros(1)
        self._has_limits = False
        self._weights: Complex
        self._room_mva: Array
        self._fixed_tie_mvar: Array
        self.flow: Flow
        """Of the anchor, with its cases side by side."""

    @property
    def slots(self) -> int:
        return int(self._edges.shape[1])

    @property
    def has_converged(self) -> bool:
        return bool(self._by_case(self.flow.has_converged)[:, self._first :].all())

    def aim(self, horizon: Horizon, first: int, profiles: TimeSeries, tie_mw: Array, awarded_mw: Array | None) -> None:
        """Before a plan: move the anchor with the load and the weather."""
        wiring, times_h = self._wiring, horizon.starts_h - horizon.left_of_day_h(0)
        same = np.maximum(np.searchsorted(self._times_h, times_h + 1e-9) - 1, 0)
        usual_mw = np.zeros((len(wiring.devices), len(times_h)))
        for row, device in zip(usual_mw, wiring.devices, strict=True):
            row[:] = device.usual_mw(profiles)
        usual = wiring.power(usual_mw)
        change = usual - self._usual[:, same]
        self._anchor, self._slope_point = self._anchor[..., same] + change, self._slope_point[:, same] + change
        self._edges = self._edges[..., same]
        # Whether the tie exports or imports is left free again, wherever the answer may have changed.
        is_kept = np.asarray((awarded_mw is not None) & ~change.any(axis=0))
        is_kept[first] |= self._acts_now and tie_mw[first] > 0  # a binary chooses that one
        self._tie_side = self._tie_side[same] * is_kept
        self._times_h, self._usual, self._first, self._tie_mw = times_h, usual, first, tie_mw
        self._load_shape, self._rounds = profiles[wiring.network.load_shape], 0
        self._awarded_mw = 0.0 if awarded_mw is None else awarded_mw
        self._loss_per_mvar = wiring.loss_slope(self._slope_point).imag  # if it moved, support would chase it
        self._spare = _BIDS_SPARE if awarded_mw is None else 0
        self._measure()

    def linear_feeder(self, slots: int) -> LinearFeeder:
        wiring, anchor = self._wiring, self._anchor
        self._widen(slots)
        slope = wiring.loss_slope(self._slope_point)
        self._loss_per_mw = slope.real + wiring.mvar_per_mw[:, None] * slope.imag
        self._fixed_loss_mw = self._by_case(self.flow.loss_mw)[0] - (self._loss_per_mw * anchor[0].real).sum(axis=0)
        inputs = {"loss_per_mw": self._loss_per_mw, "fixed_loss_mw": self._fixed_loss_mw}
        inputs["standing_mw"] = np.maximum(self._fixed_loss_mw, 0)
        unseen = [
            ("piece_mw", np.array([piece.loss_per_mw for piece in wiring.pieces]).reshape(-1, 1)),
            ("output_mw", -2 * wiring.bend @ self._slope_point.real),
        ]
        if slots or wiring.network.tie_power_factor:
            inputs |= self._limit_inputs() | self._power_factor_inputs()
            ratings_mva = sum(own.rating_mva for own in wiring.reactive)
            sizes_mva = self._tie_mw + ratings_mva + self._size_mva() + np.abs(self._fixed_tie_mvar).max(axis=0)
            inputs["reach_mva"] = 2 * sizes_mva + np.abs(self._room_mva).max(axis=(0, 1), initial=0)
            # Support earns nothing for the losses that it saves, so it is given only to keep a limit.
            # The corner is rounded, so that what saves the most comes first, and rounds do not swap equal choices.
            per_mvar = np.multiply.outer([1, -1], self._loss_per_mvar[wiring.supporters])
            unseen.append(("way_mvar", (per_mvar + np.hypot(per_mvar, _CORNER)) / 2))
        self._has_limits = "room_mva" in inputs
        named = {f"feeder.{name}": numbers for name, numbers in inputs.items()}
        return LinearFeeder(slots, named, [(f"feeder.{name}", numbers) for name, numbers in unseen])

    def _limit_inputs(self) -> dict[str, Array]:
        wiring, weights = self._wiring, np.moveaxis(self._limits.weights(self._edges), -1, -2)
        was_watched = self._weights.any(axis=2) if self._tightens else None
        self._weights = weights
        room_mva = self._weighed(self._anchor) - self._excess() - self._spare_mva()
        if was_watched is not None:
            old = room_mva[:, : was_watched.shape[1]]
            np.minimum(old, self._room_mva, out=old, where=was_watched)
        self._room_mva = room_mva
        return {
            "mw_weight": weights.real + weights.imag * wiring.mvar_per_mw[:, None],
            "mvar_weight": weights.imag[:, :, wiring.supporters],
            "room_mva": room_mva,
        }

    def _power_factor_inputs(self) -> dict[str, Array]:
        way = np.array([[1], [-1]])
        fixed_mvar = self._tie_mva().imag - self._anchor[0].imag.sum(axis=0)
        outward_mvar = way * fixed_mvar + self._spare * _WEDGE_MARGIN * self._size_mva()
        if self._tightens:
            outward_mvar = np.maximum(outward_mvar, way * self._fixed_tie_mvar)
        self._fixed_tie_mvar = way * outward_mvar
        is_ruled_out = way != np.where(self._tie_side, self._tie_side, 1)
        if self._acts_now and self._tie_side[self._first]:
            is_ruled_out[:, self._first] = False  # one binary is cheap, so the side that is acted on is the best
        return {
            "fixed_tie_mvar": self._fixed_tie_mvar,
            "wedge_applies": np.abs(self._tie_side),
            "side_is_ruled_out": is_ruled_out.astype(float),
        }

    def learn(self, solution: Solution) -> Fit:
        """Make this plan the anchor, and say how wrong the last linear feeder was about it."""
        ahead = slice(self._first, None)
        self._anchor = self._anchor.copy()
        self._anchor[..., ahead] = self._power(solution)[..., ahead]
        self._measure()
        loss_mw = self._by_case(self.flow.loss_mw)[0]
        is_rough = np.abs(solution["feeder.loss_mw"] - loss_mw) > _LOSS_TOLERANCE * loss_mw + 1e-7 * self._size_mva()
        # A slope that followed every round could swing a plan between two corners for ever.
        if self._rounds < _SLOPE_ROUNDS:
            self._slope_point = self._slope_point + is_rough * (self._anchor[0] - self._slope_point) / (
                self._rounds + 2
            )
        self._rounds += 1
        fits = np.max([is_rough * Fit.ROUGH, self._fit_of_watched_limits(), self._fit_of_power_factor()], axis=0)
        is_new = self._watch_broken_limits() | self._choose_tie_sides()
        if is_new[ahead].any():
            return Fit.BROKEN
        return Fit(int(fits[self._first] if self._acts_now else fits[ahead].max()))

    def _fit_of_watched_limits(self) -> Array:
        if not self.slots:
            return np.zeros(len(self._times_h))
        margins = self._limits.margins(self._edges)
        planned, actual = self._weighed(self._anchor) - self._room_mva, self._excess() + self._spare_mva()
        return np.asarray(_fit(planned, actual, margins).max(axis=(0, 1)))

    def _fit_of_power_factor(self) -> Array:
        if not self._tie_side.any():
            return np.zeros(len(self._times_h))
        mw, mvar = self._anchor[0].real, np.abs(self._anchor[0].imag.sum(axis=0) + self._fixed_tie_mvar).max(axis=0)
        planned_mva = ((1 - self._loss_per_mw) * mw).sum(axis=0) - self._fixed_loss_mw + 1j * mvar
        planned, actual = map(self._wiring.past_power_factor, (planned_mva, self._tie_mva()))
        return _fit(planned, actual, _WEDGE_MARGIN * self._size_mva()) * np.abs(self._tie_side)

    def _watch_broken_limits(self) -> Mask:
        """Gives the intervals that have a new one."""
        is_new = np.zeros(len(self._times_h), bool)
        for column, edge in self._limits.broken(self.flow):
            case, t = divmod(column, len(self._times_h))
            end = case - self._ends.start if self._sellers else 0
            if t >= self._first and end >= 0 and edge not in self._edges[end, :, t]:
                self._widen(slot_count := int((self._edges[end, :, t] != NO_EDGE).sum()) + 1)
                self._edges[end, slot_count - 1, t], is_new[t] = edge, True
        return is_new

    def _choose_tie_sides(self) -> Mask:
        """Where the power factor is missed, keep to the side of the free plan and its award. Gives those intervals."""
        if self._wiring.network.tie_power_factor is None:
            return np.zeros(len(self._times_h), bool)
        is_missed = self._wiring.past_power_factor(self._tie_mva()) > _WEDGE_MARGIN * self._size_mva()
        is_new: Mask = is_missed & (self._tie_mw > 0) & (self._tie_side == 0)
        self._tie_side = np.where(is_new, np.where(self._tie_mva().real + self._awarded_mw > 0, 1, -1), self._tie_side)
        return is_new

    def _power(self, solution: Solution) -> Complex:
        mw = np.tile(solution["feeder.output_mw"], (len(self._anchor), 1, 1))
        if self._sellers:
            mw[1:, self._sellers] += np.array([1, -1])[:, None, None] * solution["feeder.called_mw"]
        support_mvar = np.zeros_like(mw[0])
        if "feeder.support_mvar" in solution:
            support_mvar[self._wiring.supporters] = solution["feeder.support_mvar"]
        return self._wiring.power(mw, support_mvar)

    def _spare_mva(self) -> Array:
        return self._spare * bool(self._sellers) * self._limits.margins(self._edges)

    @property
    def _tightens(self) -> bool:
        return self._rounds > _FREE_ROUNDS and self._has_limits

    def _measure(self) -> None:
        self.flow = self._wiring.flow(np.hstack(list(self._anchor)), np.tile(self._load_shape, len(self._anchor)))

    def _widen(self, slots: int) -> None:
        if slots > self.slots:
            self._edges = np.pad(self._edges, ((0, 0), (0, slots - self.slots), (0, 0)), constant_values=NO_EDGE)

    def _weighed(self, power: Complex) -> Array:
        return np.asarray((np.conj(self._weights) * power[self._ends, None]).real.sum(axis=2))

    def _excess(self) -> Array:
        """By end, slot and interval."""
        edges = np.full((len(self._anchor), *self._edges.shape[1:]), NO_EDGE)
        edges[self._ends] = self._edges
        excess = self._limits.excess(np.hstack(list(edges)), self.flow)
        return np.moveaxis(self._by_case(excess), 1, 0)[self._ends]

    def _tie_mva(self) -> Complex:
        return self.flow.line_mva[0, : len(self._times_h)]

    def _size_mva(self) -> Array:
        return np.asarray(np.abs(self._anchor[0]).sum(axis=0))

    def _by_case(self, columns: Array | Mask) -> Array:
        return np.asarray(columns.reshape(*columns.shape[:-1], len(self._anchor), len(self._times_h)), float)


def _fit(planned: Array, actual: Array, margin: Array) -> Array:
    """From how far a limit is passed, by the plan's own reckoning and by the power flow."""
    is_rough = (np.abs(planned - actual) > margin) & (np.maximum(planned, actual) > -margin)
    return np.where((actual > margin) & (planned < margin / 10), Fit.BROKEN, is_rough * Fit.ROUGH).astype(float)
