"""The look-back, the strip of the day and the zones on the track."""

import json
import re
import socket

import pytest
from playwright.sync_api import expect

from ek80link import acoustics
from ek80link.records import Ping, times
from tests.integration.harness import free_port, until
from tests.page.browsing import PLAY, pixels, press, token
from tests.page.earlier import MARKUP, leave_earlier_run

pytestmark = pytest.mark.slow

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
#: The picture's margins, and the strip's.
LEFT, TOP, BELOW, DAY_LEFT, DAY_BELOW = 54, 6, 18, 60, 16
BAD = (0xAD, 0x1F, 0x1A)
#: From the threshold up, in steps of 3 dB.
EK500 = [
    *[(159, 159, 159), (95, 95, 95), (0, 0, 255), (0, 0, 127), (0, 191, 0), (0, 127, 0)],
    *[(255, 255, 0), (255, 127, 0), (255, 0, 191), (255, 0, 0), (166, 83, 60), (120, 60, 40)],
]
#: Points at each pixel in turn, and gives its colour and what is read out.
PROBE = """async (canvas, places) => {
    const found = [], box = canvas.getBoundingClientRect();
    for (const [x, y] of places) {
        canvas.dispatchEvent(new PointerEvent("pointermove", {clientX: box.left + x, clientY: box.top + y}));
        await new Promise(requestAnimationFrame);
        const colour = [...canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3);
        found.push([colour, document.getElementById("review-value").textContent]);
    }
    return found;
}"""


@pytest.fixture
def after_a_day(threaded, service, visit):
    def start(**options):
        sounder = threaded(interval=0.5)
        recorder = service(sounder.address, sounder="range_m = 60", recording='formats = ["raw"]')
        first = leave_earlier_run(recorder.data)
        recorder.start().wait_for_pings(4)
        page = visit(f"{recorder.url}/#token={token(recorder)}", **options)
        expect(page.locator("#day-sums")).to_contain_text("Stopped 2.0 h")
        return sounder, recorder, page, first

    return start


def shown(page, text):
    expect(page.locator("#review-facts")).to_contain_text(text)


def clock(time):
    return times.to_iso(time)[11:19]


def in_strip(page, hours, lane):
    box = page.locator("#day canvas").bounding_box()
    x = DAY_LEFT + (1 + hours / 24) * (box["width"] - DAY_LEFT - 2)
    return {"x": x, "y": (lane + 0.5) * (box["height"] - DAY_BELOW) / 4}


def in_picture(page, across, down):
    box = page.locator("#review-picture").bounding_box()
    x, y = LEFT + across * (box["width"] - LEFT), TOP + down * (box["height"] - TOP - BELOW)
    return box["x"] + x, box["y"] + y


def test_each_reading_is_of_the_pixel_shown_and_at_full_zoom_of_the_sample_in_the_file(after_a_day):
    _, recorder, page, first = after_a_day()
    page.get_by_role("button", name="Zoom").first.click()
    shown(page, "pings, ")
    page.locator("#review-time").fill(times.to_iso(first + times.ticks(50))[:19])
    page.keyboard.press("Enter")
    # The simulator's channels have other ids than the earlier run's.
    shown(page, "This channel has no pings")
    page.locator("#review-channel").select_option(index=1)
    shown(page, "80 pings, with every sample")
    press(page, "All")
    shown(page, "80 pings, in means of 3 samples")
    canvas = page.locator("#review-picture")
    places = [[LEFT + 140 + 7 * n, TOP + 20 + 9 * n] for n in range(50)]

    def readings():
        for colour, text in canvas.evaluate(PROBE, places):
            value, metres, time = re.fullmatch(r"Sv (?:[≤≥] )?(\S+) dB +(\S+) m +(\S+)", text).groups()
            decibels = float(value.replace("−", "-"))
            step = int((decibels + 70) // 3)
            assert tuple(colour) == ((255, 255, 255) if step < 0 else EK500[min(step, 11)]), text
            yield decibels, float(metres), time

    assert len({decibels for decibels, *_ in readings()}) > 20
    page.mouse.move(*in_picture(page, 0.2, 0.25))
    page.mouse.down()
    page.mouse.move(*in_picture(page, 0.3, 0.5), steps=3)
    page.mouse.up()
    shown(page, "with every sample (0.19 m)")
    assert float(page.locator("#review-top").input_value()) == pytest.approx(229 / 4, abs=1)
    pings = {times.to_iso(p.time)[11:23]: p for p in recorder.records(Ping) if p.channel.endswith("ES120-7C")}
    for decibels, metres, time in readings():
        sample = round(metres / acoustics.sample_thickness(pings[time].settings))
        assert decibels == pytest.approx(min(acoustics.sv(pings[time])[sample], 7.5), abs=0.26)

    page.mouse.move(*in_picture(page, 0.5, 0.5))
    gap = f"from {clock(first + times.ticks(40))} to {clock(first + times.ticks(60))} (20 s)"
    expect(page.locator("#review-value")).to_have_text(f"No pings recorded {gap}")
    press(page, "Earlier")
    shown(page, "Nothing was recorded")
    press(page, "Later")
    shown(page, "80 pings")
    page.locator("#review-time").fill("25:99")
    press(page, "Go")
    shown(page, "Write the time in UTC")


def test_the_strip_tells_of_its_marks_and_opens_the_look_back_by_the_sounders_clock(after_a_day):
    sounder, recorder, page, first = after_a_day()
    strip, words = page.locator("#day canvas"), page.locator("#day-mark")
    expect(page.locator("#day-sums")).to_contain_text("Recorded 17.0 h")
    for hours, lane, text in [
        (-23, 0, "The journal says nothing"),
        (-20, 0, "Recorded"),
        (-17, 0, "(2 h) · it was stopped, by Per"),
        (-11.5, 0, "link down: no answer"),
        (-11.5, 1, "no_link: The sounder does not answer."),
        (-7, 3, "T7"),
        (-0.5, 0, "service down"),
        (-3, 2, f"Åse: Trawl out {MARKUP}"),
    ]:
        strip.hover(position=in_strip(page, hours, lane))
        expect(words).to_contain_text(text)
    strip.click(position=in_strip(page, -3, 2))
    shown(page, "61 pings")
    expect(page.locator("#review-time")).to_have_value(re.compile(clock(first + times.ticks(20))))

    # Stop stays in reach, and the strip follows.
    page.locator("#stop").click()
    until(lambda: sounder.get(PLAY) == "Stopped", "the stop")
    page.keyboard.press("Escape")
    expect(page.locator("#review")).to_be_hidden()

    def stop_is_under_way():
        strip.hover(position=in_strip(page, -0.2, 1))
        strip.hover(position=in_strip(page, 0, 0))
        return re.search(r"Stopped, .* until now", words.text_content())

    until(stop_is_under_way, "the stop in the strip")
    press(page.locator("#day"), "Look back")
    shown(page, "pings, ")
    recorder.kill()
    press(page, "Newest")
    shown(page, "The service does not answer.")


def test_a_finger_reads_a_mark_and_drags_a_band(after_a_day):
    *_, page, _ = after_a_day(**PHONE)
    page.locator("#day canvas").tap(position=in_strip(page, -2.6, 2))
    expect(page.locator("#day-mark")).to_contain_text("Trawl out")
    expect(page.locator("#review")).to_be_hidden()
    page.locator("#day button").tap()
    shown(page, "61 pings, in means of")
    touch = page.context.new_cdp_session(page)
    for kind, down in (("touchStart", 0.5), ("touchMove", 0.55), ("touchMove", 0.6), ("touchEnd", None)):
        points = [dict(zip("xy", in_picture(page, 0.5, down), strict=True))] if down else []
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    shown(page, "with every sample")
    page.touchscreen.tap(*in_picture(page, 0.5, 0.5))
    expect(page.locator("#review-value")).to_have_text(re.compile(r"Sv .* dB +12[56]\.\d\d m"))
    for name, metres in (("top", "30"), ("bottom", "20")):
        page.locator(f"#review-{name}").fill(metres)
    press(page, "Show")
    expect(page.locator("#review-top")).to_have_value("20")
    assert page.locator("#review").evaluate("dialog => dialog.scrollWidth <= dialog.clientWidth")
    expect(page.locator("#stop")).to_be_in_viewport()


def test_a_zone_across_180_is_drawn_follows_a_reload_and_greys_with_an_old_position(tmp_path, watch):
    def save(west, east):
        ring = [[west, -17.1], [east, -17.1], [east, -16.9], [west, -16.9], [west, -17.1]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        file.write_text(json.dumps({"type": "Feature", "properties": {"name": MARKUP}, "geometry": geometry}))

    def side_of_the_edge():
        """Of the picture's middle, well above the names."""
        return track.evaluate(
            """(canvas) => {
                const {data} = canvas.getContext("2d").getImageData(0, 40, canvas.width, 1);
                const isRed = (at) => data[at] > 150 && data[at + 1] < 90 && data[at + 3] > 120;
                const at = data.findIndex((_, at) => at % 4 === 0 && isRed(at));
                return at < 0 ? null : at / 4 < canvas.width / 2 ? "west" : "east";
            }"""
        )

    file, gps = tmp_path / "zone.json", f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    save(-179.99, -179.5)
    more = (
        f'[[sensors]]\nname = "gps"\nurl = "udp://{gps}"\n[[control.zones]]\nfile = "{file}"\nmargin_m = 200'
    )
    sounder, recorder, page = watch(more, nmea_to=gps, position="-17,179.99")
    track = page.locator("#track")
    until(lambda: side_of_the_edge() == "east", "the zone to the east")
    save(179.5, 179.97)
    recorder.cli("reload")
    until(lambda: side_of_the_edge() == "west", "the zone to the west")
    press(page, "Fit track")
    until(lambda: not pixels(track, BAD), "the zone out of view")
    expect(track).to_have_css("filter", "none")
    sounder.gps(False)
    expect(page.locator("#position")).to_contain_text("old")
    expect(track).to_have_css("filter", "grayscale(1)")
