"""The processor time of a week with a fleet of vehicles, against one with ten times the sessions.

    python benchmarks/vehicles.py

The sessions are synthetic: most stay for a working day, and the rest overnight. The microgrid has nothing else.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import microbid

DAYS, HISTORY_DAYS, SESSIONS_A_DAY = 7, 21, 50
START = pd.Timestamp("2025-06-02")
PRICE = {"by_hour": (40 + 20 * np.cos(np.arange(24) * np.pi / 12 - 2)).round(2).tolist()}


def write_sessions(file: Path, a_day: int) -> None:
    rng, days = np.random.default_rng(1), np.arange(-HISTORY_DAYS, DAYS).repeat(a_day)
    arrival_h = 24 * days + rng.normal(rng.choice([8, 18], len(days), p=[0.8, 0.2]), 1.5)
    times_h = {"arrival": arrival_h, "departure": arrival_h + rng.uniform(5, 12, len(days))}
    table = pd.DataFrame({name: (START + pd.to_timedelta(h, "h")).round("min") for name, h in times_h.items()})
    table.assign(energy_kwh=rng.uniform(3, 30, len(days)).round(1), max_kw=7).to_csv(file, index=False)


def seconds(file: Path, strategy: str, days: int = DAYS) -> float:
    """It counts reading the sessions and compiling the models."""
    study = {
        "start": START.date(),
        "end": (START + pd.Timedelta(days=days - 1)).date(),
        "timezone": "UTC",
        "market": {"day_ahead_price": PRICE, "real_time_price": PRICE},
        "microgrids": {"lot": {"tie_mw": 10, "devices": {"cars": {"type": "ev_fleet", "sessions": file}}}},
        "operators": {"a": {"microgrid": "lot", "strategy": strategy}},
    }
    began = time.process_time()
    microbid.run(study)
    return time.process_time() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        files = {a_day: Path(scratch) / f"{a_day}.csv" for a_day in (SESSIONS_A_DAY, 10 * SESSIONS_A_DAY)}
        for a_day, file in files.items():
            write_sessions(file, a_day)
        seconds(files[SESSIONS_A_DAY], "passive", days=1)  # pays for the imports
        print(f"{'seconds':16}{''.join(f'{a_day:>6} a day' for a_day in files)}{'ratio':>7}")
        for strategy in ("passive", "deterministic", "hindsight"):
            few_s, many_s = (seconds(file, strategy) for file in files.values())
            print(f"{strategy:16}{few_s:12.1f}{many_s:12.1f}{many_s / few_s:7.1f}", flush=True)
