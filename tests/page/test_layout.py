"""Night, the thin link, and small screens."""

import json

import pytest
from playwright.sync_api import expect

from tests.integration.harness import until
from tests.page.browsing import (
    PLAY,
    press,
)

pytestmark = pytest.mark.slow

SIZES = [(390, 844), (960, 600), (1024, 768)]
#: Notes the theme when the parser reaches the body, which is before anything can be painted.
FIRST_THEME = """new MutationObserver((_, observer) => {
    if (!document.body) return;
    window.nightAtFirst = document.documentElement.classList.contains("night");
    observer.disconnect();
}).observe(document, {childList: true, subtree: true});"""
#: A headless tab is never hidden. The page's wait after that is cut to nothing.
SET_HIDDEN = """(hidden) => {
    const usual = setTimeout;
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    setTimeout = (act) => usual(act);
    document.dispatchEvent(new Event("visibilitychange"));
    setTimeout = usual;
}"""
EXTENSIONS = """new Promise((resolve) => {
    const socket = new WebSocket(`ws://${location.host}/api/live?thin=1`);
    socket.onopen = () => resolve(socket.extensions, socket.close());
})"""
#: Whether each corner of the node is on the screen, with nothing over it.
UNCOVERED = """(node) => {
    const {left, top, right, bottom} = node.getBoundingClientRect();
    const corners = [left + 4, right - 4].flatMap((x) => [top + 4, bottom - 4].map((y) => [x, y]));
    return corners.every((corner) => node.contains(document.elementFromPoint(...corner)));
}"""
#: The texts that reach beyond their own box or their card's.
CUT_OFF = """() => [...document.querySelectorAll(".top, .banner, .card, .echogram")].flatMap((box) =>
    [...box.querySelectorAll("*")].filter((node) => node.checkVisibility() && node.textContent && (
        (node.clientWidth && node.scrollWidth > node.clientWidth + 1) ||
        node.getBoundingClientRect().right > Math.min(box.getBoundingClientRect().right, innerWidth) + 1
    )).map((node) => node.textContent))"""


def test_night_is_there_before_the_first_paint_and_follows_the_device_and_the_address(watch):
    _, recorder, page = watch(page={"script": FIRST_THEME, "color_scheme": "dark"})
    night = page.locator("#night")

    def first_paint(query=""):
        page.goto(recorder.url + query)
        return page.evaluate("nightAtFirst")

    def device(scheme, pressed):
        page.emulate_media(color_scheme=scheme)
        expect(night).to_have_attribute("aria-pressed", pressed)

    assert first_paint()
    device("light", "false")
    assert first_paint("/?night=1") and first_paint()
    assert first_paint("/?night=1")
    night.click()
    page.reload()
    assert not page.evaluate("nightAtFirst")
    device("dark", "true")
    assert not first_paint("/?night=0")


def test_thin_in_the_address_holds_from_the_start_is_remembered_and_gives_way_to_a_press(watch):
    _, recorder, page = watch()
    state, opened = page.locator("#link-state"), []
    page.on("websocket", lambda socket: opened.append(socket.url.partition("/api/")[2]))
    for query in ("/?thin=1", "/", "/?thin=1"):
        page.goto(recorder.url + query)
        expect(state).to_have_text("Live, thin")
    expect(page.locator(".echogram .bottom").first).to_contain_text("ottom")
    assert set(opened) == {"live?thin=1"}
    press(page, "Thin link")
    page.reload()
    expect(state).to_have_text("Live")


def test_a_thin_page_is_compressed_and_gets_only_the_status_while_it_is_hidden(watch):
    _, recorder, page = watch()
    sockets = []

    def opened(socket):
        sockets.append((socket.url, kinds := []))
        socket.on("framereceived", lambda text: kinds.append(json.loads(text)["type"]))

    def set_hidden(hidden):
        page.evaluate(SET_HIDDEN, hidden)
        until(lambda: page.title() and ("echoes=0" in sockets[-1][0]) == hidden, "another connection")

    page.on("websocket", opened)
    press(page, "Thin link")
    assert "permessage-deflate" in page.evaluate(EXTENSIONS)
    set_hidden(True)
    until(lambda: page.title() and sockets[-1][1].count("status") >= 2, "a beat")
    assert set(sockets[-1][1]) <= {"hello", "track", "status", "position"}
    set_hidden(False)
    until(lambda: page.title() and "history" in sockets[-1][1], "the history")
    recorder.stop()


def test_on_small_screens_nothing_is_cut_off_and_stop_and_not_live_stay_in_view(watch):
    presets = '[control.presets.survey]\n"TransceiverMgr/38kHz/TransmitPower" = 2000'
    sounder, recorder, page = watch(presets, interval=1, channels=6, page={"has_touch": True})
    sounder.set(f"TransceiverMgr/{sounder.channels[1]}/ChannelMode", 1)
    expect(page.locator(".flags", has_text="Passive · Power")).to_be_visible()
    expect(page.locator("#motion")).to_contain_text("kn")

    def look(*always):
        for width, height in SIZES:
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate(CUT_OFF) == []
            for place in (0, 500, 9999):
                page.locator("#scroller").evaluate(f"(node) => node.scrollTo(0, {place})")
                assert all(page.locator(each).evaluate(UNCOVERED) for each in always), (width, place)

    look("#stop", "#health-state")
    press(page, "Inhibit")
    expect(page.locator("#inhibited")).to_be_visible()
    recorder.stop()
    expect(page.locator("#stale")).to_contain_text("Not live")
    look("#stop", "#stale")
    # A banner that lies over the page must hide what is under it.
    expect(page.locator("#inhibited")).to_have_css("opacity", "1")


def test_stop_takes_one_press_while_a_question_is_open(watch):
    sounder, _, page = watch(page={"viewport": {"width": 390, "height": 844}})
    box = page.locator("#stop").bounding_box()
    press(page, "Start")
    expect(page.locator("#confirm")).to_be_visible()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#results")).to_contain_text("Stop: done")
    expect(page.locator("#confirm")).to_be_hidden()
    assert sounder.get(PLAY) == "Stopped"
