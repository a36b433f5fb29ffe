"""The operator: it bids for tomorrow, and runs its microgrid today."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import mesa

from microbid.agents.attribution import OPERATION, Attribution
from microbid.agents.calibration import Calibration, Quantiles
from microbid.agents.dispatcher import Dispatcher, Duty
from microbid.agents.microgrid import States, plain_states
from microbid.agents.operation import operate, replay
from microbid.agents.planner import NO_POWER_FLOW, UNSETTLED_FEEDER, Planner, Solve
from microbid.agents.plant import Plant
from microbid.agents.site import Site
from microbid.agents.strategies.strategy import Brief, Diagnostic, Lesson, Proposal, Strategy, Trial
from microbid.market.bids import Awards
from microbid.market.ledger import Entry
from microbid.scenarios.calendar import Day
from microbid.scenarios.forecasting.forecaster import Forecaster
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.view import View
from microbid.scenarios.world import Happening
from microbid.solver.problem import SolveFailed


@dataclass
class Book:
    """An operator's record of one market day, from its bid to its statement."""

    view: View
    proposal: Proposal
    projected_opening: States
    quantiles: Quantiles
    """What it will honestly earn, as judged at the gate."""
    solves: list[Solve]
    lessons_known: int
    events: list[tuple[str, str]] = field(default_factory=list)
    """Whatever went wrong: a kind, and what happened."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    awards: Awards = field(default_factory=dict)
    duty: Duty = field(init=False)
    plant: Plant = field(init=False)
    statement: list[Entry] = field(default_factory=list)
    causes: dict[str, float] = field(default_factory=dict)
    """They sum to realized − expected."""

    @property
    def day(self) -> Day:
        return self.view.day

    @property
    def expected(self) -> float:
        return sum(self.proposal.expected.values())

    @property
    def realized(self) -> float:
        return sum(float(entry.amount.sum()) for entry in self.statement)


class Operator(mesa.Agent):
    today: Book
    tomorrow: Book

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        site: Site,
        strategy: Strategy,
        forecaster: Forecaster,
        seed: int,
        gaps_persist: bool,
    ) -> None:
        super().__init__(model)
        self.name, self.site, self.strategy = name, site, strategy
        self.forecaster, self.gaps_persist = forecaster, gaps_persist
        self.states = site.microgrid.initial_states()
        self.lessons: list[Lesson] = []
        self._calibration = Calibration()
        # Its draws follow from its name, so adding another operator changes none of them.
        self._seed = seed, int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])
        self._dispatcher: Dispatcher | None = None
        self._happening: Happening
        self._opening: States

    @property
    def expected(self) -> float:
        """What the strategy promised for the last settled day."""
        return self.today.expected if hasattr(self, "today") else 0.0

    @property
    def realized(self) -> float:
        """What the last settled day earned."""
        return self.today.realized if hasattr(self, "today") else 0.0

    def prepare_bid(self, view: View) -> None:
        opening = self.states
        if self._dispatcher is not None:
            opening = self._dispatcher.projected_midnight(len(self.today.plant.readings), self.states)
        brief = Brief(view, Planner(self.site, "day_ahead"), opening, self._seed, tuple(self.lessons))
        proposal = self.strategy.propose_or_fall_back(brief)
        if failures := self.forecaster.take_failures():
            others = f" It failed {len(failures)} times at this gate." if len(failures) > 1 else ""
            brief.events.append(("fallback", f"The built-in forecast was used instead. {failures[0]}{others}"))
        quantiles = self._calibration.quantiles(sum(proposal.expected.values()))
        self.tomorrow = Book(view, proposal, opening, quantiles, brief.planner.solves, len(self.lessons), brief.events)
        self.tomorrow.diagnostics += proposal.diagnostics

    def receive_awards(self, awards: Awards, outlook: Outlook, rejection: str | None) -> None:
        book = self.tomorrow
        if rejection:
            book.events.append(("rejected_bid", f"The ISO rejected the bid: {rejection}."))
        book.awards = awards
        book.duty = Duty.of(book.day, outlook, awards, book.proposal.commitments, book.proposal.assumed_opening)
        if self._dispatcher is not None:
            self._dispatcher.expect(book.duty)

    def open_day(self, happening: Happening) -> None:
        self.today, self._happening, self._opening = self.tomorrow, happening, self.states
        self.today.plant = Plant(self.site, self.states, self.today.day.step_h)
        self._dispatcher = Dispatcher(Planner(self.site, "real_time"), self.today.duty)

    def observe(self, happening: Happening) -> None:
        """In a pool, the day's numbers are made as it goes."""
        self._happening = happening

    def operate(self, until: int) -> None:
        """Run the microgrid until this many of today's steps are done."""
        assert self._dispatcher is not None
        operate(self._dispatcher, self.today.plant, self._happening, until)
        self.states = self.today.plant.states

    def close_day(self, statement: list[Entry]) -> None:
        assert self._dispatcher is not None
        book, dispatcher, self._dispatcher = self.today, self._dispatcher, None
        book.statement = statement
        book.solves += dispatcher.planner.solves
        book.events += _plant_events(book)
        if dispatcher.lost_projection:
            what = "The plan for the state projected at midnight failed, so tomorrow's bid took the state at the gate."
            book.events.append(("fallback", what))
        for step in dispatcher.fallback_steps:
            book.events.append(
                ("fallback", f"The re-plan at {book.day.clock(step)} failed, so safe set points were sent.")
            )
        if gaps := [solve.gap for solve in book.solves if solve.status == "feasible"]:
            book.events.append(
                ("unproven_plan", f"A plan was not proved best, and may be up to {max(gaps):.2%} short of it.")
            )
        if spilled_mwh := sum(reading.spilled_mw for reading in book.plant.readings) * book.day.step_h:
            book.events.append(
                ("spill", f"{spilled_mwh:,.7g} MWh could be neither used nor exported, and were dumped.")
            )
        if book.proposal.trial is not None:
            self.lessons.append(self._learn(book.proposal.trial))
        self._calibration.learn(book.expected, book.quantiles, book.realized)

    def explain_day(self) -> None:
        """It has its own solver and comes after settlement, so it changes no result."""
        book, planner = self.today, Planner(self.site, "attribution")
        attribution = Attribution(planner, book.view, book.proposal, book.projected_opening)
        try:
            book.causes.update(attribution.causes(self._happening.actual, book.duty.awards, self._opening))
        except SolveFailed as failure:
            what = f"A solve for the attribution failed ({failure}), so the causes that were left count as operation."
            book.events.append(("unexplained_gap", what))
        book.causes[OPERATION] = book.realized - book.expected - sum(book.causes.values())
        book.solves += planner.solves

    def checkpoint(self) -> dict[str, Any]:
        """At midnight: its state, and what tomorrow's bid was made from. A bid is made again, and is not stored."""
        return {
            "states": plain_states(self.states),
            "lessons": [{label: float(lead) for label, lead in lesson.items()} for lesson in self.lessons],
            "calibration": self._calibration.checkpoint(),
            "projected_opening": plain_states(self.tomorrow.projected_opening),
            "lessons_known": self.tomorrow.lessons_known,
            "outlook": list(self.tomorrow.quantiles),
        }

    def return_to_gate(self, saved: Mapping[str, Any]) -> None:
        self.states, self.lessons = saved["projected_opening"], saved["lessons"][: saved["lessons_known"]]

    def return_to_midnight(self, saved: Mapping[str, Any]) -> None:
        self.states, self.lessons = saved["states"], list(saved["lessons"])
        self._calibration = Calibration(**saved["calibration"])
        self.tomorrow.quantiles = Quantiles(*saved["outlook"])

    def _learn(self, trial: Trial) -> Lesson:
        book, earned = self.today, {}
        if not trial.rivals:
            return {trial.choice: book.realized - trial.yardstick}
        for label, proposal in trial.rivals.items():
            earned[label], solves = replay(self.site, proposal, book.duty.outlook, self._happening, self._opening)
            book.solves += solves
            if any(solve.status.startswith("failed") for solve in solves):
                book.events.append(
                    ("failed_replay", f'A re-plan failed in replaying "{label}", so its lesson is rough.')
                )
            book.diagnostics.append(Diagnostic("replayed_profit", earned[label], label))
        return {label: profit - fmean(earned.values()) for label, profit in earned.items()}


def _plant_events(book: Book) -> Iterator[tuple[str, str]]:
    """One for each kind of trouble, with its first interval."""
    found: dict[str, list[tuple[int, str]]] = {}
    for step, reading in enumerate(book.plant.readings):
        for kind, what in reading.troubles:
            found.setdefault(kind, []).append((step, what))
    for kind, ((step, what), *later) in found.items():
        yield (
            kind,
            f"At {book.day.clock(step)}, {what}." + f" The day had {len(later)} more such intervals." * bool(later),
        )
    statuses = {solve.status for solve in book.solves if solve.kind == "day_ahead"}
    if NO_POWER_FLOW in statuses:
        yield "no_power_flow", "The power flow of the bid's plan did not converge, so its losses were estimated."
    if UNSETTLED_FEEDER in statuses:
        yield "unsettled_feeder", "The bid's plan did not come to agree with its power flow, and may break a limit."
