"""The operator: it bids for tomorrow, and runs its microgrid today."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import mesa

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.real_time.controller import DayAheadPosition, RealTimeController
from microbid.agents.real_time.emulator import Emulator
from microbid.agents.real_time.operation import operate, replay
from microbid.agents.review.attribution import OPERATION, Attribution
from microbid.agents.review.calibration import Calibration, Quantiles
from microbid.agents.scheduling.scheduler import NO_POWER_FLOW, UNSETTLED_FEEDER, Scheduler, SolveRecord
from microbid.agents.strategies.strategy import BidContext, BidDecision, DayScores, Diagnostic, Strategy, Trial
from microbid.assets.microgrid import States, plain_states
from microbid.core.calendar import Day
from microbid.core.time_series import TimeSeries
from microbid.market.bids import Awards
from microbid.market.ledger import Entry
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.information.information_set import InformationSet
from microbid.scenarios.information.world import Realization
from microbid.solver.problem import SolveFailed


@dataclass
class DayRecord:
    """An operator's record of one market day, from its bid to its statement."""

    info: InformationSet
    decision: BidDecision
    projected_state: States
    quantiles: Quantiles
    """What it will honestly earn, as judged at the gate."""
    solves: list[SolveRecord]
    scores_known: int
    events: list[tuple[str, str]] = field(default_factory=list)
    """Whatever went wrong: a kind, and what happened."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    awards: Awards = field(default_factory=dict)
    position: DayAheadPosition = field(init=False)
    emulator: Emulator = field(init=False)
    statement: list[Entry] = field(default_factory=list)
    causes: dict[str, float] = field(default_factory=dict)
    """They sum to realized − expected."""

    @property
    def day(self) -> Day:
        return self.info.day

    @property
    def expected(self) -> float:
        return sum(self.decision.expected.values())

    @property
    def realized(self) -> float:
        return sum(float(entry.amount.sum()) for entry in self.statement)


class Operator(mesa.Agent):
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
        gaps_persist: bool,
    ) -> None:
        super().__init__(model)
        self.name, self.site, self.strategy = name, site, strategy
        self.forecaster, self.gaps_persist = forecaster, gaps_persist
        self.states = site.initial_states()
        self.scores: list[DayScores] = []
        self._calibration = Calibration()
        # Its draws follow from its name, so adding another operator changes none of them.
        self._seed = seed, int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])
        self._controller: RealTimeController | None = None
        self._realization: Realization
        self._initial_state: States

    @property
    def expected(self) -> float:
        """What the strategy promised for the last settled day."""
        return self.today.expected if hasattr(self, "today") else 0.0

    @property
    def realized(self) -> float:
        """What the last settled day earned."""
        return self.today.realized if hasattr(self, "today") else 0.0

    def prepare_bid(self, info: InformationSet) -> None:
        initial_state = self.states
        if self._controller is not None:
            initial_state = self._controller.projected_midnight(len(self.today.emulator.readings), self.states)
        context = BidContext(info, Scheduler(self.site, "day_ahead"), initial_state, self._seed, tuple(self.scores))
        decision = self.strategy.decide_or_fall_back(context)
        if failures := self.forecaster.take_failures():
            others = f" It failed {len(failures)} times at this gate." if len(failures) > 1 else ""
            context.events.append(("fallback", f"The built-in forecast was used instead. {failures[0]}{others}"))
        quantiles = self._calibration.quantiles(sum(decision.expected.values()))
        self.tomorrow = DayRecord(
            info, decision, initial_state, quantiles, context.scheduler.solves, len(self.scores), context.events
        )
        self.tomorrow.diagnostics += decision.diagnostics

    def receive_awards(self, awards: Awards, profiles: TimeSeries, rejection: str | None) -> None:
        record = self.tomorrow
        if rejection:
            record.events.append(("rejected_bid", f"The ISO rejected the bid: {rejection}."))
        record.awards = awards
        record.position = DayAheadPosition.of(
            record.day, profiles, awards, record.decision.commitments, record.decision.assumed_state
        )
        if self._controller is not None:
            self._controller.expect(record.position)

    def open_day(self, realization: Realization) -> None:
        self.today, self._realization, self._initial_state = self.tomorrow, realization, self.states
        self.today.emulator = Emulator(self.site, self.states, self.today.day.step_h)
        self._controller = RealTimeController(Scheduler(self.site, "real_time"), self.today.position)

    def observe(self, realization: Realization) -> None:
        """In a pool, the day's numbers are made as it goes."""
        self._realization = realization

    def operate(self, until: int) -> None:
        """Run the microgrid until this many of today's steps are done."""
        assert self._controller is not None
        operate(self._controller, self.today.emulator, self._realization, until)
        self.states = self.today.emulator.states

    def close_day(self, statement: list[Entry]) -> None:
        assert self._controller is not None
        record, controller, self._controller = self.today, self._controller, None
        record.statement = statement
        record.solves += controller.scheduler.solves
        record.events += _operating_events(record)
        if controller.lost_projection:
            what = "The plan for the state projected at midnight failed, so tomorrow's bid took the state at the gate."
            record.events.append(("fallback", what))
        for step in controller.fallback_steps:
            record.events.append(
                ("fallback", f"The re-plan at {record.day.clock(step)} failed, so safe set points were sent.")
            )
        if gaps := [solve.gap for solve in record.solves if solve.status == "feasible"]:
            record.events.append(
                ("unproven_plan", f"A plan was not proved best, and may be up to {max(gaps):.2%} short of it.")
            )
        if spilled_mwh := sum(reading.spilled_mw for reading in record.emulator.readings) * record.day.step_h:
            record.events.append(
                ("spill", f"{spilled_mwh:,.7g} MWh could be neither used nor exported, and were dumped.")
            )
        if record.decision.trial is not None:
            self.scores.append(self._learn(record.decision.trial))
        self._calibration.learn(record.expected, record.quantiles, record.realized)

    def explain_day(self) -> None:
        """It has its own solver and comes after settlement, so it changes no result."""
        record, scheduler = self.today, Scheduler(self.site, "attribution")
        attribution = Attribution(scheduler, record.info, record.decision, record.projected_state)
        try:
            record.causes.update(
                attribution.causes(self._realization.actual, record.position.awards, self._initial_state)
            )
        except SolveFailed as failure:
            what = f"A solve for the attribution failed ({failure}), so the causes that were left count as operation."
            record.events.append(("unexplained_gap", what))
        record.causes[OPERATION] = record.realized - record.expected - sum(record.causes.values())
        record.solves += scheduler.solves

    def checkpoint(self) -> dict[str, Any]:
        """At midnight: its state, and what tomorrow's bid was made from. A bid is made again, and is not stored."""
        return {
            "states": plain_states(self.states),
            "lessons": [{label: float(lead) for label, lead in day_scores.items()} for day_scores in self.scores],
            "calibration": self._calibration.checkpoint(),
            "projected_opening": plain_states(self.tomorrow.projected_state),
            "lessons_known": self.tomorrow.scores_known,
            "outlook": list(self.tomorrow.quantiles),
        }

    def return_to_gate(self, saved: Mapping[str, Any]) -> None:
        self.states, self.scores = saved["projected_opening"], saved["lessons"][: saved["lessons_known"]]

    def return_to_midnight(self, saved: Mapping[str, Any]) -> None:
        self.states, self.scores = saved["states"], list(saved["lessons"])
        self._calibration = Calibration(**saved["calibration"])
        self.tomorrow.quantiles = Quantiles(*saved["outlook"])

    def _learn(self, trial: Trial) -> DayScores:
        record, earned = self.today, {}
        if not trial.rivals:
            return {trial.choice: record.realized - trial.yardstick}
        for label, decision in trial.rivals.items():
            earned[label], solves = replay(
                self.site, decision, record.position.profiles, self._realization, self._initial_state
            )
            record.solves += solves
            if any(solve.status.startswith("failed") for solve in solves):
                record.events.append(
                    ("failed_replay", f'A re-plan failed in replaying "{label}", so its lesson is rough.')
                )
            record.diagnostics.append(Diagnostic("replayed_profit", earned[label], label))
        return {label: profit - fmean(earned.values()) for label, profit in earned.items()}


def _operating_events(record: DayRecord) -> Iterator[tuple[str, str]]:
    """One for each kind of trouble, with its first interval."""
    found: dict[str, list[tuple[int, str]]] = {}
    for step, reading in enumerate(record.emulator.readings):
        for kind, what in reading.violations:
            found.setdefault(kind, []).append((step, what))
    for kind, ((step, what), *later) in found.items():
        yield (
            kind,
            f"At {record.day.clock(step)}, {what}." + f" The day had {len(later)} more such intervals." * bool(later),
        )
    statuses = {solve.status for solve in record.solves if solve.kind == "day_ahead"}
    if NO_POWER_FLOW in statuses:
        yield "no_power_flow", "The power flow of the bid's plan did not converge, so its losses were estimated."
    if UNSETTLED_FEEDER in statuses:
        yield "unsettled_feeder", "The bid's plan did not come to agree with its power flow, and may break a limit."
