"""Whatever keeps pings from the disk is an alarm while it lasts, and is journalled at a bearable rate."""

import errno
import itertools
import math
import os
import threading
from dataclasses import replace

import pytest

from ek80link.formats.evd.writer import EvdWriter
from ek80link.recording.disk.folder import Folder
from ek80link.recording.losses import Losses
from ek80link.recording.rate import Rate
from ek80link.recording.recorder import FEEDS_WAIT_SECONDS, SLEEP_SECONDS, SYNC_SECONDS
from ek80link.records import Received
from ek80link.runtime import events, mounts
from tests.recording.support import (
    CHANNELS,
    at,
    findings,
    journal,
    journalled_as_lost,
    pings,
    record,
    recorded,
    sentence,
    settle,
    started,
    submit,
    twice,
    wait_for,
)
from tests.recording.test_disk import fail_writes, feed, notes
from tests.support import configuration, ping

STEM = "t-D20240501-T120000"


@pytest.fixture
def free(monkeypatch):
    """The disk's free bytes, to be set."""
    room = [10**12]
    monkeypatch.setattr(Folder, "free_bytes", lambda _: room[0])
    return room


def lose(seconds, interval):
    """A GPS and two channels on a full disk, and then the GPS alone for five minutes."""
    lines, one = [], ping(at(0), CHANNELS[0])
    losses = Losses(lambda event: lines.append((now, event)))
    for now in range(seconds + 300):
        losses.add(sentence(now), "disk full", "nmea")
        if now < seconds and not now % interval:
            losses.add(replace(one, time=at(now)), "disk full", "raw")
        losses.report_if_due(now, lasting=True)
    return lines


@pytest.mark.parametrize("interval", [1, 60])
def test_a_lasting_loss_is_journalled_at_once_then_rarely_and_at_its_end(interval):
    lines = lose(7200, interval)
    gaps = [(now, event) for now, event in lines if event.event == "gap"]
    assert gaps[0][0] == 0 and gaps[-1][0] <= 7200 + 120
    assert sum(gap.pings for _, gap in gaps) == 7200 // interval
    assert gaps[-1][1].end_ticks == at(7200 - interval)
    assert len([now for now, _ in lines if 3600 <= now < 7200]) == 24


def test_a_clean_stop_on_a_full_disk_journals_the_rest(tmp_path, free):
    free[0] = 0
    recorder = started(tmp_path)
    for number in range(40):
        submit(recorder, pings([number]))
        recorder.clock.advance(1)
    assert recorder.synced_at < recorder.clock.monotonic() - 5
    recorder.close()
    gaps = journal(tmp_path, "gap")
    assert len(gaps) < 8 and sum(gap["pings"] for gap in gaps) == 80
    assert journalled_as_lost(tmp_path) == set(range(40))
    assert {gap["cause"] for gap in gaps} == {"disk"}


@pytest.mark.parametrize("to", ["../elsewhere", "renamed", None])
@pytest.mark.parametrize("more", [[], [2]])
def test_an_open_file_that_is_taken_away_is_a_gap(tmp_path, to, more):
    data = tmp_path / "data"
    recorder = started(data, ["raw", "evd"])
    feed(recorder, [0, 1])
    part = data / f"{STEM}.raw.part"
    part.rename(data / to) if to else part.unlink()
    submit(recorder, pings(more))
    wait_for(recorder, lambda: "format_failed" in recorder.alarms())
    feed(recorder, [3])
    recorder.close()
    assert (recorded(data), recorded(data, ".evd")) == (twice([*more, 3]), twice([0, 1, *more, 3]))
    (gap,) = journal(data, "gap")
    assert (gap["start_ticks"], gap["end_ticks"], gap["pings"], gap["formats"]) == (at(0), at(1), 4, ["raw"])
    assert journal(data, "write_failed")[0]["kept_bytes"] == 0
    assert any(note.endswith("open raw file taken away") for note in notes(data))


@pytest.mark.parametrize(("name", "to"), [(".idx.part", "../idx"), (".raw.part", f"{STEM}.raw")])
def test_pings_that_are_still_in_the_folder_are_no_gap(tmp_path, name, to):
    data = tmp_path / "data"
    recorder = started(data)
    feed(recorder, [0, 1])
    (data / (STEM + name)).rename(data / to)
    feed(recorder, [2])
    wait_for(recorder, lambda: STEM + ".raw" in "".join(str(each) for each in journal(data, "recovered")))
    wait_for(recorder, lambda: not recorder.status().recovering)
    recorder.close()
    assert (recorded(data), journal(data, "gap"), findings(data)) == (twice(range(3)), [], [])
    assert journal(data, "write_failed")[0]["kept_bytes"] == (data / f"{STEM}.raw").stat().st_size


def rate_of(times):
    """A megabyte for each of these pings."""
    rate, due, written = Rate(), set(times), 0
    for now in range(max(times) + 1):
        if now in due:
            rate.ping("38")
            written += 10**6
        rate.note(now, written)
        yield rate.bytes_a_second / 1e6


def test_a_pause_never_lowers_the_rate():
    rates = list(rate_of([*range(100), *range(3000, 3100)]))[20:]
    assert (min(rates), max(rates)) == pytest.approx((1, 1), rel=0.01)


def test_the_rate_follows_the_interval():
    rates = list(rate_of([*range(100), *range(100, 2000, 60), *range(2000, 2030)]))
    assert (rates[1990], rates[-1]) == pytest.approx((1 / 60, 1), rel=0.1)


def test_a_filling_disk_is_a_warning_and_then_an_alarm_which_a_pause_does_not_end(tmp_path, free):
    recorder = started(tmp_path)
    for number in range(25):
        before = recorder.status().written_bytes
        submit(recorder, pings([number]))
        recorder.clock.advance(1)
    an_hour = 3600 * (recorder.status().written_bytes - before)
    for hours, alarms, warned in [(7, [], 0), (5, [], 1), (0.4, ["disk_nearly_full"], 0), (10, [], 0)]:
        free[0] = hours * an_hour
        recorder.clock.advance(300)
        assert (list(recorder.alarms()), len(list(recorder.warnings()))) == (alarms, warned)
        assert recorder.status().hours_left == pytest.approx(hours, rel=0.05)
    recorder.close()


def test_recording_goes_on_without_the_manifest_and_the_files_are_listed_later(tmp_path):
    recorder = started(tmp_path)
    wait_for(recorder, lambda: not recorder.status().recovering)
    (tmp_path / "manifest.md5").mkdir()
    feed(recorder, [0])
    wait_for(recorder, lambda: "manifest_unusable" in recorder.alarms(), 5)
    recorder.rotate("asked")
    feed(recorder, [1])
    assert recorded(tmp_path) == twice([0]) and list(recorder.alarms()) == ["manifest_unusable"]
    (tmp_path / "manifest.md5").rmdir()
    wait_for(recorder, lambda: not recorder.alarms())
    recorder.close()
    assert (recorded(tmp_path), findings(tmp_path), recorder.drops()) == (twice([0, 1]), [], {})
    assert len(journal(tmp_path, "listed_late")) == 3


@pytest.mark.parametrize("fault", ["quota", "file", "depths", "one channel"])
def test_an_alarm_lasts_from_a_lost_ping_to_the_next_good_one(tmp_path, monkeypatch, fault):
    write, format = EvdWriter.write, "xyz" if fault == "depths" else "evd"
    recorder = started(tmp_path, [format])
    with monkeypatch.context() as patch:
        if fault == "one channel":
            victim = lambda each: getattr(each, "settings", None) is CHANNELS[0]  # noqa: E731
            patch.setattr(EvdWriter, "write", lambda self, each: 1 / 0 if victim(each) else write(self, each))
        else:
            fail_writes(patch, errno.EDQUOT if fault == "quota" else errno.EIO, lambda path: ".part" in path)
        for number in (0, 100):
            submit(recorder, pings([number]))
            for _ in range(100):
                recorder.clock.advance(1)
                assert recorder.alarms()
    feed(recorder, [200])
    assert "format_failed" not in recorder.alarms()
    recorder.close()


def test_pings_that_no_format_holds_are_an_alarm_and_a_gap(tmp_path):
    swept = replace(CHANNELS[0], pulse_form=1)
    recorder = started(tmp_path, ["evd"])
    submit(recorder, [ping(at(0), swept), ping(at(0), CHANNELS[1])])
    recorder.clock.advance(100)
    assert swept.channel.id in str(recorder.alarms()["no_format"])
    assert [gap["channel"] for gap in journal(tmp_path, "gap")] == [swept.channel.id]
    recorder.submit(configuration(CHANNELS[1]))
    settle(recorder)
    assert recorder.alarms() == {}
    recorder.close()


def test_an_idle_recorder_sleeps_and_is_woken_by_a_record_or_an_event(tmp_path, monkeypatch):
    recorder, looks, free_bytes = started(tmp_path), [], Folder.free_bytes
    clock = recorder.clock
    monkeypatch.setattr(Folder, "free_bytes", lambda folder: looks.append(1) or free_bytes(folder))
    clock.advance(1)
    looks.clear()
    clock.advance(60)
    assert len(looks) == 60 / SLEEP_SECONDS
    assert recorder.synced_at == clock.monotonic() and recorder.responsive(0) and not recorder.alarms()
    for news in (lambda: submit(recorder, pings([0])), lambda: recorder.journal(events.service.Started("0"))):
        clock.advance(1.1)
        before, came = sum(path.stat().st_size for path in tmp_path.iterdir()), clock.monotonic()
        news()
        clock.advance(SYNC_SECONDS - 0.01)
        assert recorder.synced_at <= came
        clock.advance(0.02)
        assert recorder.synced_at > came and sum(path.stat().st_size for path in tmp_path.iterdir()) > before
    recorder.close()


@pytest.mark.parametrize("ping_at", [None, 0.0, 0.1, 0.2, 0.39])
def test_busy_feeds_share_their_syncs_but_hold_up_no_ping(tmp_path, monkeypatch, ping_at):
    recorder, syncs, fsync = started(tmp_path), [], os.fsync
    clock, sent = recorder.clock, {}
    monkeypatch.setattr(os, "fsync", lambda fd: syncs.append(os.fstat(fd).st_ino) or fsync(fd))
    for step in range(800):
        if step % 2 == 0:
            recorder.submit(Received(at(step), sentence(step)))
            sent[step // 2] = clock.monotonic()
        if ping_at is not None and step == 400 + round(100 * ping_at):
            submit(recorder, pings([0]))
            clock.advance(SYNC_SECONDS)
            assert len(list(tmp_path.glob("*.raw.part"))) == 1
        clock.advance(0.01)
        lines = sum(len(path.read_bytes().splitlines()) for path in tmp_path.glob("*.nmea.part"))
        assert clock.monotonic() - sent.get(lines, math.inf) <= FEEDS_WAIT_SECONDS + SYNC_SECONDS + 0.01
    [log] = tmp_path.glob("*.nmea.part")
    assert syncs.count(log.stat().st_ino) <= 8 / FEEDS_WAIT_SECONDS + 6
    recorder.submit(Received(at(800), sentence(800)))
    clock.advance(FEEDS_WAIT_SECONDS + SYNC_SECONDS)
    assert len(log.read_bytes().splitlines()) == 401
    recorder.close()


def test_a_slow_disk_uses_up_the_wait_of_the_feeds(tmp_path, monkeypatch):
    recorder, began = started(tmp_path), []
    clock = recorder.clock

    def slow(fd):
        if os.readlink(f"/proc/self/fd/{fd}").endswith(".nmea.part"):
            began.append(clock.monotonic())
            clock.wait(threading.Event(), 0.3)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", slow)
        for step in range(100):
            recorder.submit(Received(at(step), sentence(step)))
            clock.advance(0.05)
    clock.advance(1)
    recorder.close()
    assert max(b - a for a, b in itertools.pairwise(began)) <= FEEDS_WAIT_SECONDS + SYNC_SECONDS


def test_an_empty_mount_point_is_not_recorded_in_at_once_but_a_folder_inside_it_is(tmp_path, monkeypatch):
    point = tmp_path / "mnt/disk"
    point.mkdir(parents=True)
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (point.parent,))
    assert "no disk is mounted" in str(record(point, pings([0])).alarms()["disk_unusable"])
    assert os.listdir(point) == []
    (point / "data").mkdir()
    record(point / "data", pings([0]))
    assert recorded(point / "data") == twice([0])


@pytest.mark.parametrize("ours", [True, False])
def test_an_empty_folder_under_mnt_that_gets_no_disk_is_used_as_in_0_1(tmp_path, monkeypatch, ours):
    point = tmp_path / "mnt/data"
    point.mkdir(parents=True)
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (point.parent,))
    monkeypatch.setattr(os, "access", lambda *_: ours)
    recorder = started(point)
    recorder.clock.advance(mounts.EMPTY_PATIENCE_S + SLEEP_SECONDS + 1)
    submit(recorder, pings([0]))
    assert ("disk_unusable" in recorder.alarms()) != ours
    assert ["fills the system disk" in str(each) for each in recorder.warnings()] == [True] * ours
    recorder.close()
    assert recorded(point) == (twice([0]) if ours else [])


def test_a_folder_under_mnt_whose_recordings_were_moved_away_is_used_at_once(tmp_path, monkeypatch):
    point = tmp_path / "mnt/data"
    point.mkdir(parents=True)
    (point / ".ek80link-heard").touch()
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (point.parent,))
    record(point, pings([0]))
    assert recorded(point) == twice([0])
