"""What reaches the files at a sync, and at a clean stop."""

import pytest

from ek80link.acoustics.doubt import doubts
from ek80link.archive.read import read
from ek80link.formats.base import LATE_NAVIGATION, LATE_NOTES
from ek80link.records import Bottom, Fix, Gap, Note, Profile
from tests.recording.support import (
    CHANNELS,
    at,
    journal,
    pings,
    record,
    records_in,
    settle,
    started,
    submit,
    wait_for,
)
from tests.support import configuration, ping, settings

NOTED = ("raw", "evd", "hac", "xtf")


def test_a_note_and_a_gap_just_before_the_stop_reach_the_open_files(tmp_path):
    gap = Gap(at(3), "link down")
    record(tmp_path, [*pings(range(3)), gap, Note(at(3), "last words")], NOTED)
    for name in NOTED:
        texts = [each.text for each in records_in(tmp_path, f".{name}") if isinstance(each, Note)]
        # The test's channels are uncalibrated, which a file of Sv says first.
        doubted = [text for each in CHANNELS for text in doubts(each)] * (name != "raw")
        assert texts == [*doubted, gap.text, "last words"]


def test_pings_that_the_writer_lost_last_are_noted_in_the_open_file(tmp_path):
    too_long = ping(at(3), CHANNELS[0], 17_000_000)
    record(tmp_path, [*pings(range(3)), too_long])
    (note,) = (each for each in records_in(tmp_path) if isinstance(each, Note))
    assert note.text == Gap(at(3), "writer failed", too_long.channel).text


@pytest.mark.parametrize("name", NOTED)
def test_what_no_file_could_take_is_journalled(tmp_path, name):
    late = [configuration(settings(70)), Note(at(3), "late"), Fix(at(3), "gps", 60.0, 5.0)]
    record(tmp_path, [*pings(range(3)), *late], [name])
    (entry,) = journal(tmp_path, "not_carried")
    assert (entry["format"], entry["counts"][LATE_NOTES], entry["counts"][LATE_NAVIGATION]) == (name, 1, 1)


@pytest.mark.parametrize(("name", "kind"), [("xyz", Bottom), ("xtf", Profile)])
def test_the_newest_ping_is_on_disk_without_a_further_record(tmp_path, name, kind):
    """An .xyz line has had no fix after it, and the XTF ping lacks its other channel."""
    newest = Bottom(at(3.5), CHANNELS[0].channel.id, 25.0) if name == "xyz" else ping(at(3.5), CHANNELS[0])
    recorder = started(tmp_path, [name])
    try:
        submit(recorder, [*pings(range(3)), newest])
        settle(recorder)
        (part,) = tmp_path.glob("*.part")
        wait_for(
            recorder, lambda: any(isinstance(each, kind) and each.time == at(3.5) for each in read(part)), 20
        )
    finally:
        recorder.close()
