"""The `price_maker` strategy, which learns how prices answer its sales, and bids against that curve."""

from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from microbid.agents.scheduling.own_effect import EDGE_RATIO, OwnEffect
from microbid.agents.scheduling.problem import build_problem
from microbid.agents.scheduling.schedule import StochasticSchedule
from microbid.agents.strategies.deterministic import Deterministic
from microbid.agents.strategies.point_forecast import bid_inputs
from microbid.agents.strategies.price_slopes import Evidence, Trade
from microbid.agents.strategies.stochastic import mean_profiles
from microbid.agents.strategies.strategy import BidContext, BidDecision, Diagnostic, Strategy
from microbid.core.settings import Share
from microbid.core.values import Array, Indices
from microbid.market.bids import Offer, clean_mw
from microbid.market.products import ENERGY
from microbid.scenarios.forecasting.hours import known_mean
from microbid.scenarios.generation.scenario_set import ScenarioSet

_PRICE_DAYS = 90
_LEAST_PRICE, _LEAST_MW = 0.01, 1e-3
"""The smallest scales of a price and of a trade, so that one that has always been 0 has a scale too."""


class _Curve(NamedTuple):
    """A residual demand curve for each period: the price is `intercept` − `slope` × the MW sold."""

    intercept: Array
    slope: Array
    error: float
    """The standard error of the slope."""
    usual_mw: float


class PriceMaker(Strategy):
    """Learn how each price in a pool falls with the operator's own sales, and bid the most profitable quantities.

    It sees only public prices and its own awards. Where bids do not move prices, it is `deterministic`.
    """

    type: Literal["price_maker"] = "price_maker"
    exploration: Annotated[Share, Field(gt=0)] = 0.1
    """Standard deviation of the random changes to its bids from which a price maker learns, as a fraction of its usual
    award. They are larger while it is unsure of its effect on prices."""
    half_life_days: PositiveFloat = 14
    """Half-life of the weight of a past day's evidence on how prices answer sales, in days. The last 56 days count."""

    def decide(self, context: BidContext) -> BidDecision:
        """Schedule the day under a random nudge to each price, and under its opposite. Bid the first of the two."""
        site, day = context.site, context.info.day
        if not site.market.prices_respond:
            return Deterministic().decide(context)
        prices = {ENERGY: site.market.day_ahead_price} | {name: one.price for name, one in site.products.items()}
        series = {name: price.series for name, price in prices.items()}
        curves = [self._curve(context, name, own) for name, own in series.items()]
        intercept, slope, error, usual_mw = map(np.array, zip(*curves, strict=True))

        def scenario(price: Array) -> ScenarioSet:
            return ScenarioSet.certain({own: row for own, row in zip(series.values(), price, strict=True) if own})

        inputs = bid_inputs(context, mean_profiles(context, scenario(intercept)))
        scores = site.market.prices(inputs.profiles).score
        paid = np.array([scores.get(name, np.ones(day.periods)) for name in series])
        # Bids lie on breakpoints. Fixed ones would meet the fleet's steps at the same places, and bias the slope.
        rng, usual_mw = context.rng(), usual_mw[:, None]
        effect = OwnEffect(paid * slope, usual_mw * EDGE_RATIO ** rng.random(slope.shape))
        inputs = replace(inputs, own_effect=effect)
        # Marginal revenue falls at twice the slope, so this nudge moves a free quantity by the wanted share.
        reach = 2 * paid * (slope + 2 * error[:, None]) * self.exploration * usual_mw
        nudge = rng.standard_normal(slope.shape) * reach * day.period_h
        schedule, opposite = (
            context.scheduler.solve(replace(inputs, guide_prices=[("energy_mw", own[0]), ("award_mw", own[1:])]))
            for own in (nudge, -nudge)
        )
        mw, other_mw = (np.array([one.bid()[name].award_mw(0.0) for name in series]) for one in (schedule, opposite))

        price, probe_mw = intercept - slope * mw, clean_mw((mw - other_mw) / 2)
        expected = scenario(np.vstack([price[0], np.maximum(price[1:], 0)]))  # no product clears below 0
        inputs = replace(schedule.inputs, profiles=mean_profiles(context, expected))
        schedule = replace(schedule, inputs=inputs, terms=build_problem(site, inputs, {})[1])
        down_mw = mw[1:][[-1 in product.ways for product in site.products.values()]].sum(axis=0)
        energy = {ENERGY: _short_of_a_glut(mw[0], down_mw, (price + slope * probe_mw)[0])} if series[ENERGY] else {}
        figures = {"price_slope": slope.mean(axis=1), "price_slope_error": error}
        return BidDecision(
            {**schedule.bid(), **energy},
            schedule.by_line(),
            schedule.commitments(),
            context.initial_state,
            [Diagnostic(figure, row[at], name) for figure, row in figures.items() for at, name in enumerate(series)],
            scenarios=expected,
            schedule=StochasticSchedule([schedule], np.ones(1)),
            trades=dict(zip(series, map(Trade, mw, probe_mw, price, slope), strict=True)),
            own_effect=OwnEffect(slope[:1], usual_mw[:1]) if series[ENERGY] else None,
        )

    def _curve(self, context: BidContext, product: str, series: str | None) -> _Curve:
        """One product's curve. `series` is its price, which energy lacks where a utility buys it."""
        info, lessons, clock = context.info, context.lessons, context.info.day.clock_periods
        if series is None:
            return _Curve(np.zeros(len(clock)), np.zeros(len(clock)), 0.0, 1.0)
        past = info.history(series).past
        ago = np.array([info.day.date.toordinal() - lesson.ordinal for lesson in lessons], int)
        tables = np.reshape([lesson.trades[product] for lesson in lessons], (-1, len(Trade._fields), past.shape[1]))
        trades = Trade(*tables.swapaxes(0, 1))
        usual_price = max(float(np.nanmean(np.abs(past[-_PRICE_DAYS:]))), _LEAST_PRICE)
        evidence = Evidence(trades, past[-ago], 0.5 ** ((ago[:, None] - 1) / self.half_life_days), usual_price)
        usual_mw = max(evidence.usual_mw() or float(context.tie_mw.max()), _LEAST_MW)
        slope, error = evidence.slopes(usual_mw, info.forecast_from(series, _restated(past, ago, 0.0)))
        intercept = info.forecast_from(series, _restated(past, ago, slope * trades.mw))
        return _Curve(intercept[clock], slope[clock], error, usual_mw)


def _restated(past: Array, ago: Indices, own_fall: Array | float) -> Array:
    """The history of a price, with the fall that the operator caused added back on the days that it traded.

    The other days, such as the warm-up with no rivals, are moved to the same mean in each period.
    """
    traded, others = past[-ago] + own_fall, np.delete(past, -ago, axis=0)
    is_known = ~(np.isnan(traded).all(axis=0) | np.isnan(others).all(axis=0))
    restated = past + is_known * (known_mean(traded) - known_mean(others))
    restated[-ago] = traded
    return np.asarray(restated)


def _short_of_a_glut(mw: Array, down_mw: Array, price: Array) -> Offer:
    """Offer a sale at 0, or at twice an expected price below that, so that a glut cannot clear it at the price floor.

    Purchases are self-scheduled, and so is the part of a sale that down products need.
    """
    priced_mw = np.maximum(mw - down_mw, 0)
    limit = np.where(priced_mw > 0, np.minimum(2 * price, 0), np.nan)
    return Offer(clean_mw(np.column_stack([mw - priced_mw, priced_mw])), np.column_stack([limit * np.nan, limit]))
