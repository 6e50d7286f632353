"""The mirror passes `verify` at any moment, whatever happens to either side or to us."""

import asyncio
import contextlib
import errno
import hashlib
import os
import shutil
import subprocess
import threading

import pytest

from ek80link.formats.raw.layout import datagram
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.folder import Folder, LineLog
from ek80link.recording.disk.mirror import mirror as mirroring
from ek80link.recording.disk.mirror import target
from ek80link.runtime import events, warnings
from ek80link.tools import verify
from tests.support import T0

ROUND_S, ALARM_S = mirroring.EVERY_S + 1, mirroring.TROUBLE_S + 2 * mirroring.EVERY_S


def name(number):
    return f"ship-D20240501-T1200{number:02}.raw"


def raw(number):
    head = datagram(b"XML0", T0 + number, b"<Configuration/>")
    return head + datagram(b"TAG0", T0, bytes([65 + number]) * 100)


def findings(folder):
    checks = verify.plan([folder])
    for check in checks:
        check.run()
    return [(check.path.name, text) for check in checks for text in check.findings]


def files(folder):
    return {str(each.relative_to(folder)): each.read_bytes() for each in folder.rglob("*") if each.is_file()}


class Ship:
    def __init__(self, folder, clock):
        self.data, self.spare, self.copy = folder / "data", folder / "spare", folder / "nas" / "ek80link"
        self.clock, self.queued = clock, 0
        self.data.mkdir()
        self.journal("started")

    def close(self, name, data, folder=None):
        folder = folder or self.data
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
        manifest = folder / "manifest.md5"
        lines = manifest.read_text().splitlines(keepends=True) if manifest.exists() else []
        others = [line for line in lines if not line.endswith(f"  {name}\n")]
        manifest.write_text("".join([*others, f"{hashlib.md5(data).hexdigest()}  {name}\n"]))

    def journal(self, event, end="\n"):
        with (self.data / "journal.jsonl").open("a") as journal:
            journal.write(f'{{"v": 1, "time": "2024-05-01T12:00:00Z", "event": "{event}"}}{end}')

    @contextlib.asynccontextmanager
    async def mirroring(self, reserve_mb=0):
        config = RecordingConfig(directory=self.data, fallback_directory=self.spare, reserve_mb=reserve_mb)
        mirror = mirroring.Mirror(self.copy, config, lambda: self.queued, self.clock)
        await asyncio.to_thread(mirror.start)
        try:
            await asyncio.sleep(0.1)
            yield mirror
        finally:
            mirror.close()

    def is_sound(self):
        md5sum = subprocess.run(["md5sum", "--quiet", "-c", "manifest.md5"], cwd=self.copy)
        return md5sum.returncode == 0 and not findings(self.copy)


@pytest.fixture
def ship(tmp_path, clock):
    return Ship(tmp_path, clock)


def reasons(mirror):
    return [alarm.reason for alarm in mirror.alarms()]


async def test_closed_files_are_copied_and_nothing_else(ship):
    ship.close(name(1), raw(1))
    ship.close("ek80/Сельдь-1.raw", raw(2))
    ship.close(name(1), raw(3), ship.spare)
    wanted = files(ship.data) | {f"fallback/{each}": data for each, data in files(ship.spare).items()}
    # As after `md5sum * >> manifest.md5`.
    for stranger in ("ek80link-token", "ek80link-state.json", name(4) + ".part", f"../{name(5)}"):
        ship.close(stranger, b"secret")
    ship.journal("torn", end="")
    async with ship.mirroring() as mirror:
        assert (mirror.status().files, mirror.status().backlog_files) == (3, 0)
    assert files(ship.copy) == wanted
    assert ship.is_sound()
    assert (ship.copy / name(1)).stat().st_mtime == (ship.data / name(1)).stat().st_mtime


async def test_it_catches_up_after_an_outage_and_shows_the_backlog_meanwhile(ship):
    ship.close(name(1), raw(1))
    away = ship.copy.parent.with_name("away")
    async with ship.mirroring() as mirror:
        ship.copy.parent.rename(away)
        ship.close(name(2), raw(2))
        ship.journal("meanwhile")
        await asyncio.sleep(ROUND_S)
        status = mirror.status()
        assert (status.backlog_files, status.backlog_bytes, status.free_bytes) == (1, len(raw(2)), None)
        assert not reasons(mirror)
        await asyncio.sleep(mirroring.BEHIND_S + 1)
        assert reasons(mirror) and not ship.copy.parent.exists()
        assert warnings.recording.MirrorBehind(ship.copy) in mirror.warnings()
        away.rename(ship.copy.parent)
        await asyncio.sleep(ROUND_S)
        assert not reasons(mirror) and mirror.status().backlog_bytes == 0
        assert list(mirror.warnings()) == [warnings.recording.MirrorOnSameDisk(ship.copy)]
    assert files(ship.copy) == files(ship.data)


async def test_a_file_that_is_moved_away_stays_in_the_mirror_or_is_missed_aloud(ship):
    ship.close(name(1), raw(1))
    async with ship.mirroring() as mirror:
        with contextlib.closing(Folder(ship.copy)):
            ship.close(name(2), raw(2))
            await asyncio.sleep(ALARM_S)
            assert reasons(mirror) == ["another ek80link is using it"]
            for number in (1, 2):
                (ship.data / name(number)).unlink()
        await asyncio.sleep(ROUND_S)
        assert warnings.recording.MirrorMissed(1, name(2)) in mirror.warnings() and ship.is_sound()
        ship.close(name(2), raw(2))
        await asyncio.sleep(ROUND_S)
        assert list(mirror.warnings()) == [warnings.recording.MirrorOnSameDisk(ship.copy)]
    assert [files(ship.copy)[name(number)] for number in (1, 2)] == [raw(1), raw(2)]


async def test_an_original_that_has_changed_is_an_alarm_and_holds_up_no_other(ship):
    for number in (1, 2):
        ship.close(name(number), raw(number))
    (ship.data / name(1)).write_bytes(raw(3))
    async with ship.mirroring() as mirror:
        await asyncio.sleep(ALARM_S)
        assert reasons(mirror) == [f"{name(1)}: the original has changed since it was closed"]
        assert files(ship.copy).keys() == {name(2), "manifest.md5", "journal.jsonl"}
        (ship.data / name(1)).write_bytes(raw(1))
        os.utime(ship.data / name(1), (1, 1))
        await asyncio.sleep(ROUND_S)
        assert not reasons(mirror) and files(ship.copy)[name(1)] == raw(1)


async def test_a_disk_that_stores_other_bytes_is_found(ship, monkeypatch):
    ship.close(name(1), raw(1))
    sync, spoilt = os.fsync, set()

    def spoiling(fd):
        if os.readlink(f"/proc/self/fd/{fd}").endswith(".copy"):
            spoilt.add(ship.clock.monotonic())
            os.pwrite(fd, b"?", 60)
        sync(fd)

    monkeypatch.setattr(os, "fsync", spoiling)
    async with ship.mirroring() as mirror:
        await asyncio.sleep(40 * mirroring.EVERY_S)
        assert 3 < len(spoilt) < 8
        assert "reads back wrong" in reasons(mirror)[0] and files(ship.copy).keys() == {"journal.jsonl"}


async def test_it_leaves_room_for_recording_on_a_disk_that_they_share(ship):
    ship.close(name(1), raw(1))
    async with ship.mirroring(reserve_mb=shutil.disk_usage(ship.data).free * 0.7 / 1e6) as mirror:
        await asyncio.sleep(ALARM_S)
        assert reasons(mirror) == ["its disk is full"] and name(1) not in files(ship.copy)
        assert mirror.status().free_bytes


async def test_it_waits_while_the_recorder_is_behind(ship):
    ship.close(name(1), raw(1))
    ship.queued = mirroring.BUSY_BYTES + 1
    async with ship.mirroring() as mirror:
        await asyncio.sleep(ALARM_S)
        assert mirror.status().backlog_files == 1 and not reasons(mirror)
        ship.queued = 0
        await asyncio.sleep(1)
        assert files(ship.copy) == files(ship.data)


async def test_a_mirror_that_hangs_is_an_alarm(ship, monkeypatch):
    answer = threading.Event()
    monkeypatch.setattr(Folder, "free_bytes", lambda _: ship.clock.wait(answer, 1e6) and 1 << 40)
    async with ship.mirroring() as mirror:
        ship.close(name(1), raw(1))
        await asyncio.sleep(ALARM_S)
        assert reasons(mirror) == ["a disk does not answer"]
        assert (mirror.status().backlog_files, mirror.status().free_bytes) == (1, None)
        answer.set()


async def test_what_was_there_before_is_kept_and_not_copied_twice(ship):
    for number in (1, 2, 3):
        ship.close(name(number), raw(number))
    ship.close(name(2), raw(4), ship.copy)
    (ship.copy / name(1)).write_bytes(raw(1))
    inode = (ship.copy / name(1)).stat().st_ino
    earlier = b'{"v": 1, "time": "2020-01-01T00:00:00Z", "event": "started"}\n'
    (ship.copy / "journal.jsonl").write_bytes(earlier)
    async with ship.mirroring():
        (ship.copy / name(3)).unlink()
        await asyncio.sleep(mirroring.STOCK_EVERY_S + ROUND_S)
    found, original = files(ship.copy), files(ship.data)
    assert (found.pop("journal-1.jsonl"), found.pop(name(2) + ".replaced1")) == (earlier, raw(4))
    assert found == original | {"manifest.md5": found["manifest.md5"]}
    assert ship.is_sound() and (ship.copy / name(1)).stat().st_ino == inode


async def test_a_new_journal_of_our_own_is_taken_but_a_strangers_is_an_alarm(ship):
    async with ship.mirroring() as mirror:
        (ship.data / "journal.jsonl").unlink()
        ship.journal("stopped")
        await asyncio.sleep(ROUND_S)
        assert files(ship.copy)["journal.jsonl"] == files(ship.data)["journal.jsonl"]
        (ship.copy / "journal.jsonl").write_text('{"event": "another ship"}\n')
        await asyncio.sleep(ALARM_S)
        assert "give each its own mirror" in reasons(mirror)[0]
    assert files(ship.copy).keys() == {"journal.jsonl", "journal-1.jsonl"}


async def test_a_long_journal_goes_in_pieces(ship, monkeypatch):
    monkeypatch.setattr(target, "PIECE_BYTES", 100)
    for number in range(20):
        ship.journal("x" * 13 * number)
    async with ship.mirroring():
        assert files(ship.copy) == files(ship.data)


async def test_a_file_that_was_moved_before_it_was_ever_seen_is_missed_aloud(ship):
    for number in (1, 2):
        ship.close(name(number), raw(number))
    (ship.data / name(1)).unlink()
    async with ship.mirroring():
        pass
    ship.close(name(3), raw(3))
    (ship.data / name(3)).unlink()
    async with ship.mirroring() as mirror:
        assert warnings.recording.MirrorMissed(1, name(3)) in mirror.warnings()


async def test_files_that_go_with_their_manifest_are_missed_aloud(ship):
    ship.close(name(1), raw(1))
    ship.queued = mirroring.BUSY_BYTES + 1
    async with ship.mirroring() as mirror:
        shutil.rmtree(ship.data)
        ship.queued = 0
        await asyncio.sleep(ALARM_S)
        assert warnings.recording.MirrorMissed(1, name(1)) in mirror.warnings()


async def test_a_file_that_is_closed_in_a_folder_that_has_been_moved_is_missed_aloud(ship):
    async with ship.mirroring() as mirror:
        moved = ship.data.rename(ship.data.with_name("leg 1"))
        ship.close(name(1), raw(1), moved)
        ship.close(name(2) + ".part", raw(2))
        for number in (1, 2):
            mirror.take(events.recording.FileClosed(name(number), len(raw(number)), "disk"))
        await asyncio.sleep(ALARM_S)
        assert warnings.recording.MirrorMissed(1, name(1)) in mirror.warnings()
        ship.close(name(1), raw(1))
        await asyncio.sleep(ROUND_S)
        assert list(mirror.warnings()) == [warnings.recording.MirrorOnSameDisk(ship.copy)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", None])
async def test_a_manifest_that_was_saved_by_an_editor_or_lost_holds_up_nothing(ship, encoding):
    ship.close(name(1), raw(1))
    manifest, original = ship.data / "manifest.md5", files(ship.data)
    manifest.write_text(manifest.read_text(), encoding, newline="\r\n") if encoding else manifest.unlink()
    async with ship.mirroring():
        assert files(ship.copy) == original


async def test_a_disk_that_comes_back_with_a_short_copy_and_another_journal_is_mended(ship):
    ship.close(name(1), raw(1))
    away = ship.copy.parent.with_name("away")
    async with ship.mirroring() as mirror:
        (ship.copy / name(1)).write_bytes(b"")
        (ship.copy / "journal.jsonl").write_text('{"v": 1, "event": "last cruise"}\n')
        ship.copy.parent.rename(away)
        await asyncio.sleep(ROUND_S)
        away.rename(ship.copy.parent)
        await asyncio.sleep(ALARM_S)
        assert not reasons(mirror)
    assert all(files(ship.copy)[each] == files(ship.data)[each] for each in (name(1), "journal.jsonl"))


async def test_verify_accepts_a_copy_that_lacks_its_name_only_if_it_is_whole(ship):
    ship.close(name(1), raw(1), ship.copy)
    (ship.copy / "journal.jsonl").touch()
    draft = (ship.copy / name(1)).rename(ship.copy / f".{name(1)}.copy")
    assert not findings(ship.copy)
    draft.write_bytes(raw(2))
    assert [text.partition(":")[0] for _, text in findings(ship.copy)] == ["changed since it was closed"]


class Died(Exception):
    """No clean-up is done for it."""


@pytest.mark.slow
@pytest.mark.parametrize("failure", [Died(), OSError(errno.EIO, "Input/output error")], ids=["kill", "disk"])
async def test_it_passes_verify_at_every_step_and_ends_whole_after_a_failure_at_any(
    tmp_path, clock, monkeypatch, failure
):
    seen, steps = [], 0

    def watched(call):
        def step(*arguments):
            nonlocal steps
            seen.extend(findings(ship.copy))
            if (steps := steps + 1) == fails_at:
                raise failure
            return call(*arguments)

        return step

    for owner, call in ((os, "fsync"), (Folder, "replace"), (LineLog, "append")):
        monkeypatch.setattr(owner, call, watched(getattr(owner, call)))
    for fails_at in range(1, 100):
        (tmp_path / str(fails_at)).mkdir()
        ship, steps = Ship(tmp_path / str(fails_at), clock), 0
        ship.close("ek80/grown.raw", raw(1), ship.copy)
        ship.close("ek80/other.raw", raw(1), ship.copy)
        for each, data in {
            name(2): raw(2),
            "ek80/grown.raw": raw(1) + raw(3),
            "ek80/other.raw": raw(3),
        }.items():
            ship.close(each, data)
        async with ship.mirroring():
            steps_in_a_round = steps
        found, original = files(ship.copy), files(ship.data)
        assert not seen and ship.is_sound(), fails_at
        assert all(found[each] == original[each] for each in original.keys() - {"manifest.md5"}), fails_at
        assert {each: found[each] for each in found if "replaced" in each} == {
            "ek80/other.raw.replaced1": raw(1)
        }
        if steps_in_a_round < fails_at:
            break
    assert 15 < fails_at < 99


@pytest.mark.parametrize("mirror", ["data", "data/copy", "spare", ".", "other/../data"])
def test_a_mirror_among_the_recordings_is_refused(tmp_path, mirror):
    with pytest.raises(ValueError, match="mirror must lie apart"):
        RecordingConfig(
            directory=tmp_path / "data", fallback_directory=tmp_path / "spare", mirror=tmp_path / mirror
        )


async def test_files_that_are_cleared_from_both_disks_are_not_missed(ship):
    for number in (2, 1):
        ship.close(name(number), raw(number))
    async with ship.mirroring() as mirror:
        for folder in (ship.data, ship.copy):
            (folder / name(1)).unlink()
        await asyncio.sleep(mirroring.STOCK_EVERY_S + ROUND_S)
        assert list(mirror.warnings()) == [warnings.recording.MirrorOnSameDisk(ship.copy)]
