"""The MILP on the point forecast."""

from typing import Literal

from microbid.agents.strategies.optimising import Optimising
from microbid.agents.strategies.strategy import Brief
from microbid.scenarios.sets.scenario_set import ScenarioSet


class Deterministic(Optimising):
    type: Literal["deterministic"] = "deterministic"

    def foresee(self, brief: Brief) -> ScenarioSet:
        return ScenarioSet.certain()
