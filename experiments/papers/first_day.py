"""One operator's bid for a study's first day, and the plan behind it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from microbid.agents.devices.device import Device
from microbid.agents.planner import Planner
from microbid.agents.plant import Plant
from microbid.agents.strategies.forecast_plans import situation_of
from microbid.agents.strategies.scenario_plans import mean_outlook, outlooks_of
from microbid.agents.strategies.strategy import Brief
from microbid.market.bids import Awards
from microbid.market.replay import clear
from microbid.scenarios.errors import InputError
from microbid.scenarios.values import Array
from microbid.sim.model import MarketModel
from microbid.sim.study import Study


class FirstDay:
    """Every case draws the same scenarios, whatever its operator's name, so that they differ only as the paper's do."""

    def __init__(self, study: Study, name: str) -> None:
        model = MarketModel(study.model_copy(update={"end": study.start}), _only=[name])
        operator, day = model.operators[0], model.days[0]
        view = model.data.world.view(day, operator.forecaster, operator.strategy.foreseen(operator.forecaster.series))
        self.site, self.devices = operator.site, operator.site.microgrid.devices
        self.brief = Brief(view, Planner(self.site, "day_ahead"), operator.states, (study.seed,))
        self.proposal = operator.strategy.propose(self.brief)
        if self.proposal.plan is None:
            where = study._origin.where(("operators", name, "strategy"))
            raise InputError(f"{where}: the paper's figures need the plan of a built-in optimising strategy. Use one.")
        self.plan, self.expected = self.proposal.plan, self.proposal.expected
        self.profit = sum(self.expected.values())
        self.outlooks = outlooks_of(self.site, view, self.proposal.scenarios)
        self.outlook = mean_outlook(self.brief, self.proposal.scenarios)
        self.prices = self.site.market.prices(self.outlook)
        self.awards: Awards = clear(self.proposal.bid, self.prices)

    def mean(self, quantity: str) -> Array:
        """Over the scenarios."""
        return np.asarray(np.tensordot(self.plan.probabilities, self.plan[quantity], 1))

    def by_device(self, quantity: str, kind: type[Device] = Device) -> dict[str, Array]:
        devices = enumerate(self.devices.items())
        return {name: self.mean(f"device[{at}].{quantity}") for at, (name, d) in devices if isinstance(d, kind)}

    def by_kind(self) -> dict[str, Array]:
        """The mean output of each type of device, in MW."""
        totals: dict[str, Array] = {}
        for name, mw in self.by_device("output_mw").items():
            kind = str(dict(self.devices[name])["type"]).replace("_", " ")
            totals[kind] = totals.get(kind, 0.0) + mw
        return totals

    def served(self) -> Iterator[Plant]:
        """In each scenario, the microgrid after it has served the awards as best it can, on its AC power flow."""
        planner = self.brief.planner.afresh()
        for outlook in self.outlooks:
            plan = planner.plan(replace(situation_of(self.brief, outlook), awards=self.awards))
            plant = Plant(self.site, self.brief.opening, step_h=1.0)
            for hour in plan.horizon.intervals:
                plant.apply(plan.orders(hour), outlook)
            yield plant

    def troubles(self) -> list[str]:
        statuses = {solve.status for solve in self.brief.planner.solves} - {"optimal"}
        return [what for _, what in self.brief.events] + [f'A solve ended as "{s}".' for s in sorted(statuses)]
