import io
import struct
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.formats.hac import FORMAT
from ek80link.records import Attitude, Bottom, Damage, Fix, Profile, Speed, Targets
from ek80link.records.times import ticks
from tests.support import T0, configuration, ping, settings, write_files

LOW, HIGH = settings(38), settings(120)
COLUMNS = np.array([[20.5, 90.0], [-40, -41], [-42, -43], [1, 2], [-1, np.nan]])
STREAM = [
    configuration(LOW, HIGH),
    Fix(T0, "gps", -42.25, 145.3),
    Attitude(T0, "mru", roll=1.5, pitch=-2.0, heave=0.25, heading=350.0),
    ping(T0, LOW),
    ping(T0, HIGH),
    Bottom(T0, LOW.channel.id, 30.125),
    Bottom(T0, HIGH.channel.id, None),
    Targets(T0, LOW.channel.id, *COLUMNS),
]


def written(records):
    return [file[".hac"] for file in write_files(FORMAT.writer(), records)]


def read(data, kind):
    return [record for record in FORMAT.read(io.BytesIO(data)) if isinstance(record, kind)]


def split(data):
    """Each type with its whole tuples, by the arithmetic of the specification alone."""
    assert data[:4] == b"\xac\0\0\0"
    found, at = {}, 4
    while at < len(data):
        size, kind = struct.unpack_from("<IH", data, at)
        assert size % 4 == 2
        assert struct.unpack_from("<iI", data, at + size + 2) == (0, size + 10)
        found.setdefault(kind, []).append(data[at : at + size + 10])
        at += size + 10
    return found


def test_a_file_is_compliant_at_the_specifications_offsets():
    [data] = written(STREAM)
    found = split(data)
    assert list(found) == [65535, 901, 9001, 10100, 65397, 20, 41, 10140, 10000, 10001, 4000, 10090, 65534]
    lengths = {65535: 24, 901: 128, 9001: 156, 10100: 44, 20: 36, 41: 64, 10140: 32, 4000: 64, 65534: 24}
    assert {kind: len(found[kind][0]) for kind in lengths} == lengths

    def at(kind, offset, codes, which=0):
        return struct.unpack_from("<" + codes, found[kind][which], offset)

    assert at(65535, 6, "HH") == (0xACAC, 160)
    assert at(901, 6, "HIH") == (4, 1, 14900)
    assert b"calibration: uncalibrated\0" in found[901][0]
    assert at(9001, 6, "HIIIIHHH") == (1, 1, 3906, 190_720, 38_000, 1, 1, 2000)
    assert at(9001, 36, "II") == (954, 379_533)
    assert at(9001, 74, "HI") + at(9001, 86, "HHh") == (980, 10_240, 70, 71, -2070)
    assert at(9001, 24, "HH", 1) == (1, 3)
    assert at(20, 6, "HII") + at(20, 20, "ii") == (0, 1_714_564_800, 1_714_564_800, -42_250_000, 145_300_000)
    assert at(10140, 14, "4h") == (-20, 15, -25, -100)
    assert at(10000, 12, "HHIi") == (1, 0, 1, 30_125)
    assert at(10000, 12, "HHIi", 1) == (3, 0, 1, 0x7FFFFFFF)
    # Raw sample 0 is dropped, and 1 and 2 lie inside the pulse.
    assert at(10000, 24, "Ii") == (2, round(float(acoustics.sv(STREAM[3])[3]) * 1e6))
    assert at(10001, 24, "Ihh") == (0, *np.rint(acoustics.angles(STREAM[3])[1] * 10))
    assert at(10090, 28, "iIi4h") == (301_250, 2, 205_000, -4000, -4200, 100, -100)


def test_everything_comes_back_within_the_formats_resolution():
    [data] = written(STREAM)
    sv, angles, *_ = read(data, Profile)
    np.testing.assert_allclose(sv.values, acoustics.sv(STREAM[3])[1:], atol=1e-6, rtol=0)
    np.testing.assert_allclose(angles.values, acoustics.angles(STREAM[3])[1:], atol=0.0501)
    assert (sv.channel, sv.time, sv.sample_thickness) == (LOW.channel.id, T0, 0.19072)
    assert sv.first_range == pytest.approx(0.19072, abs=1e-4)
    assert read(data, (Fix, Attitude, Bottom, Damage)) == [
        replace(STREAM[1], source=""),
        replace(STREAM[2], source="sensor 1"),
        *STREAM[5:7],
    ]
    [back] = read(data, Targets)
    np.testing.assert_equal(
        [back.depth, back.ts, back.ts_uncompensated, back.alongship, back.athwartship], COLUMNS
    )


@pytest.mark.slow
def test_the_real_file_survives_being_written_again(samples):
    original = (samples / "hac/D20150510-T202221.hac").read_bytes()
    [again] = written(FORMAT.read(io.BytesIO(original)))
    for before, after in zip(read(original, Profile), read(again, Profile), strict=True):
        assert (after.time, after.channel) == (before.time, before.channel)
        np.testing.assert_allclose(after.values, before.values[1:], atol=1e-6)
    assert read(again, Bottom) == read(original, Bottom)
    assert read(again, Fix) == read(original, Fix)
    assert len(read(again, Targets)) == 26


def test_without_a_fix_the_position_is_not_available():
    [data] = written([ping(T0, LOW)])
    assert struct.unpack_from("<ii", split(data)[20][0], 20) == (-(2**31), -(2**31))
    assert not read(data, Fix)


def test_a_ping_is_on_disk_after_its_bottom_or_a_flush():
    writer, sink = FORMAT.writer(), io.BytesIO()
    writer.begin({".hac": sink}, ping(T0, LOW))
    writer.write(ping(T0, LOW))
    writer.flush()
    assert len(read(sink.getvalue(), Profile)) == 2
    for record in (
        Bottom(T0, LOW.channel.id, 9.0),
        ping(T0 + 10_000, LOW),
        Bottom(T0 + 10_000, LOW.channel.id, 8.0),
    ):
        writer.write(record)
    assert [bottom.depth for bottom in read(sink.getvalue(), Bottom)] == [None, 8.0]
    assert writer.skipped == {"depths that belong to no ping, or came after it was written": 1}


def test_a_new_pulse_starts_a_file_but_never_inside_a_ping():
    short = replace(HIGH, pulse_duration=0.000512)
    times = [T0 + ticks(second) for second in range(4)]
    files = written([ping(t, each) for t in times for each in (LOW, HIGH if t == T0 else short)])
    assert [len(read(data, Profile)) for data in files] == [8, 8]
    channels = split(files[0])[9001]
    assert len({channel[6:8] for channel in channels}) == len(channels) == 6
    assert [channel[6:8] for channel in split(files[1])[9001]] == [channel[6:8] for channel in channels[:4]]


def test_settings_that_alternate_make_no_storm_of_files():
    pulses = [replace(LOW, pulse_duration=length) for length in (0.000256, 0.000512, 0.001024)]
    files = written([ping(T0 + ticks(second), pulses[second % 3], 10) for second in range(300)])
    assert len(files) == 2


def test_a_changing_range_stays_within_what_the_channel_declares():
    counts = [*range(200, 20, -10), *range(20, 400, 5)]
    files = written([ping(T0 + ticks(10 * n), LOW, count) for n, count in enumerate(counts)])
    assert len(files) == 2
    assert [len(each.values) + 1 for data in files for each in read(data, Profile)[::2]] == counts
    for data in files:
        [declared] = struct.unpack_from("<I", split(data)[9001][0], 40)
        assert max(len(each.values) for each in read(data, Profile)) * 1907.2 <= declared + 1


def test_what_does_not_fit_is_counted():
    writer = FORMAT.writer()
    bitmap = Profile(T0, "a", "boolean", np.ones(3), 0.5, 1.0)
    [_] = write_files(writer, [ping(5, LOW), ping(T0, LOW), bitmap, Speed(T0, "log", 5.0)])
    assert writer.skipped == {
        "pings with a time that the format cannot hold": 1,
        "samples of a kind or a time that the format cannot hold": 1,
        "speed": 1,
    }


def test_finish_closes_a_crashed_file_once():
    [whole] = written([ping(T0, LOW)])
    stream = io.BytesIO(whole[: -36 - 24])
    assert FORMAT.finish({".hac": stream}) == ["added the end-of-file tuple"]
    assert FORMAT.finish({".hac": stream}) == []
    closed_after_an_error = whole[:-12] + b"\x02" + whole[-11:]
    assert stream.getvalue() == closed_after_an_error
