"""Profit and risk metrics of each operator in a run, over chosen days."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from microbid.agents.strategies.two_stage import cvar
from microbid.sim.populations import members_of
from microbid.sim.results.run import Run
from microbid.sim.results.shares import shares
from microbid.sim.results.stores import Store, stores_of
from microbid.sim.study.schema import Study

CVAR_LEVEL = 0.95
_PENALTIES = ["imbalance_penalty", "no_pay"]


def by_day(run: Run, column: str) -> pd.DataFrame:
    """Return one column of the daily table, with a row for each day and a column for each operator."""
    return run.daily.pivot(index="day", columns="operator", values=column)[list(run.summary["operator"])]


def measure(run: Run, study: Study, days: Sequence[dt.date]) -> pd.DataFrame:
    """Return each operator's profit and risk metrics over `days`. A population gets the mean of its members'."""
    realized, expected = (by_day(run, column).loc[list(days)] for column in ("realized", "expected"))
    penalty_rows = run._rows("ledger", pc.field("line").isin(_PENALTIES) & pc.field("day").isin(days))
    penalties = penalty_rows.groupby("operator")["amount"].sum()
    stored = run._rows("dispatch", pc.field("soc_mwh").is_valid())
    stored = stored[stored["time"].dt.tz_convert(study.timezone).dt.date.isin(days)]
    stores = stores_of(study, run.info)
    positions, rows = stored.groupby("operator").indices, []
    for name, member in members_of(study).items():
        profits, own = realized[name].to_numpy(float), stored.iloc[positions.get(name, [])]
        cumulative = np.append(0, np.cumsum(profits))
        rows.append(
            {
                "operator": member.population or name,
                "strategy": member.strategy.label,
                "expected": expected[name].sum(),
                "realized": profits.sum(),
                "stored_end_mwh": own.groupby("device")["soc_mwh"].last().sum(),
                "cvar": cvar(profits, np.full(len(days), 1 / len(days)), CVAR_LEVEL),
                "worst_day": profits.min(),
                "drawdown": (np.maximum.accumulate(cumulative) - cumulative).max(),
                "penalties": 0.0 - penalties.get(name, 0.0),
                "battery_cycles": full_cycles(own, study.step_minutes, stores[member.microgrid]) / member.size,
            }
        )
    table = pd.DataFrame(rows).groupby(["operator", "strategy"], sort=False, as_index=False).mean()
    totals = dict(zip(table["operator"], table["realized"], strict=True))
    for column, share in shares(study, study.operators, totals, stores).items():
        table.insert(list(table).index("stored_end_mwh"), column, table["operator"].map(share))
    return table


def full_cycles(dispatch: pd.DataFrame, step_minutes: int, stores: Mapping[str, Store]) -> float:
    """Return the equivalent full cycles: energy drawn from storage, divided by its total capacity."""
    discharged_mwh = capacity_mwh = 0.0
    for name, store in stores.items():
        delivered_mwh = dispatch.loc[dispatch["device"] == name, "mw"].clip(lower=0).sum() * step_minutes / 60
        discharged_mwh += delivered_mwh / store["discharge_efficiency"]
        capacity_mwh += store["capacity_mwh"]
    return discharged_mwh / capacity_mwh if capacity_mwh else float("nan")
