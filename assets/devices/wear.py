"""Wear that grows with the square of a battery's power, and of its changes (Kim et al., eq. 17)."""

import math
from typing import Any, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from pyomo.core import Var

from microbid.assets.devices.device import Block, FormulationContext, carried
from microbid.core.errors import SettingError
from microbid.core.settings import Settings
from microbid.core.values import Value

DOLLAR = Value(1.0)
"""The price of a quantity that is already money."""

_MOST_PIECES = 12
_PRICE_STEP = 0.25
"""$/MWh. Slight wear needs few pieces: only enough that its marginal cost rises by no more from one to the next."""


class QuadraticWear(Settings):
    """An hour at P MW, after one at P₀, costs α P² − β P P₀ dollars.

    That is (α − β) P² + β/2 (P − P₀)² + β/2 (P² − P₀²). Only the first term grows with an interval's length, so a
    schedule costs the same at any step. The last cancels from one interval to the next, so the sum is convex.
    """

    alpha: PositiveFloat
    """α, in $ for each MW² and hour."""
    beta: NonNegativeFloat = 0.0
    """β, likewise."""

    @model_validator(mode="before")
    @classmethod
    def _number_is_alpha(cls, given: Any) -> Any:
        return {"alpha": given} if isinstance(given, int | float | str) else given

    @model_validator(mode="after")
    def _steady_power_costs_something(self) -> Self:
        if self.beta >= self.alpha:
            raise SettingError(
                f"is {self.beta:g}. Set it below alpha ({self.alpha:g}), or steady power would be free.", "beta"
            )
        return self

    def cost(self, before_mw: float, mw: float, hours: float) -> float:
        return float(self._cost(before_mw**2, mw**2, (mw - before_mw) ** 2, hours))

    def formulate(self, b: Block, context: FormulationContext, rating_mw: float) -> None:
        """Add `quadratic_wear`, in $. HiGHS has no MIQP, so each square is a chain of straight pieces."""
        before_mw = carried(b, context, "output_mw")
        pieces = min(math.ceil(2 * self.alpha * rating_mw / _PRICE_STEP) or 1, _MOST_PIECES)
        widths_mw = {"power": rating_mw / pieces, "change": 2 * rating_mw / pieces}
        b.piece_mw = Var(list(widths_mw), range(pieces), b.intervals, bounds=lambda b, of, k, t: (0, widths_mw[of]))

        @b.Constraint(list(widths_mw), [1, -1], b.intervals)
        def pieces_cover_it(b: Block, of: str, sign: int, t: int) -> Any:
            mw = b.output_mw[t] - (before_mw(t) if of == "change" else 0)
            return sum(b.piece_mw[of, k, t] for k in range(pieces)) >= sign * mw

        def square(of: str, t: int) -> Any:
            return sum((2 * k + 1) * widths_mw[of] * b.piece_mw[of, k, t] for k in range(pieces))

        @b.Expression(b.intervals)
        def squared_mw2(b: Block, t: int) -> Any:
            return square("power", t)

        @b.Expression(b.intervals)
        def quadratic_wear(b: Block, t: int) -> Any:
            if context.before:
                square_before = b.squared_mw2[t - 1] if t else context.before("squared_mw2")
            else:
                square_before = b.initial_output_mw[t] * b.initial_output_mw[t] + (b.squared_mw2[t - 1] if t else 0)
            return self._cost(square_before, b.squared_mw2[t], square("change", t), context.horizon.hours[t])

    def _cost(self, square_before: Any, square: Any, squared_change: Any, hours: float) -> Any:
        return (self.alpha - self.beta) * hours * square + self.beta / 2 * (squared_change + square - square_before)
