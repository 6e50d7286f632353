"""Stop, start and the interval."""

import re

import pytest
from playwright.sync_api import expect

from ek80link.protocol.catalogue import PING_MODE
from tests.integration.harness import until
from tests.page.browsing import (
    INTERVAL,
    PLAY,
    agree,
    press,
    token,
)

pytestmark = pytest.mark.slow


def test_stop_acts_at_once_but_start_and_lifting_the_inhibit_ask_first(simulator, service, visit):
    sounder = simulator("--interval", 0.2)
    recorder = service(sounder.address, sounder="range_m = 60").start()
    page = visit(f"{recorder.url}/#token={token(recorder)}")
    state, orders = page.locator("#ping-state"), []
    page.on(
        "request", lambda sent: sent.url.endswith("/pinging") and orders.append(sent.post_data_json["on"])
    )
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
    recorder.stop()


def test_a_stop_with_the_cable_out_shows_to_all_as_unconfirmed_until_it_is(watch, visit):
    sounder, recorder, page = watch()
    other = visit(recorder.url)
    sounder.silence(True)
    expect(page.locator("#ping-state")).to_have_text("No sounder")
    press(page, "Stop")
    for each in (page, other):
        expect(each.locator("#unconfirmed")).to_contain_text("may be pinging")
        expect(each.locator("body")).not_to_contain_text("Stopped by")
    sounder.silence(False)
    for each in (page, other):
        expect(each.locator("#control-remarks")).to_contain_text("Stopped by page")
        expect(each.get_by_text(re.compile("not confirm"))).to_have_count(0)
    assert sounder.get(PLAY) == "Stopped"


def test_single_step_is_not_called_pinging_and_can_be_left(watch):
    sounder, recorder, page = watch()
    state = page.locator("#ping-state")
    sounder.set(PING_MODE, "Single step")
    expect(state).to_have_text("Single step")
    expect(state).not_to_have_class(re.compile("good"))
    press(page, "Leave Single step")
    agree(page)
    expect(state).to_have_text("Pinging")
    recorder.wait_for_pings(2)

    sounder.set(PING_MODE, "Single step")
    expect(state).to_have_text("Single step")
    page.locator("#interval").fill("400 ms")
    press(page, "Set")
    expect(page.locator("#confirm")).to_contain_text("will transmit")
    agree(page)
    expect(page.locator("#measured")).to_have_text("400 ms")


def test_a_number_is_in_the_unit_shown_and_a_surprising_interval_is_asked_about(watch):
    sounder, _, page = watch(interval=0.4)
    field = page.locator("#interval")
    expect(page.locator("#read-back")).to_have_text("400 ms")
    for typed, shown in (("500", "500 ms"), ("0,6 s", "600 ms")):
        field.fill(typed)
        field.press("Enter")
        expect(page.locator("#read-back")).to_have_text(shown)
        expect(field).to_have_value("")
    for typed, question in (("500 s", "every 500 s?"), ("2", "every 2 ms?")):
        field.fill(typed)
        field.press("Enter")
        expect(page.locator("#confirm-title")).to_contain_text(question)
        press(page, "Cancel")
    field.fill("fast")
    field.press("Enter")
    expect(page.locator("#results")).to_contain_text("write a number")
    assert sounder.get(INTERVAL) == 600
    press(page, "Max")
    expect(page.locator("#read-back")).to_have_text("max")


def test_a_sounder_that_was_off_for_long_is_not_called_changed_and_its_state_is_restored(watch):
    sounder, _, page = watch(module="tests.page.soon_old")
    page.locator("#interval").fill("300 ms")
    press(page, "Set")
    expect(page.locator("#read-back")).to_have_text("300 ms")
    for choice, milliseconds in (("Restore", 300), ("Discard", 1000)):
        sounder.silence(True)
        expect(page.locator("#ping-state")).to_have_text("No sounder")
        sounder.restart()
        sounder.set(INTERVAL, 1000)
        sounder.silence(False)
        expect(page.locator("#alarms")).to_contain_text("press “Restore”, or “Discard”.")
        expect(page.locator("#control-remarks")).to_be_empty()
        press(page, choice)
        expect(page.locator("#confirm-items")).to_have_text("The ordered interval")
        agree(page)
        expect(page.locator("#alarms")).not_to_contain_text("control_state_stale")
        until(lambda wanted=milliseconds: sounder.get(INTERVAL) == wanted, "the interval")
