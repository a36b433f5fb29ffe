"""The operator: it bids for tomorrow, and runs its microgrid today."""

from dataclasses import dataclass, field

import mesa

from microbid.agents.dispatcher import Dispatcher, Duty
from microbid.agents.planner import Planner, Solve
from microbid.agents.plant import Plant
from microbid.agents.site import Site
from microbid.agents.strategies.strategy import Proposal, Strategy
from microbid.market.bids import Awards
from microbid.market.ledger import Entry
from microbid.scenarios.calendar import Day
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.view import View
from microbid.solver.problem import SolveFailed


@dataclass
class Book:
    """An operator's record of one market day, from its bid to its statement."""

    view: View
    proposal: Proposal
    solves: list[Solve]
    events: list[tuple[str, str]] = field(default_factory=list)
    """Whatever went wrong: a kind, and what happened."""
    awards: Awards = field(default_factory=dict)
    duty: Duty = field(init=False)
    plant: Plant = field(init=False)
    statement: list[Entry] = field(default_factory=list)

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

    def __init__(self, model: mesa.Model, name: str, site: Site, strategy: Strategy) -> None:
        super().__init__(model)
        self.name, self.site, self.strategy = name, site, strategy
        self.states = site.microgrid.initial_states()
        self._dispatcher: Dispatcher | None = None
        self._observed: Outlook
        self._actual: Outlook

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
        planner, events = Planner(self.site, "day_ahead"), []
        try:
            proposal = self.strategy.propose(view, planner, opening)
        except SolveFailed as failure:
            proposal = self.strategy.propose_safely(view, self.site, opening)
            events.append(
                ("fallback", f"The bid's solve failed ({failure}), so a safe bid was made without the solver.")
            )
        self.tomorrow = Book(view, proposal, planner.solves, events)

    def receive_awards(self, awards: Awards, outlook: Outlook, rejection: str | None) -> None:
        book = self.tomorrow
        day, proposal = book.day, book.proposal
        if rejection:
            book.events.append(("rejected_bid", f"The ISO rejected the bid: {rejection}."))
        book.awards = awards
        book.duty = Duty(
            day,
            outlook,
            awards={name: day.by_step(mw) for name, mw in awards.items()},
            commitments={name: day.by_step(on) for name, on in proposal.commitments.items()},
            assumed_opening=proposal.assumed_opening,
        )
        if self._dispatcher is not None:
            self._dispatcher.expect(book.duty)

    def open_day(self, observed: Outlook, actual: Outlook) -> None:
        """`actual` goes to the plant alone. The dispatcher gets `observed`, one step at a time."""
        self.today = self.tomorrow
        self.today.plant = Plant(self.site, self.states, self.today.day.step_h)
        self._dispatcher = Dispatcher(self.site, self.today.duty)
        self._observed, self._actual = observed, actual

    def operate(self, until: int) -> None:
        """Run the microgrid until this many of today's steps are done."""
        assert self._dispatcher is not None
        plant = self.today.plant
        for step in range(len(plant.readings), until):
            plant.apply(self._dispatcher.orders(step, self._observed.numbers[:, step], plant.states), self._actual)
        self.states = plant.states

    def close_day(self, statement: list[Entry]) -> None:
        assert self._dispatcher is not None
        book, dispatcher, self._dispatcher = self.today, self._dispatcher, None
        book.statement = statement
        book.solves += dispatcher.planner.solves
        for step in dispatcher.fallback_steps:
            book.events.append(
                ("fallback", f"The re-plan at {book.day.clock(step)} failed, so safe set points were sent.")
            )
        if gaps := [solve.gap for solve in book.solves if solve.status == "feasible"]:
            book.events.append(
                ("unproven_plan", f"A plan was not proved best, and may be up to {max(gaps):.2%} short of it.")
            )
        if spilled_mwh := sum(reading.spilled_mw for reading in book.plant.readings) * book.day.step_h:
            book.events.append(("spill", f"{spilled_mwh:.4g} MWh could be neither used nor exported, and were dumped."))
