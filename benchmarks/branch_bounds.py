"""What solver/branch_bounds.py saves: the same runs with its bounds, and without them.

    python benchmarks/branch_bounds.py

Each is 31 days of a `deterministic` operator on the demo's microgrid. Times are the processor's, and the least of 3.
"""

import tempfile
import time
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from unittest.mock import patch

import microbid
from microbid.experiments.cases.starter import write_starter
from microbid.solver.branch_bounds import BranchBounds
from microbid.solver.highs import WarmLp
from studies import operator

CASES = {
    "energy and three products": {},
    "energy only": {"market.products": {}},
    "energy only, 15-minute steps": {"market.products": {}, "step_minutes": 15},
}
WITHOUT = patch.multiple(BranchBounds, of=lambda *_: (), learn=lambda *_: None)


def measured(study: microbid.Study, variant: AbstractContextManager) -> tuple[float, int]:
    """The seconds of the whole run, and the number of LPs that it solved."""
    solve, count = WarmLp.solve, 0

    def counted(*arguments):
        nonlocal count
        count += 1
        return solve(*arguments)

    with variant, patch.object(WarmLp, "solve", counted):
        began = time.process_time()
        microbid.run(study)
        return time.process_time() - began, count


if __name__ == "__main__":
    print(f"{'':30}{'LPs with':>10}{'without':>9}{'s with':>8}{'without':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as scratch:
        path, alone = write_starter(Path(scratch)), {"operators": {"a": operator("deterministic")}}
        for name, changes in CASES.items():
            study = microbid.load_study(path, alone | changes)
            turns = [(measured(study, nullcontext()), measured(study, WITHOUT)) for _ in range(3)]
            (with_s, with_lps), (without_s, without_lps) = map(min, zip(*turns, strict=True))
            print(f"{name:30}{with_lps:10}{without_lps:9}{with_s:8.2f}{without_s:9.2f}{without_s / with_s:7.2f}")
