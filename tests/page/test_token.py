"""The token, and the name for the journal."""

import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.integration.harness import PATIENCE_S, until
from tests.page.browsing import (
    INTERVAL,
    PLAY,
    agree,
    press,
    token,
)

pytestmark = pytest.mark.slow


def enter(page, *, given="", name=None):
    page.locator("#token").fill(given)
    if name is not None:
        page.locator("#who").fill(name)
    page.keyboard.press("Enter")


def test_an_order_asks_for_the_token_and_the_name_changes_with_the_watch(threaded, service, visit):
    sounder = threaded(interval=0.5)
    recorder = service(sounder.address, sounder="range_m = 60").start()
    page = visit(recorder.url)
    page.locator("#interval").fill("0.25 s")
    press(page, "Set")
    expect(page.locator("#token-dialog")).to_contain_text("ek80link-token")
    enter(page, given="not-the-token")
    expect(page.locator("#token-why")).to_contain_text("refused")
    assert sounder.get(INTERVAL) == 500
    enter(page, given=f" {token(recorder)} ", name="Åse")
    expect(page.locator(".figures dd")).to_have_text(["250 ms"] * 3)
    expect(page.locator("#owner")).to_contain_text("Åse")
    assert page.evaluate("localStorage.getItem('ek80link.token')") is None

    press(page, "Åse")
    enter(page, name="Bjørn")
    press(page, "Stop")
    expect(page.locator("#control-remarks")).to_contain_text("Stopped by Bjørn")
    recorder.stop()


def test_a_stop_takes_back_a_start_that_still_waits_for_the_token(threaded, service, visit):
    sounder = threaded(interval=0.5, stopped=True)
    recorder = service(sounder.address, sounder="range_m = 60").start()
    page = visit(recorder.url)
    expect(page.locator("#ping-state")).to_have_text("Not pinging")
    sent = []
    page.on("request", lambda each: each.method == "PUT" and sent.append(each.post_data_json["on"]))
    press(page, "Start")
    agree(page)
    press(page.locator("#token-dialog"), "Stop")
    enter(page, given=token(recorder))
    expect(page.locator("#control-remarks")).to_contain_text("Stopped by")
    assert sent == [False]
    recorder.stop()


def test_a_wrong_token_is_found_out_before_it_is_needed(threaded, service, visit):
    sounder = threaded(interval=0.5)
    recorder = service(sounder.address, sounder="range_m = 60").start()
    page = visit(recorder.url)
    press(page, "No token")
    enter(page, given="not-the-token")
    expect(page.locator("#token-why")).to_contain_text("refused")
    press(page, "Cancel")
    expect(page.locator("#sign-in")).to_have_text("No token")

    page = visit(f"{recorder.url}/#token=last-years")
    expect(page.locator("#token-refused")).to_be_visible()
    press(page, "Enter the token")
    enter(page, given=token(recorder))
    expect(page.locator("#token-refused")).to_be_hidden()
    press(page, "Stop")
    until(lambda: page.title() and sounder.get(PLAY) == "Stopped", "the stop")


def test_a_tablet_elsewhere_needs_the_token_to_watch_and_forgetting_it_ends_the_data(
    threaded, service, visit
):
    recorder = service(
        threaded(interval=0.5).address, sounder="range_m = 60", service='hosts = ["bridge.test"]'
    )
    url = recorder.start().url.replace("127.0.0.1", "bridge.test")
    page = visit(url, viewport={"width": 768, "height": 1024}, has_touch=True)
    expect(page.locator("#token-why")).to_contain_text("Watching")
    expect(page.locator(".echogram")).to_have_count(0)
    page.locator("#remember").check()
    enter(page, given=token(recorder))
    other = page.context.new_page()
    other.goto(url)
    for each in (page, other):
        expect(each.locator(".echogram")).to_have_count(2)
    press(page, "Token")
    press(page, "Forget token")
    for each in (page, other):
        expect(each.locator("#token-why")).to_contain_text("Watching")
        expect(each.locator(".echogram")).to_have_count(0)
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
