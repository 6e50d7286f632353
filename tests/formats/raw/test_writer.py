import io
import re
import struct
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.errors import FormatError
from ek80link.formats import sensors
from ek80link.formats.base import LATE_NAVIGATION, LATE_NOTES
from ek80link.formats.raw import FORMAT
from ek80link.formats.raw.writer import MAX_BACKLOG
from ek80link.records import Attitude, Bottom, Configuration, Fix, Gap, Mounting, Note, Ping, Sentence
from ek80link.records.times import ticks
from tests.formats.raw import literals as made
from tests.formats.raw.literals import frame, read, split
from tests.formats.raw.test_reader import KMB, every_kind
from tests.support import T0, WATER, configuration, ping, settings, write_files

A, B = settings(38), settings(120)
SECOND = ticks(1)


def write(*records):
    writer = FORMAT.writer()
    return write_files(writer, records), writer.skipped


def kinds(data):
    return [kind for _, kind, _, _ in split(data)]


def survey():
    yield configuration(B, A)
    for time in range(T0, T0 + 3 * SECOND, SECOND):
        yield from (Fix(time, "sounder", 60.5, -5.25), Attitude(time, "sounder", roll=1.5))
        yield from (ping(time, B, 9), ping(time, A, 9), Bottom(time, B.channel.id, 80.5, "surface"))


def test_the_order_and_bytes_of_a_file():
    (file,), skipped = write(*survey())
    raw = split(file[".raw"])
    assert kinds(file[".raw"]) == [
        "XML0",
        *["FIL1"] * 4,
        "XML0",
        *["NME0", "MRU0", "XML0", "RAW3", "XML0", "RAW3"] * 3,
    ]
    assert {time for _, _, time, _ in raw[:12]} == {T0}
    assert all(at % 4 == 0 for at, *_ in raw)
    first = ping(T0, B, 9)
    head = B.channel.id.encode().ljust(128, b"\0") + struct.pack("<hhii", 3, 0, 0, 9)
    assert raw[9][3] == head + first.power_counts.tobytes() + first.angle_counts.tobytes()
    index = [struct.unpack("<I3dI4x", body) for *_, body in split(file[".idx"])[1:]]
    assert index == [(n + 1, 0, 60.5, -5.25, raw[6 + 6 * n][0]) for n in range(3)]
    assert [struct.unpack("<i2d", body) for *_, body in split(file[".bot"])[1:]] == [(2, 80.5, 0)] * 3
    assert not skipped


def test_settings_calibration_and_remarks_come_back():
    filters, slope = acoustics.stand_in(
        0.0007, frequency=38000, pulse_duration=0.001024, sample_interval=0.000256, sample_rate=None
    )
    mounting = Mounting(kind="DropKeel", offset=(1.0, 2.0, 7.5), rotation=(0.0, 0.5, 0.0))
    channel = replace(
        A.channel, filters=filters, calibration="measured", mounting=mounting, transducer_impedance=60
    )
    twin = replace(
        B.channel, transducer_name=channel.transducer_name, transceiver_type="GPT", calibration="nominal"
    )
    twin = replace(twin, pulse_durations=(0.001024, 0.002), gains=(26.5, 27.0), sa_corrections=(-0.1, 0.0))
    given = [replace(A, channel=channel, slope=slope, passive=True), replace(B, channel=twin), settings(200)]
    stated = replace(configuration(*given), remarks=('<b> & "å"\nsecond line',))
    (file,), _ = write(stated, *(ping(T0, each) for each in given))
    assert split(file[".raw"])[0][3].isascii()
    assert read(file[".raw"], Configuration) == [stated]
    back = [each.settings for each in read(file[".raw"], Ping)]
    assert [each.effective_pulse_duration for each in back] == [
        pytest.approx(0.0007, rel=0.001),
        0.001024,
        None,
    ]
    assert [replace(each, absorption=A.absorption, effective_pulse_duration=None) for each in back] == given


def test_unknown_water_is_filled_in_and_said():
    (file,), _ = write(Configuration(T0, (A.channel,), replace(WATER, acidity=None)), ping(T0, A))
    (back,) = read(file[".raw"], Configuration)
    assert back.environment.acidity == 8
    assert back.remarks == ("The water is not fully known, so absorption assumes acidity 8.",)


def test_lost_angles_are_zeros_under_a_note_and_come_back_as_lost():
    lost = replace(ping(T0 + 1, A), angle_counts=None, angles_lost=True)
    records = [configuration(A, B), ping(T0, A), lost, ping(T0 + 1, B), ping(T0 + 2, A)]
    for _ in range(2):
        (file,), _ = write(*records)
        records = read(file[".raw"])
        (note,) = read(file[".raw"], Note)
        assert A.channel.id in note.text and "2024-05-01T12:00:00" in note.text
        assert [body[-400:] == bytes(400) for _, kind, _, body in split(file[".raw"]) if kind == "RAW3"][1]
        flags = [(each.angles_lost, each.angle_counts is None) for each in read(file[".raw"], Ping)]
        assert flags == [(False, False), (True, True), (False, False), (False, False)]


@pytest.mark.parametrize(
    ("records", "files"),
    [
        ([configuration(A, B, time=T0 + 5), ping(T0 + 5, A)], 1),
        ([ping(T0 + 5, replace(A, transmit_power=500.0), 77)], 1),
        ([ping(T0 + 5, A), ping(T0, B)], 1),
        ([configuration(A), ping(T0 + 5, A)], 2),
        ([ping(T0 + 5, replace(A, pulse_duration=0.000512))], 2),
        ([ping(T0 + 5, replace(A, slope=0.2))], 2),
        ([replace(ping(T0 + 5, A), angle_counts=None)], 2),
        ([ping(T0 + 5, settings(200))], 2),
        ([ping(T0, A)], 2),
        ([ping(T0 - 3600 * SECOND, B)], 2),
    ],
)
def test_what_begins_a_new_file(records, files):
    written, _ = write(configuration(A, B), ping(T0, A), *records)
    assert len(written) == files
    pings = [each.power_counts.tolist() for file in written for each in read(file[".raw"], Ping)]
    assert pings == [each.power_counts.tolist() for each in (ping(T0, A), *records) if isinstance(each, Ping)]


def test_a_file_ends_before_its_offsets_overflow_but_not_inside_a_ping():
    class Huge(io.BytesIO):
        def tell(self):
            return super().tell() + 4_000_000_000

    writer = FORMAT.writer()
    writer.write(configuration(A, B))
    writer.begin({suffix: Huge() for suffix in writer.suffixes}, ping(T0, A))
    writer.write(ping(T0, A))
    assert not writer.breaks(ping(T0, B)) and not writer.can_split(ping(T0, B))
    assert "4 GiB" in writer.breaks(ping(T0 + 1, A))
    assert writer.can_split(ping(T0 + 1, A))


def test_motion_is_the_nearest_before_the_ping_field_by_field_and_never_stale():
    (file,), _ = write(
        configuration(A),
        Attitude(T0 - SECOND, "gyro", heading=90.0),
        *(Attitude(T0 + step * SECOND // 100, "mru", roll=float(step)) for step in range(-5, 400, 2)),
        ping(T0, A),
        ping(T0 + 3 * SECOND, A),
        ping(T0 + 60 * SECOND, A),
    )
    assert read(file[".raw"], Attitude) == [
        Attitude(T0, "", -1, heading=90),
        Attitude(T0 + 3 * SECOND, "", 299),
    ]


def test_sentences_and_notes():
    gap = Gap(T0, "lost", A.channel.id)
    (file,), skipped = write(
        Sentence(T0 - 10**15, "gps", b"$GPHDT,0,T"),
        Note(T0 - 10**15, "early"),
        ping(T0, A),
        Sentence(T0, "gps", b"$GPHDT,1,T"),
        Fix(T0, "gps", 1, 2, from_sentence=True),
        Sentence(T0, "gps", b"$GPHDT,2,T*00", valid=False),
        Sentence(T0, "mru", KMB[:4] + b"\x78" + KMB[5:120], binary=True),
        gap,
    )
    assert read(file[".raw"], Note) == [Note(T0, "early"), Note(T0, gap.text)]
    assert [len(each.data) for each in read(file[".raw"], Sentence)] == [10, 120]
    assert [len(body) for _, kind, _, body in split(file[".raw"]) if kind == "MRU1"] == [132]
    assert sorted(skipped.values()) == [1, 1]


def test_what_cannot_be_carried_is_counted():
    (file,), skipped = write(
        configuration(A),
        *[Sentence(T0, "gps", b"$GPHDT,1,T")] * (MAX_BACKLOG + 3),
        ping(T0, A, 0),
        replace(ping(T0 + 1, A), angle_counts=np.ones((201, 2), np.int8)),
        Bottom(T0 + 1, A.channel.id, 50.0, "keel"),
        Bottom(T0, A.channel.id, 50.0),
    )
    assert sorted(skipped.values()) == [1, 1, 1, 1, 3]
    assert len(read(file[".raw"], Ping)) == 1


def test_a_rewrite_keeps_every_datagram():
    original = frame(b"NME0", b"$??ATS,Wreck") + every_kind()
    (file,), skipped = write(*sensors.decoded(read(original)))
    assert Note(T0, "Wreck") in sensors.decoded(read(original))
    assert sorted(kinds(file[".raw"])) == sorted(kinds(original))
    assert kinds(file[".raw"])[-4:] == ["XML0", "RAW4", "RAW3", "ZZZ9"]
    assert read(file[".raw"], Ping)[0].offset == 500
    assert not skipped


def test_settings_changed_after_reading_outrank_the_xml_that_they_came_from():
    was, old = read(made.start() + made.short_ping())
    channel = replace(was.channels[0], gains=(20.0, 21.0))
    now = replace(was, channels=(channel,), environment=replace(was.environment, salinity=7.0))
    (file,), _ = write(now, replace(old, settings=replace(old.settings, channel=channel, transmit_power=5.0)))
    back, new = read(file[".raw"])
    assert (back.environment.salinity, new.settings.gain, new.settings.transmit_power) == (7, 21, 5)


def test_ek60_input_is_refused_with_the_reason():
    with pytest.raises(FormatError, match=r"EK60.*absorption"):
        write(*read(made.con0(b"ER60") + made.raw0(3, 2, bytes(8))))


def finished(file):
    streams = {suffix: io.BytesIO(data) for suffix, data in file.items()}
    said = FORMAT.finish(streams)
    return {suffix: stream.getvalue() for suffix, stream in streams.items()}, said


@pytest.mark.parametrize("suffix", [".idx", ".bot"])
def test_finish_rebuilds_a_companion_cut_anywhere(suffix):
    (file,), _ = write(*survey())
    assert finished(file) == (file, [])
    whole = split(file[suffix])
    for cut in [0, 9, *range(whole[1][0] - 2, len(file[suffix]))]:
        mended, said = finished({**file, suffix: file[suffix][:cut] + bytes(cut % 3)})
        assert [each[:3] for each in split(mended[suffix])] == [each[:3] for each in whole]
        kept = max(at for at, *_ in whole if at <= cut)
        assert mended[suffix][:kept] == file[suffix][:kept]
        if suffix == ".idx":
            numbers_and_offsets = [
                [(b[:4], b[28:]) for *_, b in split(f[suffix])[1:]] for f in (mended, file)
            ]
            assert numbers_and_offsets[0] == numbers_and_offsets[1]
        assert said or mended == file
        assert finished(mended) == (mended, [])


def test_finish_drops_the_entries_of_pings_that_are_gone():
    (file,), _ = write(*survey())
    mended, said = finished({**file, ".raw": file[".raw"][: split(file[".raw"])[-3][0]]})
    assert [len(split(mended[suffix])) for suffix in (".idx", ".bot")] == [3, 3]
    assert len(said) == 2


def test_live_sentences_never_share_a_stamp_and_follow_a_clock_step():
    stamps = [T0] * 3000 + [T0 - 60 * SECOND]
    (file,), _ = write(ping(T0, A), *(Sentence(time, "gps", b"$GPHDT,1,T") for time in stamps))
    *burst, stepped = [each.time for each in read(file[".raw"], Sentence)]
    assert burst[:3] == [T0, T0 + ticks(0.001), T0 + ticks(0.002)]
    assert min(np.diff(burst)) >= ticks(1e-5) and burst[-1] - T0 < ticks(0.1)
    assert stepped == stamps[-1]


def test_an_id_that_others_cannot_take_is_replaced_and_read_back_as_it_was():
    names = ["GPT  38 kHz 009072033fa2 1-1 ES38B", "Ål\t1", "Øl\t1", "x" * 200, A.channel.id]
    channels = [replace(A, channel=replace(A.channel, id=name)) for name in names]
    records = [configuration(*channels), *(ping(T0, each) for each in channels)]
    records[1] = replace(records[1], angle_counts=None, angles_lost=True)
    records += [Bottom(T0, name, float(len(name)), "surface") for name in names]
    (file,), _ = write(*records)
    written = [body[:128].rstrip(b"\0") for _, kind, _, body in split(file[".raw"]) if kind == "RAW3"]
    assert len(set(written)) == len(names) and written[-1] == A.channel.id.encode()
    assert all(re.fullmatch(rb"[ -~]*\d{6}-\w[ -~]*", each) and len(each) < 128 for each in written)
    assert [each.channel for each in read(file[".raw"], Ping)] == names
    assert read(file[".raw"], Ping)[0].angles_lost
    assert {each.channel: each.depth for each in read(file[".bot"], Bottom)} == {n: len(n) for n in names}
    (again,), _ = write(*read(file[".raw"]))
    assert [each[1:] for each in split(again[".raw"])[1:]] == [each[1:] for each in split(file[".raw"])[1:]]
    assert read(again[".raw"], Configuration) == read(file[".raw"], Configuration)


def test_what_still_waits_when_the_stream_ends_is_counted():
    writer = FORMAT.writer()
    changed = replace(configuration(A), environment=replace(WATER, sound_speed=1500.0))
    late = [changed, Note(T0, "late"), Gap(T0, "lost"), Sentence(T0, "gps", b"$GPHDT,1.0,T")]
    write_files(writer, [configuration(A), ping(T0, A), *late])
    writer.close()
    assert writer.skipped == {LATE_NOTES: 2, LATE_NAVIGATION: 1}


def test_a_sync_writes_the_depths_of_channels_that_ping_in_turn():
    writer, sinks = FORMAT.writer(), {suffix: io.BytesIO() for suffix in (".raw", ".idx", ".bot")}
    writer.write(configuration(A, B))
    writer.begin(sinks, ping(T0, A))
    for record in (ping(T0, A), Bottom(T0, A.channel.id, 30.0)):
        writer.write(record)
        writer.flush()
    assert [each.depth for each in read(sinks[".bot"].getvalue(), Bottom)] == [30.0, None]
