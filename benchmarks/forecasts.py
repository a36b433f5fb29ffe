"""Score the day-ahead price forecasts of whole runs on the open benchmark of Lago et al. (2021).

    python benchmarks/forecasts.py FILE... [--before-test]

A file has `time` in UTC, `da_energy`, and published forecasts named X_forecast. Its days have 24 hours, and the last
728 are the test. With --before-test, the 364 days before those are scored instead: settings are chosen on them.
"""

import argparse
import datetime as dt
import time
from pathlib import Path
from typing import Any

import pandas as pd

import microbid
from microbid.core.calendar import fixed_zone

TEST_DAYS, TUNING_DAYS = 728, 364


def study(file: Path, forecaster: str, before_test: bool) -> dict[str, Any]:
    data = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file, parse_dates=["time"])
    hours_ahead = (12 - data["time"].iloc[0].hour) % 24 - 12  # the file begins at midnight
    end = (data["time"].iloc[-1] + dt.timedelta(hours=hours_ahead)).date() - dt.timedelta(
        TEST_DAYS if before_test else 0
    )
    published = [name for name in data if name.endswith("_forecast")]
    return {
        "start": end - dt.timedelta((TUNING_DAYS if before_test else TEST_DAYS) - 1),
        "end": end,
        "timezone": fixed_zone(hours_ahead),
        "attribution": False,
        "data": [str(file.resolve())],
        "market": {"real_time_price": "da_energy"},
        "microgrids": {"site": {"tie_mw": 1, "devices": {"town": {"type": "load", "mw": 1}}}},
        "operators": {
            "buyer": {"microgrid": "site", "strategy": "passive", "forecaster": forecaster, "extra_series": published}
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--before-test", action="store_true")
    given = parser.parse_args()
    print(f"{'market':10}{'forecaster':16}{'MAE':>8}{'bias':>8}{'CPU s':>8}")
    for file in given.files:
        for forecaster in ("autoregression", "ensemble"):
            began = time.process_time()
            errors = microbid.run(study(file, forecaster, given.before_test)).forecasts[["mae", "bias"]].mean()
            seconds = time.process_time() - began
            print(f"{file.stem:10}{forecaster:16}{errors['mae']:8.3f}{errors['bias']:8.3f}{seconds:8.0f}", flush=True)


if __name__ == "__main__":
    main()
