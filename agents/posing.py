"""Turn a situation into the numbers that go into its site's model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from microbid.agents import objective
from microbid.agents.devices.holding import swing_mw
from microbid.agents.formulation import FURTHER_DAY
from microbid.agents.horizon import Horizon
from microbid.agents.microgrid import States
from microbid.agents.objective import Term, by_product
from microbid.agents.site import Site
from microbid.agents.situation import Leeway, Situation
from microbid.market.bids import Awards
from microbid.market.imbalance import Imbalance
from microbid.market.prices import Prices
from microbid.market.products import ENERGY
from microbid.market.settlement import instructed_mw
from microbid.scenarios.outlook import Outlook
from microbid.scenarios.values import Array
from microbid.solver.problem import PriceList, Problem


class _Money(NamedTuple):
    """The part of a problem that neither the weather nor the devices' state bears on."""

    inputs: Mapping[str, Array]
    terms: Sequence[Term]
    prices: PriceList


class Poser:
    """From one re-plan to the next, prices and awards are mostly the same, and are then not worked out again."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._last: tuple[object, _Money] | None = None

    def pose(self, s: Situation) -> tuple[Problem, Sequence[Term]]:
        site, money, extra = self._site, self._money(s), list[Term]()
        inputs = {**money.inputs, **_device_inputs(site, s.outlook, s.opening, s.horizon, s.first)}
        if s.feeder is not None:
            inputs |= s.feeder.inputs
            extra += objective.feeder_terms(s.feeder, site.market.prices(s.outlook), np.array(s.horizon.hours))
        if site.microgrid.looks_further:
            assert s.further is not None
            further = Outlook(s.further.rows, s.further.numbers.take(FURTHER_DAY.intervals, axis=1, mode="clip"))
            inputs |= _further_day_inputs(site, further)
            extra += objective.further_day_terms(site, further)
        prices = [*money.prices, *_prices(extra), *s.steering] if extra or s.steering else money.prices
        problem = Problem(inputs, prices, s.first, s.likely_commitments, s.bounds, s.relaxed_from)
        return problem, [*money.terms, *extra]

    def _money(self, s: Situation) -> _Money:
        outlook = s.outlook.only(self._site.money_values)  # so it cannot come to depend on more than its key
        if s.awards is None:
            return _money(self._site, outlook, s.horizon, None, s.leeway)
        key = s.horizon, outlook.numbers.tobytes(), [(name, mw.tobytes()) for name, mw in s.awards.items()]
        if self._last is None or self._last[0] != key:
            self._last = key, _money(self._site, outlook, s.horizon, s.awards, None)
        return self._last[1]


def _prices(terms: Sequence[Term]) -> PriceList:
    return [(term.quantity, term.price) for term in terms]


def _money(site: Site, outlook: Outlook, horizon: Horizon, awards: Awards | None, leeway: Leeway | None) -> _Money:
    hours, prices, rule = np.array(horizon.hours), site.market.prices(outlook), site.market.imbalance
    inputs = {"tie_mw": site.tie_mw(outlook), "deployment": by_product(site, prices.deployment, hours)}
    terms = objective.device_terms(site, outlook) + objective.day_ahead_terms(site, prices, hours)
    if awards is not None:
        inputs |= _award_inputs(site, awards, prices, inputs["tie_mw"])
        terms += [objective.no_pay_term(site, prices, hours), *objective.deviation_terms(rule, prices, hours)]
    elif leeway is not None:
        inputs |= _leeway_inputs(rule, leeway, inputs["tie_mw"])
        terms += objective.deviation_terms(rule, prices, hours, leeway.speculate)
    return _Money(inputs, terms, _prices(terms))


def _device_inputs(site: Site, outlook: Outlook, opening: States, horizon: Horizon, first: int) -> dict[str, Array]:
    inputs, is_first = dict[str, Array](), np.zeros(len(horizon.hours))
    is_first[first] = 1.0
    if site.microgrid.held_back_mw is not None:
        inputs["held_back_mw"] = np.maximum(outlook[site.microgrid.held_back_mw], 0)
    for position, (device, state) in enumerate(zip(site.microgrid.devices.values(), opening, strict=True)):
        for name, numbers in device.inputs(outlook, state, horizon, first).items():
            inputs[f"device[{position}].{name}"] = numbers
        for name, number in state.items():
            inputs[f"device[{position}].opening_{name}"] = number * is_first
    return inputs


def _further_day_inputs(site: Site, outlook: Outlook) -> dict[str, Array]:
    blank, tie_mw = [dict.fromkeys(state, 0.0) for state in site.microgrid.initial_states()], site.tie_mw(outlook)
    inputs = _device_inputs(site, outlook, blank, FURTHER_DAY, 0)
    inputs["tie_mw"] = np.where(tie_mw > 0, tie_mw, tie_mw.max())  # an outage is not expected to come again
    return {f"further.{name}": numbers for name, numbers in inputs.items()}


def _award_inputs(site: Site, awards: Awards, prices: Prices, tie_mw: Array) -> dict[str, Array]:
    instructed = instructed_mw(site.market, awards, prices)
    widest_deviation_mw = np.abs(instructed) + tie_mw
    up_mw, down_mw = swing_mw({name: awards[name] for name in site.products}, site.products, prices.deployment)
    return {
        "awarded_up_mw": up_mw,
        "awarded_down_mw": down_mw,
        "given_energy_mw": awards[ENERGY],
        "given_award_mw": by_product(site, awards, tie_mw),
        "band_reach_mw": site.market.imbalance.split_mw(widest_deviation_mw, instructed),
    }


def _leeway_inputs(rule: Imbalance, leeway: Leeway, tie_mw: Array) -> dict[str, Array]:
    likely_mw = leeway.likely_instruction_mw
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
