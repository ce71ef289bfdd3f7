import os
import shutil

import pytest

from cachegame.reports import finished_sweep


@pytest.fixture
def fewer_plots(monkeypatch):
    """Drawing is most of the time that a small sweep takes."""
    monkeypatch.setattr(finished_sweep, "PLOTTED", ("welfare",))


@pytest.fixture(scope="module")
def browser():
    candidates = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, candidates)), None)):
        pytest.skip("no Chromium on PATH; install it, or set CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=path, args=offline)


@pytest.fixture
def open_report(browser, cli):
    """Opens a folder's report. It may log nothing, raise nothing and fetch nothing."""
    page, trouble = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on(
        "request",
        lambda r: (
            r.url.endswith("report.html") or r.url.startswith("data:") or trouble.append(r.url)
        ),
    )

    def show(folder):
        assert cli("report", folder).status == 0
        page.goto((folder / "report.html").as_uri())
        return page

    yield show
    page.close()
    assert trouble == []
