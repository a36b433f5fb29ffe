"""Install microbid as a stranger would, in two ways, and run the demo, the starters, a paper and the examples.

`make package` runs it. The wheel goes into Python 3.13 with the newest libraries. The last commit goes, by git, into
this Python with the oldest libraries that pyproject.toml allows.
"""

import csv
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
EXTRA = PROJECT["project"]["optional-dependencies"]["envs"]
DONG_REVENUE = 871.59
_CHECK_ENVIRONMENTS = """
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from microbid.envs import BiddingEnv, ParallelBiddingEnv
check_env(BiddingEnv("lab/learning.yaml", "ppo", days=2))
parallel_api_test(ParallelBiddingEnv("lab/learning.yaml", ["ppo", "passive"], days=2))
"""
_DEMO_ROW = r"(?m)^ \w+ +\w+ +([\d,]+) +([\d,]+) +[\d.]+% "


def run(*command: object, cwd: Path) -> str:
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, errors="replace")
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def built_wheel(scratch: Path) -> Path:
    """From a copy of the files that git tracks, so that nothing stale in the checkout can get in."""
    for file in run("git", "ls-files", cwd=ROOT).splitlines():
        (scratch / "source" / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, scratch / "source" / file)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", scratch / "source", cwd=scratch)
    (wheel,) = scratch.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    about = f"microbid-{PROJECT['project']['version']}.dist-info"
    if (tops := {name.split("/")[0] for name in names}) != {"microbid", about}:
        sys.exit(f"The wheel installs {sorted(tops)}, and should install microbid alone.")
    folders = PROJECT["tool"]["setuptools"]["package-dir"].values()
    sources = run("git", "ls-files", *folders, cwd=ROOT).splitlines()
    wanted = {f"microbid/{file.removeprefix('microbid/')}" for file in sources} | {f"{about}/licenses/LICENSE"}
    if missing := wanted - names:
        sys.exit(f"The wheel lacks {sorted(missing)}.")
    return wheel


def oldest_libraries() -> list[str]:
    bounds = (re.match(r"([\w.-]+)>=([\d.]+)", line) for line in [*PROJECT["project"]["dependencies"], *EXTRA])
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


def python_3_13() -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    if found := next(pyenv.glob("versions/3.13*/bin/python"), None) or shutil.which("python3.13"):
        return str(found)
    if os.environ.get("CI"):
        sys.exit("There is no Python 3.13 here to try the wheel on. Install one.")
    print("There is no Python 3.13 here, so the wheel is tried on this one.")
    return sys.executable


def check_the_readmes_table(shown: str) -> None:
    """To within 1%, since other libraries may choose between equal optima differently."""
    promised, got = (
        [int(figure.replace(",", "")) for row in re.findall(_DEMO_ROW, text) for figure in row]
        for text in ((ROOT / "README.md").read_text("utf-8"), shown)
    )
    if not len(promised) == len(got) > 0 or any(abs(a / b - 1) > 0.01 for a, b in zip(promised, got, strict=True)):
        sys.exit(f"The README's table is not what the demo shows:\n{shown}")
    if "SYNTHETIC" not in shown or "fallback" in shown or "rejected" in shown:
        sys.exit(f"The demo should say that its data is synthetic, and nothing should go wrong in it:\n{shown}")


def try_the_examples(folder: Path, microbid: Path) -> None:
    """Run a day with every example plug-in, each from a file beside the study."""
    run(microbid, "init", "lab", cwd=folder)
    shutil.copytree(ROOT / "examples", folder / "lab", dirs_exist_ok=True)
    run(microbid, "run", "lab/plugins.yaml", "--set", "end=2025-05-01", "--out", "lab/run", "--no-report", cwd=folder)
    with (folder / "lab/run/summary.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if int(row["fallbacks"]) or not float(row["ramp_charge"]) < 0 < float(row["hydrogen"]):
                sys.exit(f"From {folder.name}, an example plug-in failed or did nothing: {row}")


def try_out(folder: Path, python: str, source: str, libraries: list[str]) -> str:
    folder.mkdir()
    run(python, "-m", "venv", "env", cwd=folder)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", source, *EXTRA, *libraries, cwd=folder)
    check_the_readmes_table(run(scripts / "microbid", "demo", cwd=folder))
    run(scripts / "microbid", "paper", "dong", "--days", "1", cwd=folder)
    with (folder / "dong/results.csv").open(encoding="utf-8") as file:
        (revenue,) = (
            row["value"] for row in csv.DictReader(file) if (row["case"], row["quantity"]) == ("both", "revenue")
        )
    if abs(float(revenue) - DONG_REVENUE) > 0.05 or not (folder / "demo-run/report.html").exists():
        sys.exit(f"From {folder.name}, dong gave {revenue} and not {DONG_REVENUE}, or the demo wrote no report.")
    run(scripts / "python", "-I", ROOT / "tools/try_starters.py", cwd=folder)
    try_the_examples(folder, scripts / "microbid")
    run(scripts / "python", "-c", _CHECK_ENVIRONMENTS, cwd=folder)
    version = run(python, "--version", cwd=folder).strip()
    return f"From {folder.name}, on {version}: the demo, the starters, dong, the plug-ins and the environments ran."


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command would compile all of its imports again
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as threads:
        scratch = Path(name)
        by_git = threads.submit(try_out, scratch / "git", sys.executable, f"git+{ROOT.as_uri()}", oldest_libraries())
        print(try_out(scratch / "wheel", python_3_13(), str(built_wheel(scratch)), []))
        print(by_git.result())
