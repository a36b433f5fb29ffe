"""Kim et al.: bidding with the feeder in mind."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microbid.agents.plant import Plant, run_unmanaged
from microbid.experiments.papers.first_day import FirstDay
from microbid.experiments.papers.lab import Case, Lab
from microbid.experiments.papers.month import Month, roll_month
from microbid.experiments.papers.paper import Paper
from microbid.experiments.papers.results import Results
from microbid.experiments.report.exhibits import Chart, number
from microbid.market.ledger import totals
from microbid.market.products import ENERGY
from microbid.market.settlement import settle
from microbid.scenarios.errors import InputError
from microbid.scenarios.values import Array
from microbid.sim.study import Study

_COSTS = {
    "exchange_cost": (ENERGY, "spread", "imbalance"),
    "imbalance_cost": ("imbalance_penalty",),
    "wear_cost": ("wear",),
    "generation_cost": ("renewables", "fuel", "start_stop"),
    "generation_curtailment_cost": ("curtailment",),
    "load_curtailment_cost": ("shed", "demand_response"),
}
"""Table 5's rows, and their ledger lines."""
_RULES = {1: {}, 2: {"market.imbalance": "kim_case_2"}}
_TOLERANCE_PU = 1e-4


def _files(world: pd.DataFrame, study: Study, supplied: Collection[str]) -> dict[str, pd.DataFrame]:
    return {"data.csv": world.filter(regex="^(time|da_energy|site_.*|source)$")}


@dataclass(frozen=True)
class _Bid:
    money: dict[str, float]
    imbalance_share: Array
    """Each hour's mean deviation, as a share of the bid."""
    managed_pu: Array
    """By scenario, hour and bus."""
    unmanaged_pu: Array
    devices_mw: dict[str, Array]
    bid_mw: Array
    price: Array


def _measure(day: FirstDay) -> _Bid:
    """Whether or not the bid knew the feeder, it is served on the feeder in each scenario, and settled."""
    plants, weights, rows = list(day.served()), day.plan.probabilities, []
    for plant, outlook in zip(plants, day.outlooks, strict=True):
        lines = totals(settle(day.site.market, outlook, day.awards, plant.delivery(), step_h=1.0))
        costs = {name: -sum(lines.get(line, 0.0) for line in own) for name, own in _COSTS.items()}
        loss_cost = day.site.market.prices(outlook).day_ahead @ _of_feeder(plant, "loss_mw")
        rows.append(
            {"revenue": lines.get("retail", 0.0), **costs, "profit": sum(lines.values()), "loss_cost": loss_cost}
        )
    bid_mw = day.awards[ENERGY]
    deviation_mw = weights @ np.abs([plant.delivery().metered_mw - bid_mw for plant in plants])
    unmanaged = [run_unmanaged(day.site, day.brief.opening, outlook, step_h=1.0) for outlook in day.outlooks]
    return _Bid(
        {name: float(weights @ [row[name] for row in rows]) for name in rows[0]},
        deviation_mw / np.where(bid_mw == 0, np.nan, np.abs(bid_mw)),
        np.array([_of_feeder(plant, "v_pu") for plant in plants]),
        np.array([_of_feeder(plant, "v_pu") for plant in unmanaged]),
        day.by_kind(),
        bid_mw,
        day.prices.day_ahead,
    )


def _of_feeder(plant: Plant, quantity: str) -> Array:
    return np.array([getattr(reading.feeder, quantity) for reading in plant.readings])


def _reproduce(lab: Lab, results: Results) -> Month:
    cases = [Case(f"{name}_{n}", name, rule) for n, rule in _RULES.items() for name in ("basic", "proposed")]
    lab.require("basic", "proposed")
    networks = [lab.study.microgrids[lab.study.operators[name].microgrid].network for name in ("basic", "proposed")]
    if networks[0] is None or networks[1] is None:
        raise InputError(f"{lab.study._origin.where(('microgrids',))}: the paper's cases need a network. Add one.")
    bids, names = lab.solve(_measure, cases), [case.name for case in cases]
    for name, bid in bids.items():
        results.record(name, bid.money)
    _show(results, bids, networks[0].v_min)
    _find(results, bids["basic_1"], networks[0].v_min, networks[0].v_max)

    month = roll_month(lab, results, cases, [(f"proposed_{n}", f"basic_{n}") for n in _RULES])
    for case in cases:
        gaps = month.runs[case.name].line_gaps
        penalties = gaps[(gaps["operator"] == case.operator) & (gaps["line"] == "imbalance_penalty")]
        costs = {f"month_{side}_imbalance_cost": -penalties[side].sum() for side in ("expected", "realized")}
        results.record(case.name, costs)
    note = (
        "Here each expects what its own model promised, so the basic bidder expects a feeder with no losses or limits."
    )
    month.exhibits.insert(1, results.table("Imbalance cost, in $", names, list(costs), note))
    return month


def _show(results: Results, bids: dict[str, _Bid], v_min: float) -> None:
    basic = bids["basic_1"]
    scenario, hour, _ = np.unravel_index(np.nanargmin(basic.unmanaged_pu), basic.unmanaged_pu.shape)
    voltages = {"unmanaged": basic.unmanaged_pu[scenario, hour], "managed": basic.managed_pu[scenario, hour]}
    buses = range(1, len(voltages["managed"]) + 1)
    results.show(
        results.transposed(
            "Expected revenue, costs and profit, in $ (Table 5)",
            list(bids),
            list(basic.money),
            "The loss cost is a memo line. The exchange cost already pays for the losses, and the paper's profit "
            "subtracts them again. In case 1 a deviation past 5% pays 50% of the price, and in case 2 it pays 75%.",
        ),
        Chart(
            "Load and supply (Figs. 4 and 5)", "MW", {"bid": bids["proposed_1"].bid_mw}, bids["proposed_1"].devices_mw
        ),
        Chart("Forecast price (Fig. 6)", "$/MWh", {"price": basic.price}),
        *(
            Chart(
                f"Mean imbalance in case {n} (Fig. 8)",
                "% of the bid",
                {name: 100 * bids[f"{name}_{n}"].imbalance_share for name in ("basic", "proposed")},
            )
            for n in _RULES
        ),
        Chart(
            f"Voltages at {hour:02}:00, with the basic bid (Fig. 7)",
            "pu",
            voltages | {"limit": [v_min] * len(buses)},
            x=buses,
            x_title="Bus",
            note="This is the scenario and the hour with the lowest voltage. Both profiles come from an AC power flow.",
        ),
    )


def _find(results: Results, basic: _Bid, v_min: float, v_max: float) -> None:
    for n in _RULES:
        pair = [f"basic_{n}", f"proposed_{n}"]
        (before, after), printed = results.ours("imbalance_cost", pair), results.theirs("imbalance_cost", pair)
        cut = f"a cut of {1 - after / before:.0%}" if before > after else "no cut"
        results.find(
            f"In case {n}, knowing the feeder cuts the imbalance cost.",
            round(after, 2) < round(before, 2),
            f"From ${number(before)} to ${number(after)}, which is {cut}. The paper has {1 - printed[1] / printed[0]:.0%}.",
            "The losses and limits move the tie's flow by less than the band and the batteries absorb.",
        )
        why_not = "What the basic bid misses, real-time operation makes up at almost no cost."
        results.find_rise(f"In case {n}, it raises the profit.", "profit", pair, why_not)

    def is_within(v_pu: Array) -> bool:
        return bool(v_min - _TOLERANCE_PU <= v_pu.min() and v_pu.max() <= v_max + _TOLERANCE_PU)

    ranges = [f"{v_pu.min():.3f} to {v_pu.max():.3f} pu" for v_pu in (basic.unmanaged_pu, basic.managed_pu)]
    results.find(
        "Unmanaged, voltages leave their limits, and management brings them back.",
        is_within(basic.managed_pu) and not is_within(basic.unmanaged_pu),
        f"Unmanaged, they range from {ranges[0]}, and managed from {ranges[1]}.",
        "On this day, the feeder needs no managing."
        if is_within(basic.unmanaged_pu)
        else "The devices cannot reach them.",
    )


PAPER = Paper(
    name="kim",
    authors="Kim, Kim, Jin and Yoon (2016)",
    title="Optimal Bidding Strategy for Renewable Microgrid with Active Network Management",
    caveat="The paper shows its price, load and weather only as figures, so compare the findings, and not the dollars.",
    printed="the 33-bus feeder, the 15 devices and their buses, the limits, the costs, the two penalty rules, the three "
    "retail prices, the forecast errors, and 1,000 scenarios cut to 10.",
    assumed=(
        "The hours of each retail price, the tie's rating, and batteries that open and end each day half full.",
        "Backward reduction of the scenarios. The paper only cites its method.",
        "In the month, the bidders still assume the paper's forecast errors, while the weather's own are larger.",
    ),
    files=_files,
    reproduce=_reproduce,
)
