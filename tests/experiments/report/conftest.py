import datetime as dt

import numpy as np
import pytest

import microbid
from pages import FORMULA, LINK, SCRIPT, opened, wait_for
from stories import Miss, battery, engine, study, wind


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Sixteen days, over the night on which the clocks go back."""
    rng = np.random.default_rng(0)
    series = {"da": Miss(rng.uniform(10, 90, 385).round(), 40), "w": Miss(rng.uniform(2, 8, 385).round(1), 5)}
    devices = {"turbine": wind("w"), "gen": engine(cost=45), LINK: battery()}
    given = study(devices, series=series, market={"imbalance": "dong"}, start=dt.date(2023, 10, 25), days=16)
    strategies = {FORMULA: "passive", SCRIPT: {"type": "deterministic", "curve": True}, "oracle": "oracle"}
    given["operators"] = {name: {"microgrid": "site", "strategy": one} for name, one in strategies.items()}
    return microbid.run(given, tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def _open_page(browser, run):
    with opened(browser, run.path / "report.html") as page:
        yield page


@pytest.fixture
def page(_open_page):
    """That run's page, on its first day. Tests share it, since opening one takes seconds."""
    _open_page.evaluate("location.hash = ''")
    wait_for(_open_page, "#day-profit", f"On 2023-10-25, {SCRIPT}")
    return _open_page
