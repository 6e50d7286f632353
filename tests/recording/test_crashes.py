"""Kills and power cuts. The folder between two system calls is what a kill at that instant would leave."""

import contextlib
import io
import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from ek80link.formats import registry
from ek80link.recording.recorder import Recorder
from ek80link.records import Bottom, Delivery, MultibeamDatagram, Ping
from ek80link.runtime import events
from tests.recording.support import (
    PING_FORMATS,
    at,
    findings,
    journal,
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
from tests.support import received
from tests.windows.marks import not_on_windows

RAW = "t-D20240501-T120000.raw"


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def lay_out(directory, files):
    directory.mkdir()
    for name, data in files.items():
        (directory / name).write_bytes(data)
    return directory


@contextlib.contextmanager
def instants(directory):
    """Every state that the folder passes through, half-done writes included."""
    states, lock, write = [], threading.RLock(), os.write

    def look():
        with contextlib.suppress(FileNotFoundError):
            state = contents(directory)
            if state not in states[-1:]:
                states.append(state)

    def watched(call):
        def run(*args, **keywords):
            with lock:
                look()
                return call(*args, **keywords)

        return run

    def in_halves(fd, data):
        done = write(fd, data[: len(data) // 2])
        look()
        return done + write(fd, data[done:])

    with pytest.MonkeyPatch.context() as patch:
        for name in ("open", "fsync", "replace", "unlink", "ftruncate"):
            patch.setattr(os, name, watched(getattr(os, name)))
        patch.setattr(os, "write", watched(in_halves))
        yield states


def whole_pings(files):
    raws = [data for name, data in files.items() if name.endswith((".raw", ".raw.part"))]
    return sum(
        getattr(each, "kind", "") == "RAW3"
        for data in raws
        for each in registry.by_name("raw").scan(io.BytesIO(data))
    )


def assert_next_start_makes_whole(directory, files):
    lay_out(directory, files)
    recorder = started(directory)
    recorder.journal(events.service.Started("0"))
    wait_for(recorder, lambda: journal(directory, "started") and not recorder.status().recovering)
    recorder.close()
    assert findings(directory) == [], sorted(files)
    assert len(recorded(directory)) == whole_pings(files)
    for name, data in files.items():
        if name.startswith("t-") and not name.endswith((".part", ".cut")):
            assert (directory / name).read_bytes() == data
    listed = (directory / "manifest.md5").read_text().split()[1::2] if recorded(directory) else []
    assert len(listed) == len(set(listed))
    for raw in directory.glob("*.raw"):
        index = [
            frame.kind
            for frame in registry.by_name("raw").scan(io.BytesIO(raw.with_suffix(".idx").read_bytes()))
        ]
        assert index.count("IDX0") == len(
            {each.time for each in records_in(directory, raw.name[2:]) if isinstance(each, Ping)}
        )
        assert raw.with_suffix(".bot").exists()


def crashed(directory, formats=("raw",), numbers=range(5)):
    """The files of a recorder that was killed with everything synced."""
    recorder = started(directory / "live", formats)
    submit(recorder, pings(numbers))
    settle(recorder)
    files = contents(directory / "live")
    recorder.close()
    return files


@pytest.mark.slow
def test_a_kill_at_any_instant_of_recording(tmp_path):
    with instants(tmp_path / "live") as states:
        recorder = started(tmp_path / "live", ["raw", "evd"], rotate_mb=1e-06)
        for number in range(2):
            submit(recorder, pings([number]))
            settle(recorder)
        recorder.close()
    assert len(states) > 40
    for number, files in enumerate(states):
        assert_next_start_makes_whole(tmp_path / str(number), files)


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["torn", "hole", "no ping", "name taken"])
def test_a_kill_at_any_instant_of_recovery(tmp_path, harm):
    files = crashed(tmp_path)
    data = files[RAW + ".part"]
    middle = len(data) - 4000
    files[RAW + ".part"] = {
        "torn": data[:-700],
        "hole": data[:middle] + bytes(1500) + data[middle + 1500 :],
        "no ping": data[:900],
        "name taken": data,
    }[harm]
    if harm == "name taken":
        record(tmp_path / "other", pings([0]))
        files |= {
            name: data for name, data in contents(tmp_path / "other").items() if name != "journal.jsonl"
        }
    files["journal.jsonl"] += b'{"v": 1, "time": "20'
    with instants(lay_out(tmp_path / "first", files)) as states:
        record(tmp_path / "first", [])
    assert len(states) > 8
    for number, state in enumerate(states):
        assert whole_pings(state) == whole_pings(files)
        assert_next_start_makes_whole(tmp_path / str(number), state)


def test_recovery_says_what_it_did_and_keeps_what_it_trimmed(tmp_path):
    files = crashed(tmp_path)
    whole = files[RAW + ".part"]
    files[RAW + ".part"] += b"\x40\x03\0\0RAW3 and no more"
    files["journal.jsonl"] += b'{"v": 1, "ti'
    files["film.mp4.part"] = b"someone else's"
    folder = lay_out(tmp_path / "after", files)
    record(folder, [])
    assert (folder / RAW).read_bytes() + (folder / (RAW + ".cut")).read_bytes() == files[RAW + ".part"]
    assert (folder / RAW).read_bytes() == whole
    assert (folder / "film.mp4.part").read_bytes() == b"someone else's"
    (entry,) = journal(folder, "recovered")
    assert entry["actions"][0] == f"trimmed 20 bytes from {RAW}, now in {RAW}.cut"
    assert journal(folder, "journal_mended")[0]["torn_line"] == '{"v": 1, "ti'


@pytest.mark.parametrize("format", PING_FORMATS)
def test_a_power_cut_leaves_any_length_and_perhaps_zeros(tmp_path, format):
    files, chance = crashed(tmp_path, [format]), random.Random(1)
    main = f"t-D20240501-T120000.{format}.part"
    size, counts = len(files[main]), []
    for length in sorted([0, 1, size - 1, size, *chance.sample(range(size), 12)]):
        cut = {name: data[: chance.randrange(len(data) + 1)] for name, data in files.items()}
        cut[main] = files[main][:length] + bytes(chance.choice([0, 4096]))
        folder = lay_out(tmp_path / f"{len(counts)}", cut)
        record(folder, [])
        assert findings(folder) == []
        numbers = recorded(folder, f".{format}")
        assert numbers == twice(range(5), format)[: len(numbers)]
        counts.append(len(numbers))
    assert counts[0] == 0
    assert counts[-1] >= len(twice(range(4), format))


def test_pings_that_lost_their_header_are_set_aside_whole(tmp_path):
    files = crashed(tmp_path)
    files[RAW + ".part"] = bytes(512) + files[RAW + ".part"][512:]
    folder = lay_out(tmp_path / "after", files)
    record(folder, [])
    assert (folder / (RAW + ".cut")).read_bytes() == files[RAW + ".part"]
    assert not journal(folder, "recovered")[0]["kept"]
    assert findings(folder) == []


def test_a_closed_file_that_the_manifest_lacks_is_listed_and_that_is_journalled(tmp_path):
    record(tmp_path, pings(range(2)))
    lines = (tmp_path / "manifest.md5").read_bytes()
    (tmp_path / "manifest.md5").write_bytes(lines[:-9])
    recorder = started(tmp_path)
    wait_for(recorder, lambda: journal(tmp_path, "listed_late"))
    recorder.close()
    assert (tmp_path / "manifest.md5").read_bytes() == lines


def test_recovery_keeps_a_datagram_that_came_with_a_wrong_checksum(tmp_path):
    good = datagram(0).data
    data = b"".join(
        len(each).to_bytes(4, "little") + each for each in (good, good[:-1] + bytes([good[-1] ^ 1]), good)
    )
    folder = lay_out(tmp_path / "data", {"t-m3-D20240501-T120000.all.part": data})
    record(folder, [])
    assert (folder / "t-m3-D20240501-T120000.all").read_bytes() == data


def test_new_data_does_not_wait_for_recovery(tmp_path, monkeypatch):
    folder, go_on = lay_out(tmp_path / "after", crashed(tmp_path)), threading.Event()
    monkeypatch.setattr("ek80link.recording.recovery._trim", lambda *_: go_on.wait(60))
    recorder = started(folder)
    submit(recorder, pings([9]))
    settle(recorder)
    assert recorder.status().recovering
    assert whole_pings({"x.raw": (folder / "t-D20240501-T120009.raw.part").read_bytes()}) == 2
    go_on.set()
    recorder.close()


@not_on_windows("a folder is not synced through os.fsync there")
def test_data_and_names_are_synced_before_anything_depends_on_them(tmp_path, monkeypatch):
    synced, names, fsync, replace = {}, set(), os.fsync, os.replace

    def note_sync(fd):
        fsync(fd)
        synced[os.fstat(fd).st_ino] = os.fstat(fd).st_size
        if os.path.samestat(os.fstat(fd), tmp_path.stat()):
            names.update(os.listdir(tmp_path))

    def unsynced():
        sizes = {
            path.name: (path.stat().st_size, synced.get(path.stat().st_ino, 0)) for path in tmp_path.iterdir()
        }
        return {name for name, (size, safe) in sizes.items() if size != safe or name not in names}

    def note_rename(old, new, **keywords):
        at_renames.append(unsynced() & {old, "manifest.md5"})
        replace(old, new, **keywords)

    at_renames = []
    monkeypatch.setattr(os, "fsync", note_sync)
    monkeypatch.setattr(os, "replace", note_rename)
    recorder = started(tmp_path)
    submit(recorder, pings(range(2)))
    wait_for(recorder, lambda: journal(tmp_path, "file_opened"))
    settle(recorder)
    assert unsynced() == set()
    recorder.close()
    assert unsynced() == set()
    assert at_renames == [set()] * 3


def datagram(number):
    """A clock datagram, from literal bytes."""
    body = b"C" + b"".join(
        value.to_bytes(size, "little")
        for value, size in [
            (30, 2),
            (20240501, 4),
            (number, 4),
            (number % 65536, 2),
            (1, 2),
            (20240501, 4),
            (number, 4),
            (0, 1),
        ]
    )
    return MultibeamDatagram(
        at(number), "m3", "C", b"\x02" + body + b"\x03" + sum(body).to_bytes(2, "little")
    )


def keep_recording(directory, first):
    """Runs in another process, and prints each number once it is synced."""
    recorder = started(Path(directory), PING_FORMATS, kind=Recorder, rotate_mb=0.03)
    for start in range(first, first + 1000, 5):
        for number in range(start, start + 5):
            submit(recorder, pings([number]))
            recorder.submit(received(sentence(number)))
            recorder.submit(datagram(number))
            recorder.submit(Delivery(at(number), "seabed", "", Bottom(at(number), "c", 1.0)))
        submitted = time.monotonic()
        while recorder.synced_at < submitted:
            time.sleep(0.005)
        # In one write, since the recorder's thread logs to the same stream.
        os.write(1, b"synced %d\n" % number)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_real_kills_lose_nothing_that_was_synced_in_any_format(tmp_path):
    chance, safe = random.Random(2), set()
    for first in range(0, 4000, 1000):
        code = f"from tests.recording.test_crashes import *; keep_recording({str(tmp_path)!r}, {first})"
        with subprocess.Popen(
            [sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]
        ) as child:
            told = (int(line.split()[1]) for line in child.stdout if line.startswith(b"synced"))
            last = [next(told) for _ in range(chance.randint(1, 3))][-1]
            threading.Event().wait(chance.uniform(0, 0.2))
            child.send_signal(signal.SIGKILL)
        safe.update(range(first, last + 1))
    record(tmp_path, [])
    assert findings(tmp_path) == []
    assert len(journal(tmp_path, "recovered")) >= 8
    for format in PING_FORMATS:
        numbers = recorded(tmp_path, f".{format}")
        assert [number for number in numbers if number in safe] == twice(sorted(safe), format), format
    assert {at(number) for number in safe} <= {each.time for each in records_in(tmp_path, ".nmea")}
    assert {at(number) for number in safe} <= {each.time for each in records_in(tmp_path, ".jsonl")}
    datagrams = {each.data for each in records_in(tmp_path, ".all") if isinstance(each, MultibeamDatagram)}
    assert {datagram(number).data for number in safe} <= datagrams
