"""What a learner observes at gate closure, and how its action becomes a bid."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from microbid.agents.microgrid_model import MicrogridModel
from microbid.agents.strategies.gate import Gate
from microbid.agents.strategies.point_forecast import firm_bid
from microbid.agents.strategies.stochastic import mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision
from microbid.assets.devices.headroom import swing_mw
from microbid.core.calendar import Day
from microbid.core.errors import InputError, suggest
from microbid.core.values import Array
from microbid.envs.vectors import Layout, Observation, Parts, as_observation, layout_of, split_action, state_parts
from microbid.market.bids import Offer
from microbid.market.early_awards import with_awards, with_energy
from microbid.market.products import ENERGY
from microbid.scenarios.generation.scenario_set import ScenarioSet

Action = Literal["steer", "bid"]

_BLOCK_H = 6
_FORECAST_RANGE = 0.25
"""The largest share by which an action raises or lowers a forecast of load, wind or sun."""


class BiddingPolicy(ABC):
    """A plug-in strategy that bids as an action of `BiddingEnv` does. A subclass gives `act`."""

    action: Action = "steer"
    """The kind of action, which must be the environment's."""

    @abstractmethod
    def act(self, observation: Observation) -> ArrayLike:
        """Return the action for an observation. It is called once a day, at the operator's first gate."""

    def bid(self, gate: Gate) -> Any:
        context = gate._context
        if not context.awards:  # the action at the day's first gate holds for its later ones
            self._parts_of_action = None
            layout = action_layout(gate, self.action)
            self._parts_of_action = split_action(self.act(as_observation(observe(gate))), layout)
        if self._parts_of_action is None:
            raise ValueError("There is no action for this day, since its first gate had none")
        return (_steered if self.action == "steer" else _whole_bid)(context, self._parts_of_action)


def observe(gate: Gate) -> Parts:
    """The calendar, the projected states, and each series' forecast and latest known values by clock period."""
    info, day = gate._context.info, gate.day
    parts = {"weekday": day.weekday(), "day_of_year": day.timetuple().tm_yday, "hours": info.day.hours}
    series = {}
    for name in info.series:
        latest = series[f"forecast.{name}"] = _on_the_clock(gate.forecast(name), info.day)
        for row in gate.history(name).past[-2:]:
            latest = np.where(np.isnan(row), latest, row)
        series[f"latest.{name}"] = latest
    return {**parts, **state_parts(gate._site, gate.states), **series}


def action_layout(gate: Gate, action: Action) -> Layout:
    site = gate._site
    if action == "bid":
        periods = 24 * gate._context.info.day.periods_per_hour
        return layout_of({f"mw.{name}": periods for name in (ENERGY, *site.products)})
    if action != "steer":
        raise InputError(f'action is "{action}". {suggest(str(action), ["steer", "bid"])}')
    prices = {f"price.{ENERGY}": 24 // _BLOCK_H} | {f"price.{name}": 1 for name in site.products}
    return layout_of(prices | {f"forecast.{name}": 1 for name in _weather_series(site)})


def _steered(context: BidContext, action: Mapping[str, Array]) -> BidDecision:
    """The MILP's bid on scaled forecasts of load and weather, with guide prices that are left out of its profit.

    energy        a[block of t] × mean |λ_da| × energy[t] × h
    each product  a[p] × capacity price[p, t] × award[p, t] × h
    """
    site, info, day = context.site, context.info, context.info.day
    factors = {name: 1 + _FORECAST_RANGE * action[f"forecast.{name}"] for name in _weather_series(site)}
    scaled = {name: factor * day.by_period(info.forecast(name)) for name, factor in factors.items() if factor != 1}
    profiles = mean_profiles(context, scenarios := ScenarioSet.certain(scaled))
    prices, blocks = site.market.prices(profiles), day.clock_hours.repeat(day.periods_per_hour) // _BLOCK_H
    guides = {"energy_mw": action[f"price.{ENERGY}"][blocks] * np.abs(prices.day_ahead).mean()}
    guides["award_mw"] = np.array([action[f"price.{name}"] * prices.payment[name] for name in site.products])
    guide_prices = [(quantity, price * day.period_h) for quantity, price in guides.items() if price.any()]
    return replace(firm_bid(context, profiles, guide_prices), scenarios=scenarios)


def _whole_bid(context: BidContext, action: Mapping[str, Array]) -> dict[str, Array]:
    """Self-schedules, as shares of the tie's limit. They are cut to fit the tie and the products' terms."""
    day, products, tie_mw, export_mw = context.info.day, context.site.products, context.tie_mw, context.export_mw
    wanted_mw = {name: action[f"mw.{name}"][day.clock_periods] * tie_mw for name in (ENERGY, *products)}
    held_mw = {name: np.maximum(wanted_mw[name], 0) for name in products}
    needed_mw = sum(swing_mw(held_mw, products, dict.fromkeys(products, 0.0)))
    share = np.minimum((tie_mw + export_mw) / np.maximum(needed_mw, 1e-9), 1)
    offers = {}
    for name, product in products.items():
        mw = share * held_mw[name]
        offers[name] = Offer.self_schedule(product.without_noise(np.where(mw < product.min_mw, 0, mw), day))
    bid = with_energy(with_awards(offers, context.awards), wanted_mw[ENERGY], products, tie_mw, export_mw)
    return {name: offer.award_mw(0.0) for name, offer in bid.items()}


def _weather_series(site: MicrogridModel) -> list[str]:
    return sorted({value.series for value in site.weather_values if value.series and value.is_local})


def _on_the_clock(by_period: Array, day: Day) -> Array:
    """A value for each period of a 24-hour day. A repeated hour keeps its first copy, and a skipped one is filled."""
    columns, first_copy = np.unique(day.clock_periods, return_index=True)
    return np.asarray(np.interp(np.arange(24 * day.periods_per_hour), columns, by_period[first_copy]))
