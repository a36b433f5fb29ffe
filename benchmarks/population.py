"""Run the small pool with 20 microgrids and with 200, and compare their time and peak memory.

python benchmarks/population.py [DAYS]
"""

import datetime as dt
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import microbid
from microbid.experiments.cases.starter import write_starter


def seconds_and_megabytes(study: Path, days: int, count: int) -> tuple[float, float]:
    end = microbid.load_study(study).start + dt.timedelta(days=days - 1)
    flags = ["--out", study.with_name(str(count)), "--set", f"end={end}", "--set", f"operators.campus.count={count}"]
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "microbid", "run", study, *flags], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("The run failed.")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path, length = write_starter(Path(scratch), is_pool=True), int(sys.argv[1]) if len(sys.argv) > 1 else 3
        few, many = (seconds_and_megabytes(path, length, count) for count in (20, 200))
        print(f"{f'{length} days':16}{'seconds':>8}{'peak MB':>9}")
        print(f"{'20 microgrids':16}{few[0]:8.1f}{few[1]:9.0f}\n{'200 microgrids':16}{many[0]:8.1f}{many[1]:9.0f}")
        print(f"{'ratio':16}{many[0] / few[0]:8.1f}{many[1] / few[1]:9.1f}")
