"""The marginal value of stored energy at an offer's deadline, by stochastic dynamic programming."""

import numpy as np

from microbid.agents.real_time.storage_value.chain import RANKS, SCORES, STATES, TRENDS, PriceChain
from microbid.agents.real_time.storage_value.storage import SEGMENTS, BackwardStep, StorageShape, break_even
from microbid.core.values import Array
from microbid.scenarios.information.price_feed import KnownPrices

HISTORY_DAYS = 700
"""With REFIT_DAYS and three more, this fits in the 731 days that a caller need keep."""
REFIT_DAYS = 14
RECENT_DAYS = 7
"""The days whose reference prices value what is left at the horizon's end."""
EXTRA_H = 6
"""How far the horizon runs past the last period that can be asked for, on a repeat of the last day's prices."""

RANK_BELOW = np.clip(np.arange(RANKS + 1) - 1, 0, RANKS - 2)
"""The rank just below a crossing, by the number of ranks at which a slice is worth more than the price."""
ROW_STARTS = RANKS * np.arange(2 * SEGMENTS).reshape(2, SEGMENTS)
TINY = 1e-200
"""Keeps 0 / 0 away, in any currency."""


class StorageValue:
    """Values one shape of battery at one market's prices. What it keeps between calls never changes a result."""

    def __init__(self, storage: StorageShape, lead_steps: int, period_steps: int) -> None:
        self.storage, self._lead_steps, self._period_steps = storage, lead_steps, period_steps
        self._fitted_on: object = None
        self._solved_for: object = None

    def marginal(self, known: KnownPrices) -> Array:
        """$ per MWh stored in each slice, from empty to full, at the end of the period that the deadline is for.

        It is the expected value, brought within the two rows of `marginal_by_side`.
        """
        chances, values, limits = self._by_price(known)
        charging, discharging = _crossings(values, limits)
        return np.minimum.accumulate(np.minimum(np.maximum(values @ chances, charging), discharging))

    def marginal_by_side(self, known: KnownPrices) -> Array:
        """Two rows like `marginal`: the value to charge against, and the value to discharge against.

        They differ because the price that clears an offer is news: a high one makes more high prices likely.
        """
        _, values, limits = self._by_price(known)
        return np.minimum.accumulate(_crossings(values, limits), axis=1)

    def _by_price(self, known: KnownPrices) -> tuple[Array, Array, Array]:
        """For each rank of the price in mid-period: its chance, the closing values, and `break_even`."""
        # Steps count back from the end of the known days, so that a window of history may slide.
        now = len(known.real_time) - len(known.reference)
        self._solve(known, now)
        half = self._period_steps // 2
        last = now + self._lead_steps + self._period_steps - 1 - self._first
        joint = self._chances(known.real_time, now, self._lead_steps + self._period_steps - half).reshape(-1, RANKS)
        chances = joint.sum(axis=0)
        values = np.einsum("ktr,tr->kr", self._closing[last].reshape(SEGMENTS, -1, RANKS), joint / chances)
        return chances, values, self._limits[last - half]

    def _chances(self, real_time: Array, now: int, steps: int) -> Array:
        """The probability of each state, some steps after the last one before the deadline."""
        weights, stop = self._chain.trend_weights, now - self._origin
        span = min(len(weights), stop)
        recent = slice(stop - span, stop)
        gaps = ((real_time[len(real_time) - span :] - self._base.price[recent]) / self._base.scale[recent])[::-1]
        seen = np.isfinite(gaps)
        if not span or not seen[age := int(seen.argmax())]:
            long_run: Array = self._after(steps + len(weights)).mean(axis=0)
            return long_run + TINY
        ranks = self._chain.edges.searchsorted(gaps[age:])
        trend = float((SCORES[ranks] * seen[age:]) @ weights[: span - age])
        position = min(max(float((trend - TRENDS[0]) / (TRENDS[1] - TRENDS[0])), 0), len(TRENDS) - 1)
        below = min(int(position), len(TRENDS) - 2)
        rows = self._after(steps + age)[ranks[0] :: RANKS]
        chances: Array = (below + 1 - position) * rows[below] + (position - below) * rows[below + 1]
        return chances + TINY

    def _after(self, steps: int) -> Array:
        if steps not in self._powers:
            self._powers[steps] = np.linalg.matrix_power(self._chain.transition, steps)
        return self._powers[steps]

    def _solve(self, known: KnownPrices, now: int) -> None:
        """Work back from the horizon's end to the last gate closure, once for each day that clears."""
        days, last = known.days, known.days[-1]
        first = min(now, -last.steps - (days[-2].steps - days[-2].gate_step if len(days) > 1 else 0))
        self._fit(known)
        if (key := (self._fitted_on, last.start_s, first)) == self._solved_for:
            return
        chain, storage, recent = self._chain, self.storage, days[-RECENT_DAYS:]
        origin = -sum(day.steps for day in recent)
        extra = self._lead_steps + self._period_steps + EXTRA_H * last.steps_per_hour
        steps = np.concatenate([np.arange(origin, 0), np.arange(extra) % last.steps - last.steps])
        hours = np.concatenate([day.step_clock_hours for day in recent])[steps]
        hours_left = np.concatenate([np.arange(day.steps)[::-1] * day.step_h for day in recent])[steps]
        base = chain.reference(known.reference[steps])
        ahead = slice(first - origin, None)
        limits = np.stack(break_even(storage, chain.prices(base)[ahead]), axis=1)
        factors = np.tile(chain.factors(base, hours)[ahead], len(TRENDS))
        totals = factors @ chain.transition.T
        costs, revenues = np.tile(limits, len(TRENDS)).swapaxes(0, 1)
        closing = np.empty((len(factors), SEGMENTS, STATES))
        # What is left is worth a middling recent price, and less the fuller the battery is.
        middling = np.nanquantile(known.reference[origin:], np.linspace(0.75, 0.25, SEGMENTS))
        closing[-1] = np.mean(break_even(storage, middling), axis=0)[:, None]
        step, backward = BackwardStep(storage, last.step_h, STATES), chain.transition.T.copy()
        for t, left_h in zip(range(len(closing) - 1, 0, -1), hours_left[::-1].tolist(), strict=False):
            opening = step.opening(closing[t], costs[t], revenues[t], left_h)
            opening *= factors[t]
            np.divide(opening.dot(backward), totals[t], out=closing[t - 1])
        self._base, self._limits, self._origin = base, limits[:, :, None], origin
        self._closing, self._first, self._solved_for = closing, first, key

    def _fit(self, known: KnownPrices) -> None:
        """Fit the chain anew on dates that the calendar fixes: more often while history is short."""
        days = known.days
        stale_days = days[-1].date.toordinal() % min(len(days) // 8 + 1, REFIT_DAYS)
        # The last three days may be tomorrow, today, and a yesterday that is not yet settled.
        stop = max(len(days) - 3 - stale_days, 0)
        start = max(stop - HISTORY_DAYS, 0)
        if (key := (days[start].start_s, days[stop].start_s)) != self._fitted_on:
            offset = sum(day.steps for day in days[:start])
            steps = slice(offset, offset + sum(day.steps for day in days[start:stop]))
            prices = known.reference[steps], known.real_time[steps]
            self._chain = PriceChain(days[start:stop], *prices, days[0].steps_per_hour, days[0].steps_per_period)
            self._powers: dict[int, Array] = {}
            self._fitted_on = key


def _crossings(values: Array, limits: Array) -> Array:
    """Each slice's value at the price at which charging it, and discharging it, just breaks even.

    `values` is by slice and rank, and `limits` holds the `break_even` cost and revenue of each rank.
    """
    margins = values - limits
    rank = RANK_BELOW.take((margins > 0).sum(axis=2))
    margin_at, value_at = ROW_STARTS + rank, ROW_STARTS[0] + rank
    before, after = np.maximum(margins.take(margin_at), 0), np.minimum(margins.take(margin_at + 1), 0)
    low = values.take(value_at)
    crossings: Array = low + before / (before - after + TINY) * (values.take(value_at + 1) - low)
    return crossings
