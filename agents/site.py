"""A microgrid as it trades in a market: its compiled models, and the numbers that go into them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from microbid.agents.devices.holding import swing_mw
from microbid.agents.formulation import FURTHER_DAY, Stage, add_forecast_balance, build_model
from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import Microgrid, States
from microbid.agents.network.feeder import Feeder
from microbid.agents.network.limits import Limits
from microbid.agents.network.linearisation import LinearFeeder
from microbid.agents.plan import Term
from microbid.market.bids import Awards
from microbid.market.imbalance import SIDES
from microbid.market.prices import Prices
from microbid.market.products import ENERGY
from microbid.market.rules import Market
from microbid.market.settlement import instructed_mw
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.settings import values_in
from microbid.scenarios.values import Array
from microbid.solver.problem import Bounds, PriceList, Problem
from microbid.solver.program import Program, compile_model

# $/MWh. They decide between plans that earn the same, and following the instruction comes first.
_ACTIVITY_TIE_BREAK = 1e-5
_DEVIATION_TIE_BREAK = 1e-3


@dataclass(frozen=True)
class Leeway:
    """How one scenario may deviate from a bid that is still being chosen."""

    speculate: bool
    likely_instruction_mw: Array
    """It sizes the bands that are a share of the instruction."""
    bands_move: bool = False
    """Whether they then grow and shrink with the bid, along the straight piece that holds there."""
    may_exceed_tie: bool = False
    """For a bid that will be trimmed to fit. What is delivered and held keeps to the tie all the same."""
    balance_mw: Array | None = None
    """If given, the energy bid is this and the generators' base points."""


@dataclass(frozen=True)
class Situation:
    """Everything that one plan starts from. Arrays have a number for each of the horizon's intervals."""

    horizon: Horizon
    outlook: Outlook
    opening: States
    awards: Awards | None = None
    """None when the plan is to choose them."""
    first: int = 0
    likely_commitments: Mapping[str, Array] = field(default_factory=dict)
    bounds: Bounds = field(default_factory=dict)
    steering: PriceList = ()
    """Prices that steer the plan, and are not money."""
    leeway: Leeway | None = None
    """Given when this is one of several scenarios that share a bid."""
    further: Outlook | None = None
    """A day, hour by hour, like the one after the horizon. A battery whose `soc_day_end` is free needs it."""
    feeder: LinearFeeder | None = None
    """The planner fills it in. Without it, the microgrid is one bus."""
    relaxed_from: float = np.inf
    """From this interval on, a unit may be partly on. That is enough for a look ahead, and is far quicker."""

    @property
    def feeder_slots(self) -> int | None:
        return None if self.feeder is None else self.feeder.slots

    @property
    def balance_mw(self) -> Array | None:
        return None if self.leeway is None else self.leeway.balance_mw

    @property
    def stage(self) -> Stage:
        if self.awards is not None:
            return Stage.OPERATION
        return Stage.FIRM_BID if self.leeway is None else Stage.SCENARIO


class Site:
    """It holds no state, so operators with the same microgrid and products share one, and compile it once."""

    def __init__(self, microgrid: Microgrid, market: Market, products: Collection[str], feeder: Feeder | None) -> None:
        self.microgrid, self.market = microgrid.wired(market.day_ahead_price, feeder), market
        devices = self.microgrid.devices.values()
        self.products = {name: product for name, product in market.products.items() if name in products}
        self.values = [*market.values, *(value for _, value in values_in(microgrid))]
        self.values += [value for device in devices for value in device.values()]
        traded = [*values_in(market.model_copy(update={"products": self.products})), *values_in(microgrid.devices)]
        traded += values_in(microgrid.network)
        self.series = sorted({value.series for _, value in traded if value.series})
        """Those that bear on its profit, apart from the tie's and that of `held_back_mw`."""
        self.accounts = [device.all_accounts() for device in devices]
        self.sellers = [at for at, d in enumerate(devices) if any(d.sells(*item) for item in self.products.items())]
        self.limits = Limits(self.microgrid.wiring) if self.microgrid.wiring else None
        self._programs: dict[tuple[Horizon, Stage, int | None, bool], Program] = {}

    def tie_mw(self, outlook: Outlook) -> Array:
        return np.maximum(outlook[self.microgrid.tie_mw], 0)

    def model(self, situation: Situation) -> Any:
        """A fresh Pyomo model, with no numbers in it yet."""
        shape = situation.horizon, situation.stage, situation.feeder_slots
        model = build_model(self.microgrid, self.market, self.products, *shape)
        if situation.balance_mw is not None:
            add_forecast_balance(model, self.products)
        return model

    def program(self, situation: Situation) -> Program:
        key = (situation.horizon, situation.stage, situation.feeder_slots, situation.balance_mw is None)
        if key not in self._programs:
            with PauseGC():  # a model is a great many small objects, and none is garbage yet
                self._programs[key] = compile_model(self.model(situation), situation.horizon.hours)
        return self._programs[key]

    def problem(self, situation: Situation) -> tuple[Problem, list[Term]]:
        hours, prices = np.array(situation.horizon.hours), self.market.prices(situation.outlook)
        inputs, terms = self._devices(situation.outlook, situation.opening, situation.horizon, situation.first)
        inputs["tie_mw"] = self.tie_mw(situation.outlook)
        inputs["deployment"] = self._by_product(prices.deployment, hours)
        terms += self._day_ahead_terms(prices, hours)
        if situation.awards is not None:
            inputs |= self._award_inputs(situation.awards, prices, inputs["tie_mw"])
            terms.append(Term("no_pay", "unheld_mw", -self._by_product(prices.capacity, hours) * hours))
            terms += self._deviation_terms(prices, hours)
        elif (leeway := situation.leeway) is not None:
            inputs |= self._leeway_inputs(leeway, inputs["tie_mw"])
            terms += self._deviation_terms(prices, hours, leeway.speculate)
        if (feeder := situation.feeder) is not None:
            inputs |= feeder.inputs
            loss_price = np.maximum(prices.day_ahead, 0) * hours
            terms += [Term(None, quantity, -loss_price * mw) for quantity, mw in feeder.unseen_losses]
            terms += [Term(None, "feeder.way_mvar", -_ACTIVITY_TIE_BREAK)] * ("feeder.mvar_weight" in feeder.inputs)
        if self.microgrid.looks_further:
            assert situation.further is not None
            further_inputs, further_terms = self._further_day(situation.further)
            inputs, terms = inputs | further_inputs, terms + further_terms
        objective = [*((term.quantity, term.price) for term in terms), *situation.steering]
        first, guess = situation.first, situation.likely_commitments
        return Problem(inputs, objective, first, guess, situation.bounds, situation.relaxed_from), terms

    def _devices(
        self, outlook: Outlook, opening: States, horizon: Horizon, first: int
    ) -> tuple[dict[str, Array], list[Term]]:
        is_first = (horizon.ahead_h(first) == 0).astype(float)
        inputs: dict[str, Array] = {}
        terms: list[Term] = []
        if self.microgrid.held_back_mw is not None:
            inputs["held_back_mw"] = np.maximum(outlook[self.microgrid.held_back_mw], 0)
        for position, device in enumerate(self.microgrid.devices.values()):
            block, state = f"device[{position}]", opening[position]
            own = device.inputs(outlook, state, horizon, first)
            inputs |= {f"{block}.{name}": numbers for name, numbers in own.items()}
            inputs |= {f"{block}.opening_{name}": number * is_first for name, number in state.items()}
            terms += [Term(a.line, f"{block}.{a.quantity}", a.signed_price(outlook)) for a in self.accounts[position]]
            terms += [Term(None, f"{block}.{quantity}", -_ACTIVITY_TIE_BREAK) for quantity in device.tie_breaks]
        return inputs, terms

    def _further_day(self, like: Outlook) -> tuple[dict[str, Array], list[Term]]:
        """It steers the plan, and none of it is money. An outage is not expected to come again."""
        outlook = Outlook(like.rows, like.numbers.take(FURTHER_DAY.intervals, axis=1, mode="clip"))
        blank = [dict.fromkeys(state, 0.0) for state in self.microgrid.initial_states()]
        inputs, terms = self._devices(outlook, blank, FURTHER_DAY, 0)
        tie_mw = self.tie_mw(outlook)
        inputs["tie_mw"] = np.where(tie_mw > 0, tie_mw, tie_mw.max())
        terms.append(Term(None, "export_mw", outlook[self.market.day_ahead_price]))
        return (
            {f"further.{name}": numbers for name, numbers in inputs.items()},
            [Term(None, f"further.{term.quantity}", term.price) for term in terms],
        )

    def _day_ahead_terms(self, prices: Prices, hours: Array) -> list[Term]:
        terms = [Term("energy", "energy_mw", prices.day_ahead * hours)]
        if spread := self.market.day_ahead_spread:
            terms.append(Term("spread", "traded_mw", -spread * np.abs(prices.day_ahead) * hours))
        if self.products:
            terms += [
                Term(list(self.products), "award_mw", self._by_product(prices.capacity, hours) * hours),
                Term("deployment", "deployed_mw", prices.real_time * hours),
                Term(None, "award_mw", -_ACTIVITY_TIE_BREAK),
            ]
        if prices.mileage:
            terms.append(Term("mileage", "award_mw", self._by_product(prices.mileage, hours) * hours))
        return terms

    def _award_inputs(self, awards: Awards, prices: Prices, tie_mw: Array) -> dict[str, Array]:
        instructed = instructed_mw(self.market, awards, prices)
        widest_deviation_mw = np.abs(instructed) + tie_mw
        up_mw, down_mw = swing_mw({name: awards[name] for name in self.products}, self.products, prices.deployment)
        return {
            "awarded_up_mw": up_mw,
            "awarded_down_mw": down_mw,
            "given_energy_mw": awards[ENERGY],
            "given_award_mw": self._by_product(awards, tie_mw),
            "band_reach_mw": self.market.imbalance.split_mw(widest_deviation_mw, instructed),
        }

    def _leeway_inputs(self, leeway: Leeway, tie_mw: Array) -> dict[str, Array]:
        rule, likely_mw = self.market.imbalance, leeway.likely_instruction_mw
        limit_mw = (3 if leeway.may_exceed_tie else 1) * tie_mw
        shares = np.diff(rule.start_shares(likely_mw), axis=0) * leeway.bands_move
        fixed_mw = np.diff(rule.starts_mw(likely_mw), axis=0) - shares * likely_mw
        return {
            **({} if leeway.balance_mw is None else {"balance_mw": leeway.balance_mw}),
            "bid_limit_mw": limit_mw,
            "spread_on_deviation": np.full_like(tie_mw, not leeway.speculate),
            "band_fixed_mw": fixed_mw,
            "band_share": shares,
            "band_reach_mw": np.vstack([fixed_mw + np.abs(shares) * limit_mw, tie_mw + limit_mw]),
        }

    def real_time_money(self, prices: Prices) -> PriceList:
        """All that the real-time price bears on, in an hourly scenario."""
        terms = self._deviation_terms(prices, np.ones_like(prices.real_time))
        return [("deployed_mw", prices.real_time), *((term.quantity, term.price) for term in terms if term.line)]

    def _deviation_terms(self, prices: Prices, hours: Array, sees_gap: bool = True) -> list[Term]:
        """Without `sees_gap`, deviation settles at the day-ahead price, so no bid gains by the gap between the two."""
        rule, terms = self.market.imbalance, []
        for side, sign in SIDES.items():
            price = rule.price(side, prices) if sees_gap or rule.base_price == "two_price" else prices.day_ahead
            terms += [
                Term("imbalance", f"{side}_mw", sign * price * hours),
                Term("imbalance_penalty", f"{side}_mw", -rule.penalties(side, prices) * hours),
                Term(None, f"{side}_mw", -_DEVIATION_TIE_BREAK * hours),
            ]
        return terms

    def _by_product(self, numbers: Mapping[str, Array], like: Array) -> Array:
        table = np.zeros((len(self.products), len(like)))
        for row, name in enumerate(self.products):
            table[row] = numbers.get(name, 0.0)
        return table
