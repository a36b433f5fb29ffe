"""Write each starter of `microbid init` into the working folder, and run its first day.

try_package.py runs this in each fresh install. The commands share one process, since most of their time is imports.
"""

import datetime as dt
import sys
from pathlib import Path
from typing import get_args

import typer

import microbid
from microbid.cli import app
from microbid.market.rules import RulesName

_SMALL_POOL = ["market.pool.warm_up_days=1", "operators.campus.count=1"]
STARTERS = {
    "plain": ([], []),
    "campus": (["--campus"], []),
    "pool": (["--pool"], [*_SMALL_POOL, "operators.passive.count=1"]),
    "rts": (["--rts-gmlc", "tables"], _SMALL_POOL),
    **{name: (["--rules", name], []) for name in get_args(RulesName)},
}
"""By folder: the flags of `init`, and the changes that shorten the run."""


def write_rts_tables(folder: Path) -> None:
    """A made-up system of two buses in RTS-GMLC's layout, since the real one is not ours to ship."""
    unit = {"GEN UID": "steam", "Bus ID": 1, "Unit Type": "STEAM", "Fuel": "Coal", "PMax MW": 200, "PMin MW": 20}
    unit |= {"Fuel Price $/MMBTU": 2, "HR_avg_0": 10_000, "VOM": 1, "Ramp Rate MW/Min": 3, "Non Fuel Start Cost $": 0}
    unit |= {"Start Heat Warm MBTU": 50, "Start Heat Cold MBTU": 80, "Min Up Time Hr": 2, "Min Down Time Hr": 2}
    unit |= {f"Output_pct_{n}": (n + 1) / 5 for n in range(5)} | {f"HR_incr_{n}": 10_000 for n in range(1, 5)}
    hours = [dt.datetime(2020, 7, 1) + dt.timedelta(hours=n) for n in range(8 * 24)]
    tables = {
        "bus": ["Bus ID,Bus Name,Area,MW Load", "1,north,1,40", "2,south,1,60"],
        "branch": ["UID,From Bus,To Bus,X,Cont Rating", "A,1,2,0.1,100"],
        "gen": [",".join(unit), ",".join(map(str, unit.values()))],
        "reserves": ["Reserve Product,Timeframe (sec)", "Reg_Up,300"],
        "series": ["time,load_1_forecast,pv_1_forecast,reg_up"],
    }
    tables["series"] += [f"{time},{80 + time.hour},{max(6 - abs(time.hour - 12), 0)},5" for time in hours]
    folder.mkdir()
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(rows), "utf-8")


def try_starter(folder: str, flags: list[str], changes: list[str]) -> None:
    app(["init", folder, *flags], standalone_mode=False)
    study, out = f"{folder}/study.yaml", Path(folder, "run")
    settings = [f"--set={change}" for change in (f"end={microbid.load_study(study).start}", *changes)]
    app(["run", study, "--out", str(out), *settings], standalone_mode=False)
    summary = microbid.open_run(out).summary
    if summary[["fallbacks", "rejected_bids"]].any(axis=None) or not summary["realized"].any():
        sys.exit(f"The starter {folder} went wrong:\n{summary}")
    if not (out / "report.html").exists():
        sys.exit(f"The starter {folder} wrote no report.")


if __name__ == "__main__":
    options = {one.opts[0] for one in typer.main.get_command(app).commands["init"].params if not one.required}
    if untried := options - {flag for flags, _ in STARTERS.values() for flag in flags}:
        sys.exit(f"No starter is tried with {sorted(untried)}. Add one to STARTERS.")
    write_rts_tables(Path("tables"))
    for folder, (flags, changes) in STARTERS.items():
        try_starter(folder, flags, changes)
