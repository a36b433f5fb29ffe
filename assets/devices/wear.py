"""Battery degradation cost that is quadratic in power and in its changes (Kim et al., eq. 17)."""

import math
from typing import Any, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from pyomo.core import Var

from microbid.assets.devices.device import Block, FormulationContext, carried
from microbid.core.errors import SettingError
from microbid.core.settings import Settings
from microbid.core.values import Value

DOLLAR = Value(1.0)
"""The price of a quantity that is already in dollars."""

_MAX_SEGMENTS = 12
_ENDLESS = 1000
"""In multiples of the rating. Every variable needs a bound."""
_PRICE_STEP = 0.25
"""The rise in marginal cost to aim for between segments, in $/MWh, so that slight wear needs few segments."""


class QuadraticWear(Settings):
    """Quadratic battery degradation cost: an hour at P MW, after an hour at P₀ MW, costs α P² − β P P₀ dollars.

    That equals (α − β) P² + β/2 (P − P₀)² + β/2 (P² − P₀²). Only the first term grows with an interval's length, so a
    schedule costs the same at any time step. The last term telescopes over the intervals, so the total is convex.
    """

    alpha: PositiveFloat
    """Coefficient α of the wear cost α P² − β P P₀, where P is the battery's power, in $ per MW² per hour."""
    beta: NonNegativeFloat = 0.0
    """Coefficient β of the wear cost α P² − β P P₀, where P₀ is the previous power, in $ per MW². Below `alpha`."""

    _per_size_keys = ("alpha", "beta")

    @model_validator(mode="before")
    @classmethod
    def _number_is_alpha(cls, given: Any) -> Any:
        return {"alpha": given} if isinstance(given, int | float | str) else given

    @model_validator(mode="after")
    def _steady_power_costs_something(self) -> Self:
        if self.beta >= self.alpha:
            fix = f"Set it below alpha ({self.alpha:g}), or steady power would be free."
            raise SettingError(f"is {self.beta:g}. {fix}", "beta")
        return self

    def cost(self, before_mw: float, mw: float, hours: float) -> float:
        """The exact wear cost, in $, of `hours` at `mw` after an interval at `before_mw`."""
        return float(self._cost(before_mw**2, mw**2, (mw - before_mw) ** 2, hours))

    def formulate(self, b: Block, context: FormulationContext, rating_mw: float, may_exceed: bool) -> None:
        """Add the cost `quadratic_wear`, in $. HiGHS solves no MIQP, so each square is piecewise linear.

        If the power `may_exceed` `rating_mw`, the last segment has no end.
        """
        before_mw = carried(b, context, "output_mw")
        segments = min(math.ceil(2 * self.alpha * rating_mw / _PRICE_STEP) or 1, _MAX_SEGMENTS)
        widths_mw = {"power": rating_mw / segments, "change": 2 * rating_mw / segments}
        b.piece_mw = Var(list(widths_mw), range(segments), b.intervals, bounds=lambda b, of, k, t: (0, widths_mw[of]))
        if may_exceed:
            for piece in b.piece_mw[:, segments - 1, :]:
                piece.setub(_ENDLESS * rating_mw)

        @b.Constraint(list(widths_mw), [1, -1], b.intervals)
        def pieces_cover_it(b: Block, of: str, sign: int, t: int) -> Any:
            """The segments span the quantity that is squared: Σ_k piece(k, t) ≥ |x(t)|.

            x(t) is output(t) for "power", and output(t) − output(t−1) for "change". Segment k has the slope (2k + 1) ×
            width, so the cheapest segments fill first and no binary is needed.
            """
            mw = b.output_mw[t] - (before_mw(t) if of == "change" else 0)
            return sum(b.piece_mw[of, k, t] for k in range(segments)) >= sign * mw

        def square(of: str, t: int) -> Any:
            return sum((2 * k + 1) * widths_mw[of] * b.piece_mw[of, k, t] for k in range(segments))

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
