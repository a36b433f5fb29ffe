"""The microgrid operator: the agent that bids for tomorrow, and runs its microgrid today."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any, Literal

import mesa

from microbid.agents.day_record import DayRecord
from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.month_plan import planned_day
from microbid.agents.plugin_memory import PluginMemory, Statement
from microbid.agents.real_time.controller import Controller, DayAheadPosition, RealTimeOffer
from microbid.agents.real_time.following import Following
from microbid.agents.real_time.offering import LoneBattery, Offering, storage_learners
from microbid.agents.real_time.plugin import PluginController
from microbid.agents.real_time.reoptimising import Reoptimising
from microbid.agents.real_time.storage_value import StorageValue
from microbid.agents.review.attribution import OPERATION, Attribution
from microbid.agents.review.calibration import Calibration, Quantiles
from microbid.agents.review.events import cut_runs, operating_events, solver_events
from microbid.agents.scheduling.scheduler import Kind, Scheduler
from microbid.agents.strategies.price_slopes import DAYS_KEPT, Lesson
from microbid.agents.strategies.strategy import BidContext, DayScores, Diagnostic, Strategy, Trial
from microbid.assets.microgrid import States, plain_states
from microbid.core.plugin import Instance, PluginFailed
from microbid.core.seeds import seed_of
from microbid.core.time_series import TimeSeries
from microbid.market.bids import Awards
from microbid.market.gates import EarlyGate
from microbid.market.ledger import Entry, totals
from microbid.market.price_taker import clear
from microbid.market.products import ENERGY
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.information.information_set import InformationSet
from microbid.solver.problem import SolveFailed

RealTime = Literal["day_ahead", "persistence", "follow", "offers"]
Replay = Callable[[DayAheadPosition, Controller, States], list[Entry]]
"""Runs a settled day again, step by step and as a price taker, and returns its statement."""


class Operator(mesa.Agent):
    """A market participant with one microgrid, one bidding strategy and one forecaster."""

    today: DayRecord
    tomorrow: DayRecord

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        site: MicrogridModel,
        strategy: Strategy,
        forecaster: Forecaster,
        seed: int,
        real_time: RealTime | Instance,
        plugins: Mapping[str, Instance],
    ) -> None:
        """`plugins` are all those of its strategy, its forecaster and its controller."""
        super().__init__(model)
        self.plugins = PluginMemory(plugins, forecaster.plugin)
        self.name, self.site, self.strategy = name, site, strategy
        self.forecaster, self.real_time = forecaster, real_time
        self.states = site.initial_states()
        self.scores: list[DayScores] = []
        self._lessons: list[Lesson] = []
        """A price maker's awards, up to today's."""
        self._calibration = Calibration()
        self._seed = seed, seed_of(name)
        self.sent_offers: Mapping[int, RealTimeOffer] | None = None
        """The real-time offers already sent for tomorrow, by their first step. None before the first day."""
        self._early: dict[str, DayRecord] = {}
        self._early_states: Mapping[str, States] = {}
        """While a checkpoint is restored: the state that was projected at each early gate."""
        self._context: BidContext | None = None
        self._controller: Controller | None = None
        self._learners: list[StorageValue] = []
        self._actual: TimeSeries
        self._initial_state: States
        self._at_dawn: Instance | None = None
        """A copy of a plug-in controller as it began today, from which replays start."""

    @property
    def expected(self) -> float:
        """The profit that the strategy expected for the last settled day, in $."""
        return self.today.expected if hasattr(self, "today") else 0.0

    @property
    def realized(self) -> float:
        """The profit realized on the last settled day, in $."""
        return self.today.realized if hasattr(self, "today") else 0.0

    @property
    def early_awards(self) -> Awards:
        """Tomorrow's awards from the early gates that have passed."""
        return {name: record.awards[name] for name, record in self._early.items()}

    def bids_at(self, gate: EarlyGate) -> bool:
        return any(name in self.site.products for name in gate.products)

    def bid_context(self, info: InformationSet, gate: EarlyGate | None) -> BidContext:
        """What the bid at this gate is made from. It is built once, so a look at it before the bid changes nothing."""
        self._context = self._context or self._new_context(info, gate)
        return self._context

    def _new_context(self, info: InformationSet, gate: EarlyGate | None) -> BidContext:
        initial_state = self._early_states.get(str(gate), self.states)
        if self._controller is not None:
            emulator = self.today.emulator
            initial_state = self._controller.projected_midnight(len(emulator.readings), emulator.states)
        context = BidContext(info, Scheduler(self.site, "day_ahead"), initial_state, self._seed, tuple(self.scores))
        context = replace(context, lessons=tuple(self._lessons))
        if self.site.tariff:
            context = replace(context, info=info.with_planned(planned_day(context, self.strategy.is_passive)))
        return context

    def prepare_bid(self, info: InformationSet, gate: EarlyGate | None = None) -> None:
        """Decide tomorrow's bid, from the information set and the state that is projected for midnight.

        At an early `gate` too, the strategy plans the whole day, since that is what gives capacity its cost.
        """
        context, self._context = self.bid_context(info, gate), None
        initial_state = context.initial_state
        before = next(reversed(self._early.values()), None)
        if before:
            context = replace(context, awards=self.early_awards, trial=before.decision.trial)
        else:
            self.plugins.save(lambda *event: context.events.append(event), "gate")
        decision = self.strategy.decide_or_fall_back(context)
        if failures := self.forecaster.take_failures():
            others = f" It failed {len(failures)} times at this gate." if len(failures) > 1 else ""
            context.events.append(("fallback", f"The built-in forecast was used instead. {failures[0]}{others}"))
        quantiles = self._calibration.quantiles(sum(decision.expected.values()))
        solves, events = ([*before.solves], [*before.events]) if before else ([], [])
        solves += context.scheduler.solves
        record = DayRecord(context.info, decision, initial_state, quantiles, solves, len(self.scores), events)
        record.diagnostics, record.early, record.gate = [*decision.diagnostics], dict(self._early), gate
        for event in context.events:
            record.note(*event)
        self.tomorrow = record

    def receive_early_awards(self, awards: Awards, rejection: str | None) -> None:
        """Record tomorrow's awards of the products that were due at an early gate."""
        record = self.tomorrow
        if rejection:
            record.note("rejected_bid", f"The ISO rejected the bid: {rejection}.")
        record.awards = awards
        self._early |= dict.fromkeys(awards, record)

    def receive_awards(self, awards: Awards, profiles: TimeSeries, rejection: str | None) -> None:
        """Record tomorrow's day-ahead position."""
        record = self.tomorrow
        if rejection:
            record.note("rejected_bid", f"The ISO rejected the bid: {rejection}.")
        record.awards, record.position = awards, record.decision.position(record.day, profiles, awards)
        if self.plugins:
            own = {name: awards[name] for name in (ENERGY, *self.site.products)}
            self.plugins.tell(record.note, "on_awards", record.day.date, own)

    def open_day(self) -> Controller:
        """At midnight, make tomorrow's record today's, and return a new real-time controller for it."""
        self.today, self._initial_state, self._early = self.tomorrow, self.states, {}
        if trades := self.today.decision.trades:
            self._lessons = [*self._lessons, Lesson.of(self.today.day, trades, self.today.awards)][-DAYS_KEPT:]
        if isinstance(self.real_time, Instance) and self.today.decision.trial:
            try:
                self._at_dawn = self.real_time.copy()
            except PluginFailed as failure:
                what = "Replays used the built-in controller, since the plug-in could not be copied."
                self._at_dawn = None
                self.today.note("failed_replay", f"{what} {failure}")
        self._controller = self._new_controller(self.today.position, "real_time")
        return self._controller

    def close_day(self, statement: list[Entry], actual: TimeSeries, replay: Replay) -> None:
        """Record today's statement and events, and learn from the realized profit."""
        assert self._controller is not None
        record, controller, self._controller = self.today, self._controller, None
        record.statement, self.states, self._actual = statement, record.emulator.states, actual
        record.solves += controller.scheduler.solves
        record.events += operating_events(self.site, record.day, record.dispatched, record.emulator, actual)
        record.events += [*solver_events(record.solves), *(("fallback", what) for what in controller.fallbacks)]
        if isinstance(self.real_time, Instance):
            record.events += cut_runs(self.site, record.day, self._initial_state, record.emulator)
        for at, (name, device) in enumerate(self.site.devices.items()):
            figures = device._day_figures([reading.responses[at] for reading in record.emulator.readings])
            record.diagnostics += [Diagnostic(figure, number, name) for figure, number in figures.items()]
        if record.decision.trial is not None:
            self.scores.append(self._score(record.decision.trial, replay))
        self._calibration.learn(record.expected, record.quantiles, record.realized)
        record.sent_curves = controller.sends_offers
        if self.plugins:
            metered_mw = record.emulator.delivery().metered_mw
            told = Statement(record.day.date, record.expected, record.realized, totals(statement), metered_mw)
            self.plugins.tell(record.note, "on_statement", told)
            self.plugins.save(record.note, "midnight")

    def explain_day(self) -> None:
        """Attribute today's realized − expected profit to its causes.

        The attribution has its own scheduler and comes after settlement, so it changes no other result.
        """
        record, scheduler = self.today, Scheduler(self.site, "attribution")
        attribution = Attribution(scheduler, record.info, record.decision, record.projected_state, record.sent_curves)
        try:
            metered_mw = record.emulator.delivery().metered_mw
            causes = attribution.causes(self._actual, record.position.awards, self._initial_state, metered_mw)
            record.causes.update(causes)
        except SolveFailed as failure:
            what = f"A solve for the attribution failed ({failure}), so the causes that were left count as operation."
            record.note("unexplained_gap", what)
        record.causes[OPERATION] = record.realized - record.expected - sum(record.causes.values())
        record.solves += scheduler.solves

    def checkpoint(self) -> dict[str, Any]:
        """The state at midnight, and what tomorrow's bid was made from. The bid is not stored, but is made again.

        Stored files fix the keys: "lessons" are the `adaptive` strategy's scores, and "trades" a price maker's lessons.
        """
        early = {str(record.gate): plain_states(record.projected_state) for record in self.tomorrow.early.values()}
        trades = [lesson.plain() for lesson in self._lessons]
        return {key: own for key, own in (("early_openings", early), ("trades", trades)) if own} | {
            **self.plugins.checkpoint(),
            "states": plain_states(self.states),
            "lessons": [{label: float(score) for label, score in day_scores.items()} for day_scores in self.scores],
            "calibration": self._calibration.checkpoint(),
            "projected_opening": plain_states(self.tomorrow.projected_state),
            "lessons_known": self.tomorrow.scores_known,
            "outlook": list(self.tomorrow.quantiles),
            "offers": {str(step): offer.plain() for step, offer in (self.sent_offers or {}).items()},
        }

    def return_to_gate(self, saved: Mapping[str, Any]) -> None:
        """Restore what tomorrow's bid was made from, so that the same bid can be made again."""
        self.states, self.scores = saved["projected_opening"], saved["lessons"][: saved["lessons_known"]]
        self._early_states = saved.get("early_openings", {})
        self._lessons = [Lesson.from_plain(lesson) for lesson in saved.get("trades", ())]
        self.plugins.restore(saved, "gate")

    def return_to_midnight(self, saved: Mapping[str, Any]) -> None:
        """Restore the state at midnight, once tomorrow's bid has been made and cleared again."""
        self.states, self.scores, self._early_states = saved["states"], list(saved["lessons"]), {}
        self._calibration = Calibration(**saved["calibration"])
        self.tomorrow.quantiles = Quantiles(*saved["outlook"])
        self.sent_offers = {int(step): RealTimeOffer.from_plain(one) for step, one in saved.get("offers", {}).items()}
        self.plugins.restore(saved, "midnight")

    def _new_controller(self, position: DayAheadPosition, kind: Kind) -> Controller:
        scheduler, rule = Scheduler(self.site, kind), self.site.market.real_time_offers
        own = (self._at_dawn and self._at_dawn.copy()) if kind == "replay" else self.real_time
        if isinstance(own, Instance):
            return PluginController(scheduler, position, own, self._seed)
        if self.real_time != "offers" or rule is None:
            return (Following if self.real_time == "follow" else Reoptimising)(scheduler, position)
        self._learners = self._learners or storage_learners(self.site, rule, position.day.steps_per_hour)
        needs_no_solver = self.site.lone_battery and not position.own_effect
        return (LoneBattery if needs_no_solver else Offering)(scheduler, position, self._learners)

    def _score(self, trial: Trial, replay: Replay) -> DayScores:
        """Score today's trial: replay every candidate against their mean, or else compare with the benchmark."""
        record, profiles, earned = self.today, self.today.position.profiles, {}
        if not trial.candidates:
            return {trial.choice: record.realized - trial.benchmark}
        prices = self.site.market.prices(self._actual.by_period(record.day))  # a replay is that of a price taker
        for label, decision in trial.candidates.items():
            position = decision.position(record.day, profiles, clear(decision.bid, prices))
            controller = self._new_controller(position, "replay")
            earned[label] = sum(totals(replay(position, controller, self._initial_state)).values())
            record.solves += (solves := controller.scheduler.solves)
            if any(solve.status.startswith("failed") for solve in solves):
                record.note("failed_replay", f'A re-plan failed in replaying "{label}", so its lesson is rough.')
            record.diagnostics.append(Diagnostic("replayed_profit", earned[label], label))
        return {label: profit - fmean(earned.values()) for label, profit in earned.items()}
