"""The rest of a watch-keeper's job: presets, release, transects, remedies and quality."""

import re

import pytest
from playwright.sync_api import expect

from tests.integration.harness import until
from tests.page.browsing import (
    INTERVAL,
    PLAY,
    agree,
    press,
)

pytestmark = pytest.mark.slow

POWER = "TransceiverMgr/38kHz/TransmitPower"
CONTROL = f"""
[control]
interval = "500ms"
pinging = "on"
expect = "survey"
[control.presets.survey]
"{POWER}" = 2000
[control.presets.quiet]
"{POWER}" = 400
"""


def test_presets_are_applied_timed_and_undone_and_an_alarm_offers_the_expected_one(watch):
    sounder, recorder, page = watch(CONTROL)
    power, state = POWER.replace("38kHz", sounder.channels[0]), page.locator("#preset-state")

    def apply_quiet(minutes=""):
        page.locator("#preset").select_option("quiet")
        press(page, "Apply…")
        expect(page.locator("#preset-dialog[open] li")).to_have_text(f"{POWER} = 400")
        page.locator("#preset-for").fill(minutes)
        agree(page)
        expect(state).to_have_text("quiet is in force")
        assert sounder.get(power) == 400

    for way_back in ("Undo", "Apply the preset"):
        apply_quiet()
        expect(page.locator("#alarms")).to_contain_text("To put that back, press “Apply the preset”.")
        press(page, way_back)
        agree(page)
        expect(state).to_have_text("survey is in force")
        assert sounder.get(power) == 2000
    apply_quiet("30")
    until(lambda: recorder.logged("command")[-1].get("seconds") == 1800, "the timed preset")


def test_what_the_operator_took_over_is_handed_back_and_an_edited_config_is_reloaded(watch):
    sounder, recorder, page = watch(CONTROL)
    recorder.wait_for_pings(2)
    sounder.set(INTERVAL, 700)
    sounder.set(PLAY, "Stopped")
    expect(page.locator("#control-remarks")).to_contain_text("The interval was set to 700ms at the EK80")
    expect(page.locator("#alarms")).to_contain_text("Ask why, and then press “Start”.")
    expect(page.locator("#scroller")).not_to_contain_text("`")
    press(page.locator("#alarms"), "Start")
    agree(page)
    expect(page.locator("#ping-state")).to_have_text("Pinging")
    press(page.locator("#control-remarks li", has_text="configured interval"), "Release")
    agree(page)
    expect(page.locator("#read-back")).to_have_text("500 ms")

    recorder.config.write_text(recorder.config.read_text().replace('"500ms"', '"600ms"'))
    press(page.locator("#warnings"), "Reload the config")
    agree(page)
    expect(page.locator("#read-back")).to_have_text("600 ms")


def test_transects_are_begun_ended_corrected_and_withdrawn(watch):
    _, recorder, page = watch()
    state = page.locator("#transect-state")
    for name, at in (("T1", "15m ago"), ("<i>T2</i>", "")):
        page.locator("#transect-name").fill(name)
        page.locator("#transect-at").fill(at)
        press(page, "Begin")
        expect(state).to_contain_text(re.compile(rf"{name}, since .* \({'15 min' if at else '[0-9]+ s'}\)"))
        expect(page.locator("#transect-name")).to_have_value("")
    press(page, "End")
    expect(state).to_have_text("None is under way.")

    press(page, "Correct…")
    expect(page.locator("#mend-which option")).to_have_count(2)
    page.locator("#mend-name").fill("T2")
    page.locator("#mend-end").fill("")
    page.keyboard.press("Enter")
    expect(state).to_contain_text(re.compile("^T2, since"))
    assert recorder.status()["transect"]["name"] == "T2"
    press(page, "Correct…")
    press(page, "Withdraw")
    agree(page)
    expect(state).to_have_text("None is under way.")


def test_no_remedy_is_left_as_a_command_line(watch):
    _, _, page = watch()
    shown = """async (text) => {
        const {withRemedies} = await import("./static/remedies.js");
        return withRemedies(text).map((node) => node.textContent);
    }"""
    for text, expected in {
        "Sv differs. Run `ek80link compare` for the figures.": ["Sv differs."],
        "no link: see `ek80link status`, and try again": ["no link: see the alarms, and try again"],
        "it would start: add --start": ["it would start: press “Leave Single step”", "Leave Single step"],
        "Odd. Give `ek80link preset deep sea`.": ["Odd. Press “Apply the preset”.", "Apply the preset"],
    }.items():
        assert page.evaluate(shown, text) == expected


def test_the_quality_table_gives_the_figures_of_status_and_says_why_it_cannot_tell(watch):
    sounder, recorder, page = watch(interval=0.1, stopped=True)
    sounder.set(f"TransceiverMgr/{sounder.channels[1]}/ChannelMode", 1)
    sounder.set(PLAY, "Running")
    recorder.wait_for_pings(1)
    until(
        lambda: (
            not recorder.status()["quality"][0]["cannot_tell"].keys() & {"seabed_share", "nasc", "noise_db"}
        ),
        "figures",
    )
    press(page, "Stop")
    expect(page.locator("#quality th")).to_have_text(["38", "120"])
    active, passive = (row.locator("td") for row in page.locator("#quality tr").all())

    def agrees():
        figures, cells = recorder.status()["quality"][0], active.all_text_contents()
        shown = [
            float(re.sub("[^0-9.-]", "", cells[place].replace("−", "-")) or "nan") for place in (0, 4, 5)
        ]
        wanted = [figures["noise_db"], 100 * figures["seabed_share"], figures["nasc"]]
        return shown == pytest.approx(wanted, abs=0.51)

    until(agrees, "the table")
    expect(passive.last).to_have_text("?")
    page.locator("#quality-count").click()
    reason = page.locator("#quality-reasons li", has_text="does not transmit")
    expect(reason).to_have_text(re.compile(r"^120 kHz \(.*NASC\)"))
