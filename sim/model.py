"""The Mesa model of the market and its agents. One step is one market day."""

import datetime as dt
import warnings
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple

import mesa
import numpy as np
import pyarrow as pa

from microbid.agents.hindsight.operator import HindsightOperator
from microbid.agents.hindsight.plan import Plan, best_plan
from microbid.agents.iso import Iso
from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.operator import Operator
from microbid.agents.pool_iso import PoolIso
from microbid.agents.scheduling.problem import firm_program
from microbid.agents.strategies.hindsight import Hindsight
from microbid.core.calendar import Day
from microbid.core.errors import InputError
from microbid.core.plugin import PluginFailed
from microbid.core.settings import scaled
from microbid.market.gates import EarlyGate
from microbid.market.pool.settings import PoolMarket
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.sim.inputs.data import Data, load_data
from microbid.sim.inputs.plugin_loader import PluginLoader
from microbid.sim.mesa_tools import ProfitTotals, take_back_step
from microbid.sim.parallel.threads import one_thread
from microbid.sim.populations import members_of, worlds_of
from microbid.sim.storage.parts import Checkpoint
from microbid.sim.study.loading import StudyLike, load_study
from microbid.sim.study.schema import Study
from microbid.solver.program import Program


@dataclass(frozen=True)
class ModelCache:
    """The data, compiled models, forecasters and plans in hindsight that the `MarketModel`s of one study can share.

    They are slow to build, and sharing them changes no result.
    """

    data: Data
    sites: dict[Hashable, MicrogridModel] = field(default_factory=dict)
    forecasters: dict[Hashable, Forecaster] = field(default_factory=dict)
    plans: dict[str, Callable[[], Plan]] = field(default_factory=dict)
    pool_programs: dict[Any, Program] = field(default_factory=dict)


class BidsDue(NamedTuple):
    """In the timetable: the ISO is about to call for the bids for `day`, at an early `gate` or else at energy's."""

    day: Day
    gate: EarlyGate | None


class RealTimeDue(NamedTuple):
    """In the timetable: real time is about to run until `until` of the day's steps are done."""

    day: Day
    until: int


Timetable = Iterator[BidsDue | RealTimeDue]
"""A stretch of the simulation, which runs as it is iterated. A learner looks and acts where it pauses."""


def _run(timetable: Timetable) -> None:
    for _ in timetable:
        pass


class MarketModel(mesa.Model):
    """The agent-based model of a study: an ISO and the microgrid operators that bid into its market.

    Advance it a day at a time with `step`, or to the end with `run_model`. After a step, each operator's `expected` and
    `realized` are its profits for that day, in $. `rng`, which Mesa's `batch_run` passes, replaces the study's seed.
    """

    running: bool

    def __init__(
        self,
        study: StudyLike,
        *,
        rng: int | None = None,
        _cache: ModelCache | None = None,
        _only: Collection[str] | None = None,
    ) -> None:
        self.study = study = load_study(study, None if rng is None else {"seed": rng})
        super().__init__(rng=study.seed)
        self._cache = _cache or ModelCache(load_data(study))
        self.data, members = self._cache.data, members_of(study)
        self._members = members if _only is None else {name: members[name] for name in _only}
        self.days = self.data.world.calendar.between(study.start, study.end)
        self._create_agents()
        self._settled, self._is_mid_step = 0, False
        self._totals = ProfitTotals(self._members)
        self.datacollector = self._totals.collector

    @property
    def day(self) -> dt.date | None:
        """The last market day that has been settled, or None before the first step."""
        return self.days[self._settled - 1].date if self._settled else None

    @one_thread
    def step(self) -> None:
        """Simulate one market day.

        Real time runs until each gate closure, where tomorrow's bids clear. It then runs on until midnight, and the
        day is settled. After a step that was interrupted, the next one first simulates the earlier days again.
        """
        try:
            if not self.running:
                raise RuntimeError(f"The study ended on {self.study.end}.")
            if self._is_mid_step:
                self._replay()
            self._is_mid_step = True
            self._simulate(self._settled)
        except BaseException as error:
            take_back_step(self)
            if isinstance(error, PluginFailed):  # such as a charge's, whose settlement nothing can stand in for
                raise InputError(f"{self.study._origin.label}, on {self.days[self._settled].date}: {error}") from None
            raise
        self._settled, self._is_mid_step = self._settled + 1, False
        self.running = self._settled < len(self.days)
        self._totals.collect(self)

    def _simulate(self, position: int) -> None:
        _run(self._timetable(position))

    def _timetable(self, position: int) -> Timetable:
        today, *later = self.days[position : position + 2]
        yield from self._open_day(position)
        for tomorrow in later:
            yield from self._day_ahead(tomorrow, today)
        yield from self._real_time(today, until=today.steps)
        self.iso.settle(today, self.operators)
        if self.study.attribution:
            self.operators.do("explain_day")

    def _replay(self) -> None:
        """Return to the last midnight with new agents, since the old ones stopped somewhere in the day."""
        for agent in (self.iso, *self.operators):
            agent.remove()
        self._cache = ModelCache(self.data)
        self._create_agents()
        for position in range(self._settled):
            self._simulate(position)

    @property
    def _can_be_saved(self) -> bool:
        """Whether each plug-in can save its state. If not, the run cannot restart from a checkpoint."""
        return all(operator.plugins.can_be_saved for operator in self.operators)

    def _checkpoint(self) -> Checkpoint:
        return {"operators": {o.name: o.checkpoint() for o in self.operators}, "iso": self.iso.checkpoint()}

    @one_thread
    def _restore(self, settled: int, saved: Checkpoint, published: pa.Table | None) -> None:
        """Restore the state at the midnight after `settled` days, from the checkpoint `saved`.

        A checkpoint holds no bids or awards, so the next day's are made and cleared again, with the same result.
        `published` is what a pool has published so far. If a plug-in's state cannot be had, the days are run again.
        """
        self._settled = settled
        try:
            if all(operator.plugins.is_in(saved["operators"][operator.name]) for operator in self.operators):
                self._return_to(settled, saved, published)
                return
        except PluginFailed as failure:
            warnings.warn(
                f"The earlier days are simulated again, to rebuild a plug-in's state. {failure}", stacklevel=1
            )
        self._replay()

    def _return_to(self, settled: int, saved: Checkpoint, published: pa.Table | None) -> None:
        self.iso.warm_up(self.data.warm_up)
        if isinstance(self.iso, PoolIso) and published is not None:
            midnights = np.cumsum([day.steps for day in self.days[: settled - 1]], dtype=int)
            for (bus, series), numbers in published.to_pandas().groupby(["node", "series"])["value"]:
                for day, own in zip(self.days, np.split(numbers.to_numpy(), midnights), strict=False):
                    self.iso.publish_again(int(bus), series, day, own)
        self.iso.return_to_gate(saved["iso"])
        for operator in self.operators:
            operator.return_to_gate(saved["operators"][operator.name])
        _run(self._day_ahead(self.days[settled]))
        for operator in self.operators:
            operator.return_to_midnight(saved["operators"][operator.name])

    @one_thread
    def _bid_for_last_day(self, last_gate: EarlyGate | None) -> None:
        """Collect the bids for the study's last day, and stop before they clear at `last_gate`, or else at energy's.

        The model must stand at the midnight before that day's gate closure.
        """
        if len(self.days) > 1:
            _run(self._open_day(self._settled))
            _run(self._collect_bids(self.days[-1], self.days[-2], last_gate))
        else:
            self.iso.warm_up(self.data.warm_up)
            _run(self._collect_bids(self.days[-1], None, last_gate))

    def _open_day(self, position: int) -> Timetable:
        if not position:
            self.iso.warm_up(self.data.warm_up)
            yield from self._day_ahead(self.days[0])  # the first day's bids are made from the devices' initial state
        self.iso.open_day(self.operators)

    def _real_time(self, day: Day, until: int) -> Timetable:
        yield RealTimeDue(day, until)
        self.iso.operate(day, self.operators, until)

    def _day_ahead(self, day: Day, today: Day | None = None) -> Timetable:
        yield from self._collect_bids(day, today)
        self.iso.clear_day_ahead(day, self.operators)

    def _collect_bids(self, day: Day, today: Day | None, last_gate: EarlyGate | None = None) -> Timetable:
        """Collect the bids for `day` at each gate in turn, and clear those of the early gates before `last_gate`.

        If `today` is given, its real time runs up to each gate first.
        """
        iso, calendar = self.iso, self.data.world.calendar
        for gate in iso.market.early_gates:
            if today:
                yield from self._real_time(today, until=calendar.gate_day(day.date, gate.time).gate_step)
            yield BidsDue(day, gate)
            iso.call_for_early_bids(day, self.operators, gate)
            if gate == last_gate:
                return
            iso.clear_early(day, self.operators, gate)
        if today:
            yield from self._real_time(today, until=today.gate_step)
        yield BidsDue(day, None)
        iso.call_for_bids(day, self.operators)

    def _create_agents(self) -> None:
        self._worlds = worlds_of(self.study, self._members, self.data.world)
        self._plugins = PluginLoader(self.study, self._members, self._cache.forecasters)
        self.iso = self._create_iso(self.study)
        try:
            self.operators = mesa.agent.AgentSet(list(self._create_operators(self.study)), random=self.random)
        except PluginFailed as failure:
            raise InputError(f"{self.study._origin.label}: {failure}") from None
        for number, agent in enumerate((self.iso, *self.operators), start=1):
            agent.unique_id = number  # the same after a replay
        # Mesa 3.3 counts agents in a table on their class, which would keep every finished model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _create_iso(self, study: Study) -> Iso:
        if not isinstance(study.market, PoolMarket):
            return Iso(self, study.market, self._worlds)
        buses = {name: study.market.pool.position(member.node) for name, member in self._members.items()}
        world = replace(self.data.world, scenario_files={})
        iso = PoolIso(self, study.market, world, self._worlds, buses, study.seed)
        iso.system.programs = self._cache.pool_programs
        return iso

    def _create_operators(self, study: Study) -> Iterator[Operator]:
        sites = self._cache.sites
        for name, settings in self._members.items():
            microgrid, products = study.microgrids[settings.microgrid], study.products_of(settings)
            if isinstance(settings.strategy, Hindsight) and not settings.strategy.day_ahead:
                products = ()
            is_passive = settings.strategy.is_passive
            key = (settings.microgrid, products, is_passive, settings.size)
            if key not in sites:
                sized = scaled(microgrid.parked() if is_passive else microgrid, settings.size)
                feeder = self.data.feeders.get(settings.microgrid)
                sized_feeder = feeder and feeder.scaled(settings.size)
                market, rates = study.market.traded, self.data.tariffs.get(settings.microgrid)
                sites[key] = MicrogridModel(sized, market, products, sized_feeder, study.currency, study.solver, rates)
                if sites[key].has_plugins:
                    firm_program(sites[key], self.days[0])  # a formulation at fault stops the run before it begins
            strategy, forecaster = self._plugins.strategies[name], self._plugins.forecasters[name]
            if settings.number <= 1:  # a population's first member speaks for the rest
                strategy.compile_plugins(sites[key], self.days[0])
            own = self._plugins.instances[name]
            real_time = settings.real_time if isinstance(settings.real_time, str) else own["real_time"]
            arguments = self, name, sites[key], strategy, forecaster, study.seed, real_time, own
            if isinstance(strategy, Hindsight):
                plan = cache(partial(best_plan, strategy, sites[key], self._worlds[name], self.days))
                yield HindsightOperator(self._cache.plans.setdefault(name, plan), *arguments)
            else:
                yield Operator(*arguments)
