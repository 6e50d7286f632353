"""Files that another program holds. Python's own `open` is such a program: it forbids renaming."""

import asyncio
import contextlib
import os
import re
import shutil
import string
import sys
import tempfile
from pathlib import Path

import pytest

import ek80link
from ek80link.acquisition.own_files import tail
from ek80link.control.state import changes
from ek80link.control.state.model import PingingOrder
from ek80link.control.state.store import Store
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.folder import is_in_use
from ek80link.recording.own_files.copies import Copies
from ek80link.runtime.files import replace_file
from ek80link.service.web import tokens
from ek80link.system import files, win32
from tests.recording import test_mirror as mirroring
from tests.recording import test_own_files as archiving
from tests.recording.support import (
    findings,
    journal,
    pings,
    record,
    recorded,
    settle,
    started,
    submit,
    twice,
    wait_for,
)


@contextlib.contextmanager
def held(path, share=0):
    """With no share, as some backup programs do. With SHARE_READ, as a spreadsheet does."""
    import _winapi

    handle = win32.create_file(str(path), win32.READ, share, win32.OPEN_EXISTING)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def pass_time(recorder, seconds):
    end = recorder.clock.monotonic() + seconds
    wait_for(recorder, lambda: recorder.clock.monotonic() >= end, 2 * seconds)


@pytest.fixture
def impatient(monkeypatch):
    """That wait is in real time."""
    monkeypatch.setattr(files, "PATIENCE_S", 0)


@pytest.mark.parametrize("suffix", [".raw", ".idx"])
def test_a_held_part_costs_nothing_and_is_an_alarm_only_if_it_lasts(tmp_path, impatient, suffix):
    recorder = started(tmp_path)
    submit(recorder, pings(range(3)))
    settle(recorder)
    [part] = tmp_path.glob(f"*{suffix}.part")
    with part.open("rb"):
        recorder.rotate("asked")
        submit(recorder, pings(range(3, 6)))
        pass_time(recorder, 50)
        assert part.exists() and recorder.alarms() == {}
        wait_for(recorder, recorder.alarms)
        assert list(recorder.alarms()) == ["file_held"] and part.name in str(recorder.alarms()["file_held"])
    wait_for(recorder, lambda: not recorder.alarms(), 10)
    assert not part.exists()
    recorder.close()
    assert recorded(tmp_path) == twice(range(6))
    assert findings(tmp_path) == journal(tmp_path, "write_failed") == journal(tmp_path, "gap") == []
    assert len(journal(tmp_path, "file_closed")) == 2


def test_a_part_that_is_held_over_a_stop_is_named_by_the_next_start(tmp_path, impatient):
    recorder = started(tmp_path)
    submit(recorder, pings(range(3)))
    settle(recorder)
    with next(tmp_path.glob("*.raw.part")).open("rb"):
        recorder.close()
    record(tmp_path, pings(range(3, 5)))
    assert recorded(tmp_path) == twice(range(5)) and findings(tmp_path) == []


@pytest.mark.parametrize(
    ("name", "alarm"), [("manifest.md5", "manifest_unusable"), ("journal.jsonl", "journal_unwritable")]
)
def test_a_list_that_is_open_in_a_spreadsheet_catches_up(tmp_path, name, alarm):
    record(tmp_path, pings(range(2)))
    recorder = started(tmp_path)
    settle(recorder)
    wait_for(recorder, lambda: not recorder.status().recovering)
    with held(tmp_path / name, win32.SHARE_READ):
        submit(recorder, pings(range(2, 4)))
        recorder.rotate("asked")
        wait_for(recorder, lambda: alarm in recorder.alarms())
        assert "another program has it open" in str(recorder.alarms()[alarm])
    wait_for(recorder, lambda: not recorder.alarms())
    recorder.close()
    assert recorded(tmp_path) == twice(range(4)) and findings(tmp_path) == []
    assert len(journal(tmp_path, "file_closed")) == 2


def test_a_manifest_saved_in_the_code_page_stops_no_recording(tmp_path):
    (tmp_path / "manifest.md5").write_bytes("# Skjærgård".encode("cp1252"))
    recorder = record(tmp_path, pings(range(2)))
    assert recorded(tmp_path) == twice(range(2)) and recorder.alarms() == {}


@pytest.mark.parametrize("name", ["state", "state.new"])
def test_a_moments_hold_is_waited_out(tmp_path, monkeypatch, name):
    (tmp_path / name).write_bytes(b"old")
    scanner = (tmp_path / name).open("rb")
    monkeypatch.setattr(files, "PATIENCE_S", 60)
    monkeypatch.setattr(files.time, "sleep", lambda _: scanner.close())
    replace_file(tmp_path / "state", b"new")
    assert scanner.closed and [each.read_bytes() for each in tmp_path.iterdir()] == [b"new"]


async def test_a_stop_outlives_a_held_state_file(tmp_path, clock, impatient):
    path, events = tmp_path / "state.json", []
    store = Store(path, events.append, clock)
    store.change(changes.order_pinging, PingingOrder("me", store.timestamp(), on=True))
    assert await store.save()
    with path.open("rb"):
        store.change(changes.order_pinging, PingingOrder("me", store.timestamp(), on=False))
        assert not await store.save() and store.failure == "another program has it open"
        assert Store(path, events.append, clock).state.stopped
    assert await store.save()
    with held(path):
        later = Store(path, events.append, clock)
        assert not later.loaded
    await later.reload()
    assert later.state.stopped and later.state.inhibit is None and events == []


async def test_a_held_copy_in_the_mirror_is_told_of_and_finished(tmp_path, clock, impatient):
    ship, name = mirroring.Ship(tmp_path, clock), mirroring.name(1)
    ship.close(name, mirroring.raw(1))
    ship.copy.mkdir(parents=True)
    with contextlib.ExitStack() as viewer:
        viewer.enter_context((ship.copy / f".{name}.copy").open("wb"))
        async with ship.mirroring() as mirror:
            await asyncio.sleep(mirroring.ALARM_S)
            assert "another program has it open" in mirroring.reasons(mirror)[0]
            viewer.close()
            await asyncio.sleep(3 * mirroring.ALARM_S)
            assert mirroring.reasons(mirror) == []
    assert (ship.copy / name).read_bytes() == mirroring.raw(1) and findings(ship.copy) == []


async def test_a_held_copy_in_the_archive_is_told_of_and_finished(tmp_path, clock, impatient):
    ship = archiving.Ship(tmp_path, clock)
    async with ship.archiving() as archiver:
        ship.write("a.raw", archiving.raw(1))
        await asyncio.sleep(3)
        with (ship.data / "ek80" / "a.raw.part").open("rb"):
            await asyncio.sleep(50)
            assert "another program has it open" in str(next(archiver.alarms()))
        await asyncio.sleep(6)
        assert ship.copies() == {"a.raw": archiving.raw(1)} and not list(archiver.alarms())
    assert findings(ship.data) == []


def rename_and_delete(path):
    """As the EK80 or its operator may, at any moment."""
    path.rename(path.with_suffix(".old")).unlink()


def test_following_the_ek80s_file_does_not_hold_it(tmp_path, monkeypatch):
    record(tmp_path, pings(range(2)))
    [path], fstat = tmp_path.glob("*.raw"), os.fstat

    def deleting_meanwhile(fd):
        status = fstat(fd)
        monkeypatch.undo()
        rename_and_delete(path)
        return status

    monkeypatch.setattr(os, "fstat", deleting_meanwhile)
    assert list(tail.Tail(path, 0, lambda *_: False).datagrams()) and not path.exists()


async def test_archiving_the_ek80s_file_does_not_hold_it(tmp_path, clock, monkeypatch):
    ship, extend = archiving.Ship(tmp_path, clock), Copies.extend

    def deleting_meanwhile(copies, name, original, size):
        rename_and_delete(ship.own / name)
        return extend(copies, name, original, size)

    monkeypatch.setattr(Copies, "extend", deleting_meanwhile)
    async with ship.archiving():
        ship.write("a.raw", archiving.raw(1))
        await asyncio.sleep(4)
    assert os.listdir(ship.own) == [] and ship.copies() == {"a.raw": archiving.raw(1)}


def test_reading_a_recording_does_not_hold_it(tmp_path):
    record(tmp_path, pings(range(3)))
    [path] = tmp_path.glob("*.raw")
    records = iter(ek80link.read(path))
    next(records)
    path.rename(path.with_suffix(".old"))
    assert sum(isinstance(each, ek80link.Ping) for each in records) == 6


def test_a_folder_in_use_can_be_copied_and_a_look_leaves_no_trace(tmp_path):
    assert not is_in_use(tmp_path) and list(tmp_path.iterdir()) == []
    recorder = started(tmp_path / "data")
    submit(recorder, pings(range(2)))
    settle(recorder)
    assert is_in_use(tmp_path / "data")
    shutil.copytree(tmp_path / "data", tmp_path / "copy")
    recorder.close()
    assert not is_in_use(tmp_path / "data")


def test_a_missing_drive_is_an_alarm_and_the_fallback_records(tmp_path):
    drive = next(f"{each}:\\" for each in string.ascii_uppercase[15:] if not os.path.exists(f"{each}:\\"))
    recorder = started(Path(drive, "cruise", "data"), fallback_directory=tmp_path)
    submit(recorder, pings(range(2)))
    settle(recorder)
    assert f"there is no drive or share {drive}" in str(recorder.alarms()["disk_unusable"])
    recorder.close()
    assert recorded(tmp_path) == twice(range(2))


async def test_a_mirror_on_another_drive_is_not_taken_for_the_systems(tmp_path, clock):
    ship = mirroring.Ship(tmp_path, clock)
    async with ship.mirroring() as mirror:
        assert "system's" in str(next(mirror.warnings()))
    with tempfile.TemporaryDirectory(dir=sys.prefix) as folder:
        if os.stat(folder).st_dev in (tmp_path.stat().st_dev, os.stat(os.environ["SYSTEMROOT"]).st_dev):
            pytest.skip("Python is on the system's drive")
        ship.copy = Path(folder)
        async with ship.mirroring() as mirror:
            assert mirror.status().free_bytes and list(mirror.warnings()) == []


def test_a_prefix_that_would_name_a_device_is_refused(tmp_path):
    assert RecordingConfig(directory=tmp_path, prefix="aux").prefix
    with pytest.raises(ValueError, match="device"):
        RecordingConfig(directory=tmp_path, prefix="aux.1")


def readers(path):
    return set(re.findall(r"\(A;[^)]*;([\w-]+)\)", win32.read_dacl(str(path))))


def test_the_token_is_for_the_service_and_administrators(tmp_path):
    win32.write_dacl(str(tmp_path), "D:(A;OICI;FA;;;WD)")
    replace_file(tmp_path / "plain", b"")
    replace_file(tmp_path / "secret", b"", secret=True)
    assert "WD" in readers(tmp_path / "plain")
    assert {win32.own_sid()} <= readers(tmp_path / "secret") <= {"SY", "BA", win32.own_sid()}

    token = tokens.Token(None, tmp_path, make_folder=False)
    token.path.write_text("a-token-that-anybody-could-read")
    assert "WD" in readers(token.path)
    token.refresh()
    assert readers(token.path) == readers(tmp_path / "secret")
    assert token.accepts(b"a-token-that-anybody-could-read")


@pytest.mark.parametrize("folder", ["blå", "海"])
def test_netcdf_is_written_under_any_name(tmp_path, folder):
    from ek80link.tools.arrays.netcdf import new_file
    from ek80link.tools.integrate.nc_file import is_ours

    with new_file(tmp_path / folder / "Łódź.nc") as file:
        file.integration_version = 1
    assert is_ours(tmp_path / folder / "Łódź.nc")
    assert [each.relative_to(tmp_path).as_posix() for each in tmp_path.rglob("*")] == [
        folder,
        f"{folder}/Łódź.nc",
    ]
