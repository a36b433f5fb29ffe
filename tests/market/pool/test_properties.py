"""What must hold in any pool. It is checked from the tables and the study alone."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import microbid
from pools import random_pool
from random_studies import seeds
from stories import assert_same_tables

SEEDS = seeds(6)
SLACK = 1e-4


@cache
def cleared(seed):
    study = random_pool(seed, days=1 + seed % 2, has_commitment=seed % 3 > 0, period_minutes=60 if seed % 6 else 30)
    return study, microbid.run(study)


def bus_of(study):
    return {name: party["bus"] for name, party in (study["market"]["pool"]["units"] | study["operators"]).items()}


def injections(study, run, market):
    """MW by time and bus."""
    if market == "day_ahead":
        supply = run.awards[run.awards["product"] == "energy"]
    else:
        fleet = run.dispatch[run.dispatch["operator"].isin(study["market"]["pool"]["units"])]
        supply = pd.concat([fleet, run.meter.rename(columns={"metered_mw": "mw"})])
    demand = run.demand.query("market == @market and product == 'energy'")
    demand = demand.assign(mw=demand["shortage_mw"] - demand["demand_mw"] - demand["surplus_mw"])
    rows = pd.concat([supply.assign(node=supply["operator"].map(bus_of(study))), demand])
    return rows.pivot_table("mw", "time", "node", aggfunc="sum", fill_value=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_supply_meets_demand_the_lines_hold_and_the_money_sums_to_zero(seed):
    study, run = cleared(seed)
    lines = study["market"]["pool"]["lines"]
    for market in ("day_ahead", "real_time"):
        net_mw = injections(study, run, market)
        assert net_mw.sum(axis=1).abs().max() < SLACK
        if lines:
            ends = np.array([[(bus == k["from"]) - (bus == k["to"]) for bus in net_mw] for k in lines.values()])
            admittance = ends / np.array([[k["reactance"]] for k in lines.values()])
            flow_mw = net_mw.to_numpy() @ (admittance @ np.linalg.pinv(ends.T @ admittance)).T
            recorded = run.flows.query("market == @market").pivot(index="time", columns="line", values="mw")
            assert recorded[list(lines)].to_numpy() == approx(flow_mw, abs=SLACK)
            assert (np.abs(flow_mw) < [(k["limit_mw"] or np.inf) + SLACK for k in lines.values()]).all()

    assert run.accounts.groupby("day")["amount"].sum().abs().max() < 0.01 < run.accounts["amount"].abs().max()
    from_the_iso = run.ledger.query("counterparty == 'iso'").groupby("operator")["amount"].sum()
    assert dict(run.accounts.query("kind == 'operator'").groupby("party")["amount"].sum()) == approx(dict(from_the_iso))
    assert run.summary[["fallbacks", "rejected_bids"]].to_numpy().sum() == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_no_step_is_awarded_at_a_loss_or_refused_at_a_profit(seed):
    study, run = cleared(seed)
    pool, bids = study["market"]["pool"], run.bids.merge(run.awards, on=["time", "operator", "product"])
    any_price = np.where(bids["mw_x"] < 0, pool["price_cap"], pool["price_floor"]) * (bids["product"] == "energy")
    margin = bids["price_y"] - bids["price_x"].fillna(pd.Series(any_price))
    gain, is_tie = np.sign(bids["mw_x"]) * margin, margin.abs() < 1e-3
    sure_mw = bids["mw_x"] * ((gain > 0) & ~is_tie)
    steps = bids.assign(
        least=sure_mw + bids["mw_x"].clip(upper=0) * is_tie, most=sure_mw + bids["mw_x"].clip(lower=0) * is_tie
    )
    offers = steps.groupby(["time", "operator", "product"]).agg({"least": "sum", "most": "sum", "mw_y": "first"})
    assert offers["mw_y"].between(offers["least"] - SLACK, offers["most"] + SLACK).all()
    assert bids["price_x"].notna().any()

    prices = run.prices.query("market == 'day_ahead'").pivot_table("price", "time", "product")
    reserves = prices[[name for name in ("reg_up", "spin", "non_spin") if name in prices]]
    assert (reserves.diff(axis=1).fillna(0) < SLACK).all(axis=None)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_no_divisible_unit_could_earn_more_from_its_hours_products(seed):
    """Its own best answer to the prices is a small LP."""
    study, run = cleared(seed)
    for name, unit in study["market"]["pool"]["units"].items():
        if "offers" not in unit:
            continue
        products = ["energy", *unit["offers"]]
        costs = [unit["cost"], *(offer["price"] for offer in unit["offers"].values())]
        limits = [(0, unit["max_mw"]), *((0, offer["mw"]) for offer in unit["offers"].values())]
        room = [["down" not in product for product in products], [-1, *("down" in p for p in unit["offers"])]]
        own = run.awards[run.awards["operator"] == name].pivot(index="time", columns="product")
        for mw, price in zip(own["mw"][products].to_numpy(), own["price"][products].to_numpy(), strict=True):
            best = -linprog(costs - price, np.array(room, float), [unit["max_mw"], 0], bounds=limits).fun
            assert mw @ (price - costs) == approx(best, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_shuffling_the_agents_changes_nothing(seed):
    (study, run), rng = cleared(seed), np.random.default_rng(seed)

    def shuffled(named):
        return {str(name): named[name] for name in np.roll(list(named), 1)[:: rng.choice([1, -1])]}

    pool = study["market"]["pool"]
    pool = pool | {key: shuffled(pool[key]) for key in ("units", "lines", "demand")}
    other = microbid.run(
        study | {"operators": shuffled(study["operators"]), "market": study["market"] | {"pool": pool}}
    )
    for party in bus_of(study):
        assert_same_tables(run, other, party)
