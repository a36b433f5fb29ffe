"""Kim et al.: network-aware bidding, with active network management of the feeder."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microbid.agents.real_time.emulator import Emulator, run_unmanaged
from microbid.assets.devices.renewable import Wind
from microbid.assets.network.settings import Network
from microbid.core.currency import USD, amount_in
from microbid.core.errors import InputError
from microbid.core.values import Array
from microbid.experiments.papers.first_day import FirstDay
from microbid.experiments.papers.lab import Case, Lab
from microbid.experiments.papers.month import Month, roll_month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import Chart
from microbid.market.ledger import totals
from microbid.market.products import ENERGY
from microbid.market.settlement import settle
from microbid.sim.study.schema import Study

_COSTS = {
    "exchange_cost": (ENERGY, "spread", "imbalance"),
    "imbalance_cost": ("imbalance_penalty",),
    "wear_cost": ("wear",),
    "generation_cost": ("renewables", "fuel", "start_stop"),
    "generation_curtailment_cost": ("curtailment",),
    "load_curtailment_cost": ("shed", "demand_response"),
}
"""The rows of the paper's Table 5, and the ledger lines that make up each."""
_BIDDERS = ("basic", "proposed")
_RULES = {1: {}, 2: {"market.imbalance": "kim_case_2"}}
_TOLERANCE_PU = 1e-4


def _files(hourly: pd.DataFrame, study: Study, supplied: Collection[str]) -> dict[str, pd.DataFrame]:
    return {"data.csv": hourly.filter(regex="^(time|da_energy|site_.*|source)$")}


@dataclass(frozen=True)
class _Bid:
    """What the paper's tables and figures need from one case's bid."""

    money: dict[str, float]
    imbalance_fraction: Array
    """Expected absolute deviation in each hour, as a fraction of the bid."""
    managed_pu: Array
    """Voltages under active network management, by scenario, hour and bus."""
    unmanaged_pu: Array
    """Voltages with no management, by scenario, hour and bus."""
    devices_mw: dict[str, Array]
    bid_mw: Array
    price: Array


def _measure(day: FirstDay) -> _Bid:
    """Deliver the bid on the feeder in each scenario and settle it, whether or not the bidder modelled the feeder."""
    emulators, weights, rows = list(day.emulate_scenarios()), day.schedule.probabilities, []
    for emulator, profiles in zip(emulators, day.scenario_profiles, strict=True):
        lines = totals(settle(day.site.market, profiles, day.awards, emulator.delivery(), step_h=1.0))
        costs = {name: -sum(lines.get(line, 0.0) for line in own) for name, own in _COSTS.items()}
        loss_cost = day.site.market.prices(profiles).day_ahead @ _feeder_series(emulator, "loss_mw")
        revenue, profit = lines.get("retail", 0.0), sum(lines.values())
        rows.append({"revenue": revenue, **costs, "profit": profit, "loss_cost": loss_cost})
    bid_mw = day.awards[ENERGY]
    deviation_mw = weights @ np.abs([emulator.delivery().metered_mw - bid_mw for emulator in emulators])
    initial_state = day.context.initial_state
    unmanaged = [run_unmanaged(day.site, initial_state, profiles, step_h=1.0) for profiles in day.scenario_profiles]
    return _Bid(
        {name: float(weights @ [row[name] for row in rows]) for name in rows[0]},
        deviation_mw / np.where(bid_mw == 0, np.nan, np.abs(bid_mw)),
        np.array([_feeder_series(emulator, "v_pu") for emulator in emulators]),
        np.array([_feeder_series(emulator, "v_pu") for emulator in unmanaged]),
        day.by_kind(),
        bid_mw,
        day.prices.day_ahead,
    )


def _feeder_series(emulator: Emulator, quantity: str) -> Array:
    return np.array([getattr(reading.feeder, quantity) for reading in emulator.readings])


def _calm(lab: Lab, operator: str) -> Case:
    """Return case 1 with half the wind, so that the microgrid imports, as the paper's does."""
    name = lab.study.operators[operator].microgrid
    winds = {key: d.available_mw for key, d in lab.study.microgrids[name].devices.items() if isinstance(d, Wind)}
    halved = {key: replace(mw, scale=mw.scale / 2) for key, mw in winds.items() if mw}
    overrides = {f"microgrids.{name}.devices.{key}.available_mw": mw for key, mw in halved.items()}
    return Case(f"{operator}_calm", operator, overrides)


def _reproduce(lab: Lab, results: Results) -> Month:
    lab.require(*_BIDDERS)
    network, other = (lab.study.microgrids[lab.study.operators[name].microgrid].network for name in _BIDDERS)
    if network is None or other is None:
        raise InputError(f"{lab.study._origin.where(('microgrids',))}: the paper's cases need a network. Add one.")
    cases = [Case(f"{name}_{n}", name, rule) for n, rule in _RULES.items() for name in _BIDDERS]
    bids = lab.solve(_measure, cases + [_calm(lab, name) for name in _BIDDERS])
    for name, bid in bids.items():
        results.record(name, bid.money)
    names = [case.name for case in cases]
    _show(results, bids, names, network)
    _find_costs(results, bids["basic_1"])
    _find_voltages(results, bids, network)

    month = roll_month(lab, results, cases, [(f"proposed_{n}", f"basic_{n}") for n in _RULES])
    for case in cases:
        gaps = month.runs[case.name].line_gaps
        penalties = gaps[gaps["line"] == "imbalance_penalty"]
        costs = {f"month_{side}_imbalance_cost": -penalties[side].sum() for side in ("expected", "realized")}
        results.record(case.name, costs)
    note = (
        "Here each expects what its own model promised, so the basic bidder expects a feeder with no losses or limits."
    )
    month.exhibits.insert(1, results.table("Imbalance cost, in $", names, list(costs), note))
    return month


def _show(results: Results, bids: dict[str, _Bid], names: list[str], network: Network) -> None:
    proposed, quantities = bids["proposed_1"], list(bids["basic_1"].money)
    results.show(
        results.transposed(
            "Expected revenue, costs and profit, in $ (Table 5)",
            names,
            quantities,
            "The loss cost is a memo line. The exchange cost already pays for the losses, and the paper's profit "
            "subtracts them again. In case 1 a deviation past 5% pays 50% of the price, and in case 2 it pays 75%.",
        ),
        results.table(
            "Case 1 with half the wind, in $ (not in the paper)",
            [f"{name}_calm" for name in _BIDDERS],
            ["exchange_cost", "imbalance_cost", "load_curtailment_cost", "profit"],
        ),
        Chart("Load and supply (Figs. 4 and 5)", "MW", {"bid": proposed.bid_mw}, proposed.devices_mw),
        Chart("Forecast price (Fig. 6)", "$/MWh", {"price": proposed.price}),
        _voltages("Voltages", bids["basic_1"], network),
        _voltages("With half the wind, voltages", bids["basic_calm"], network),
        *(
            Chart(
                f"Mean imbalance in case {n} (Fig. 8)",
                "% of the bid",
                {name: 100 * bids[f"{name}_{n}"].imbalance_fraction for name in _BIDDERS},
            )
            for n in _RULES
        ),
    )


def _voltages(title: str, bid: _Bid, network: Network) -> Chart:
    """Chart the voltage profile in the scenario and hour that have the lowest unmanaged voltage."""
    scenario, hour, _ = np.unravel_index(np.argmin(np.nan_to_num(bid.unmanaged_pu, nan=1)), bid.unmanaged_pu.shape)
    lines = {"unmanaged": bid.unmanaged_pu[scenario, hour], "managed": bid.managed_pu[scenario, hour]}
    buses = range(1, len(lines["managed"]) + 1)
    note = "The basic bid, in the scenario and the hour with the lowest voltage. Both come from an AC power flow."
    lines["limit"] = np.full(len(buses), network.v_min)
    return Chart(f"{title} at {hour:02}:00 (Fig. 7)", "pu", lines, x=buses, x_title="Bus", note=note)


def _fraction_saved(costs: Callable[[str, list[str]], list[float]], case: int | str) -> float:
    """Return the fraction of the basic bid's imbalance cost that the proposed bid saves."""
    before, after = costs("imbalance_cost", [f"{name}_{case}" for name in _BIDDERS])
    return 1 - after / before if round(before, 2) else 0.0


def _find_costs(results: Results, basic: _Bid) -> None:
    def shedding(n: int) -> str:
        shed_costs = results.ours("load_curtailment_cost", [f"{name}_{n}" for name in _BIDDERS])
        blind, aware = (amount_in(cost, USD) for cost in shed_costs)
        return f"Both can shed load in place of deviating: in case {n} that costs basic {blind}, and proposed {aware}."

    for n in _RULES:
        claim = f"In case {n}, knowing the feeder cuts the imbalance cost."
        results.find_rise(claim, "imbalance_cost", [f"proposed_{n}", f"basic_{n}"], shedding(n))
        why_not = "What the basic bid misses, real-time operation makes up at almost no cost."
        results.find_rise(f"In case {n}, it raises the profit.", "profit", [f"basic_{n}", f"proposed_{n}"], why_not)
    ours, theirs = ([_fraction_saved(costs, n) for n in _RULES] for costs in (results.ours, results.theirs))
    results.find(
        f"It removes most of that cost: {theirs[0]:.0%} and {theirs[1]:.0%} in the paper.",
        min(ours) > 0.5,
        f"Here it removes {ours[0]:.0%} and {ours[1]:.0%}.",
        f"{shedding(1)} Also, the free band is 5% of the bid, which here averages {np.abs(basic.bid_mw).mean():.1f} MW "
        "either way. The paper's microgrid buys nearly half of its energy. "
        f"With half the wind, the cut in case 1 is {_fraction_saved(results.ours, 'calm'):.0%}.",
    )


def _find_voltages(results: Results, bids: dict[str, _Bid], network: Network) -> None:
    def is_within(v_pu: Array) -> bool:
        return bool(network.v_min - _TOLERANCE_PU <= v_pu.min() and v_pu.max() <= network.v_max + _TOLERANCE_PU)

    def ranges(bid: _Bid) -> str:
        unmanaged, managed = (f"{v.min():.3f} to {v.max():.3f} pu" for v in (bid.unmanaged_pu, bid.managed_pu))
        return f"{unmanaged} unmanaged, and {managed} managed"

    basic = bids["basic_1"]
    why_not = "This day has enough wind to hold them up." if is_within(basic.unmanaged_pu) else "Support falls short."
    results.find(
        "Unmanaged, voltages leave their limits, and management brings them back.",
        is_within(basic.managed_pu) and not is_within(basic.unmanaged_pu),
        f"They are {ranges(basic)}.",
        f"{why_not} With half the wind, they are {ranges(bids['basic_calm'])}.",
    )


PAPER = Paper(
    name="kim",
    authors="Kim, Kim, Jin and Yoon (2016)",
    title="Optimal Bidding Strategy for Renewable Microgrid with Active Network Management",
    caveat="The paper shows its price, load and weather only as figures, so compare the findings, and not the dollars.",
    printed="the 33-bus feeder, the 15 devices and their buses, the limits, the costs, the two penalty rules, the "
    "three retail prices, the forecast errors, and 1,000 scenarios cut to 10.",
    assumed=(
        "The hours of each retail price, the tie's rating, and batteries that open and end each day half full.",
        "Backward reduction of the scenarios. The paper only cites its method.",
        "In the month, the bidders still assume the paper's forecast errors, while the weather's own are larger.",
    ),
    files=_files,
    reproduce=_reproduce,
)
