import os
import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

pytest.register_assert_rewrite("checks", "pages")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            yield playwright.chromium.launch(executable_path=shutil.which("chromium") or shutil.which("google-chrome"))
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("there is no Chromium, so the report was not opened in a browser; try make browser")
