"""Successive linearisation of the feeder: each round refits the linear model to the last schedule's AC power flow.

"The tie" is the tie line, at the point of common coupling.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np

from microbid.assets.network.feeder import Complex, Flow
from microbid.assets.network.limits import NO_CUT, Limits
from microbid.core.horizon import Horizon
from microbid.core.time_series import TimeSeries
from microbid.core.values import Array, Mask
from microbid.solver.problem import Solution

_LOSS_TOLERANCE = 1e-3
"""The error allowed in the linearised losses, as a fraction of the AC losses."""
_PF_MARGIN = 5e-4
"""The violation allowed of the tie's power factor limit, as a fraction of all the devices' apparent power."""
_BID_MARGINS = 2
"""The extra safety margins that a bid keeps inside each limit. Without them, holding its awards could cost dearly."""
_SMOOTHING = 0.002
"""The width over which the loss penalty on reactive support is smoothed at zero, in MW per Mvar."""
_SLOPE_ROUNDS = 3
"""The number of rounds in which the marginal loss factors are updated."""
_FREE_ROUNDS = 4
"""After this many rounds limits only tighten, so that the schedule cannot cycle between equally good solutions."""


Use = Literal["every_interval", "first_interval", "profit"]
"""What is taken from each schedule, and so must be accurate. Real time re-optimises all but the first interval."""


class Fit(IntEnum):
    """How well a schedule agrees with its own AC power flow, from best to worst."""

    GOOD = 0
    INACCURATE = 1
    """The schedule has inaccurate losses, or keeps further from a limit than it needs to."""
    VIOLATED = 2
    """The AC power flow violates a limit that the linear model takes to be met."""


@dataclass(frozen=True)
class LinearFeeder:
    """The feeder's parameters for one solve of the MILP."""

    slots: int
    inputs: dict[str, Array]
    unseen_losses: list[tuple[str, Array]]
    """The losses that the linear `loss_mw` leaves out, in MW per unit of each named quantity. They set guide prices."""


def enough_slots(needed: int) -> int:
    """Round a number of slots up to 0, 4, 8, 16, ..., because each number of slots needs its own compiled model."""
    slots = min(needed, 1) * 4
    while slots < needed:
        slots *= 2
    return slots


class Linearisation:
    """The linear feeder model of one scenario, for one bid or one day of real time.

    The model is exact at its operating point, `_anchor`, which is the last schedule. Arrays of power have the axes
    (case, device, interval). Case 0 is as dispatched. If products are sold, case 1 has all up awards deployed, and case
    2 all down awards.
    """

    def __init__(self, limits: Limits, sellers: list[int], use: Use) -> None:
        self._is_rolling, self._is_for_profit = use == "first_interval", use == "profit"
        self._wiring, self._limits, self._sellers = limits.wiring, limits, sellers
        self._ends = slice(1, 3) if sellers else slice(1)
        self._times_h = np.zeros(1)
        self._usual: Complex = np.zeros((len(self._wiring.devices), 1), complex)
        self._anchor = np.tile(self._usual, (self._ends.stop, 1, 1))
        self._slope_point = self._usual
        self._cuts = np.full((2 if sellers else 1, 0, 1), NO_CUT)
        self._tie_side = np.zeros(1)
        self._has_limits = False
        self._weights: Complex
        self._room_mva: Array
        self._fixed_tie_mvar: Array
        self.flow: Flow
        """The AC power flow at the operating point, with a column for each case and interval."""

    @property
    def slots(self) -> int:
        return int(self._cuts.shape[1])

    @property
    def has_converged(self) -> bool:
        return bool(self._by_case(self.flow.has_converged)[:, self._first :].all())

    def prepare(
        self, horizon: Horizon, first: int, profiles: TimeSeries, tie_mw: Array, awarded_mw: Array | None
    ) -> None:
        """Prepare for a new schedule: shift the operating point to the new horizon, load and renewable forecasts."""
        wiring, times_h = self._wiring, horizon.starts_h - horizon.left_of_day_h(0)
        same = np.maximum(np.searchsorted(self._times_h, times_h + 1e-9) - 1, 0)
        usual_mw = np.zeros((len(wiring.devices), len(times_h)))
        for row, device in zip(usual_mw, wiring.devices, strict=True):
            row[:] = device.usual_mw(profiles)
        usual = wiring.power(usual_mw)
        change = usual - self._usual[:, same]
        self._anchor, self._slope_point = self._anchor[..., same] + change, self._slope_point[:, same] + change
        self._cuts = self._cuts[..., same]
        # The direction of flow at the tie is freed again wherever the best direction may have changed.
        is_kept = np.asarray((awarded_mw is not None) & ~change.any(axis=0))
        is_kept[first] |= self._is_rolling and tie_mw[first] > 0  # a binary chooses this interval's direction
        self._tie_side = self._tie_side[same] * is_kept
        self._times_h, self._usual, self._first, self._tie_mw = times_h, usual, first, tie_mw
        self._load_shape, self._rounds = profiles[wiring.network.load_shape], 0
        self._limit_mva = np.zeros((len(wiring.supporters), len(times_h)))
        for row, d in zip(self._limit_mva, wiring.supporters, strict=True):
            row[:] = wiring.reactive[d].limit_mva(profiles)
        self._awarded_mw = 0.0 if awarded_mw is None else awarded_mw
        self._loss_per_mvar = wiring.loss_slope(self._slope_point).imag  # fixed for all rounds, or support would cycle
        self._extra_margins = _BID_MARGINS if awarded_mw is None else 0
        self._run_power_flow()

    def linear_feeder(self, slots: int) -> LinearFeeder:
        """The MILP's feeder parameters at the current operating point, for a model with this many slots."""
        wiring, anchor = self._wiring, self._anchor
        self._grow_slots(slots)
        slope = wiring.loss_slope(self._slope_point)
        self._loss_per_mw = slope.real + wiring.mvar_per_mw[:, None] * slope.imag
        self._fixed_loss_mw = self._by_case(self.flow.loss_mw)[0] - (self._loss_per_mw * anchor[0].real).sum(axis=0)
        inputs = {"loss_per_mw": self._loss_per_mw, "fixed_loss_mw": self._fixed_loss_mw}
        inputs["standing_mw"] = np.maximum(self._fixed_loss_mw, 0)
        unseen = [
            ("piece_mw", np.array([piece.loss_per_mw for piece in wiring.pieces]).reshape(-1, 1)),
            ("output_mw", -2 * wiring.curvature @ self._slope_point.real),
        ]
        if slots or wiring.network.tie_power_factor:
            inputs |= self._limit_inputs() | self._power_factor_inputs() | {"limit_mva": self._limit_mva}
            ratings_mva = sum(own.rating_mva for own in wiring.reactive)
            sizes_mva = self._tie_mw + ratings_mva + self._size_mva() + np.abs(self._fixed_tie_mvar).max(axis=0)
            inputs["reach_mva"] = 2 * sizes_mva + np.abs(self._room_mva).max(axis=(0, 1), initial=0)
            # Reactive support earns nothing for the losses that it saves, so it is used only to meet a limit.
            # The penalty is smoothed, so the support that saves most comes first, and rounds do not swap equal choices.
            per_mvar = np.multiply.outer([1, -1], self._loss_per_mvar[wiring.supporters])
            unseen.append(("way_mvar", (per_mvar + np.hypot(per_mvar, _SMOOTHING)) / 2))
        self._has_limits = "room_mva" in inputs
        named = {f"feeder.{name}": numbers for name, numbers in inputs.items()}
        return LinearFeeder(slots, named, [(f"feeder.{name}", numbers) for name, numbers in unseen])

    def _limit_inputs(self) -> dict[str, Array]:
        """The coefficients and right-hand sides of the cuts, corrected to match the AC power flow."""
        wiring, weights = self._wiring, np.moveaxis(self._limits.weights(self._cuts), -1, -2)
        was_active = self._weights.any(axis=2) if self._tightens else None
        self._weights = weights
        room_mva = self._linear_terms(self._anchor) - self._excess() - self._extra_margin_mva()
        if was_active is not None:
            old = room_mva[:, : was_active.shape[1]]
            np.minimum(old, self._room_mva, out=old, where=was_active)
        self._room_mva = room_mva
        return {
            "mw_weight": weights.real + weights.imag * wiring.mvar_per_mw[:, None],
            "mvar_weight": weights.imag[:, :, wiring.supporters],
            "room_mva": room_mva,
        }

    def _power_factor_inputs(self) -> dict[str, Array]:
        """The parameters of the tie's power factor limit."""
        way = np.array([[1], [-1]])
        fixed_mvar = self._tie_mva().imag - self._anchor[0].imag.sum(axis=0)
        outward_mvar = way * fixed_mvar + self._extra_margins * _PF_MARGIN * self._size_mva()
        if self._tightens:
            outward_mvar = np.maximum(outward_mvar, way * self._fixed_tie_mvar)
        self._fixed_tie_mvar = way * outward_mvar
        is_ruled_out = way != np.where(self._tie_side, self._tie_side, 1)
        if self._is_rolling and self._tie_side[self._first]:
            is_ruled_out[:, self._first] = False  # one binary is cheap, so optimise the side that is carried out
        return {
            "fixed_tie_mvar": self._fixed_tie_mvar,
            "wedge_applies": np.abs(self._tie_side),
            "side_is_ruled_out": is_ruled_out.astype(float),
        }

    def update(self, solution: Solution) -> Fit:
        """Move the operating point to this schedule, add the cuts that it violates, and grade the last linear model."""
        ahead = slice(self._first, None)
        self._anchor = self._anchor.copy()
        self._anchor[..., ahead] = self._power(solution)[..., ahead]
        self._run_power_flow()
        loss_mw = self._by_case(self.flow.loss_mw)[0]
        excess_mw = np.abs(solution["feeder.loss_mw"] - loss_mw) - _LOSS_TOLERANCE * loss_mw - 1e-7 * self._size_mva()
        is_rough = (excess_mw > 0) & (not self._is_for_profit or excess_mw[ahead].sum() > 0)
        # The update of the loss factors is damped, or the schedule could cycle between two vertices for ever.
        if self._rounds < _SLOPE_ROUNDS:
            step = is_rough * (self._anchor[0] - self._slope_point) / (self._rounds + 2)
            self._slope_point = self._slope_point + step
        self._rounds += 1
        fits = np.max([is_rough * Fit.INACCURATE, self._fit_of_cuts(), self._fit_of_power_factor()], axis=0)
        is_new = self._add_violated_cuts() | self._choose_tie_sides()
        if is_new[ahead].any():
            return Fit.VIOLATED
        return Fit(int(fits[self._first] if self._is_rolling else fits[ahead].max()))

    def _fit_of_cuts(self) -> Array:
        if not self.slots:
            return np.zeros(len(self._times_h))
        margins = self._limits.margins(self._cuts)
        linear, actual = self._linear_terms(self._anchor) - self._room_mva, self._excess() + self._extra_margin_mva()
        return np.asarray(_fit(linear, actual, margins).max(axis=(0, 1)))

    def _fit_of_power_factor(self) -> Array:
        if not self._tie_side.any():
            return np.zeros(len(self._times_h))
        mw, mvar = self._anchor[0].real, np.abs(self._anchor[0].imag.sum(axis=0) + self._fixed_tie_mvar).max(axis=0)
        linear_mva = ((1 - self._loss_per_mw) * mw).sum(axis=0) - self._fixed_loss_mw + 1j * mvar
        linear, actual = map(self._wiring.power_factor_excess, (linear_mva, self._tie_mva()))
        return _fit(linear, actual, _PF_MARGIN * self._size_mva()) * np.abs(self._tie_side)

    def _add_violated_cuts(self) -> Mask:
        """Put each newly violated limit in a free slot, and return a mask of the intervals that gained one."""
        is_new = np.zeros(len(self._times_h), bool)
        for column, cut in self._limits.broken(self.flow):
            case, t = divmod(column, len(self._times_h))
            end = case - self._ends.start if self._sellers else 0
            if t >= self._first and end >= 0 and cut not in self._cuts[end, :, t]:
                self._grow_slots(slot_count := int((self._cuts[end, :, t] != NO_CUT).sum()) + 1)
                self._cuts[end, slot_count - 1, t], is_new[t] = cut, True
        return is_new

    def _choose_tie_sides(self) -> Mask:
        """Enforce the tie's power factor where it is newly violated, and return a mask of those intervals.

        The direction of flow is fixed to the sign of the unconstrained export plus the energy award.
        """
        if self._wiring.network.tie_power_factor is None:
            return np.zeros(len(self._times_h), bool)
        is_missed = self._wiring.power_factor_excess(self._tie_mva()) > _PF_MARGIN * self._size_mva()
        is_new: Mask = is_missed & (self._tie_mw > 0) & (self._tie_side == 0)
        self._tie_side = np.where(is_new, np.where(self._tie_mva().real + self._awarded_mw > 0, 1, -1), self._tie_side)
        return is_new

    def _power(self, solution: Solution) -> Complex:
        """A schedule's complex power, by case, device and interval."""
        mw = np.tile(solution["feeder.output_mw"], (len(self._anchor), 1, 1))
        if self._sellers:
            mw[1:, self._sellers] += np.array([1, -1])[:, None, None] * solution["feeder.called_mw"]
        support_mvar = np.zeros_like(mw[0])
        if "feeder.support_mvar" in solution:
            support_mvar[self._wiring.supporters] = solution["feeder.support_mvar"]
        return self._wiring.power(mw, support_mvar)

    def _extra_margin_mva(self) -> Array:
        return (self._extra_margins if self._sellers else 0) * self._limits.margins(self._cuts)

    @property
    def _tightens(self) -> bool:
        return self._rounds > _FREE_ROUNDS and self._has_limits

    def _run_power_flow(self) -> None:
        power, load_shape = np.hstack(list(self._anchor)), np.tile(self._load_shape, len(self._anchor))
        self.flow = self._wiring.flow(power, load_shape, last=getattr(self, "flow", None))

    def _grow_slots(self, slots: int) -> None:
        if slots > self.slots:
            self._cuts = np.pad(self._cuts, ((0, 0), (0, slots - self.slots), (0, 0)), constant_values=NO_CUT)

    def _linear_terms(self, power: Complex) -> Array:
        """The left-hand side of each cut at this power, by end, slot and interval."""
        return np.asarray((np.conj(self._weights) * power[self._ends, None]).real.sum(axis=2))

    def _excess(self) -> Array:
        """Each cut's violation in the AC power flow, by end, slot and interval."""
        cuts = np.full((len(self._anchor), *self._cuts.shape[1:]), NO_CUT)
        cuts[self._ends] = self._cuts
        excess = self._limits.excess(np.hstack(list(cuts)), self.flow)
        return np.moveaxis(self._by_case(excess), 1, 0)[self._ends]

    def _tie_mva(self) -> Complex:
        return self.flow.line_mva[0, : len(self._times_h)]

    def _size_mva(self) -> Array:
        """The sum of the devices' apparent powers in each interval, which scales the tolerances."""
        return np.asarray(np.abs(self._anchor[0]).sum(axis=0))

    def _by_case(self, columns: Array | Mask) -> Array:
        """Split a last axis of power flow columns into the axes (case, interval)."""
        return np.asarray(columns.reshape(*columns.shape[:-1], len(self._anchor), len(self._times_h)), float)


def _fit(linear: Array, actual: Array, margin: Array) -> Array:
    """Grade the fit by comparing a limit's violation in the linear model with that in the AC power flow."""
    is_rough = (np.abs(linear - actual) > margin) & (np.maximum(linear, actual) > -margin)
    return np.where((actual > margin) & (linear < margin / 10), Fit.VIOLATED, is_rough * Fit.INACCURATE).astype(float)
