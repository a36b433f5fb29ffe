"""What solver/branch_bounds.py saves: the same runs with its bounds, and without them.

    python benchmarks/branch_bounds.py

Each is 30 days of a `deterministic` operator on the demo's microgrid. Times are the least of three turns each.
"""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import microbid
from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.highs import WarmLp
from studies import operator, write_campus

CASES = {
    "the demo's market": {},
    "energy only": {"market.products": {}},
    "energy only, 15-minute steps": {"market.products": {}, "step_minutes": 15},
}


def measured(study: microbid.Study) -> tuple[int, float, float]:
    """The number of LPs solved, the processor's seconds for the whole run, and the realized profit."""
    with patch.object(WarmLp, "solve", autospec=True, side_effect=WarmLp.solve) as solves:
        realized = microbid.run(study).summary["realized"].item()
    began = time.process_time()
    microbid.run(study)
    return solves.call_count, time.process_time() - began, realized


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        campus, alone = write_campus(Path(scratch)), {"operators": {"a": operator("deterministic")}}
        for name, changes in CASES.items():
            study, turns = microbid.load_study(campus, {"start": "2025-05-01"} | alone | changes), []
            for _ in range(2):
                with (
                    patch.object(BranchBounds, "of", lambda *_: ()),
                    patch.object(BranchBounds, "learn", lambda *_: None),
                ):
                    without = measured(study)
                turns.append((measured(study), without))
            print(name, turns)
