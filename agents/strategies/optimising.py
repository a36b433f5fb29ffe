"""What the optimising strategies share: each picks its scenarios and its objective, and may then add curves."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from microbid.agents.strategies.curves import with_curves
from microbid.agents.strategies.point_forecast import firm_bid
from microbid.agents.strategies.stochastic import ScenarioModel, mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision, Strategy
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.scenarios.generation.settings import Scenarios
from microbid.solver.problem import SolveFailed


class Optimising(Strategy):
    curve: bool = False
    """Bid price-quantity steps, and not quantities at any price."""
    speculate: bool = False
    """Take a position on the gap between day-ahead and real-time prices."""
    network: Literal["aware", "blind"] = "aware"
    """Whether the bid knows the feeder. Operation always does."""

    @abstractmethod
    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        """The days that it plans for."""

    def optimise(self, context: BidContext, scenarios: ScenarioSet) -> BidDecision:
        """Quantities at any price. This one gives the most profit on the scenarios' mean."""
        if not self.speculate:
            return firm_bid(context, mean_profiles(context, scenarios))
        model = ScenarioModel(context, ScenarioSet.certain(scenarios.mean()), self.speculate)
        return model.decision(model.solve())

    def decide(self, context: BidContext) -> BidDecision:
        scenarios, sees_feeder = self.choose_scenarios(context), self.network == "aware"
        context = context if sees_feeder else context.with_fresh_solver(sees_feeder=False)
        decision = replace(self.optimise(context, scenarios), scenarios=scenarios, sees_feeder=sees_feeder)
        if not self.curve:
            return decision
        try:
            return replace(
                decision, bid=with_curves(decision.bid, context, mean_profiles(context, scenarios), self.speculate)
            )
        except SolveFailed as failure:
            context.events.append(("fallback", f"A solve for the curves failed ({failure}), so quantities were bid."))
            return decision


def draw(context: BidContext, scenarios: Scenarios, series: Iterable[str], with_real_time: bool) -> ScenarioSet:
    """A real-time price is best left out where it cannot change the bid, since its spikes would swamp the rest."""
    left_out = None if with_real_time or scenarios.file else context.site.market.energy_prices.real_time_series
    series = [name for name in series if name != left_out]
    return scenarios.draw(context.info, series, context.rng(), context.note_short_history)
