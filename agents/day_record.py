"""What an operator keeps of each market day. The result tables are made from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from microbid.agents.real_time.controller import DayAheadPosition, RealTimeOffer
from microbid.agents.real_time.emulator import Emulator
from microbid.agents.review.calibration import Quantiles
from microbid.agents.scheduling.scheduler import SolveRecord
from microbid.agents.strategies.strategy import BidDecision, Diagnostic
from microbid.assets.microgrid import States
from microbid.core.calendar import Day
from microbid.market.bids import Awards, Bid
from microbid.market.gates import EarlyGate
from microbid.market.ledger import Entry
from microbid.scenarios.information.information_set import InformationSet


@dataclass
class DayRecord:
    """An operator's record of one market day, from its bid to its settlement statement."""

    info: InformationSet
    decision: BidDecision
    projected_state: States
    """The day's initial state, as projected at gate closure."""
    quantiles: Quantiles
    """The profit outlook, as judged at gate closure."""
    solves: list[SolveRecord]
    scores_known: int
    """How many settled days' scores the strategy had when it bid."""
    events: list[tuple[str, str]] = field(default_factory=list)
    """Whatever went wrong: for each event, its kind and what happened."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    awards: Awards = field(default_factory=dict)
    early: Mapping[str, "DayRecord"] = field(default_factory=dict)
    """For each product that has cleared at an earlier gate, the record as it stood there."""
    gate: EarlyGate | None = None
    """The early gate at which the record stands. Only that gate's products are submitted, and the rest is a plan."""
    position: DayAheadPosition = field(init=False)
    emulator: Emulator = field(init=False)
    dispatched: Awards = field(init=False)
    """The awards in each step, with the real-time base point as their energy."""
    offers: Mapping[int, RealTimeOffer] = field(default_factory=dict)
    """The real-time offers, by the first step of their periods."""
    sent_curves: bool = False
    """Whether the controller was one that sends real-time offers."""
    statement: list[Entry] = field(default_factory=list)
    causes: dict[str, float] = field(default_factory=dict)
    """The attribution, in $ by cause. The amounts sum to realized − expected profit."""

    @property
    def day(self) -> Day:
        return self.info.day

    def is_due(self, product: str) -> bool:
        """Return whether this product, or energy, is bid at the gate at which the record stands."""
        return product in self.gate.products if self.gate else product not in self.early

    @property
    def bid(self) -> Bid:
        """The offers that have been submitted, each as it was made at its own gate."""
        names = self.decision.bid if self.gate is None else [*self.early, *self.gate.products]
        made = {name: self.early.get(name, self).decision.bid for name in names}
        return {name: bid[name] for name, bid in made.items() if name in bid}

    @property
    def expected(self) -> float:
        return sum(self.decision.expected.values())

    @property
    def realized(self) -> float:
        return sum(float(entry.amount.sum()) for entry in self.statement)

    def note(self, kind: str, what_happened: str) -> None:
        self.events.append((kind, f"For {self.gate}: {what_happened}" if self.gate else what_happened))
