"""The feeder section of a run's report: each operator's voltage profile and losses."""

from typing import Any

import pandas as pd
import pyarrow.compute as pc

from microbid.experiments.report.page import plain
from microbid.sim.results.run import Run


def feeder_charts(run: Run) -> list[dict[str, Any] | None] | None:
    """Return each operator's voltage profile, or None for one with no feeder. A run with no feeders gives None."""
    if run.network.empty:
        return None
    return [
        _voltage_profile(run, str(row["operator"]), str(row["microgrid"])) for row in run.summary.to_dict("records")
    ]


def _voltage_profile(run: Run, operator: str, microgrid: str) -> dict[str, Any] | None:
    study, own = run.info["study"], run.network[run.network["operator"] == operator]
    if own.empty:
        return None
    voltages = run._rows("voltages", pc.field("operator") == operator)
    network = study["microgrids"][microgrid]["network"]
    by_bus = voltages.groupby("bus", sort=False)["v_pu"]
    return {
        "buses": list(by_bus.groups),
        **{name: plain(by_bus.agg(name), 4) for name in ("min", "median", "max")},
        "limits": [network["v_min"], network["v_max"]],
        "summary": _summary(own, study["step_minutes"] / 60),
    }


def _summary(network: pd.DataFrame, step_h: float) -> str:
    sentences = [f"The feeder lost {network['loss_mw'].sum() * step_h:,.4g} MWh."]
    if network["v_min_pu"].notna().any():
        sentences.append(f"Voltages ran from {network['v_min_pu'].min():.4f} to {network['v_max_pu'].max():.4f} pu.")
    if network["max_loading"].notna().any():
        sentences.append(f"The busiest line reached {network['max_loading'].max():.0%} of its limit.")
    if missing := int(network["v_min_pu"].isna().sum()):
        intervals = f"{missing} of {len(network)} intervals"
        sentences.append(f"In {intervals} the power flow did not converge, and gave no voltages.")
    return " ".join(sentences)
