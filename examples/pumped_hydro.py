"""An example of storage: a pumped hydro plant, which sells only energy. A look-ahead day decides its midnight level."""

from pydantic import NonNegativeFloat
from pyomo.core import Binary, Constraint, Expression, Var

from microbid.plugins import Device, Response, Storage, carried

EFFICIENCY = 0.8
"""Of pumping. The reservoir is measured by the energy that it can deliver."""


class PumpedHydro(Device):
    max_mw: NonNegativeFloat
    reservoir_mwh: NonNegativeFloat

    role = "dispatchable"

    def formulate(self, b, context):
        hours, mw = context.horizon.hours, self.max_mw
        b.pump_mw, b.turbine_mw = Var(b.intervals, bounds=(0, mw)), Var(b.intervals, bounds=(0, mw))
        b.output_mw = Expression(b.intervals, rule=lambda b, t: b.turbine_mw[t] - b.pump_mw[t])
        b.is_pumping, b.soc_mwh = Var(b.intervals, domain=Binary), Var(b.intervals, bounds=(0, self.reservoir_mwh))
        b.pumps = Constraint(b.intervals, rule=lambda b, t: b.pump_mw[t] <= mw * b.is_pumping[t])
        b.generates = Constraint(b.intervals, rule=lambda b, t: b.turbine_mw[t] <= mw * (1 - b.is_pumping[t]))
        soc_before = carried(b, context, "soc_mwh")

        @b.Constraint(b.intervals)
        def water_is_conserved(b, t):
            return b.soc_mwh[t] == soc_before(t) + (EFFICIENCY * b.pump_mw[t] - b.turbine_mw[t]) * hours[t]

    def respond(self, order, state, now):
        soc_mwh = state["soc_mwh"]
        least_mw = -min(self.max_mw, (self.reservoir_mwh - soc_mwh) / EFFICIENCY / now.hours)
        mw = min(max(order.mw or 0.0, least_mw), self.max_mw, soc_mwh / now.hours)
        return Response(mw, {}, {}, {"soc_mwh": soc_mwh - mw * now.hours * (EFFICIENCY if mw < 0 else 1)})

    def as_storage(self):
        return Storage(
            capacity_mwh=self.reservoir_mwh,
            max_mwh=self.reservoir_mwh,
            charge_mw=self.max_mw,
            discharge_mw=self.max_mw,
            charge_efficiency=EFFICIENCY,
            day_end_mwh=None,
            one_way_binary="is_pumping",
            is_plain=True,
        )

    def initial_state(self):
        return {"soc_mwh": 0.0}

    def accounts(self):
        return ()

    def sells(self, product, terms):
        return False

    def parked(self):
        return self.model_copy(update={"max_mw": 0.0})
