"""Time a whole `microbid run` as it is, without attribution, and on two workers.

    python benchmarks/whole_run.py [STUDY]

Without a study it uses the demo's.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from microbid.experiments.starter import write_starter


def seconds(study: Path, out: Path, *flags: str) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "microbid", "run", study, "--out", out, "--force", *flags]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(sys.argv[1]) if len(sys.argv) > 1 else write_starter(Path(scratch)), Path(scratch) / "run"
        usual_s = seconds(path, out)
        peak_bytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(f"The whole run: {usual_s:.0f} s, and {peak_bytes / 1e6:.0f} MB at its peak")
        for flags in (("--set", "attribution=false"), ("--workers", "2")):
            other_s = seconds(path, out, *flags)
            print(f"  {' '.join(flags):26}{other_s:5.0f} s, {usual_s / other_s:.2f} times as fast")
