"""Notes."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from ek80link.formats import raw
from ek80link.records import Note
from ek80link.records.times import ticks
from tests import support
from tests.page.browsing import (
    agree,
    press,
    token,
)

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)><b>&amp;</b>"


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


def add(page, text):
    page.locator("#note").fill(text)
    press(page, "Add")
    expect(page.locator("#note")).to_have_value("")


def test_a_long_note_is_kept_whole_and_one_too_long_is_refused_and_left_to_edit(watch):
    _, recorder, page = watch()
    field, long = page.locator("#note"), "Blåst og " * 77 + "slutten"
    for text in (long, long * 2):
        field.focus()
        page.keyboard.insert_text(text)
        field.press("Enter")
        expect(page.locator("#notes span").first).to_have_text(long)
        expect(field).to_have_value("" if text == long else text)
    expect(page.locator("#results")).to_contain_text("1,400 characters and may have 1,000")
    recorder.stop()
    assert [note.text for note in recorder.records(Note) if "Blåst" in note.text] == [long]
    assert long in (recorder.data / "journal.jsonl").read_text(encoding="utf-8")


def test_notes_made_while_stopped_outlast_a_restart_with_date_and_author(watch):
    _, recorder, page = watch(stopped=True)
    texts = [f"Station {number}" for number in range(22)]
    for text in texts:
        add(page, text)
    recorder.stop()
    expect(page.locator("#link-state")).to_have_text("Not live")
    recorder.start()
    page.reload()
    peoples = page.locator("#notes li", has_text="Station")
    expect(peoples.locator("span")).to_have_text(texts[::-1])
    expect(peoples.last).to_contain_text(re.compile(r"\d+ \w{3} \d\d:\d\d:\d\d · page \(127"))
    press(page, "Start")
    agree(page)
    recorder.wait_for_pings(2)
    recorder.stop()
    assert [note.text for note in recorder.records(Note) if "Station" in note.text] == texts
