"""The archive of the EK80's own files, whatever happens to them or to us."""

import asyncio
import contextlib
import os
import shutil
import subprocess
import threading

import pytest

from ek80link.archive import journal
from ek80link.formats.raw.layout import datagram
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.storage import Storage
from ek80link.recording.own_files import copies
from ek80link.recording.own_files.archiver import Archiver
from ek80link.recording.recorder import Recorder
from ek80link.tools import verify
from tests.support import T0


def raw(number, datagrams=3):
    head = datagram(b"XML0", T0 + number, b"<Configuration/>")
    return head + b"".join(datagram(b"TAG0", T0 + n, bytes([number, n + 1]) * 100) for n in range(datagrams))


class Ship:
    def __init__(self, folder, clock):
        self.own, self.data, self.clock = folder / "own", folder / "data", clock
        self.own.mkdir()

    def write(self, name, data):
        (self.own / name).write_bytes(data)
        os.utime(self.own / name, (self.clock.unix(), self.clock.unix()))

    @contextlib.asynccontextmanager
    async def archiving(self, *, earlier_too=False, reserve_mb=0):
        recorder = Recorder(RecordingConfig(directory=self.data, reserve_mb=reserve_mb), self.clock)
        archiver = Archiver(self.own, self.data, recorder, self.clock, earlier_too=earlier_too)
        await asyncio.to_thread(recorder.start)
        await asyncio.to_thread(archiver.start)
        try:
            await asyncio.sleep(0.1)
            yield archiver
        finally:
            archiver.close()
            recorder.close()

    def copies(self):
        return {path.name: path.read_bytes() for path in (self.data / "ek80").iterdir()}

    def is_sound(self):
        checks = verify.plan([self.data])
        for check in checks:
            check.run()
        listed = subprocess.run(["md5sum", "--quiet", "-c", "manifest.md5"], cwd=self.data).returncode == 0
        # What was replaced while the service was dead may end anywhere.
        findings = ((check.path.suffix, text) for check in checks for text in check.findings)
        return listed and all(name == ".replaced1" and "ends inside" in text for name, text in findings)


@pytest.fixture
def ship(tmp_path, clock):
    return Ship(tmp_path, clock)


async def test_a_file_that_grows_in_pieces_is_a_part_until_it_stands_still(ship):
    whole = raw(1, 20)
    async with ship.archiving() as archiver:
        for size in range(100, len(whole), 700):
            ship.write("a.raw", whole[:size])
            await asyncio.sleep(20)
            assert ship.copies() == {"a.raw.part": whole[:size]}
        ship.write("a.raw", whole)
        await asyncio.sleep(17)
        assert ship.copies() == {"a.raw": whole} and archiver.status().files == 1
        ship.write("a.raw", raw(1, 21))
        await asyncio.sleep(60)
        assert ship.copies() == {"a.raw.part": raw(1, 21)}
        assert "a.raw" not in (ship.data / "manifest.md5").read_text()
    assert ship.copies() == {"a.raw": raw(1, 21)} and ship.is_sound()


async def test_zeros_that_are_filled_in_later_are_mended(ship):
    whole = raw(1, 40)
    async with ship.archiving():
        ship.write("a.raw", whole[:50].ljust(len(whole), b"\0"))
        await asyncio.sleep(3)
        ship.write("a.raw", whole + raw(2))
        await asyncio.sleep(20)
    assert ship.copies() == {"a.raw": whole + raw(2)} and ship.is_sound()


async def test_companions_in_any_case_and_script_go_too_and_strangers_do_not(ship):
    names = ["Сельдь 調査-1.RAW", "сельдь 調査-1.idx", "Сельдь 調査-1-ES38.xyz", os.fsdecode(b"b\xe5t.raw")]
    files = {name: raw(number) for number, name in enumerate(names)}
    async with ship.archiving():
        for name, data in (files | {"Thumbs.db": b"x", "Сельдь 調査-10.idx": b"x"}).items():
            ship.write(name, data)
        await asyncio.sleep(20)
    assert ship.copies() == files and ship.is_sound()


@pytest.mark.parametrize("after_s", [3, 20])
async def test_what_a_replaced_or_deleted_file_held_is_kept(ship, after_s):
    async with ship.archiving():
        for name in ("gone.raw", "same.raw"):
            ship.write(name, raw(1))
            await asyncio.sleep(after_s)
            ship.write("same.raw", raw(2)) if name == "same.raw" else (ship.own / name).unlink()
        await asyncio.sleep(20)
    assert ship.copies() == {"gone.raw": raw(1), "same.raw": raw(2), "same.raw.replaced1": raw(1)}
    assert ship.is_sound()


async def test_earlier_files_are_left_until_asked_for_and_moved_copies_stay_away(ship):
    ship.write("old.raw", raw(1))
    ship.write("open.raw", raw(2))
    ship.write("open.idx", raw(3))
    async with ship.archiving():
        ship.write("open.raw", raw(2, 4))
        await asyncio.sleep(20)
    assert set(ship.copies()) == {"open.raw", "open.idx"}
    shutil.rmtree(ship.data / "ek80")
    ship.write("while down.raw", raw(4))
    async with ship.archiving():
        await asyncio.sleep(20)
    assert set(ship.copies()) == {"while down.raw"}
    async with ship.archiving(earlier_too=True):
        await asyncio.sleep(20)
    assert set(ship.copies()) == {"while down.raw", "old.raw"}
    assert [line["files"] for line in journal.read(ship.data) if line["event"] == "own_files_earlier"] == [3]


async def test_a_recording_folder_that_is_swapped_brings_back_no_earlier_or_moved_file(ship):
    ship.write("old.raw", raw(1))
    async with ship.archiving():
        ship.write("leg 1.raw", raw(2))
        await asyncio.sleep(20)
        ship.data.rename(ship.data.with_name("leg 1"))
        await asyncio.sleep(20)
        ship.write("leg 2.raw", raw(3))
        await asyncio.sleep(20)
    async with ship.archiving():
        await asyncio.sleep(20)
    assert set(ship.copies()) == {"leg 2.raw"}


async def test_nothing_is_copied_into_the_place_of_a_disk_that_has_just_gone(ship, monkeypatch):
    async with ship.archiving():
        # The recorder has not looked at its disk yet.
        monkeypatch.setattr(Storage, "check", lambda *_: None)
        ship.data.rename(ship.data.with_name("unmounted"))
        ship.data.mkdir()
        ship.write("a.raw", raw(1))
        await asyncio.sleep(2)
        assert not list(ship.data.iterdir())


async def test_a_share_that_comes_late_brings_only_what_is_newer_than_the_first_start(ship):
    ship.write("old.raw", raw(1))
    away = ship.own.rename(ship.own.with_name("away"))
    await asyncio.sleep(1)
    async with ship.archiving() as archiver:
        await asyncio.sleep(40)
        assert "No such file" in str(*archiver.alarms())
        away.rename(ship.own)
        ship.write("new.raw", raw(2))
        await asyncio.sleep(30)
        assert not list(archiver.alarms())
    assert set(ship.copies()) == {"new.raw"}


async def test_it_leaves_the_end_of_the_disk_to_the_recording(ship):
    async with ship.archiving(reserve_mb=0.6 * shutil.disk_usage(ship.own).free / 1e6) as archiver:
        ship.write("a.raw", raw(1))
        await asyncio.sleep(40)
        assert "kept for recording" in str(*archiver.alarms())
        assert archiver.status().backlog_bytes == len(raw(1))


async def test_only_what_is_copied_as_it_comes_shortens_the_time_left(ship, monkeypatch):
    counted = []
    monkeypatch.setattr(Recorder, "count_copied", lambda _, size: counted.append(size))

    async def grow(datagrams):
        ship.write("a.raw", raw(1, datagrams))
        await asyncio.sleep(7)

    await grow(20)
    async with ship.archiving():
        await grow(21)
        await grow(22)
        away = ship.own.rename(ship.own.with_name("away"))
        await asyncio.sleep(2)
        away.rename(ship.own)
        await grow(40)
    await grow(60)
    async with ship.archiving():
        await grow(61)
    assert counted == 2 * [len(raw(1, 22)) - len(raw(1, 21))]


class Killed(BaseException):
    pass


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("syncs", range(1, 22))
@pytest.mark.slow
async def test_a_kill_at_any_sync_is_mended_by_the_next_start(ship, monkeypatch, syncs):
    monkeypatch.setattr(copies, "PIECE_BYTES", 300)
    async with ship.archiving():
        pass
    left, fsync = [syncs], os.fsync

    def dying(descriptor):
        if threading.current_thread().name == "archiver":
            left[0] -= 1
            if left[0] <= 0:
                raise Killed
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", dying)
        async with ship.archiving():
            for data in (raw(1), raw(1, 5), raw(2)):
                ship.write("a.raw", data)
                await asyncio.sleep(20)
    assert left[0] <= 0
    async with ship.archiving():
        await asyncio.sleep(20)
    assert ship.copies()["a.raw"] == raw(2) and ship.is_sound()
    assert raw(1, 5).startswith(ship.copies()["a.raw.replaced1"])
