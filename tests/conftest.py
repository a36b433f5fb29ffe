"""Shared fixtures. They import what they need themselves, so that pytest's main process starts quickly."""

import gc
import os
import shutil

import pytest

pytest.register_assert_rewrite("checks", "pages")


def pytest_collection_modifyitems(items):
    """A test that uses a browser or a cluster gets that mark, so that `make quick` can leave it out."""
    for item in items:
        for fixture in {"browser", "cluster"}.intersection(item.fixturenames):
            item.add_marker(fixture)
    # Pyomo makes many small objects. Without this, the collector keeps walking the imported libraries.
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import Error, expect, sync_playwright

    expect.set_options(timeout=30_000)  # a busy machine takes seconds to draw a page
    with sync_playwright() as playwright:
        try:
            yield playwright.chromium.launch(executable_path=shutil.which("chromium") or shutil.which("google-chrome"))
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("there is no Chromium, so the report was not opened in a browser; try make browser")


@pytest.fixture(scope="session")
def _firefox(tmp_path_factory):
    from firefox import launched

    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("there is no Firefox, so the report was opened only in Chromium; try make browser")
    with launched(program, tmp_path_factory.mktemp("firefox")) as firefox:
        yield firefox


@pytest.fixture(params=["chromium", "firefox"])
def each_browser(request, browser):
    return browser if request.param == "chromium" else request.getfixturevalue("_firefox")


@pytest.fixture(scope="session", autouse=True)
def compile_each_microgrid_once():
    """Many tests run the same microgrid in the same market. A compiled MILP never changes, so they can share it."""
    from microbid.agents.microgrid_model import MicrogridModel

    programs, create = {}, MicrogridModel.__init__

    def create_and_share(site, microgrid, market, products, feeder, *currency):
        create(site, microgrid, market, products, feeder, *currency)
        if feeder is None and not site.has_plugins:
            private = [repr(device.__pydantic_private__) for device in microgrid.devices.values()]
            site.programs = programs.setdefault(repr((microgrid, market, list(site.products), private)), {})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MicrogridModel, "__init__", create_and_share)
        yield


@pytest.fixture(scope="session")
def _starter_files(tmp_path_factory):
    """The starter study, cut to its first day, with the data of the three weeks around that day."""
    from microbid.experiments.cases.starter import write_starter

    study = write_starter(tmp_path_factory.mktemp("starter"))
    study.write_text(study.read_text("utf-8").replace("end: 2025-05-31", "end: 2025-05-01"), "utf-8")
    header, *rows = (data := study.with_name("synthetic.csv")).read_text("utf-8").splitlines(keepends=True)
    data.write_text("".join([header, *(row for row in rows if "2025-04-20" < row < "2025-05-11")]), "utf-8")
    return study.parent


@pytest.fixture
def starter(_starter_files, tmp_path, monkeypatch):
    """The working folder holds a copy of the shortened starter study."""
    monkeypatch.chdir(shutil.copytree(_starter_files, tmp_path, dirs_exist_ok=True))
    return tmp_path
