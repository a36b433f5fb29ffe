"""The `deterministic` strategy: the scheduling MILP on the point forecast."""

from typing import Literal

from microbid.agents.strategies.optimising import Optimising
from microbid.agents.strategies.strategy import BidContext
from microbid.scenarios.generation.scenario_set import ScenarioSet


class Deterministic(Optimising):
    """Bid the schedule that maximises profit on the point forecast."""

    type: Literal["deterministic"] = "deterministic"

    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        return ScenarioSet.certain()
