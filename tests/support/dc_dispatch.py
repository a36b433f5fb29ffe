"""An energy-only DC dispatch, written apart from the product, to check a pool's cost and prices against."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog


def energy_only(study):
    """The study's first day, with no products, commitment, ramps or microgrids."""
    given = study.model_dump(mode="json")
    pool = given["market"]["pool"]
    units = {name: {key: unit[key] for key in ("bus", "max_mw", "cost")} for name, unit in pool["units"].items()}
    idle = {"microgrid": "idle", "strategy": "passive", "bus": next(iter(pool["demand"]))}
    return {
        "end": study.start,
        "market.products": {},
        "market.pool.units": units,
        "market.pool.warm_up_days": 1,
        "microgrids": {"idle": {"tie_mw": 1, "devices": {"none": {"type": "load", "mw": 0}}}},
        "operators": {"idle": idle},
    }


class DcDispatch:
    """Tables have a row for each hour. `forecasts` is that day's rows of the study's data."""

    def __init__(self, pool, forecasts):
        def hourly(value):
            return value.scale * (forecasts[f"{value.series}_forecast"] if value.series else np.ones(len(forecasts)))

        self.pool, self.cost = pool, pd.Series({name: unit.cost.scale for name, unit in pool.units.items()})
        self.max_mw = pd.DataFrame({name: np.asarray(hourly(unit.max_mw)) for name, unit in pool.units.items()})
        demand = pd.DataFrame({bus: np.asarray(hourly(value)) for bus, value in pool.demand.items()})
        self.demand_mw = demand.reindex(columns=pool.buses, fill_value=0.0)
        lines = pool.lines.values()
        self._ends = np.array([[(bus == k.from_) - (bus == k.to) for bus in pool.buses] for k in lines])
        self._flow = self._ends / np.array([[k.reactance] for k in lines])
        self._limit_mw = np.array([k.limit_mw for k in lines])
        self._at_bus = np.array([[unit.bus == bus for unit in pool.units.values()] for bus in pool.buses], float)

    def least_cost(self):
        """One LP for the day, in outputs, flows and angles."""
        (lines, buses), hours = self._ends.shape, len(self.max_mw)
        hour = sparse.block_array([[self._at_bus, -self._ends.T, None], [None, np.eye(lines), -self._flow]])
        limit_mw, free = np.tile(self._limit_mw, (hours, 1)), np.tile([0] + [np.inf] * (buses - 1), (hours, 1))
        lower, upper = np.hstack([0 * self.max_mw, -limit_mw, -free]), np.hstack([self.max_mw, limit_mw, free])
        return linprog(
            np.tile([*self.cost, *np.zeros(lines + buses)], hours),
            A_eq=sparse.block_diag([hour] * hours),
            b_eq=np.hstack([self.demand_mw, 0 * limit_mw]).ravel(),
            bounds=np.column_stack([lower.ravel(), upper.ravel()]),
        ).fun

    def dual_cost(self, prices):
        """The Lagrangian bound at these nodal prices. It reaches the least cost only if they are optimal duals."""
        prices = prices[self.pool.buses].to_numpy()
        units = np.minimum(self.cost.to_numpy() - prices @ self._at_bus, 0) * self.max_mw.to_numpy()
        flow, limits = self._flow[:, 1:], np.tile(self._limit_mw, 2)
        grid = [
            linprog(self._ends @ row @ flow, np.vstack([flow, -flow]), limits, bounds=(None, None)) for row in prices
        ]
        return (prices * self.demand_mw.to_numpy()).sum() + units.sum() + sum(hour.fun for hour in grid)


def cost_and_prices(run, dispatch):
    awards = run.awards[run.awards["operator"].isin(dispatch.cost.index)]
    prices = run.prices.query("market == 'day_ahead'").pivot(index="time", columns="node", values="price")
    return awards["mw"] @ awards["operator"].map(dispatch.cost), prices
