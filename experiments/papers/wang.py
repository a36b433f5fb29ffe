"""Wang et al.: robust bidding in joint markets for energy, reserve, regulation and flexible ramping."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microbid.agents.strategies.point_forecast import bid_inputs, point_forecast
from microbid.assets.devices.renewable import Renewable
from microbid.core.errors import InputError
from microbid.core.values import Array
from microbid.experiments.papers.first_day import FirstDay
from microbid.experiments.papers.lab import Case, Lab
from microbid.experiments.papers.month import Month, roll_month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import Chart
from microbid.market.products import ENERGY
from microbid.sim.study.schema import Study

_MARKETS = {"spin": "reserve", "reg_up": "regulation", "reg_down": "regulation"}
_MARKETS |= {"ramp_up": "ramping", "ramp_down": "ramping"}
_REVENUES = [ENERGY, "reserve", "regulation", "ramping", "revenue"]
_RAMPS, _BY_GAMMA = ("ramp_up", "ramp_down"), ("S1", "S4", "S5")
_GAMMAS = np.linspace(0, 1, 6)
_CURVE_HOUR, _CURVE_PRICES, _ANY_PRICE = 10, np.arange(0, 41, 2.0), 10_000.0
_SUMMER_DAYS = 92

_BidCurves = dict[str, list[float]]
"""The MW sold at each of a list of prices, by product."""


def _files(hourly: pd.DataFrame, study: Study, supplied: Collection[str]) -> dict[str, pd.DataFrame]:
    """Return the study's data, and its price scenarios: one for each complete day before the start.

    Synthetic ramping prices are scaled to have the same mean as the regulation prices.
    """
    times, prices = pd.DatetimeIndex(hourly.index), sorted(study.market.traded.day_ahead_series)
    means = hourly[times.date < study.start].mean(numeric_only=True)
    for ramp, regulation in zip(_RAMPS, ("reg_up", "reg_down"), strict=True):
        if ramp not in supplied:
            hourly = hourly.assign(**{ramp: (hourly[ramp] * means[regulation] / means[ramp]).round(2)})
    days = hourly[prices].assign(scenario=times.date, hour=times.hour)[times.date < study.start]
    days = days.dropna().drop_duplicates(["scenario", "hour"])
    days = days[days.groupby("scenario")["hour"].transform("size") == 24]
    return {"data.csv": hourly.drop(columns="non_spin"), "price_days.csv": days[["scenario", "hour", *prices]]}


@dataclass(frozen=True)
class _Bid:
    """What the paper's tables and figures need from one case's bid."""

    revenues: dict[str, dict[str, float]]
    """Expected revenue in $, by device and then by market."""
    awards: dict[str, Array]
    energy_mw: dict[str, Array]
    prices: dict[str, Array]
    renewables_mw: dict[str, Array]
    """The wind and solar output that the robust bid counts on, by device."""
    forecast_mw: dict[str, Array]

    def total(self) -> dict[str, float]:
        return {market: sum(own[market] for own in self.revenues.values()) for market in _REVENUES}


def _measure(day: FirstDay) -> _Bid:
    """Split expected revenue by device and market. As in the paper, energy includes deployment, and is net of fuel."""
    schedule, prices, revenues, energy_mw = day.schedule.schedules[0], day.prices, {}, {}
    for at, (name, device) in enumerate(day.devices.items()):
        sold = [product for product, terms in day.site.products.items() if device.sells(product, terms)]
        own, energy_mw[name] = dict.fromkeys(_REVENUES, 0.0), schedule.of_device(at, "output_mw")
        for product, mw in zip(sold, schedule.of_device(at, "held_mw"), strict=True):
            deployed_mw = day.site.products[product].sign * prices.deployment[product] * mw
            own[_MARKETS.get(product, "reserve")] += float(prices.capacity[product] @ mw)
            own[ENERGY] += float(prices.real_time @ deployed_mw)
            energy_mw[name] = energy_mw[name] - deployed_mw
        costs = (a.signed_price(day.profiles) @ schedule.of_device(at, a.quantity) for a in day.site.accounts[at])
        own[ENERGY] += float(prices.day_ahead @ energy_mw[name] + sum(costs))
        revenues[name] = own | {"revenue": sum(own.values())}
    if rest := round(day.profit - sum(own["revenue"] for own in revenues.values()), 4):  # such as losses or a spread
        revenues["(other)"] = dict.fromkeys(_REVENUES, 0.0) | {ENERGY: rest, "revenue": rest}
    renewables = {name: device for name, device in day.devices.items() if isinstance(device, Renewable)}
    robust, forecast = (
        {name: device.most_mw(profiles) for name, device in renewables.items()}
        for profiles in (day.profiles, point_forecast(day.context))
    )
    return _Bid(revenues, dict(day.awards), energy_mw, {ENERGY: prices.day_ahead, **prices.capacity}, robust, forecast)


def _ramp_curves(day: FirstDay) -> _BidCurves:
    """Return one hour's bid curve for each ramping product: the MW sold as that hour's price rises.

    The last price is so high that the microgrid sells all that it can.
    """

    def sold_mw(product: str, price: float) -> float:
        if product not in day.site.products:
            return 0.0
        raised = np.zeros((len(day.site.products), len(day.prices.day_ahead)))
        row = list(day.site.products).index(product)
        raised[row, _CURVE_HOUR] = price - day.prices.capacity[product][_CURVE_HOUR]
        inputs = replace(bid_inputs(day.context, day.profiles), guide_prices=[("award_mw", raised)])
        return float(day.context.scheduler.solve(inputs).solution["award_mw"][row, _CURVE_HOUR])

    return {product: [sold_mw(product, price) for price in (*_CURVE_PRICES, _ANY_PRICE)] for product in _RAMPS}


def _ramp_prices(study: Study, factor: float) -> dict[str, object]:
    """Return the overrides that multiply both ramping products' prices by `factor`."""
    products = study.market.traded.products
    if not products.keys() >= {*_RAMPS}:
        where = study._origin.where(("market", "products"))
        raise InputError(f"{where}: the paper's cases need the products ramp_up and ramp_down. Add them.")
    prices = {name: products[name].price for name in _RAMPS}
    return {f"market.products.{name}.price": replace(p, scale=p.scale * factor) for name, p in prices.items()}


def _reproduce(lab: Lab, results: Results) -> Month:
    cases = [Case(name, name) for name in ("S1", "S2", "S3", "S4", "S5")]
    cases += [Case(name, "S1", _ramp_prices(lab.study, factor)) for name, factor in (("S6", 1.2), ("S7", 0.8))]
    sweep = [Case(f"gamma_{gamma:g}", "S1", {"operators.S1.strategy.gamma": float(gamma)}) for gamma in _GAMMAS]
    bids = lab.solve(_measure, cases + sweep)
    curves = lab.solve(_ramp_curves, [Case(name, name) for name in _BY_GAMMA])
    for name, bid in bids.items():
        results.record(name, bid.total() | {f"{product}_mwh": bid.awards[product].sum() for product in _RAMPS})
    for device, revenues in bids["S1"].revenues.items():
        results.record(f"S1/{device}", revenues)
    for name, curve in curves.items():
        results.record(name, {"up_capability_mw": curve["ramp_up"][-1], "down_capability_mw": curve["ramp_down"][-1]})
    _show(results, bids, curves, [case.name for case in cases], [case.name for case in sweep])
    _find_claims(results)
    return roll_month(lab, results, cases, [("S2", "S3"), ("S1", "S2"), ("S4", "S1"), ("S5", "S4"), ("S6", "S7")])


def _show(
    results: Results, bids: dict[str, _Bid], curves: dict[str, _BidCurves], cases: list[str], sweep: list[str]
) -> None:
    base, ramping = bids["S1"], ["ramp_up_mwh", "ramp_down_mwh", "up_capability_mw", "down_capability_mw"]
    renewables = {f"{name}, forecast": mw for name, mw in base.forecast_mw.items()}
    renewables |= {f"{name}, in S1": mw for name, mw in base.renewables_mw.items()}
    results.show(
        results.table(
            "Expected revenue from each market, in $ (Tables III, V and VI)",
            cases,
            _REVENUES,
            "S1 sells everything, with Γ = 1. S2 sells no ramping, and S3 only energy. In S4 and S5, Γ is 0.6 and 0.2. "
            "In S6 and S7, ramping's prices are 1.2 and 0.8 times those of S1.",
        ),
        results.table(
            "Expected revenue of each device, in $ (Table II)", [f"S1/{d}" for d in base.revenues], _REVENUES
        ),
        results.table(
            "Ramping sold in the day, and the most at 10:00 (Tables IV and VII)",
            _BY_GAMMA,
            ramping,
            "The most is what it would sell at any price, with every device moved to make room.",
        ),
        Chart("Mean of the price scenarios (Fig. 2)", "$/MWh", base.prices),
        Chart("Wind and sun: forecast, and counted on (Fig. 3)", "MW", dict(sorted(renewables.items()))),
        Chart("The bid of S1 (Fig. 4)", "MW", base.awards),
        Chart("Each device's energy in S1 (Fig. 5)", "MW", {"bid": base.awards[ENERGY]}, base.energy_mw),
        *(
            Chart(f"{product} sold (Fig. 6)", "MW", {case: bids[case].awards[product] for case in ("S1", "S6", "S7")})
            for product in _RAMPS
        ),
        *(
            Chart(
                f"The bid curve of {product} at 10:00 (Fig. 8)",
                "MW",
                {case: curve[product][:-1] for case, curve in curves.items()},
                x=_CURVE_PRICES,
                x_title="That hour's price ($/MWh)",
            )
            for product in _RAMPS
        ),
        Chart(
            "Revenue against Γ (Fig. 7)", "$", {q: results.ours(q, sweep) for q in _REVENUES}, x=_GAMMAS, x_title="Γ"
        ),
    )


def _find_claims(results: Results) -> None:
    results.find_rise(
        "Reserve and regulation earn more than energy alone: S3 < S2.",
        "revenue",
        ["S3", "S2"],
        "At these prices, no product pays for the energy that it gives up.",
    )
    wider = "A wider choice cannot earn less, so the cases must differ in something else too."
    results.find_rise("Selling ramping too loses nothing: S2 ≤ S1.", "revenue", ["S2", "S1"], wider, strictly=False)
    results.find_rise(
        "A less guarded bid expects more: S1 < S4 < S5.",
        "revenue",
        _BY_GAMMA,
        "Γ acts only where past forecasts of wind and sun have missed, and where their energy has a positive price.",
    )
    results.find_rise(
        "A less guarded bid sells more upward ramping.",
        "ramp_up_mwh",
        _BY_GAMMA,
        "Γ moves only wind and sun, and they sell upward ramping only where it pays more than their energy does.",
    )
    why_not = "At 10:00, the intervals of wind and sun have no width."
    results.find_rise("A less guarded bid could ramp further at 10:00.", "up_capability_mw", _BY_GAMMA, why_not)
    claim = "Revenue follows the price of ramping: S7 ≤ S1 ≤ S6."
    results.find_rise(claim, "revenue", ["S7", "S1", "S6"], "Some of ramping's prices are negative.", strictly=False)


PAPER = Paper(
    name="wang",
    authors="Wang, Zhong, Tang, Rajagopal, Xia and Kang",
    title="Optimal Bidding Strategy for Microgrids in Joint Energy and Ancillary Service Markets Considering "
    "Flexible Ramping Products",
    caveat="The paper does not print its prices, load or weather, so compare the findings, and not the dollars.",
    printed="the three turbines, the battery ESS-2, the sustain times, the 95% intervals, the seven cases, and 20 "
    "k-means clusters of three months' prices.",
    assumed=(
        "A load of up to 10 MW, and 5 MW each of wind and solar. The turbines' initial outputs.",
        "ESS-1, whose size Table I leaves out: 16 MWh and 2 MW.",
        "Synthetic ramping prices follow the change in net load, and have the same mean as regulation's.",
        "Deployment: 2% of reserve, and 25% of regulation and ramping.",
        "In the month, deviations settle at the real-time price, and the price scenarios stay the same.",
    ),
    files=_files,
    reproduce=_reproduce,
    history_days=_SUMMER_DAYS,
)
