"""Time and memory to read one year and ten years of five-minute prices. Linear growth gives ratios near 10.

    python benchmarks/reading.py

Each reading has a process of its own. Memory is the growth of that process's peak, so this needs Linux.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from microbid.sim.inputs.convert import convert

ZONE = "America/New_York"


def write_files(folder: Path, years: float) -> dict[str, Path]:
    starts = pd.date_range("2015-01-01", periods=round(years * 365 * 288), freq="5min", tz=ZONE)
    prices = np.random.default_rng(0).normal(40, 30, len(starts)).round(2)
    (folder := folder / str(years)).mkdir()
    names = ("tidy.csv", "tidy.parquet", "european.csv", "nyiso.zip", "tidy.xlsx")
    paths = {name: folder / name for name in names}

    tidy = pd.DataFrame({"time": starts.tz_convert("UTC"), "rt_energy": prices})
    tidy.to_csv(paths["tidy.csv"], index=False)
    tidy.to_parquet(paths["tidy.parquet"])
    wall = starts.tz_localize(None)
    european = pd.DataFrame({"Datum": wall.strftime("%d.%m.%Y"), "Zeit": wall.strftime("%H:%M"), "Preis": prices})
    european.to_csv(paths["european.csv"], index=False, sep=";", decimal=",", encoding="utf-16")
    ends = (starts + pd.Timedelta("5min")).tz_localize(None).strftime("%m/%d/%Y %H:%M:%S")
    nyiso = pd.DataFrame({"Time Stamp": ends, "Name": "WEST", "PTID": 61752, "LBMP ($/MWHr)": prices})
    nyiso.to_csv(paths["nyiso.zip"], index=False)
    with pd.ExcelWriter(paths["tidy.xlsx"]) as book:
        for year, rows in tidy.assign(time=wall).groupby(wall.year):
            rows.to_excel(book, sheet_name=str(year), index=False)
    return paths


def peak_mb() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def measure(warm_up: str, path: str) -> None:
    convert(Path(warm_up), None, ZONE, None)  # so that imports are not counted
    before_mb, began = peak_mb(), time.process_time()
    convert(Path(path), None, ZONE, None)
    print(time.process_time() - began, peak_mb() - before_mb)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, one, ten = (write_files(Path(folder), years) for years in (0.01, 1, 10))
        print("| file | 1 year, s | 10 years, s | ratio | 1 year, MB | 10 years, MB | ratio |\n" + "|---" * 7 + "|")
        for name in small:
            (s1, mb1), (s10, mb10) = (
                map(float, subprocess.check_output([sys.executable, __file__, small[name], files[name]]).split())
                for files in (one, ten)
            )
            print(f"| {name} | {s1:.2f} | {s10:.2f} | {s10 / s1:.1f} | {mb1:.0f} | {mb10:.0f} | {mb10 / mb1:.1f} |")


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
