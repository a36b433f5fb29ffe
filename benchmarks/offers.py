"""What a study's first operator earns with real-time offers, and what they cost in time and memory.

    python benchmarks/offers.py STUDY

It is run alone, once with `offers`, training included, and once with `persistence`.
"""

import sys
from pathlib import Path

import microbid
from timed_run import timed_run

if __name__ == "__main__":
    study = Path(sys.argv[1])
    first = next(iter(microbid.load_study(study).model_dump(mode="json")["operators"].values()))
    runs = {
        name: timed_run(study, {"operators": {name: first | {"real_time": name}}}) for name in ("offers", "persistence")
    }
    for name, run in runs.items():
        print(f"{name:12}{run.realized[0]:12,.0f} ${run.seconds:7.0f} s{run.peak_mb:6.0f} MB")
    print(f"offers takes {runs['offers'].seconds / runs['persistence'].seconds:.2f} of the time of persistence.")
