"""The demo's microgrid and market, with enough synthetic data for a year and its history."""

import datetime as dt
from pathlib import Path
from typing import Any

from microbid.experiments.cases.starter import write_starter
from microbid.scenarios.generation.synthetic import synthetic_data

START = dt.date(2025, 1, 1)


def write_campus(folder: Path) -> Path:
    study = write_starter(folder)
    data = synthetic_data(START - dt.timedelta(days=120), dt.date(2025, 12, 31), "America/Chicago", seed=1)
    data.to_csv(folder / "synthetic.csv", index=False)
    return study


def for_days(days: int, start: dt.date = START) -> dict[str, Any]:
    return {"start": str(start), "end": str(start + dt.timedelta(days=days - 1))}


def operator(strategy: str, **keys: Any) -> dict[str, Any]:
    return {"microgrid": "campus", "strategy": strategy, **keys}


TEN_OPERATORS = {"passive": operator("passive")} | {
    f"{strategy}_{name}": operator(strategy, products=products)
    for strategy in ("deterministic", "robust", "oracle")
    for name, products in (("all", None), ("spin", ["spin"]), ("energy", []))
}
