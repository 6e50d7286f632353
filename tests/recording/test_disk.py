"""Full, slow, failing and vanishing disks: real ones where mounting is allowed, and injected failures."""

import errno
import os
import shutil
import subprocess
import sys
import threading
import time

import pytest

from ek80link.formats.evd.writer import EvdWriter
from ek80link.recording import intake
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk import storage
from ek80link.recording.recorder import STALL_SECONDS
from ek80link.records import Configuration, Note
from ek80link.runtime import mounts
from ek80link.runtime.clock import SYSTEM_CLOCK
from tests.recording.support import (
    CHANNELS,
    at,
    findings,
    journal,
    journalled_as_lost,
    pings,
    record,
    recorded,
    records_in,
    sentence,
    settle,
    started,
    submit,
    twice,
    wait_for,
)
from tests.support import configuration, received
from tests.windows import descriptors
from tests.windows.marks import takes_open_files_away


class Disk:
    """A real file system of 4 MiB."""

    def __init__(self, path):
        self.path, self.data = path, path / "data"

    def mount(self):
        return subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", self.path], capture_output=True
        )

    def unmount(self):
        subprocess.run(["umount", "-l", self.path], capture_output=True)

    def fill(self, leave=0):
        (self.path / "filler").write_bytes(bytes(shutil.disk_usage(self.path).free - leave))

    def make_room(self):
        (self.path / "filler").unlink()


@pytest.fixture
def disk(tmp_path):
    disk = Disk(tmp_path / "disk")
    disk.path.mkdir()
    if not shutil.which("mount") or disk.mount().returncode:
        pytest.skip("mounting a tmpfs is not allowed here")
    yield disk
    disk.unmount()


def feed(recorder, numbers, count=200):
    submit(recorder, pings(numbers, count))
    settle(recorder)


def notes(directory, suffix=".raw"):
    return [each.text for each in records_in(directory, suffix) if isinstance(each, Note)]


def path_of(fd):
    if sys.platform == "win32":
        return descriptors.path_of(fd)
    if not os.path.exists("/proc/self/fd"):
        pytest.skip("needs /proc")
    return os.readlink(f"/proc/self/fd/{fd}")


def fail_writes(monkeypatch, code, when):
    """Writes to a file whose path `when` accepts stop half way."""
    write = os.write

    def failing(fd, data):
        if when(path_of(fd)):
            write(fd, data[: len(data) // 2])
            raise OSError(code, os.strerror(code))
        return write(fd, data)

    monkeypatch.setattr(os, "write", failing)


def test_at_the_reserve_it_closes_cleanly_journals_the_loss_and_resumes(disk):
    recorder = started(disk.data, ["raw", "evd"], reserve_mb=0.5)
    feed(recorder, range(3))
    disk.fill(leave=400_000)
    wait_for(recorder, lambda: "disk_full" in recorder.alarms())
    feed(recorder, range(3, 6))
    wait_for(recorder, lambda: journalled_as_lost(disk.data) == {3, 4, 5})
    assert not list(disk.data.glob("*.part"))
    assert recorder.responsive(30)
    assert recorder.status().hours_left == 0
    disk.make_room()
    wait_for(recorder, lambda: not recorder.alarms())
    feed(recorder, [6])
    recorder.close()
    for suffix in (".raw", ".evd"):
        assert recorded(disk.data, suffix) == twice([0, 1, 2, 6])
        assert "Outage from 2024-05-01T12:00:03.000000Z to 2024-05-01T12:00:05.000000Z: disk full" in notes(
            disk.data, suffix
        )
    assert recorder.drops() == {"ping: disk full": 6}
    assert findings(disk.data) == []


def test_a_disk_with_not_one_byte_left_accounts_for_every_ping(disk):
    recorder = started(disk.data, ["raw", "evd"])
    feed(recorder, range(3))
    disk.fill(leave=40_960)
    feed(recorder, range(3, 9), count=20_000)
    assert "disk_full" in recorder.alarms()
    disk.make_room()
    wait_for(recorder, lambda: not recorder.alarms())
    feed(recorder, [9])
    recorder.close()
    assert findings(disk.data) == []
    assert recorded(disk.data) == twice([0, 1, 2, 9])
    assert journalled_as_lost(disk.data) == set(range(3, 9))


def test_with_a_fallback_a_full_disk_loses_nothing_and_it_comes_back(disk, tmp_path):
    recorder = started(disk.data, fallback_directory=tmp_path / "spare")
    feed(recorder, range(3))
    disk.fill(leave=40_960)
    feed(recorder, range(3, 9), count=20_000)
    assert str(tmp_path / "spare") in str(recorder.alarms()["disk_full"])
    assert recorder.status().on_fallback
    disk.make_room()
    wait_for(recorder, lambda: not recorder.alarms())
    feed(recorder, [9])
    recorder.close()
    assert (recorded(disk.data), recorded(tmp_path / "spare")) == (twice([0, 1, 2, 9]), twice(range(3, 9)))
    assert findings(disk.data) == findings(tmp_path / "spare") == []
    assert not recorder.drops()


@pytest.mark.parametrize("folder", [".", "data"])
def test_an_unmounted_disk_is_not_replaced_by_the_one_beneath(disk, folder):
    data = disk.path / folder
    recorder = started(data)
    feed(recorder, [0])
    disk.unmount()
    wait_for(recorder, lambda: "no disk is mounted" in str(recorder.alarms().get("disk_unusable", "")))
    feed(recorder, [1, 2])
    assert os.listdir(disk.path) == []
    disk.mount()
    wait_for(recorder, lambda: not recorder.alarms())
    feed(recorder, [3])
    recorder.close()
    assert (recorded(data), journalled_as_lost(data)) == (twice([3]), {1, 2})


def test_a_read_only_disk_at_the_start_is_an_alarm_until_it_is_mended(disk):
    disk.data.mkdir()
    subprocess.run(["mount", "-o", "remount,ro", disk.path], check=True)
    recorder = started(disk.data)
    feed(recorder, [0])
    assert "read-only" in str(recorder.alarms()["disk_unusable"])
    subprocess.run(["mount", "-o", "remount,rw", disk.path], check=True)
    wait_for(recorder, lambda: not recorder.alarms())
    feed(recorder, [1])
    recorder.close()
    assert (recorded(disk.data), journalled_as_lost(disk.data)) == (twice([1]), {0})


def test_a_disk_that_fstab_expects_is_waited_for(tmp_path, monkeypatch):
    (tmp_path / "usb disk").mkdir()
    (tmp_path / "fstab").write_text(f"# a comment\nLABEL=data {tmp_path}/usb\\040disk ext4 nofail 0 2\n")
    monkeypatch.setattr(mounts, "FSTAB", tmp_path / "fstab")
    recorder = record(tmp_path / "usb disk/data", pings([0]))
    assert "no disk is mounted" in str(recorder.alarms()["disk_unusable"])
    assert os.listdir(tmp_path / "usb disk") == []


def test_no_folder_is_made_where_a_removable_disk_should_be(tmp_path, monkeypatch):
    (tmp_path / "media").mkdir()
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (tmp_path / "media",))
    recorder = record(tmp_path / "media/ship/USB/data", pings([0]))
    assert "no disk is mounted" in str(recorder.alarms()["disk_unusable"])
    assert os.listdir(tmp_path / "media") == []


@takes_open_files_away
def test_a_folder_that_is_moved_away_has_its_files_closed_and_the_fallback_takes_over(tmp_path):
    data, away, spare = (tmp_path / name for name in ("data", "away", "spare"))
    recorder = started(data, fallback_directory=spare)
    feed(recorder, [0])
    data.rename(away)
    wait_for(recorder, lambda: "disk_unusable" in recorder.alarms())
    feed(recorder, [1])
    assert findings(away) == []
    away.rename(data)
    wait_for(recorder, lambda: not recorder.alarms())
    feed(recorder, [2])
    recorder.close()
    assert (recorded(data), recorded(spare)) == (twice([0, 2]), twice([1]))


@takes_open_files_away
def test_a_deleted_folder_is_made_again_but_not_its_parent(tmp_path):
    data = tmp_path / "cruise/data"
    recorder = started(data)
    feed(recorder, [0])
    shutil.rmtree(data)
    wait_for(recorder, lambda: journal(data, "recording_resumed"))
    feed(recorder, [1])
    (tmp_path / "cruise").rename(tmp_path / "away")
    wait_for(recorder, lambda: "disk_unusable" in recorder.alarms())
    feed(recorder, [2])
    recorder.close()
    assert os.listdir(tmp_path) == ["away"]
    assert recorded(tmp_path / "away/data") == twice([1])


@takes_open_files_away
def test_an_open_file_that_is_deleted_is_noticed(tmp_path):
    recorder = started(tmp_path)
    feed(recorder, [0])
    (tmp_path / "t-D20240501-T120000.raw.part").unlink()
    feed(recorder, [1])
    recorder.close()
    assert recorded(tmp_path) == twice([1])
    assert "deleted while it was open" in journal(tmp_path, "write_failed")[0]["error"]
    assert findings(tmp_path) == []


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO, errno.EROFS])
def test_a_write_that_fails_half_way_costs_no_ping_and_repeats_none(tmp_path, monkeypatch, code):
    data, spare = tmp_path / "data", tmp_path / "spare"
    recorder = started(data, ["raw", "hac"], fallback_directory=spare)
    feed(recorder, [0])
    failing = [True]
    fail_writes(monkeypatch, code, lambda path: failing and path.startswith(str(data)))
    feed(recorder, [1, 2])
    failing.clear()
    recorder.close()
    record(data, [])
    for suffix in (".raw", ".hac"):
        assert sorted(recorded(data, suffix) + recorded(spare, suffix)) == twice(range(3))
    assert findings(data) == findings(spare) == []


def test_a_disk_that_passes_its_test_but_takes_no_data_is_tried_ever_more_rarely(tmp_path):
    options = RecordingConfig(directory=tmp_path, reserve_mb=0)
    disks, tried = storage.Storage(options, lambda *_, **__: None, SYSTEM_CLOCK), []
    start = time.monotonic() + 1000
    for second in range(300):
        disks.check(start + second)
        if disks.folder:
            tried.append(second)
            disks.blame(disks.folder, OSError(errno.EDQUOT, "quota"), start + second)
    disks.destinations[0].finish_recovery(start)
    disks.release()
    assert len(tried) < 20
    assert tried[-1] - tried[-2] == storage.RELAPSE_SECONDS


def test_one_format_that_cannot_be_written_leaves_the_others_alone(tmp_path, monkeypatch):
    fail_writes(monkeypatch, errno.EIO, lambda path: path.endswith(".evd.part"))
    recorder = started(tmp_path, ["evd", "raw"])
    for number in range(3):
        recorder.submit(received(sentence(number)))
        feed(recorder, [number])
    recorder.close()
    assert list(recorder.alarms()) == ["format_failed"]
    assert recorded(tmp_path) == twice(range(3))
    assert len(list(tmp_path.glob("*.raw"))) == len(list(tmp_path.glob("*.nmea"))) == 1
    assert journalled_as_lost(tmp_path) == {0, 1, 2}
    assert all(gap["formats"] == ["evd"] for gap in journal(tmp_path, "gap"))
    assert not list(tmp_path.glob("*.evd*"))


@pytest.mark.parametrize("litter", [b"", b"<Packet half"])
def test_a_writer_that_raises_loses_that_ping_only_and_says_so(tmp_path, monkeypatch, litter):
    write, victim = EvdWriter.write, CHANNELS[1].channel.id

    def faulty(self, record):
        if record.time == at(1) and getattr(record, "settings", None) is CHANNELS[1]:
            self._sink.write(litter)
            raise ZeroDivisionError("a bug")
        write(self, record)

    monkeypatch.setattr(EvdWriter, "write", faulty)
    recorder = record(tmp_path, pings(range(3)), ["evd", "raw"])
    assert (recorded(tmp_path, ".evd"), recorded(tmp_path)) == ([0, 0, 1, 2, 2], twice(range(3)))
    (gap,) = journal(tmp_path, "gap")
    assert (gap["kind"], gap["channel"], gap["start_ticks"], gap["formats"]) == (
        "ping",
        victim,
        at(1),
        ["evd"],
    )
    assert f"Missing ping on {victim} at 2024-05-01T12:00:01.000000Z: writer failed" in notes(
        tmp_path, ".evd"
    )
    assert "a bug" in str(recorder.alarms()["format_failed"])
    assert findings(tmp_path) == []


@pytest.mark.parametrize("method", ["begin", "end", "opens", "breaks"])
def test_a_writer_that_always_raises_makes_no_storm_of_files(tmp_path, monkeypatch, method):
    monkeypatch.setattr(EvdWriter, method, lambda *_: 1 / 0)
    record(tmp_path, pings(range(20)), ["evd", "raw"])
    assert recorded(tmp_path) == twice(range(20))
    assert len(list(tmp_path.glob("*.evd*"))) <= 1
    assert set(recorded(tmp_path, ".evd")) | journalled_as_lost(tmp_path) == set(range(20))
    assert len(journal(tmp_path, "write_failed")) == 1
    assert findings(tmp_path) == []


def stall(recorder, monkeypatch, seconds):
    """Submit ping 0, and let the disk take this long to sync it."""
    stalls, fsync = [seconds], os.fsync

    def slow_once(fd):
        if stalls:
            recorder.clock.wait(threading.Event(), stalls.pop())
        fsync(fd)

    wait_for(recorder, lambda: not recorder.status().recovering)
    monkeypatch.setattr(os, "fsync", slow_once)
    submit(recorder, pings([0]))
    wait_for(recorder, lambda: not stalls)


def test_a_stall_of_ten_seconds_at_the_top_rate_loses_nothing(tmp_path, monkeypatch):
    recorder = started(tmp_path)
    stall(recorder, monkeypatch, 10)
    submit(recorder, pings(range(1, 140), count=30_000))
    assert recorder.status().queued_bytes > 10 * 3e6
    wait_for(recorder, lambda: "disk_stalled" in recorder.alarms())
    assert not recorder.responsive(STALL_SECONDS)
    wait_for(recorder, lambda: "disk_stalled" not in recorder.alarms())
    recorder.close()
    assert recorded(tmp_path) == twice(range(140))
    assert not recorder.drops()


def test_a_full_queue_drops_pings_with_a_trace_but_never_a_configuration_or_note(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "MAX_QUEUED_BYTES", 100_000)
    recorder = started(tmp_path)
    stall(recorder, monkeypatch, 1)
    submit(recorder, pings(range(1, 60)))
    changed = Configuration(
        at(60), configuration(*CHANNELS).channels, configuration().environment, version="new"
    )
    submit(recorder, [changed, Note(at(60), "still here")])
    settle(recorder)
    feed(recorder, [61])
    recorder.close()
    kept = recorded(tmp_path)
    assert {number for number in range(60) if kept.count(number) < 2} == journalled_as_lost(tmp_path) != set()
    assert recorder.drops()["ping: queue full"] == 2 * 61 - len(kept)
    assert "queue_full" in recorder.alarms()
    assert "still here" in notes(tmp_path)
    assert any(note.endswith("12:00:59.000000Z: queue full") for note in notes(tmp_path))
    assert [each.version for each in records_in(tmp_path) if isinstance(each, Configuration)][-1] == "new"
