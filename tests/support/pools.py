"""Small pools for the tests: written by hand, or drawn from a seed."""

import datetime as dt

import numpy as np

import microbid
from random_studies import PRODUCTS, STARTS, random_data
from stories import ZONE, load, schedule, study, write_csv

CHEAP, DEAR = {"max_mw": 100, "cost": 20}, {"max_mw": 100, "cost": 50}
IDLE = schedule(energy_mw=0)


def line(start, end, limit_mw=None, reactance=0.1):
    return {"from": start, "to": end, "reactance": reactance, "limit_mw": limit_mw}


def pool_study(demand=120, units=None, *, products=None, pool=None, devices=None, strategy=IDLE, bus=None, **keys):
    """One operator, `a`, which by default does nothing."""
    given = study(devices or {"town": load(0)}, strategy=strategy, **keys)
    fleet = {"demand": demand, "units": units or {"cheap": CHEAP, "dear": DEAR}, "warm_up_days": 1} | (pool or {})
    given["market"] = {"clearing": "pool", "products": products or {}, "pool": fleet} | keys.get("market", {})
    given["operators"]["a"]["bus"] = bus
    return given


class Cleared:
    def __init__(self, *arguments, **keys):
        self.run = microbid.run(pool_study(*arguments, **keys))

    def price(self, product="energy", market="day_ahead", node=None):
        rows = self.run.prices.query("product == @product and market == @market")
        return (rows if node is None else rows[rows["node"] == node])["price"].tolist()

    def award(self, party, product="energy"):
        return self.run.awards.query("operator == @party and product == @product")["mw"].tolist()

    def output(self, unit):
        return self.run.dispatch.query("operator == @unit")["mw"].tolist()

    def demand(self, column, product="energy", market="day_ahead"):
        return self.run.demand.query("product == @product and market == @market")[column].tolist()

    def paid(self, party):
        return self.run.accounts.query("party == @party").groupby("line")["amount"].sum().to_dict()

    @property
    def events(self):
        return set(self.run.events["kind"])


def random_pool(seed, days=1, step_minutes=60, has_commitment=True, period_minutes=60):
    """Costs come from a short list, so that there are ties. Some systems are short, and some have too much."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    buses = [f"b{at}" for at in range(pick(1, 3, 4))]
    pairs = [(buses[rng.integers(at)], buses[at]) for at in range(1, len(buses))] + [(buses[0], buses[-1])]
    lines = {f"l{at}": line(*ends, pick(None, 8, 25), pick(0.05, 0.1, 0.3)) for at, ends in enumerate(pairs)}
    products = {
        name: {"shortage_price": pick(40, 300), "deployment": pick(0, 0.2)}
        | ({} if "ramp" in name else {"requirement_mw": pick(2, 8)})
        for name in PRODUCTS
        if rng.random() < 0.5
    }
    units = {"wind": {"bus": pick(*buses), "max_mw": {"series": "wind", "scale": 40}, "cost": pick(0, -5)}}
    for number in range(pick(2, 4)):
        max_mw = pick(15, 30, 50)
        offers = {name: {"mw": pick(3, 10), "price": pick(0, 2, 6)} for name in products if rng.random() < 0.6}
        units[f"u{number}"] = {"bus": pick(*buses), "max_mw": max_mw, "cost": pick(20, 20, 35, 70), "offers": offers}
        if has_commitment:
            units[f"u{number}"] |= {"min_mw": pick(0, 0.3 * max_mw), "start_cost": pick(0, 200)}
            units[f"u{number}"] |= {
                "ramp_mw_per_h": pick(None, 8),
                "min_up_h": pick(0, 4),
                "initial_mw": pick(0, max_mw),
            }
    devices = {
        "town": load({"series": "load", "scale": 3}, retail_price=50),
        "panels": {"type": "solar", "capacity_mw": 4, "available_mw": {"series": "solar", "scale": 4}},
        "engine": {"type": "generator", "max_mw": 4, "cost": pick(20, 35, 45)},
        "pack": {"type": "battery", "capacity_mwh": 4, "charge_mw": 2, "discharge_mw": 2, "wear_cost": 3},
    }
    strategies = {"curve": {"type": "deterministic", "curve": True}, "plain": "deterministic", "idle": "passive"}
    start = pick(*STARTS)
    return {
        "start": start,
        "end": start + dt.timedelta(days=days - 1),
        "timezone": ZONE,
        "step_minutes": min(step_minutes, period_minutes),
        "attribution": False,
        "data": [write_csv(random_data(seed, start, days, minutes=period_minutes))],
        "market": {
            "clearing": "pool",
            "period_minutes": period_minutes,
            "products": products,
            "imbalance": pick("two_settlement", "kim_caiso", "two_price", "dong"),
            "day_ahead_spread": pick(0, 0.05),
            "pool": {
                "demand": {bus: {"series": "load", "scale": pick(30, 60, 90) / len(buses)} for bus in buses},
                "units": units,
                "lines": lines if len(buses) > 1 else {},
                "price_cap": 500,
                "price_floor": -50,
                "warm_up_days": 1,
            },
        },
        "microgrids": {"site": {"tie_mw": 10, "devices": devices}},
        "operators": {
            name: {"microgrid": "site", "strategy": strategy, "bus": pick(*buses)}
            for name, strategy in strategies.items()
        },
    }
