"""The base of the optimising strategies. Each picks its scenarios and its objective, and may then add bid curves."""

from abc import abstractmethod
from dataclasses import replace
from typing import Literal, Self

from pydantic import PrivateAttr, model_validator

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.net_load import net_load_error_mw
from microbid.agents.strategies.bidding_model import CompiledPlugin
from microbid.agents.strategies.curves import with_curves
from microbid.agents.strategies.point_forecast import firm_bid
from microbid.agents.strategies.stochastic import ScenarioModel, mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision, Diagnostic, NoBid, Strategy
from microbid.core.calendar import Day
from microbid.core.errors import Place, SettingError
from microbid.core.plugin import OnlyPlugin, PluginFactory, PluginFailed
from microbid.scenarios.generation.scenario_set import ScenarioSet
from microbid.solver.problem import SolveFailed

NO_CURVE_FOR_A_MODEL = 'cannot go with "model", since the curve\'s steps would not keep to it. Remove one of the two.'


class Optimising(Strategy):
    """A strategy that finds its bid by solving the scheduling MILP."""

    curve: bool = False
    """Whether to bid price-quantity curves. If false, the bid is a self-schedule (price-taking quantities)."""
    own_reserve: bool = False
    """Whether to keep some upward capacity unsold, to cover errors in the forecasts of load, wind and sun. Without it,
    a small shortfall during a call may have to start a generator."""
    speculate: bool = False
    """Whether the bid may take a position on the gap between the day-ahead and real-time prices. If false, the bid
    values its deviation at the day-ahead price, unless imbalance is settled at two prices."""
    network: Literal["aware", "blind"] = "aware"
    """Whether the bid respects the feeder's limits and losses (`aware`), or treats the microgrid as a single bus
    (`blind`). Real-time operation always respects them."""
    model: OnlyPlugin = None
    """Bidding model of your own, which adds variables, constraints and objective terms to the bid's MILP. If left out,
    there is none."""

    _model: CompiledPlugin | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _model_bids_quantities(self) -> Self:
        if self.curve and self.model:
            raise SettingError(NO_CURVE_FOR_A_MODEL, "curve")
        return self

    @property
    def label(self) -> str:
        return f"{self.type} with {self.model.source}" if self.model else self.type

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
        if self.own_reserve and any(1 in product.ways for product in context.site.products.values()):
            error_mw = net_load_error_mw(context.site, context.info)
            context = replace(context, error_mw=context.info.day.by_period(error_mw))
        decision = self._with_model(context, scenarios) if self._model else self.optimise(context, scenarios)
        decision = replace(decision, scenarios=scenarios, sees_feeder=sees_feeder, error_mw=context.error_mw)
        if not self.curve:
            return decision
        try:
            curves = with_curves(decision.bid, context, mean_profiles(context, scenarios), self.speculate)
            return replace(decision, bid=curves)
        except SolveFailed as failure:
            context.events.append(("fallback", f"A solve for the curves failed ({failure}), so quantities were bid."))
            return decision

    def _with_model(self, context: BidContext, scenarios: ScenarioSet) -> BidDecision:
        """Optimise with the plug-in's additions, and report its variables that have no index."""
        assert self._model and self.model
        try:
            decision = self.optimise(replace(context, extension=self._model.extension(context, scenarios)), scenarios)
        except PluginFailed:
            raise
        except SolveFailed as failure:
            raise NoBid(f"With the constraints of {self.model.source}, the bid's solve failed ({failure}).") from None
        scalars = decision.schedule.schedules[0].solution.added if decision.schedule else {}
        own = (Diagnostic(name.partition(".")[2], value, self.model.source) for name, value in scalars.items())
        return replace(decision, diagnostics=[*decision.diagnostics, *own])

    def with_plugins(self, create: PluginFactory, path: Place) -> Self:
        own = {str(key): one.with_plugins(create, (*path, key)) for (key,), one in self.scenario_settings()}
        ready = self.model_copy(update=own)
        if self.model:
            ready._model = CompiledPlugin(create(self.model, "formulate", (*path, "model")))
        return ready

    def compile_plugins(self, site: MicrogridModel, day: Day) -> None:
        if self._model:
            self._model.compiled(site, day, 1)
