"""A bidding model: a joint chance constraint on falling short of the instruction, in any period of the day."""

from pyomo.core import Binary, Constraint, Var

from microbid.plugins import BidProblem, Block, Gate, ScenarioSet, input_var


class JointChance:
    """The whole day's bid is delivered with a probability of at least 1 − `risk`."""

    def __init__(self, risk: float = 0.1) -> None:
        self.risk = risk

    def formulate(self, m: Block, bid: BidProblem) -> None:
        m.falls_short = Var(bid.scenarios, domain=Binary)
        m.widest_mw = input_var(bid.periods)

        @m.Constraint(bid.scenarios, bid.periods)
        def delivers_or_falls_short(m: Block, s: int, t: int) -> object:
            return bid.deviation_mw[s, t] >= -m.widest_mw[t] * m.falls_short[s]

        chance = sum(bid.probability[s] * m.falls_short[s] for s in bid.scenarios)
        m.risk_is_limited = Constraint(expr=chance <= self.risk)

    def inputs(self, gate: Gate, scenarios: ScenarioSet) -> dict:
        return {"widest_mw": 2 * gate.tie_mw}  # from a full export to a full import
