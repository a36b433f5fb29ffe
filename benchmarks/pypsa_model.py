"""A microgrid of loads, renewables, generators and batteries, written as a PyPSA user would write it."""

import logging
import time
import warnings

import numpy as np
import pandas as pd
import pypsa

import microbid
from microbid.agents.microgrid_model import MicrogridModel
from microbid.core.time_series import TimeSeries
from microbid.solver.highs import MIP_OPTIONS
from microbid.solver.problem import DEFAULT_GAP

# Handing HiGHS the matrix is PyPSA's quickest way. The other options are those that we give HiGHS ourselves.
SETTINGS = {
    "io_api": "direct",
    "include_objective_constant": False,
    "log_to_console": False,
    "solver_options": MIP_OPTIONS | {"mip_rel_gap": DEFAULT_GAP, "output_flag": False, "threads": 1},
}


def roll_in_pypsa(model: microbid.MarketModel, site: MicrogridModel) -> tuple[float, float]:
    """The seconds that one 24-hour solve a day takes, and the profit, with the actual series known."""
    days = [model.data.world.actual(day, site.values) for day in model.days]
    actual = TimeSeries(days[0].rows, np.hstack([day.numbers for day in days]))
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        network, fixed_income = _network(site, actual)
        began = time.process_time()
        network.optimize.optimize_with_rolling_horizon(horizon=24, **SETTINGS)
        return time.process_time() - began, fixed_income - _cost(network)


def _network(site: MicrogridModel, actual: TimeSeries) -> tuple[pypsa.Network, float]:
    network, fixed_income = pypsa.Network(), 0.0
    network.set_snapshots(hours := pd.RangeIndex(actual.numbers.shape[1]))
    network.add("Bus", "site")

    def add(kind: str, name: str, **keys: object) -> None:
        series = {key: pd.Series(value, hours) for key, value in keys.items() if isinstance(value, np.ndarray)}
        network.add(kind, name, bus="site", **(keys | series))

    tie_mw, price = site.tie_limit_mw(actual), actual[site.market.day_ahead_price]
    add("Generator", "(tie)", p_nom=1, p_min_pu=-tie_mw, p_max_pu=tie_mw, marginal_cost=price)
    for name, d in site.devices.items():
        if d.type == "load":
            add("Load", name, p_set=actual[d.mw])
            fixed_income += actual[d.mw] @ actual[d.retail_price]
        elif d.type in ("wind", "solar"):
            add("Generator", name, p_nom=1, p_max_pu=d.most_mw(actual), marginal_cost=actual[d.cost])
        elif d.type == "generator":
            ramp = min((d.ramp_mw_per_h or d.max_mw) / d.max_mw, 1)
            ramps = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
            add(
                "Generator",
                name,
                committable=True,
                p_nom=d.max_mw,
                p_min_pu=d.min_mw / d.max_mw,
                marginal_cost=actual[d.cost],
                start_up_cost=actual[d.start_cost][0],
                shut_down_cost=actual[d.stop_cost][0],
                min_up_time=int(d.min_up_h),
                min_down_time=int(d.min_down_h),
                up_time_before=0,
                down_time_before=24,
                **dict.fromkeys(ramps if ramp < 1 else (), ramp),
            )
        elif d.type == "battery":
            opening_mwh = d.initial_state()["soc_mwh"] - d.min_mwh
            add(
                "StorageUnit",
                name,
                p_nom=d.discharge_mw,
                p_min_pu=-d.charge_mw / d.discharge_mw,
                max_hours=(d.max_mwh - d.min_mwh) / d.discharge_mw,
                efficiency_store=d.charge_efficiency,
                efficiency_dispatch=d.discharge_efficiency,
                marginal_cost=actual[d.wear_cost],
                state_of_charge_initial=opening_mwh,
                state_of_charge_set=np.where(hours % 24 == 23, opening_mwh, np.nan),
            )
        else:
            raise SystemExit(f"The PyPSA model has no {d.type}. Use a study without one.")
    return network, fixed_income


def _cost(network: pypsa.Network) -> float:
    units, cost = network.generators[network.generators.committable], 0.0
    for kind, mw in (("Generator", network.generators_t.p), ("StorageUnit", network.storage_units_t.p_dispatch)):
        cost += (mw * network.get_switchable_as_dense(kind, "marginal_cost")).sum().sum()
    switches = np.diff(network.generators_t.status[units.index].round(), axis=0, prepend=0)
    return float(cost + ((switches > 0) @ units.start_up_cost + (switches < 0) @ units.shut_down_cost).sum())
