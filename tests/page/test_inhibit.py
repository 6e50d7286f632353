"""The inhibit."""

import re

import pytest
from playwright.sync_api import expect

from tests.integration.harness import until
from tests.page.browsing import (
    PLAY,
    agree,
    press,
    token,
)

pytestmark = pytest.mark.slow


def test_each_breach_shows_and_is_acknowledged_without_touching_a_timed_inhibit(watch):
    sounder, recorder, page = watch()
    press(page, "Inhibit for…")
    page.get_by_label("Reason").fill("Divers <b>down</b>")
    page.locator("#inhibit-for").fill("2")
    page.locator("#inhibit-for-unit").select_option("hours")
    agree(page)
    expect(page.locator("#ping-state")).to_have_text("Inhibited")
    expect(page.locator("#inhibited")).to_contain_text(
        re.compile(r"“Divers <b>down</b>”.* until \d+ \w+ \d\d:")
    )
    assert recorder.wait_for("command")["seconds"] == 7200
    given = recorder.status()["control"]["inhibit"]

    for count in (1, 2):
        sounder.set(PLAY, "Running")
        recorder.wait_for("inhibit_breached", count)
        until(lambda: recorder.status()["control"]["pinging"] is False, "the stop")
        expect(page.locator("#alarms")).to_contain_text(recorder.status()["alarms"]["inhibit_breached"][:40])
    press(page, "Acknowledge")
    expect(page.locator("#alarms")).not_to_contain_text("inhibit_breached")
    after = recorder.status()["control"]["inhibit"]
    assert (after["time"], after["reason"]) == (given["time"], given["reason"]) and after["until"]


def test_an_open_question_does_not_lift_a_newer_inhibit(watch, visit):
    _, recorder, page = watch()
    other = visit(f"{recorder.url}/#token={token(recorder)}")
    press(page, "Inhibit")
    press(page, "Lift inhibit")
    press(other, "Inhibit for…")
    other.get_by_label("Reason").fill("Whales")
    agree(other)
    expect(page.locator("#inhibited")).to_contain_text("Whales")
    agree(page)
    expect(page.locator("#results")).to_contain_text("the inhibit stays")
    assert recorder.status()["control"]["inhibit"]["reason"] == "Whales"
    press(page, "Lift inhibit")
    expect(page.locator("#confirm")).to_contain_text("Whales")
    agree(page)
    expect(other.locator("#inhibited")).to_be_hidden()
