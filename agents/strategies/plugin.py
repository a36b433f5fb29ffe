"""A user's own strategy: what it returns, and the checks on that."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PrivateAttr

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.strategies.gate import Gate, by_period
from microbid.agents.strategies.point_forecast import schedule_to_serve
from microbid.agents.strategies.strategy import BidContext, BidDecision, Strategy
from microbid.core.calendar import Day
from microbid.core.errors import Place, SettingError, suggest
from microbid.core.plugin import Instance, Plugin, PluginFactory, as_plugin, type_names
from microbid.core.settings import as_type
from microbid.market.bids import Offer, clean_mw, reason_to_reject
from microbid.market.early_awards import with_awards
from microbid.market.ledger import REAL_TIME_ENERGY, all_lines


@dataclass(frozen=True)
class Step:
    """One step of a price-quantity bid curve. A product's steps add up.

    Positive `mw` sell at `price` or above, and negative `mw` buy at `price` or below. With no price, the step is a
    self-schedule, which always trades. Each of the two is one number, or one for each market period.
    """

    mw: ArrayLike
    price: ArrayLike | None = None


Offers = Mapping[str, ArrayLike | Step | Sequence[Step]]
"""A plug-in's bid, by product, with "energy" as one of them: self-scheduled MW, or the steps of a bid curve."""


@dataclass(frozen=True)
class Bid:
    """A plug-in's offers, with the profit that it expects of them: in $, or in $ by ledger line."""

    offers: Offers
    expected: float | Mapping[str, float]


OWN_ESTIMATE = "own_estimate"
"""The line of `expected`, and the cause in attribution, for what a plug-in expects beyond the forecast's profit."""


class PluginStrategy(Plugin, Strategy):
    """A bidding strategy of your own. Unless it says otherwise, it expects what its bid earns on the forecast."""

    type: Literal["plugin"] = "plugin"
    _instance: Instance = PrivateAttr()

    @property
    def label(self) -> str:
        return self.source

    def with_plugins(self, create: PluginFactory, path: Place) -> Self:
        ready = self.model_copy()
        ready._instance = create(self, "bid", path)
        return ready

    def decide(self, context: BidContext) -> BidDecision:
        made, day = self._instance.call("bid", Gate(context)), context.info.day
        if isinstance(made, BidDecision):  # a steered MILP's, which has its schedule already
            return made
        try:
            bid = with_awards(_as_bid(made.offers if isinstance(made, Bid) else made, day), context.awards)
            if reason := reason_to_reject(bid, context.site.products, context.tie_mw, day, context.export_mw):
                raise ValueError(reason)
            schedule = schedule_to_serve(bid, context)
            decision = BidDecision(bid, schedule.by_line(), schedule.commitments())
            if not isinstance(made, Bid):
                return decision
            expected = _as_expected(made.expected, decision.expected, context.site)
            return replace(decision, expected=expected, forecast_profit=sum(decision.expected.values()))
        except ValueError as flaw:
            raise self._instance.flaw("bid", f"gave a bad bid: {flaw}") from None


def as_strategy(given: Any) -> Any:
    """Expand a strategy's short forms: a name alone is that type with its defaults, and MODULE:CLASS is a plug-in."""
    if not isinstance(given, Strategy) and (keys := as_plugin(given, [*type_names(Strategy)])) is not None:
        return {"type": "plugin", **keys}
    if isinstance(given := as_type(given), dict) and given.get("type") == "plugin":
        raise SettingError('is "plugin". Name it as MODULE:CLASS, such as my_module:MyClass.')
    return given


def _as_bid(offers: Any, day: Day) -> dict[str, Offer]:
    """Convert what a plug-in returned into a bid. Raises `ValueError` with the flaw, if it has one."""
    if not isinstance(offers, Mapping):
        raise ValueError(f'it returned {type(offers).__name__}, and not a dict such as {{"energy": mw}}')
    return {str(name): _as_offer(offer, day, str(name)) for name, offer in offers.items()}


def _as_offer(given: Any, day: Day, product: str) -> Offer:
    """Convert one product's MW or steps into an offer, with self-schedules first and then rising prices."""
    is_steps = isinstance(given, list | tuple) and all(isinstance(step, Step) for step in given)
    steps = (given or [Step(0)]) if is_steps else [given if isinstance(given, Step) else Step(given)]
    mw = np.column_stack([by_period(step.mw, day, product) for step in steps])
    no_price, what = np.full(day.periods, np.nan), f"{product}'s price"
    price = np.column_stack([no_price if step.price is None else by_period(step.price, day, what) for step in steps])
    order = np.argsort(np.nan_to_num(price, nan=-np.inf), axis=1, kind="stable")
    return Offer(clean_mw(np.take_along_axis(mw, order, 1)), np.take_along_axis(price, order, 1))


def _as_expected(stated: Any, by_line: Mapping[str, float], site: MicrogridModel) -> dict[str, float]:
    """What a plug-in says that it expects, by ledger line. Raises `ValueError` with the flaw, if it has one."""
    if not isinstance(stated, Mapping):
        return {**by_line, OWN_ESTIMATE: _dollars(stated) - sum(by_line.values())}
    known = [*all_lines(site.products), REAL_TIME_ENERGY, *by_line]
    for line in stated.keys() - known:
        raise ValueError(f'it expects "{line}", which is no ledger line. {suggest(str(line), known)}')
    return {line: _dollars(amount) for line, amount in stated.items()}


def _dollars(given: Any) -> float:
    if not (isinstance(given, Real) and math.isfinite(given)):
        raise ValueError(f"it expects {reprlib.repr(given)}, which is not a finite number")
    return float(given)
