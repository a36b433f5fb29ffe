"""The size of the report of a year of ten operators, from a short run whose days and operators are repeated.

    python benchmarks/report_size.py [RUN]

Each operator's day is scaled by a random factor, so that no copy compresses better than a simulated day would.
Without a run folder, it first simulates three days of the demo's microgrid, at real-time steps of 60, 15 and 5 minutes.
"""

import copy
import datetime as dt
import itertools
import re
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

import microbid
from microbid.sim.results.tables import SCHEMAS
from studies import for_days, operator, write_campus

DAYS, OPERATORS = 365, 10
KINDS = {name: operator(name) for name in ("passive", "deterministic", "oracle")} | {
    "curve": operator("deterministic") | {"strategy": {"type": "deterministic", "curve": True}},
    "offers": operator("deterministic", real_time="offers"),
}


def as_a_year(run: microbid.Run) -> microbid.Run:
    """The run must not span a change of the clocks. Its populations are left out."""
    info, days, rng = copy.deepcopy(dict(run.info)), run.daily["day"].nunique(), np.random.default_rng(0)
    study, alone = info["study"], run.summary.query("population == ''")["operator"]
    copies = {f"{name}-{at}": name for at, name in zip(range(OPERATORS), itertools.cycle(alone))}
    start = pd.Timestamp(study["start"], tz=study["timezone"])
    study["operators"] = {name: study["operators"][original] for name, original in copies.items()}
    study["timezone"] = f"Etc/GMT{-start.utcoffset() // pd.Timedelta(hours=1):+}"
    study["end"] = str(start.date() + dt.timedelta(DAYS - 1))

    def repeated(rows: pd.DataFrame) -> pd.DataFrame:
        first = (rows["time"] - start).dt.days if "time" in rows else rows["day"].map(lambda d: (d - start.date()).days)
        later = np.arange(0, DAYS, days).repeat(len(rows))
        day = np.resize(first.to_numpy(int), len(later)) + later
        year = rows.iloc[np.resize(np.arange(len(rows)), len(later))].reset_index(drop=True)
        if "time" in year:
            year["time"] += pd.to_timedelta(later, "D")
        if "day" in year:
            year["day"] = (np.datetime64(start.date()) + day).astype(object)
        numbers = year.select_dtypes("float").columns
        year[numbers] = year[numbers].mul(rng.uniform(0.7, 1.3, DAYS + days)[day], axis=0)
        return year[day < DAYS]

    @cache
    def read(name: str) -> list[pa.Table]:
        table = getattr(run, name)
        if table.empty:
            return list(run._read(name))
        parts = [table]
        if "operator" in table:
            parts = [table[table["operator"] == original].assign(operator=own) for own, original in copies.items()]
        frame = pd.concat(parts if name == "summary" else [repeated(part) for part in parts if len(part)])
        return [pa.Table.from_pandas(frame, SCHEMAS.get(name), preserve_index=False)]

    return microbid.Run(info, read)


def show(run: microbid.Run, out: Path) -> None:
    page = microbid.write_report(as_a_year(run), out).read_text("utf-8")
    lost = re.findall(r"zoom them all.</span> (.*)</p>", page)[0] + " No real-time offers." * ('"offers":[]' in page)
    print(f"{run.info['study']['step_minutes']}-minute steps: {out.stat().st_size / 1e6:.1f} MB. {lost}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:]:
            show(microbid.open_run(sys.argv[1]), Path(scratch) / "year.html")
        else:
            campus = write_campus(Path(scratch))
            for minutes in (60, 15, 5):
                overrides = for_days(3) | {"operators": KINDS, "step_minutes": minutes}
                show(microbid.run(campus, overrides=overrides), Path(scratch) / "year.html")
