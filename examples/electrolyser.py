"""An example device: an electrolyser, which runs when its hydrogen is worth more than the power, and sells reserve."""

from pydantic import NonNegativeFloat
from pyomo.core import Expression, Var

from microbid.plugins import Account, Device, Response, Value, held_within, high_and_low


class Electrolyser(Device):
    max_mw: NonNegativeFloat
    """Rated power consumption, in MW."""
    hydrogen_value: Value
    """Value of the hydrogen produced, in $ per MWh of electricity consumed."""

    role = "dispatchable"

    def formulate(self, b, context):
        b.output_mw = Var(b.intervals, bounds=(-self.max_mw, 0))
        b.drawn_mwh = Expression(b.intervals, rule=lambda b, t: -b.output_mw[t] * context.horizon.hours[t])
        b.held_mw.setub(self.max_mw)

        @b.Constraint(["high", "low"], b.intervals)
        def awards_fit_its_range(b, end, t):
            """Consumption stays in range with all up, or all down, awards deployed: −max_mw ≤ low(t), high(t) ≤ 0."""
            high, low = high_and_low(b, context, t)
            return high <= 0 if end == "high" else low >= -self.max_mw

    def accounts(self):
        return (Account("hydrogen", "drawn_mwh", self.hydrogen_value, is_income=True, counterparty="offtaker"),)

    def respond(self, order, state, now):
        mw = min(max(order.mw or 0.0, -self.max_mw), 0.0)
        return Response(mw, held_within(order.held_mw, now, mw, -self.max_mw, 0.0), {"drawn_mwh": -mw * now.hours})

    def parked(self):
        return self.model_copy(update={"max_mw": 0.0})
