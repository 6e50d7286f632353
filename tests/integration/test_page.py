"""The page in headless Chromium, against a running service."""

import json
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from ek80link.formats import raw
from ek80link.records import Note
from ek80link.records.times import ticks
from tests import support
from tests.integration.harness import PATIENCE_S, free_port, until

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)><b>&amp;</b>"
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
EK500_STRONGEST, VIRIDIS_STRONGEST = (120, 60, 40), (253, 231, 37)
COUNT_PIXELS = """(canvas, [red, green, blue]) => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
        count += data[at] === red && data[at + 1] === green && data[at + 2] === blue;
    }
    return count;
}"""


@pytest.fixture(scope="module")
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

    def open_page(url, **options):
        page = browser.new_page(**{"viewport": {"width": 1366, "height": 800}, **options})
        pages.append(page)
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        host = urlsplit(url).netloc
        page.on("request", lambda sent: urlsplit(sent.url).netloc == host or faults.append(sent.url))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults


def token(recorder):
    return (recorder.data / "ek80link-token").read_text().strip()


def pixels(canvas, colour):
    return canvas.evaluate(COUNT_PIXELS, list(colour))


def point_at(canvas, metres, full_range):
    """In the newest ping. The plot starts 5 pixels down, and leaves 18 for the times."""
    box = canvas.bounding_box()
    canvas.hover(position={"x": box["width"] - 2, "y": 5 + (box["height"] - 23) * metres / full_range})


def test_the_echogram_draws_the_scene_and_tells_what_is_under_the_cursor(simulator, service, visit):
    m3 = f"127.0.0.1:{free_port()}"
    sounder = simulator("--interval", 0.5, "--depth", 90, "--m3-to", m3)
    more = f'[[multibeam]]\nname = "m3"\nurl = "udp://{m3}"'
    recorder = service(sounder.address, sounder="range_m = 120", more=more).start()
    recorder.wait_for_pings(10)
    page = visit(recorder.url)
    expect(page.locator(".echogram h3")).to_have_text(["38 kHz", "120 kHz", "200 kHz"])
    expect(page.locator(".echogram .bottom").first).to_have_text(re.compile(r"Bottom (89|90)\.\d m"))
    expect(page.locator("#position")).to_contain_text("60° 00.")
    expect(page.locator("#swath-facts")).to_contain_text("256 beams")
    expect(page.locator("#files")).to_contain_text(".raw.part")
    for canvas in page.locator(".echogram canvas").all():
        until(lambda canvas=canvas: pixels(canvas, EK500_STRONGEST) > 50, "the seabed")
    accent = (0x14, 0x60, 0x9A)
    until(lambda: pixels(page.locator("#swath"), accent) and pixels(page.locator("#track"), accent), "plots")

    canvas, readout = page.locator(".echogram canvas").first, page.locator(".readout").first
    page.get_by_role("button", name="Enlarge").first.click()
    # Clear water in the scene is −88 dB, and its seabed far above −40 dB.
    point_at(canvas, 83, 120)
    expect(readout).to_have_text(re.compile(r"Sv −(8[5-9]|9[01])\.\d dB\s+8[23]\.\d m"))
    point_at(canvas, 91, 120)
    expect(readout).to_have_text(re.compile(r"Sv −[123]?\d\.\d dB\s+9[01]\.\d m"))

    page.locator("#threshold").fill("-100")
    until(lambda: pixels(canvas, (0, 127, 0)) + pixels(canvas, (0, 191, 0)) > 5000, "clear water in green")
    page.locator("#palette").select_option("viridis")
    until(lambda: pixels(canvas, VIRIDIS_STRONGEST) and not pixels(canvas, EK500_STRONGEST), "viridis")
    recorder.stop()


def test_the_interval_is_changed_with_the_token_and_then_measured(simulator, service, visit):
    recorder = service(simulator("--interval", 0.1).address, sounder="range_m = 60").start()
    page = visit(recorder.url)
    expect(page.locator("#measured")).to_have_text("100 ms")
    page.locator("#interval").fill("0.25")
    page.get_by_role("button", name="Set").click()
    expect(page.locator("#token-dialog")).to_contain_text("ek80link-token")
    page.locator("#token").fill("not-the-token")
    page.keyboard.press("Enter")
    expect(page.locator("#token-why")).to_contain_text("refused")
    assert recorder.status()["control"]["interval"]["read_back_s"] == 0.1
    page.locator("#token").fill(f" {token(recorder)} ")
    page.locator("#who").fill("Åse")
    page.keyboard.press("Enter")
    expect(page.locator(".figures dd")).to_have_text(["250 ms"] * 3)
    expect(page.locator("#owner")).to_contain_text("Åse")
    assert page.evaluate("localStorage.getItem('ek80link.token')") is None
    page.locator("#max").click()
    expect(page.locator("#read-back")).to_have_text("max")
    recorder.stop()


def test_stop_acts_at_once_but_start_and_lifting_the_inhibit_ask_first(simulator, service, visit):
    sounder = simulator("--interval", 0.2)
    recorder = service(sounder.address, sounder="range_m = 60").start()
    page = visit(f"{recorder.url}/#token={token(recorder)}")
    state, orders = page.locator("#ping-state"), []
    page.on("request", lambda sent: sent.method == "PUT" and orders.append(sent.post_data_json["on"]))
    expect(state).to_have_text("Pinging")
    assert "token" not in page.url
    page.locator("#stop").click()
    expect(state).to_have_text("Not pinging")
    page.locator("#start").click()
    page.keyboard.press("Enter")
    page.locator("#start").click()
    page.locator("#confirm-yes").click()
    expect(state).to_have_text("Pinging")
    assert orders == [False, True]

    page.locator("#inhibit").click()
    expect(state).to_have_text("Inhibited")
    expect(page.locator("#start")).to_be_disabled()
    page.locator("#inhibit").click()
    page.locator("#confirm-yes").click()
    expect(state).to_have_text("Not pinging")

    sounder.do("silence", on=True)
    expect(page.locator("#alarms")).to_contain_text("No link to the sounder")
    page.locator("#stop").click()
    expect(page.locator("#result")).to_have_class("result warn")
    recorder.stop()


def test_markup_in_a_channel_name_and_a_note_stays_text(simulator, service, visit, tmp_path):
    usual = support.settings()
    odd = replace(usual, channel=replace(usual.channel, id=f"WBT {MARKUP}"))
    pings = [support.ping(support.T0 + ticks(0.2 * number), odd) for number in range(20)]
    (files,) = support.write_files(raw.FORMAT.writer(), [support.configuration(odd), *pings])
    (tmp_path / "odd.raw").write_bytes(files[".raw"])
    recorder = service(simulator("--replay", tmp_path / "odd.raw", "--loop").address).start()
    page = visit(f"{recorder.url}/#token={token(recorder)}")
    expect(page.locator(".echogram .name")).to_contain_text(MARKUP)
    page.locator("#note").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#notes span").first).to_have_text(MARKUP)
    expect(page.locator("#note")).to_have_value("")
    assert page.locator("main img, main b, .banners img").count() == 0
    recorder.stop()
    assert MARKUP in [note.text for note in recorder.records(Note)]


def test_passive_pings_are_marked_in_the_echogram(simulator, service, visit, tmp_path):
    active = support.settings()
    pings = [support.ping(support.T0 + ticks(0.2 * n), replace(active, passive=n >= 5)) for n in range(150)]
    (files,) = support.write_files(raw.FORMAT.writer(), [support.configuration(active), *pings])
    (tmp_path / "listening.raw").write_bytes(files[".raw"])
    recorder = service(
        simulator("--replay", tmp_path / "listening.raw").address, sounder="range_m = 30"
    ).start()
    page = visit(recorder.url)
    canvas = page.locator(".echogram canvas").first
    until(lambda: pixels(canvas, (0x14, 0x60, 0x9A)) > 1500, "the band over the passive pings")
    point_at(canvas, 15, 30)
    expect(page.locator(".readout").first).to_contain_text("Passive: power")
    recorder.stop()


def test_history_is_there_on_opening_and_stale_data_says_so(simulator, service, visit):
    sounder = simulator("--interval", 0.2, "--depth", 40)
    recorder = service(sounder.address, sounder="range_m = 60").start()
    recorder.wait_for_pings(15)
    recorder.cli("stop")
    page = visit(recorder.url)
    until(lambda: pixels(page.locator(".echogram canvas").first, EK500_STRONGEST) > 100, "the history")
    banner = page.locator("#stale")
    expect(banner).to_be_hidden()
    # Frozen, the service keeps the connection open and says nothing, as a dead link does.
    recorder.process.send_signal(signal.SIGSTOP)
    expect(banner).to_contain_text("Not live")
    expect(page).to_have_title(re.compile("NOT LIVE"))
    recorder.process.send_signal(signal.SIGCONT)
    expect(banner).to_be_hidden()
    recorder.stop()
    expect(banner).to_contain_text("does not answer")
    recorder.start()
    expect(page.locator("#link-state")).to_have_text("Live")
    recorder.stop()


def test_news_that_keeps_coming_but_ever_later_counts_as_stale(simulator, service, visit):
    recorder = service(simulator().address, sounder="range_m = 60").start()
    page, status, routes = visit(recorder.url), recorder.status(), []
    page.route_web_socket("**/api/live", lambda route: routes.append(route))
    page.reload()
    until(lambda: page.title() and routes, "the page to connect")
    routes[0].send(json.dumps({"type": "hello", "version": 1, "thin": False, "beat_s": 1}))

    def trickle(state):
        status["uptime_s"] += 0.001
        routes[0].send(json.dumps({"type": "status", "status": status}))
        return page.locator("#link-state").text_content() == state

    until(lambda: trickle("Live"), "the first status")
    until(lambda: trickle("Not live"), "the lag to be noticed")
    expect(page.locator("#stale")).to_contain_text("too slow")
    recorder.stop()


def test_a_tablet_elsewhere_needs_the_token_to_watch_and_keeps_its_choices(simulator, service, visit):
    sounder = simulator("--interval", 0.3, "--channels", 6)
    recorder = service(sounder.address, sounder="range_m = 60", service='hosts = ["bridge.test"]').start()
    url = recorder.url.replace("127.0.0.1", "bridge.test")
    page = visit(url, viewport={"width": 768, "height": 1024}, has_touch=True)
    expect(page.locator("#token-why")).to_contain_text("Watching")
    expect(page.locator(".echogram")).to_have_count(0)
    page.locator("#token").fill(token(recorder))
    page.locator("#token-use").tap()
    expect(page.locator(".echogram")).to_have_count(6)
    page.locator("#night").tap()
    page.locator("#thin").tap()
    with page.expect_websocket() as opened:
        page.reload()
    assert opened.value.url.endswith("/api/live?thin=1")
    expect(page.locator("#link-state")).to_have_text("Live, thin")
    expect(page.locator(".echogram .bottom").first).to_contain_text("ottom")
    canvas = page.locator(".echogram canvas").first
    canvas.tap(position={"x": canvas.bounding_box()["width"] - 2, "y": 60})
    expect(page.locator(".readout").first).to_contain_text("Sv")
    assert page.evaluate("document.documentElement.scrollWidth") == 768
    background = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert np.array(re.findall(r"\d+", background), int).max() < 20
    recorder.stop()


def test_the_address_that_the_demo_prints_unlocks_the_controls(visit, tmp_path):
    command = [sys.executable, "-m", "ek80link", "demo", "--dir", str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(line.split()[-1] for line in demo.stdout if "Live page" in line)
            until(lambda: list(tmp_path.glob("*.raw.part")), "the recording")
            page = visit(url)
            page.locator("#auto").click()
            expect(page.locator("#requested")).to_have_text("auto")
        finally:
            demo.terminate()
            demo.communicate(timeout=PATIENCE_S)
