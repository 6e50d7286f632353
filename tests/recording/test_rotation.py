import hashlib
import shutil
import subprocess
from dataclasses import asdict

import numpy as np
import pytest

from ek80link.archive.read import read
from ek80link.errors import Ek80linkError
from ek80link.recording import journal as journal_module
from ek80link.records import Bottom, Delivery, Gap, MultibeamDatagram, Note, Ping, Sentence
from ek80link.records.times import ticks
from ek80link.runtime import events
from tests.recording.support import (
    CHANNELS,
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
from tests.support import ping, received, settings


@pytest.mark.parametrize("format", PING_FORMATS)
def test_files_rotate_on_size_between_pings_and_each_opens_by_itself(tmp_path, format):
    recorder = record(tmp_path, pings(range(30)), [format], rotate_mb=0.0006 if format == "xyz" else 0.015)
    files = sorted(tmp_path.glob(f"*.{format}"))
    assert len(files) > 2
    assert recorded(tmp_path, f".{format}") == twice(range(30), format)
    assert findings(tmp_path) == []
    assert not recorder.drops()
    for number, path in enumerate(files):
        alone = tmp_path / str(number)
        alone.mkdir()
        shutil.copy(path, alone)
        numbers = recorded(alone, f".{format}")
        assert numbers == twice(sorted(set(numbers)), format)
        assert path.name == f"t-D20240501-T1200{numbers[0]:02}.{format}"


def test_samples_and_bottoms_come_back_unchanged(tmp_path):
    sent = list(pings(range(12)))
    record(tmp_path, sent, rotate_mb=0.012)
    found = records_in(tmp_path)
    echoes = [[each for each in records if isinstance(each, Ping | Bottom)] for records in (sent, found)]
    for before, after in zip(*echoes, strict=True):
        assert (type(before), before.time, before.channel) == (type(after), after.time, after.channel)
        if isinstance(before, Ping):
            assert np.array_equal(before.power_counts, after.power_counts)
            assert np.array_equal(before.angle_counts, after.angle_counts)


def test_many_files_in_one_second_sort_by_time_and_companions_share_the_stem(tmp_path):
    times = [at(0) + ticks(0.01 * number) for number in range(12)]
    record(tmp_path, [ping(time, CHANNELS[0]) for time in times], rotate_mb=1e-06)
    assert [each.time for each in records_in(tmp_path) if isinstance(each, Ping)] == times
    stems = [sorted(path.stem for path in tmp_path.glob(f"*.{suffix}")) for suffix in ("raw", "idx", "bot")]
    assert len(stems[0]) == 12
    assert stems[0] == stems[1] == stems[2]


def test_the_same_pings_again_overwrite_nothing_and_reuse_no_name_that_was_moved_away(tmp_path):
    record(tmp_path, pings(range(2)))
    first = (tmp_path / "t-D20240501-T120000.raw").read_bytes()
    record(tmp_path, pings(range(3)))
    for path in tmp_path.glob("*z001.*"):
        path.unlink()
    record(tmp_path, pings(range(4)))
    assert (tmp_path / "t-D20240501-T120000.raw").read_bytes() == first
    assert sorted(path.stem for path in tmp_path.glob("*.raw")) == [
        "t-D20240501-T120000",
        "t-D20240501-T120000z002",
    ]


def test_fast_old_stamps_make_one_file_and_a_step_back_one_more(tmp_path):
    numbers = [*range(0, 400_000, 4000), *range(-50, -40)]
    record(tmp_path, pings(numbers), ["raw", "evd"], rotate_minutes=10)
    for suffix in (".raw", ".evd"):
        assert len(list(tmp_path.glob(f"*{suffix}"))) == 2
        assert recorded(tmp_path, suffix) == twice(sorted(numbers))


def test_a_change_of_pulse_starts_a_file(tmp_path):
    shorter = settings(38, pulse_duration=0.000512)
    record(tmp_path, [*pings(range(2)), ping(at(2), shorter)])
    assert sorted(path.name for path in tmp_path.glob("*.raw")) == [
        "t-D20240501-T120000.raw",
        "t-D20240501-T120002.raw",
    ]


def test_time_closes_files_even_when_everything_has_gone_idle(tmp_path):
    recorder = started(tmp_path, rotate_minutes=0.5)
    submit(recorder, pings([0]))
    recorder.submit(received(sentence(0)))
    wait_for(recorder, lambda: len(journal(tmp_path, "file_closed")) == 2)
    assert {entry["reason"] for entry in journal(tmp_path, "file_closed")} == {"time"}
    assert recorder.status().open_files == []
    recorder.close()
    assert recorded(tmp_path) == twice([0])


def test_rotation_on_request_waits_for_the_end_of_the_ping(tmp_path):
    recorder = started(tmp_path)
    records = list(pings(range(2)))
    submit(recorder, records[:3])
    recorder.rotate("asked by the bridge")
    submit(recorder, records[3:])
    recorder.close()
    assert [entry["reason"] for entry in journal(tmp_path, "file_closed")] == ["asked by the bridge", "stop"]
    first = [each.time for each in read(tmp_path / "t-D20240501-T120000.raw") if isinstance(each, Ping)]
    assert first == [at(0), at(0)]


def test_each_feed_gets_files_of_its_own(tmp_path):
    recorder = started(tmp_path)
    recorder.submit(received(sentence(1)))
    recorder.submit(received(Sentence(at(2), "gyro/aft", b"$HEHDT,1.0,T")))
    recorder.submit(Delivery(at(3), "seabed", "BottomDetection", Bottom(at(3), "c", 12.5)))
    recorder.close()
    assert sorted(path.name for path in tmp_path.glob("t-*")) == [
        "t-gps-D20240501-T120001.nmea",
        "t-gyro_aft-D20240501-T120002.nmea",
        "t-seabed-D20240501-T120003.jsonl",
    ]
    assert records_in(tmp_path, ".jsonl")[0].fields["result"]["depth"] == 12.5


def test_a_real_multibeam_line_rotates_with_its_settings_at_each_head(tmp_path, samples):
    line = read(samples / "all/0001_20140213_052736_Yolla.all")
    sent = [
        MultibeamDatagram(each.time, "m3", each.kind, each.data)
        for each in line
        if isinstance(each, MultibeamDatagram)
    ]
    recorder = started(tmp_path, rotate_mb=0.5)
    for datagram in sent:
        recorder.submit(datagram)
    recorder.close()
    files = [
        [each for each in read(path) if isinstance(each, MultibeamDatagram)]
        for path in sorted(tmp_path.glob("*.all"))
    ]
    assert len(files) > 5
    assert all(file[0].kind == "I" for file in files)
    kept = [each.data for file in files for each in file if each.kind not in "IR"]
    assert kept == [each.data for each in sent if each.kind not in "IR"]


def test_the_manifest_is_what_md5sum_reads(tmp_path):
    record(tmp_path, pings(range(9)), ["raw", "evd"], rotate_mb=0.012)
    expected = {f"{hashlib.md5(path.read_bytes()).hexdigest()}  {path.name}" for path in tmp_path.glob("t-*")}
    assert sorted((tmp_path / "manifest.md5").read_text().splitlines()) == sorted(expected)
    if shutil.which("md5sum"):
        subprocess.run(["md5sum", "--quiet", "--strict", "-c", "manifest.md5"], cwd=tmp_path, check=True)


def test_a_second_recorder_is_refused_until_the_first_has_closed(tmp_path):
    first = started(tmp_path)
    with pytest.raises(Ek80linkError, match="another ek80link is recording"):
        started(tmp_path)
    first.close()
    record(tmp_path, pings([0]))
    assert recorded(tmp_path) == twice([0])


def test_status_shows_the_open_files_and_the_hours_left(tmp_path):
    recorder = started(tmp_path)
    settle(recorder)
    submit(recorder, pings(range(3)))
    wait_for(recorder, lambda: recorder.status().hours_left)
    (file,) = recorder.status().open_files
    assert asdict(file) == {
        "name": "t-D20240501-T120000.raw.part",
        "format": "raw",
        "bytes": (tmp_path / file.name).stat().st_size,
    }
    assert recorder.alarms() == {}
    assert findings(tmp_path) == []
    recorder.close()
    assert not recorder.responsive(60)


def test_a_gap_goes_into_the_journal_and_the_file(tmp_path):
    gap = Gap(at(1), "its samples never came", CHANNELS[0].channel.id)
    record(tmp_path, [*pings([0]), gap, *pings([2])])
    (entry,) = journal(tmp_path, "gap")
    assert (entry["channel"], entry["start"], entry["end_ticks"]) == (
        gap.channel,
        "2024-05-01T12:00:01.000000Z",
        at(1),
    )
    assert gap.text in [each.text for each in records_in(tmp_path) if isinstance(each, Note)]


def test_the_journal_takes_any_values_and_counts_what_it_has_no_room_for(tmp_path, monkeypatch):
    recorder = started(tmp_path)
    loop = []
    loop.append(loop)
    recorder.journal(events.acquisition.SettingChanged("a\nb\ud800", old=tmp_path, new=float("nan")))
    recorder.journal(events.control.Change("mate", "name", asked=loop))
    monkeypatch.setattr(journal_module, "MAX_WAITING_BYTES", 1000)
    recorder.journal(events.service.NoteAdded("x" * 2000, "mate"))
    recorder.journal(events.acquisition.PositionBack())
    recorder.close()
    (odd,) = journal(tmp_path, "setting_changed")
    assert (odd["name"], odd["old"], odd["new"]) == ("a\nb\ud800", str(tmp_path), None)
    written = {entry["event"] for entry in journal(tmp_path)}
    assert written == {"setting_changed", "change", "position_back", "journal_overflow"}
    assert recorder.drops() == {"journal event: queue full": 1}
