"""Studies with plug-ins, as a user has them."""

import json
import shutil
from pathlib import Path
from textwrap import dedent

import microbid
from stories import Miss, Outcome, assert_same_tables, battery, study, wind, write_text

EXAMPLES = Path(__file__).parents[2] / "examples"
IMPORTS = "import numpy as np; from pyomo.environ import *; from microbid.plugins import *\n"


def beside(given, folder, example, **keys):
    """Run a study file that has the example's file next to it."""
    assert len((EXAMPLES / example).read_text("utf-8").splitlines()) <= 42
    shutil.copy(EXAMPLES / example, folder)
    (folder / "study.yaml").write_text(json.dumps(given, default=str))
    return Outcome(microbid.run(folder / "study.yaml", **keys))


def mine(text):
    """Name the class Mine in a new mine.py. The first line of `text` is the file's second."""
    return write_text(IMPORTS + dedent(text).lstrip("\n"), "mine.py") + ":Mine"


def method(signature, *body):
    """A class with one method, whose body starts on line 4."""
    return mine("\n".join(["class Mine:", f"    def {signature}:", *(f"        {line}" for line in body)]))


def with_a_neighbour(devices=None, market=None, **keys):
    """Run `mine`, which has these keys, before `a`, which must get what it would alone."""
    own = {"turbine": wind("w"), "pack": battery()}
    alone = study(own, series={"w": Miss(5, 5)}, price=[10, 90, 40], market=market)
    microgrids = alone["microgrids"] | {"own": {"tie_mw": 100, "devices": own | (devices or {})}}
    operators = {"mine": alone["operators"]["a"] | {"microgrid": "own"} | keys, **alone["operators"]}
    run = microbid.run(alone | {"microgrids": microgrids, "operators": operators})
    assert_same_tables(microbid.run(alone), run, operator="a")
    return run
