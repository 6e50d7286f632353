"""Old data must look old, and stay readable."""

import json
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.integration.harness import free_port, until
from tests.page.browsing import (
    EK500_STRONGEST,
    pixels,
    press,
)

pytestmark = pytest.mark.slow

GREY = "grayscale(1)"
#: The least contrast, as WCAG defines it, of any text that shows.
LEAST_CONTRAST = """() => {
    const luminance = (colour) => {
        const linear = (part) => (part <= 10 ? part / 3294 : ((part / 255 + 0.055) / 1.055) ** 2.4);
        const [red, green, blue] = colour.match(/[\\d.]+/g).map(linear);
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
    };
    const behind = (node) => {
        const colour = getComputedStyle(node).backgroundColor;
        return colour === "rgba(0, 0, 0, 0)" ? behind(node.parentElement) : colour;
    };
    const opacity = (node) => (node ? getComputedStyle(node).opacity * opacity(node.parentElement) : 1);
    const texts = [...document.body.querySelectorAll("*")].filter(
        (node) => node.checkVisibility() && [...node.childNodes].some((each) => each.data?.trim()),
    );
    return texts.map((node) => {
        const ratio = luminance(getComputedStyle(node).color) / luminance(behind(node));
        return [Math.max(ratio, 1 / ratio) * opacity(node), node.textContent];
    }).sort((one, other) => one[0] - other[0])[0];
}"""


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


def test_an_old_swath_turns_grey_and_old_figures_can_be_read_by_night_and_day(simulator, service, visit):
    m3 = f"127.0.0.1:{free_port()}"
    sounder = simulator("--interval", 0.5, "--m3-to", m3)
    more = f'[[multibeam]]\nname = "m3"\nurl = "udp://{m3}"'
    recorder = service(sounder.address, sounder="range_m = 60", more=more).start()
    page = visit(recorder.url, color_scheme="dark")
    expect(page.locator("#swath-facts")).to_contain_text("256 beams")
    expect(page.locator("#swath")).to_have_css("filter", "none")
    sounder.process.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#swath-facts")).to_contain_text("s old")
        expect(page.locator("#swath")).to_have_css("filter", GREY)
        expect(page.locator("#link-state")).to_have_text("Live")
    finally:
        sounder.process.send_signal(signal.SIGCONT)
    recorder.stop()
    expect(page.locator(".echogram canvas").first).to_have_css("filter", GREY)
    for _ in ("night", "day"):
        contrast, text = page.evaluate(LEAST_CONTRAST)
        assert contrast >= 4.5, text
        press(page, "Night")
