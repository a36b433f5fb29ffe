"""What the optimising strategies share: each picks its scenarios and its objective, and may then add curves."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from microbid.agents.strategies.curves import with_curves
from microbid.agents.strategies.forecast_plans import firm_proposal
from microbid.agents.strategies.scenario_plans import ScenarioModel, mean_outlook
from microbid.agents.strategies.strategy import Brief, Proposal, Strategy
from microbid.scenarios.sets.scenario_set import ScenarioSet
from microbid.scenarios.sets.scenarios import Scenarios
from microbid.solver.problem import SolveFailed


class Optimising(Strategy):
    curve: bool = False
    """Bid price-quantity steps, and not quantities at any price."""
    speculate: bool = False
    """Take a position on the gap between day-ahead and real-time prices."""
    network: Literal["aware", "blind"] = "aware"
    """Whether the bid knows the feeder. Operation always does."""

    @abstractmethod
    def foresee(self, brief: Brief) -> ScenarioSet:
        """The days that it plans for."""

    def optimise(self, brief: Brief, scenarios: ScenarioSet) -> Proposal:
        """Quantities at any price. This one gives the most profit on the scenarios' mean."""
        if not self.speculate:
            return firm_proposal(brief, mean_outlook(brief, scenarios))
        model = ScenarioModel(brief, ScenarioSet.certain(scenarios.mean()), self.speculate)
        return model.proposal(model.solve())

    def propose(self, brief: Brief) -> Proposal:
        scenarios, sees_feeder = self.foresee(brief), self.network == "aware"
        brief = brief if sees_feeder else brief.with_fresh_solver(sees_feeder=False)
        proposal = replace(self.optimise(brief, scenarios), scenarios=scenarios, sees_feeder=sees_feeder)
        if not self.curve:
            return proposal
        try:
            return replace(
                proposal, bid=with_curves(proposal.bid, brief, mean_outlook(brief, scenarios), self.speculate)
            )
        except SolveFailed as failure:
            brief.events.append(("fallback", f"A solve for the curves failed ({failure}), so quantities were bid."))
            return proposal


def draw(brief: Brief, scenarios: Scenarios, series: Iterable[str], with_real_time: bool) -> ScenarioSet:
    """A real-time price is best left out where it cannot change the bid, since its spikes would swamp the rest."""
    left_out = None if with_real_time or scenarios.file else brief.site.market.energy_prices.real_time_series
    series = [name for name in series if name != left_out]
    return scenarios.draw(brief.view, series, brief.rng(), brief.note_short_history)
