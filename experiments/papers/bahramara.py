"""Bahramara et al.: two-stage stochastic bids for energy and reserve, with IGDT for the real-time price.

IGDT is information-gap decision theory.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from microbid.assets.devices.battery import Battery
from microbid.assets.devices.device import DEVICE_LINES
from microbid.core.values import Array
from microbid.experiments.papers.first_day import FirstDay
from microbid.experiments.papers.inputs import packaged_table
from microbid.experiments.papers.lab import Case, Lab
from microbid.experiments.papers.month import Month, roll_month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import Chart, number
from microbid.market.products import ENERGY
from microbid.sim.study.schema import Study

_RADII, _ATTITUDES = (0.05, 0.1, 0.2, 0.3), ("averse", "seeking")
_TRADES = ["cost", "reserve_mwh", "day_ahead_sold_mwh", "real_time_sold_mwh"]
_MEAN_DAYS = 28
_PREMIUM = 0.2
"""What a synthetic real-time price is raised by, as a fraction of the day-ahead price."""


def _files(hourly: pd.DataFrame, study: Study, supplied: Collection[str]) -> dict[str, pd.DataFrame]:
    """Return the study's tables. Each energy price is forecast by its mean in that hour over past days.

    The mean takes only days that are complete at gate closure.
    """
    if "rt_energy" not in supplied:
        hourly = hourly.assign(rt_energy=(hourly["rt_energy"] + _PREMIUM * hourly["da_energy"].abs()).round(2))
    hours = pd.DatetimeIndex(hourly.index).hour
    forecasts = {
        f"{name}_forecast": hourly[name]
        .groupby(hours)
        .transform(lambda prices: prices.shift(3).rolling(_MEAN_DAYS, min_periods=1).mean().round(2))
        for name in ("da_energy", "rt_energy")
    }
    data = hourly.drop(columns=["non_spin", "reg_up", "reg_down", "ramp_up", "ramp_down"]).assign(**forecasts)
    return {"data.csv": data} | {f"{name}.csv": packaged_table(f"bahramara_{name}.csv") for name in ("buses", "lines")}


@dataclass(frozen=True)
class _Bid:
    """What the paper's tables and figures need from one case's bid."""

    trades: dict[str, float]
    costs: Array
    """Net cost in each scenario, in $."""
    first_scenario: dict[str, float]
    """The first scenario's costs and revenues, in $, as in the paper's Table II."""
    markets_mw: dict[str, Array]
    devices_mw: dict[str, Array]
    stored_mwh: dict[str, Array]
    prices: dict[str, Array]


def _measure(day: FirstDay) -> _Bid:
    profit = next((d.value for d in day.decision.diagnostics if d.name == "profit_at_radius"), day.profit)
    reserve_mw, lines = day.mean("award_mw").sum(axis=0), day.schedule.schedules[0].by_line()
    real_time_mw = day.schedule["export_mw"] - day.schedule["instructed_mw"]
    real_time_sold_mwh = day.schedule.probabilities @ real_time_mw.clip(min=0).sum(axis=1)
    trades = -profit, reserve_mw.sum(), day.awards[ENERGY].clip(min=0).sum(), real_time_sold_mwh

    def total(*names: str) -> float:
        return sum(lines.get(name, 0.0) for name in names)

    first_scenario = {
        "day_ahead_cost": -total(ENERGY, "spread"),
        "reserve_revenue": total(*day.site.products, "mileage"),
        "real_time_cost": -total("imbalance", "imbalance_penalty"),
        "deployment_revenue": total("deployment"),
        "device_cost": -total(*DEVICE_LINES),
        "cost": -total(*lines),
    }
    mean_real_time_mw = day.schedule.probabilities @ real_time_mw
    return _Bid(
        dict(zip(_TRADES, trades, strict=True)),
        -day.schedule.profits(),
        first_scenario,
        {"day ahead": day.awards[ENERGY], "real time": mean_real_time_mw, "reserve": reserve_mw},
        day.by_kind(),
        day.by_device("soc_mwh", Battery),
        {"day ahead": day.prices.day_ahead, "real time": day.prices.real_time, **day.prices.capacity},
    )


def _reproduce(lab: Lab, results: Results) -> Month:
    cases = [Case(name, name) for name in ("with_reserve", "energy_only", *_ATTITUDES)]
    sweeps = {a: [Case(f"{a}_{r:g}", a, {f"operators.{a}.strategy.radius": r}) for r in _RADII] for a in _ATTITUDES}
    bids = lab.solve(_measure, [*sweeps["seeking"], *sweeps["averse"], *cases[:2]])
    by_radius = {attitude: ["with_reserve", *(case.name for case in sweep)] for attitude, sweep in sweeps.items()}
    names = ["energy_only", *by_radius["averse"], *by_radius["seeking"][1:]]
    for name in names:
        results.record(name, bids[name].trades)
    results.record("scenario_1", bids["with_reserve"].first_scenario)
    _show(results, bids, names, by_radius)

    results.find_rise(
        "Selling reserve lowers the expected cost.",
        "cost",
        ["with_reserve", "energy_only"],
        "At these prices, reserve does not pay for its own cost and the energy that it gives up.",
    )
    unexposed = "The radius acts only on what is traded in real time, and this bid trades nothing there."
    results.find_rise("An averse bidder's cost rises with the radius.", "cost", by_radius["averse"], unexposed)
    results.find_rise("A seeking bidder's cost falls with the radius.", "cost", by_radius["seeking"][::-1], unexposed)
    _find_trades(results, bids["with_reserve"])
    leads = [("with_reserve", "energy_only"), ("with_reserve", "averse")]
    month = roll_month(lab, results, cases, leads)
    return replace(month, summary=f"{month.summary} Here every case's expected profit is at the forecast prices.")


def _find_trades(results: Results, base: _Bid) -> None:
    """Test the paper's claims on how sales split between the day-ahead, real-time and reserve markets."""
    cheaper_h = int((base.prices["real time"] < base.prices["day ahead"]).sum())
    gap = f"The real-time price is forecast below the day-ahead price in {cheaper_h} of the day's hours"
    day_ahead_mwh, real_time_mwh = (base.markets_mw[market].sum() for market in ("day ahead", "real time"))
    results.find(
        "The microgrid buys a day ahead, and sells in real time.",
        day_ahead_mwh < 0 < real_time_mwh,
        f"Its net sales are {number(day_ahead_mwh)} MWh a day ahead, and {number(real_time_mwh)} MWh in real time.",
        f"{gap}, and it sells in whichever market is dearer.",
    )
    results.find_rise(
        "An averse bidder sells more a day ahead.",
        "day_ahead_sold_mwh",
        ["with_reserve", "averse_0.3"],
        f"{gap}. There the base bid sells ahead and buys back, and an averse bidder gives that up.",
    )
    results.find_rise(
        "An averse bidder sells more reserve, and a seeking one sells less.",
        "reserve_mwh",
        ["seeking_0.3", "with_reserve", "averse_0.3"],
        "Reserve competes with real-time trades for the batteries, and at these prices the radius does not tip that.",
    )


def _show(results: Results, bids: dict[str, _Bid], names: list[str], by_radius: dict[str, list[str]]) -> None:
    base = bids["with_reserve"]

    def against_radius(title: str, unit: str, quantity: str) -> Chart:
        lines = {attitude: results.ours(quantity, cases) for attitude, cases in by_radius.items()}
        return Chart(f"{title} against the radius (Fig. 14)", unit, lines, x=(0, *_RADII), x_title="Radius")

    results.show(
        results.table(
            "Expected cost in $, and what is sold in the day (Section V)",
            names,
            _TRADES,
            "A negative cost is a profit. An averse bidder's cost is at the worst prices within its radius, and a "
            "seeking bidder's is at the best.",
        ),
        results.table("The first scenario with reserve, in $ (Table II)", ["scenario_1"], list(base.first_scenario)),
        Chart("Forecast prices (Figs. 5 and 6)", "$/MWh", base.prices),
        Chart(
            "Cost in each scenario (Fig. 7)",
            "$",
            {name: bids[name].costs for name in ("with_reserve", "energy_only")},
            x=range(1, len(base.costs) + 1),
            x_title="Scenario",
        ),
        Chart("Sold in each market (Figs. 9 and 11)", "MW", base.markets_mw, note="Purchases are negative."),
        Chart("Load and supply, mean of the scenarios (Figs. 3, 4 and 12)", "MW", bars=base.devices_mw),
        Chart("Stored energy, mean of the scenarios (Figs. 10 and 13)", "MWh", base.stored_mwh),
        against_radius("Cost", "$", "cost"),
        against_radius("Reserve", "MWh", "reserve_mwh"),
        against_radius("Real-time sales", "MWh", "real_time_sold_mwh"),
    )


PAPER = Paper(
    name="bahramara",
    authors="Bahramara, Sheikhahmadi, Chicco, Mazza, Wang and Catalão",
    title="Co-optimization of Microgrid's bids in Day-ahead Energy and Reserve Markets Considering Stochastic "
    "Decisions in a Real-time Market",
    caveat="The paper prints no prices, load, weather or feeder, so compare the findings, and not the dollars.",
    printed="the four generators and four batteries with their costs, the tie, the voltage limits, 10% deployment, "
    "and 1,000 scenarios cut to 15.",
    assumed=(
        "A radial 11 kV feeder of 15 buses with up to 3 MW of load, and each device's bus.",
        "1 MW each of wind and solar. The spread of each law of chance comes from past forecast errors.",
        f"A synthetic real-time price is on average {_PREMIUM:.0%} above the day-ahead price. "
        "The paper only plots the two, but its microgrid sells in real time in every hour, and never a day ahead.",
        f"Both energy prices are forecast by their mean in that hour over {_MEAN_DAYS} past days. "
        "The bidder speculates on the gap between the two, as far as its devices' day-ahead schedule allows.",
    ),
    files=_files,
    reproduce=_reproduce,
)
