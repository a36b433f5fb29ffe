"""What do imbalance penalties, and a ramping product, do to microgrids' profit and to the system's cost?

    python examples/market_designs.py FOLDER

The same 20 microgrids, fleet and synthetic weather meet under four sets of rules. Each run stays in FOLDER.
"""

import subprocess
import sys
from pathlib import Path

import microbid

RAMPS = ("ramp_up", "ramp_down")
PENALTY = {"bands": [{"above": 0, "short": 0.6, "long": 0.6}]}  # 60% of the price on every deviation (Dong et al.)


def compare_designs(folder, overrides=None):
    """Run the four designs, and print how each differs from the one with neither rule."""
    subprocess.run([sys.executable, "-m", "microbid", "init", folder, "--pool"], check=True, capture_output=True)
    campuses = {"campus": {"microgrid": "campus", "strategy": "deterministic", "bus": "city", "count": 20}}
    world = {"end": "2025-05-28", "attribution": False, "operators": campuses} | (overrides or {})
    no_ramping = {f"market.products.{name}": {"requirement_mw": 0} for name in RAMPS}
    designs = {
        "neither": no_ramping,
        "penalty": no_ramping | {"market.imbalance": PENALTY},
        "ramping": {},
        "both": {"market.imbalance": PENALTY},
    }
    runs = [
        microbid.run(folder / "study.yaml", folder / name, overrides=world | rules, resume=True, report=False)
        for name, rules in designs.items()
    ]
    for measure in ("operator_surplus", "production_cost", "cost_to_load", "unserved_mwh"):
        print(microbid.compare(*runs, measure=measure), end="\n\n")
    return runs


if __name__ == "__main__":
    compare_designs(Path(sys.argv[1] if len(sys.argv) > 1 else "designs"))
