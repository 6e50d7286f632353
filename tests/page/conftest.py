import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.integration.conftest import service, simulator, threaded  # noqa: F401
from tests.integration.harness import PATIENCE_S
from tests.page.browsing import token

#: Every name fails to resolve but the one that stands for the service seen from another machine.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP bridge.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


# Not for the session: while Playwright runs, its event loop is in the way of async tests.
@pytest.fixture(scope="package")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens pages, none of which may throw, break its content policy or ask another host for anything."""
    pages, faults = [], []

    def open_page(url, *, script="", **options):
        page = browser.new_context(**{"viewport": {"width": 1366, "height": 800}, **options}).new_page()
        pages.append(page)
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        host = urlsplit(url).netloc
        page.on("request", lambda sent: urlsplit(sent.url).netloc == host or faults.append(sent.url))
        if script:
            page.add_init_script(script)
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.context.close()
    assert not faults


@pytest.fixture
def watch(threaded, service, visit):  # noqa: F811
    """Gives a sounder, its service, and a live page that has the token."""

    def start(more="", module="ek80link", page=None, **sounder_options):
        sounder = threaded(**{"interval": 0.5} | sounder_options)
        recorder = service(sounder.address, sounder="range_m = 60", recording='formats = ["raw"]', more=more)
        recorder.start(module=module)
        opened = visit(f"{recorder.url}/#token={token(recorder)}", **page or {})
        expect(opened.locator(".echogram").first).to_be_visible()
        return sounder, recorder, opened

    return start
