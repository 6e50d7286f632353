"""The echograms: what they draw, and what they say is there."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from ek80link.formats import raw
from ek80link.records.times import ticks
from tests import support
from tests.integration.harness import free_port, until
from tests.page.browsing import (
    EK500_STRONGEST,
    VIRIDIS_STRONGEST,
    pixels,
    point_at,
    press,
)

pytestmark = pytest.mark.slow

YELLOW = (255, 255, 0)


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


def test_a_yellow_echo_reads_as_yellow_where_many_bins_share_a_pixel(watch):
    _, recorder, page = watch(interval=0.2, depth=100, channels=6)
    recorder.wait_for_pings(20)
    press(page, "Stop")
    expect(page.locator(".echogram .flags").first).to_contain_text("No ping for")
    expect(page.locator("#results")).to_be_empty()
    page.locator("#range").select_option("150")
    canvas, readout = page.locator(".echogram canvas").first, page.locator(".readout").first
    box = canvas.bounding_box()
    # The screen itself, so that a canvas which lies between pixels is judged as a person sees it.
    screen = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    left, top = int(box["x"]), int(box["y"])
    picture = screen[top : top + int(box["height"]), left : left + int(box["width"])]
    yellow = np.argwhere((picture == YELLOW).all(axis=2))
    assert len(yellow) >= 42
    for y, x in np.random.default_rng(0).choice(yellow, 42, replace=False).tolist():
        page.mouse.move(left + x, top + y)
        page.evaluate("new Promise(requestAnimationFrame)")
        # Yellow is the seventh colour of 3 dB above −70.
        assert 49 < float(re.match(r"Sv −(\S+) dB", readout.text_content())[1]) <= 52


def test_titles_order_and_enlarge_outlast_the_sounder_and_a_reload(watch):
    sounder, recorder, page = watch(channels=4)
    titles, shown = ["38 kHz", "70 kHz", "120 kHz", "200 kHz"], page.locator(".echogram:visible h3")
    recorder.wait_for_pings(1)
    expect(shown).to_have_text(titles)
    press(page.locator(".echogram").nth(1), "Enlarge")
    sounder.silence(True)
    for _ in range(2):
        expect(page.locator("#ping-state")).to_have_text("No sounder")
        expect(page.locator(".echogram h3")).to_have_text(titles)
        expect(shown).to_have_text(["70 kHz"])
        page.reload()
    press(page, "Show all")
    expect(shown).to_have_text(titles)


def test_the_top_bin_of_a_real_file_is_drawn(samples, simulator, service, visit):
    sounder = simulator("--replay", samples / "raw/ek60_D20070724-T042400.raw", "--loop")
    recorder = service(sounder.address, sounder="range_m = 500", recording='formats = ["raw"]').start()
    recorder.wait_for_pings(2)
    page = visit(recorder.url)
    page.locator("#range").select_option("25")
    press(page.locator(".echogram").first, "Enlarge")
    point_at(page.locator(".echogram canvas").first, 0.1, 25)
    expect(page.locator(".readout").first).to_have_text(re.compile(r"Sv .* dB\s+0\.\d m"))


def test_zoom_and_a_drag_open_that_channel_and_band_from_the_files(watch):
    sounder, recorder, page = watch(interval=0.2)
    recorder.wait_for_pings(10)
    page.locator("#range").select_option("50")
    echogram = page.locator(".echogram").nth(1)
    press(echogram, "Zoom")
    expect(page.locator("#review-channel")).to_have_value(sounder.channels[1])
    expect(page.locator("#review-bottom")).to_have_value("50")
    press(page, "Close")

    point_at(echogram.locator("canvas"), 20, 50)
    page.mouse.down()
    point_at(echogram.locator("canvas"), 30, 50)
    page.mouse.up()
    expect(page.locator("#review-bottom")).to_have_value(re.compile(r"^(29\.[5-9]|30$|30\.[0-4])"))
    expect(page.locator("#review-top")).to_have_value(re.compile(r"^(19\.[5-9]|20$|20\.[0-4])"))
    expect(page.locator("#review-facts")).to_contain_text("with every sample")


def test_a_taps_readout_is_dismissed_by_a_tap_on_it_or_elsewhere(watch):
    _, recorder, page = watch(page={"has_touch": True})
    recorder.wait_for_pings(2)
    canvas, readout = page.locator(".echogram canvas").first, page.locator(".readout").first
    for target in (readout, page.locator("#clock")):
        canvas.tap(position={"x": canvas.bounding_box()["width"] - 2, "y": 60})
        expect(readout).to_contain_text("Sv")
        target.tap()
        expect(readout).to_be_hidden()
