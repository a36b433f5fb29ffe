"""A bidding model: a distributionally robust bid, over a Wasserstein ball on the scenarios."""

import numpy as np
from pyomo.core import NonNegativeReals, Objective, Var, maximize

from microbid.plugins import BidProblem, Block, Gate, ScenarioSet, input_var


class Wasserstein:
    """Maximises the worst expected profit, if probability may move between scenarios by a mean distance of `radius`.

    The distance between two scenarios is the mean absolute difference of `series`, in its own unit.
    """

    def __init__(self, series: str, radius: float) -> None:
        self.series, self.radius = series, radius

    def formulate(self, m: Block, bid: BidProblem) -> None:
        """The dual of the adversary's transport problem, which is linear."""
        m.distance = input_var(bid.scenarios, bid.scenarios)
        m.price_of_distance = Var(domain=NonNegativeReals)
        m.floor = Var(bid.scenarios)
        m.worst_case = Var()

        @m.Constraint(bid.scenarios, bid.scenarios)
        def no_move_goes_below_the_floor(m: Block, start: int, end: int) -> object:
            return m.floor[start] <= bid.profit[end] + m.price_of_distance * m.distance[start, end]

        @m.Constraint()
        def worst_case_is_the_dual(m: Block) -> object:
            mean_floor = sum(bid.probability[s] * m.floor[s] for s in bid.scenarios)
            return m.worst_case == mean_floor - self.radius * m.price_of_distance

        m.in_place_of_the_mean = Objective(expr=m.worst_case - bid.expected_profit, sense=maximize)

    def inputs(self, gate: Gate, scenarios: ScenarioSet) -> dict:
        table = scenarios.series[self.series]
        return {"distance": np.abs(table[:, None] - table).mean(axis=2)}
