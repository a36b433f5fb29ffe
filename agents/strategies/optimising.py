"""The base of the optimising strategies. Each picks its scenarios and its objective, and may then add bid curves."""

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
    """A strategy that finds its bid by solving the scheduling MILP."""

    curve: bool = False
    """Whether to bid price-quantity curves. If false, the bid is a self-schedule (price-taking quantities)."""
    speculate: bool = False
    """Whether the bid may take a position on the gap between the day-ahead and real-time prices. If false, the bid
    values its deviation at the day-ahead price, unless imbalance is settled at two prices."""
    network: Literal["aware", "blind"] = "aware"
    """Whether the bid respects the feeder's limits and losses (`aware`), or treats the microgrid as a single bus
    (`blind`). Real-time operation always respects them."""

    @abstractmethod
    def choose_scenarios(self, context: BidContext) -> ScenarioSet:
        """The scenarios that the bid is optimised over."""

    def optimise(self, context: BidContext, scenarios: ScenarioSet) -> BidDecision:
        """The optimal self-schedule. By default, it maximises profit on the scenarios' mean."""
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
            curves = with_curves(decision.bid, context, mean_profiles(context, scenarios), self.speculate)
            return replace(decision, bid=curves)
        except SolveFailed as failure:
            context.events.append(("fallback", f"A solve for the curves failed ({failure}), so quantities were bid."))
            return decision


def draw(context: BidContext, scenarios: Scenarios, series: Iterable[str], with_real_time: bool) -> ScenarioSet:
    """Draw scenarios of `series`. The real-time price gets them only `with_real_time`, or from a file.

    That price is best left out where it cannot change the bid, since its spikes would dominate scenario reduction.
    A product's real-time price never can, since every scenario holds its awards.
    """
    market = context.site.market
    left_out = {None if with_real_time else market.energy_prices.real_time_series, *market.late_series}
    series = [name for name in series if (scenarios.file or name not in left_out) and name not in context.info.cleared]
    return scenarios.draw(context.info, series, context.rng(), context.note_short_history)
