"""Time the small pool with and without its competitive re-clearing, in processor time.

python benchmarks/competitive_clearing.py [DAYS]
"""

import datetime as dt
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import microbid
from microbid.experiments.cases.starter import write_starter


def seconds(study: Path, changes: dict[str, Any], is_cleared_again: bool) -> float:
    began = time.process_time()
    microbid.run(study, overrides=changes | {"market.pool.competitive_clearing": is_cleared_again})
    return time.process_time() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path, days = write_starter(Path(scratch), is_pool=True), int(sys.argv[1]) if len(sys.argv) > 1 else 5
        study = microbid.load_study(path)
        shorter = {"end": study.start + dt.timedelta(days=days - 1), "market.pool.warm_up_days": 2}
        units = [f"market.pool.units.{name}" for name in study.market.pool.units]
        divisible = {f"{unit}.{key}": 0 for unit in units for key in ("min_mw", "start_cost")}
        cases = {"no commitment": divisible, "as written": {}, "35 microgrids": {"operators.campus.count": 30}}
        print(f"{f'{days} days':16}{'without, s':>12}{'with, s':>9}{'ratio':>7}")
        for name, changes in cases.items():
            without, again = (seconds(path, shorter | changes, is_cleared_again) for is_cleared_again in (False, True))
            print(f"{name:16}{without:12.1f}{again:9.1f}{again / without:7.2f}", flush=True)
