"""One operator's day-ahead bid for a study's first day, and the schedule behind it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from microbid.agents.microgrid_model import device_key
from microbid.agents.real_time.emulator import Emulator
from microbid.agents.scheduling.scheduler import Scheduler
from microbid.agents.strategies.point_forecast import bid_inputs
from microbid.agents.strategies.stochastic import mean_profiles, profiles_of
from microbid.agents.strategies.strategy import BidContext
from microbid.assets.devices.device import Device
from microbid.core.errors import InputError
from microbid.core.values import Array
from microbid.market.bids import Awards
from microbid.market.price_taker import clear
from microbid.sim.model import MarketModel
from microbid.sim.study.schema import Study


class FirstDay:
    """An operator's bid decision for the first day, with its awards at the mean prices of its scenarios.

    The random seed leaves out the operator's name, so every case draws the same scenarios, and cases differ only as the
    paper's do.
    """

    def __init__(self, study: Study, name: str) -> None:
        model = MarketModel(study.model_copy(update={"end": study.start}), _only=[name])
        operator, day = model.operators[0], model.days[0]
        info = model.data.world.info(day, operator.forecaster, operator.strategy.foreseen(operator.forecaster.series))
        self.site, self.devices = operator.site, operator.site.devices
        self.context = BidContext(info, Scheduler(self.site, "day_ahead"), operator.states, (study.seed,))
        self.decision = operator.strategy.decide(self.context)
        if self.decision.schedule is None:
            where = study._origin.where(("operators", name, "strategy"))
            raise InputError(f"{where}: the paper's figures need the plan of a built-in optimising strategy. Use one.")
        self.schedule, self.expected = self.decision.schedule, self.decision.expected
        self.profit = sum(self.expected.values())
        self.scenario_profiles = profiles_of(self.site, info, self.decision.scenarios)
        self.profiles = mean_profiles(self.context, self.decision.scenarios)
        self.prices = self.site.market.prices(self.profiles)
        self.awards: Awards = clear(self.decision.bid, self.prices)

    def mean(self, quantity: str) -> Array:
        """Return the probability-weighted mean of a scheduled quantity over the scenarios."""
        return np.asarray(np.tensordot(self.schedule.probabilities, self.schedule[quantity], 1))

    def by_device(self, quantity: str, kind: type[Device] = Device) -> dict[str, Array]:
        """Return the scenario mean of `quantity` for each device of type `kind`, by device name."""
        devices = enumerate(self.devices.items())
        return {name: self.mean(device_key(at, quantity)) for at, (name, d) in devices if isinstance(d, kind)}

    def by_kind(self) -> dict[str, Array]:
        """Return the total output of each type of device, as a mean over the scenarios, in MW."""
        totals: dict[str, Array] = {}
        for name, mw in self.by_device("output_mw").items():
            kind = str(dict(self.devices[name])["type"]).replace("_", " ")
            totals[kind] = totals.get(kind, 0.0) + mw
        return totals

    def emulate_scenarios(self) -> Iterator[Emulator]:
        """For each scenario, re-schedule with the awards fixed, and yield the emulator that applied the set points.

        On a feeder, the emulator solves the AC power flow.
        """
        scheduler = self.context.scheduler.fresh_copy()
        for profiles in self.scenario_profiles:
            schedule = scheduler.solve(replace(bid_inputs(self.context, profiles), awards=self.awards))
            emulator = Emulator(self.site, self.context.initial_state, step_h=1.0)
            for hour in schedule.inputs.horizon.intervals:
                emulator.apply(schedule.orders(hour), profiles)
            yield emulator

    def warnings(self) -> list[str]:
        """Return the events of the bid decision, and a line for each solver status other than optimal."""
        statuses = {solve.status for solve in self.context.scheduler.solves} - {"optimal"}
        return [what for _, what in self.context.events] + [f'A solve ended as "{s}".' for s in sorted(statuses)]
