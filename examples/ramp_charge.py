"""A charge on the ramps of the tie line: each MW by which the export changes from one interval to the next."""

from pyomo.core import NonNegativeReals, Var

from microbid.plugins import Account, Block, Charge, FormulationContext, Metered, State, Value, carried


class RampCharge(Charge):
    price_per_mw: Value
    """The charge on each MW of change, up or down, in $."""
    initial_export_mw: float = 0.0
    """The export just before the first day."""

    def accounts(self) -> tuple[Account, ...]:
        return (Account("ramp_charge", "ramp_mw", self.price_per_mw),)

    def initial_state(self) -> State:
        return {"export_mw": self.initial_export_mw}

    def formulate(self, b: Block, context: FormulationContext) -> None:
        b.ramp_mw = Var(b.intervals, domain=NonNegativeReals)
        before_mw = carried(b, context, "export_mw")

        @b.Constraint([1, -1], b.intervals)
        def ramp_counts_either_way(b: Block, sign: int, t: int) -> object:
            return b.ramp_mw[t] >= sign * (b.export_mw[t] - before_mw(t))

    def measure(self, now: Metered, state: State) -> tuple[dict[str, float], State]:
        return {"ramp_mw": abs(now.export_mw - state["export_mw"])}, {"export_mw": now.export_mw}
