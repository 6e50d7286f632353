"""A real file, and tuples laid out at the offsets of the specification."""

import io
import json
import struct
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.formats.hac import FORMAT
from ek80link.formats.hac.tables import LAYOUTS
from ek80link.records import Attitude, Bottom, Damage, Fix, Other, Profile, Targets
from ek80link.records.times import from_iso, to_iso

REAL = "hac/D20150510-T202221.hac"
WHEN = from_iso("2001-09-09T01:46:40.1234Z")
STAMP = struct.pack("<HI", 1234, 1_000_000_000)
NAN = np.nan


def framed(kind, body):
    body += bytes(-(len(body) + 2) % 4)
    return struct.pack("<IH", len(body) + 4, kind) + body + struct.pack("<iI", 0, len(body) + 14)


def placed(kind, length, *fields):
    """A tuple of `length` bytes with each (offset, code, value) in place."""
    data = bytearray(framed(kind, bytes(length - 14)))
    for offset, code, value in fields:
        struct.pack_into("<" + code, data, offset, value)
    return bytes(data)


def signature(software=0):
    return b"\xac\0\0\0" + framed(65535, struct.pack("<HHHI", 0xACAC, 130, 100, software))


def generic(data_type, number=0, length=156):
    fields = (6, "H", number), (16, "I", 200_000), (20, "I", 38_000), (24, "H", 1), (26, "H", data_type)
    return placed(9001, length, *fields, (36, "I", 50_000))


def ping(kind, data, bottom=0x7FFFFFFF, channel=0):
    return framed(kind, STAMP + struct.pack("<HHIi", channel, 0, 1, bottom) + data)


SOUNDER = placed(901, 44, (12, "H", 14800))
END = framed(65534, STAMP + b"\x01\x00xx")


def read(*tuples, kind=object, software=0):
    records = list(FORMAT.read(io.BytesIO(signature(software) + b"".join(tuples) + END)))
    return [record for record in records[1:-1] if isinstance(record, kind)]


def test_the_real_file_matches_an_independent_reader(samples):
    expected = json.loads((samples / "expected-formats.json").read_text())[REAL]["readHAC"]
    data = (samples / REAL).read_bytes()
    assert FORMAT.sniff(data[:4096])
    frames = list(FORMAT.scan(io.BytesIO(data)))
    assert Counter(frame.kind for frame in frames) == expected["counts"]
    assert sum(frame.length for frame in frames) == len(data)
    assert to_iso(max(frame.time or 0 for frame in frames)).startswith("2015-05-10T20:25:0")

    records = list(FORMAT.read(io.BytesIO(data)))
    profiles, fixes, targets = (
        [r for r in records if isinstance(r, kind)] for kind in (Profile, Fix, Targets)
    )
    assert (len(profiles), len(fixes), len(targets)) == (631, 79, 26)
    assert [to_iso(each.time)[:23] for each in (profiles[0], profiles[-1])] == expected[
        "ping_time_first_last"
    ]
    first = profiles[0]
    assert (first.channel, first.quantity, len(first.values)) == (
        "GPT  38 kHz 009072057055 2-1 ES38-12",
        "Sv",
        821,
    )
    assert (first.values[:8] * 100).round().tolist() == expected["first_ping_raw_values_0_8"]
    assert [each.frequency for each in profiles[:2]] == expected["frequencies_hz"]
    assert first.settings.sound_speed * 10 == expected["sound_speed_0.1ms"]
    assert (first.first_range, first.sample_thickness) == (0, pytest.approx(1522.1 * 128e-6 / 2))
    place = [round(fixes[0].latitude * 1e6), round(fixes[0].longitude * 1e6)]
    assert place == expected["first_position_lat_lon_1e-6deg"]
    assert (targets[0].channel, targets[0].depth[0], targets[0].ts[0]) == (first.channel, 53.0975, -43.81)


def test_the_real_files_seabed_lies_just_above_its_strongest_echo(samples):
    with open(samples / REAL, "rb") as stream:
        records = list(FORMAT.read(stream))
    pairs = [pair for pair in pairwise(records) if isinstance(pair[1], Bottom) and pair[1].depth]
    gaps = [(20 + each.values[20:].argmax()) * each.sample_thickness - bottom.depth for each, bottom in pairs]
    assert len(gaps) > 500
    assert 0 < np.median(gaps) < 1.5


@pytest.mark.parametrize(
    ("kind", "length", "offset", "code", "raw", "name", "value"),
    [
        (41, 64, 22, "h", -250, "down_m", -2.5),
        (42, 72, 32, "4s", b"fish", "remarks", "fish"),
        (100, 72, 30, "H", 55, "calibrator_separation_m", 5.5),
        (200, 80, 38, "I", 539, "version", 5.39),
        (210, 68, 16, "H", 50, "ping_interval_s", 0.5),
        (901, 128, 16, "H", 2, "trigger_mode", 2),
        (1000, 108, 64, "I", 9000, "bottom_window_max_m", 90),
        (1000, 108, 54, "h", -15000, "receiving_sensitivity_db", -150),
        (1001, 108, 56, "h", -15000, "receiving_sensitivity_db", -150),
        (1001, 108, 68, "h", -4500, "bottom_level", -4500),
        (2000, 108, 54, "H", 2650, "gain_db", 26.5),
        (2001, 116, 64, "H", 2650, "gain_db", 26.5),
        (2002, 44, 14, "H", 2625, "ts_gain_db", 26.25),
        (2100, 268, 204, "i", -6500, "sa_correction_db", -0.65),
        (4000, 64, 24, "H", 800, "max_phase_deviation", 8),
        (9001, 156, 90, "h", -2060, "two_way_beam_angle_db", -20.6),
        (9001, 156, 90, "h", -32768, "two_way_beam_angle_db", None),
        (9001, 156, 44, "I", 2**32 - 1, "transducer_depth_m", None),
        (10100, 44, 28, "i", -70_000_000, "offset", -70),
        (10142, 36, 24, "i", 1_234_500, "depth_m", 123.45),
        (65397, 16, 6, "H", 5, "organization", 5),
        (65534, 24, 12, "H", 2, "closing_mode", 2),
    ],
)
def test_each_table(kind, length, offset, code, raw, name, value):
    [record] = read(placed(kind, length, (offset, code, raw)))
    assert LAYOUTS[kind].size + 14 == length
    assert (record.kind, record.fields[name]) == (str(kind), value)


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        (10000, struct.pack("<IiIi", 0, -45_250_000, 3, 1_500_000)),
        (10010, struct.pack("<4I", 2, -45_250_000 % 2**31, 0x80000001, 1_500_000)),
        (10030, struct.pack("<HhHh", 0, -4525, 3, 150)),
        (10040, struct.pack("<I3H", 2, 0x6E53, 0x8001, 150)),
        (10040, struct.pack("<I4H", 2, 0x6E53, 0x8000, 0x8000, 150)),
    ],
)
def test_each_encoding_of_levels(kind, data):
    profile, bottom = read(SOUNDER, generic(1), ping(kind, data, 12_345), kind=(Profile, Bottom))
    np.testing.assert_equal(profile.values, [-45.25, NAN, NAN, 1.5])
    assert (profile.time, profile.quantity, profile.frequency) == (WHEN, "Sv", 38_000)
    assert (profile.first_range, profile.sample_thickness) == (5.1, 0.2)
    assert bottom == Bottom(WHEN, "38 kHz transceiver 1", 12.345, transducer_depth=0.0)


def test_echoview_counts_runs_shortens_remarks_and_pads_with_junk():
    data = struct.pack("<I4H", 3, 0x8001, 0x6E53, 150, 0x1234)
    [profile] = read(SOUNDER, generic(11, length=132), ping(10040, data), kind=Profile, software=1)
    np.testing.assert_equal(profile.values, [NAN, NAN, -45.25, 1.5])


def test_a_last_word_is_a_sample_when_the_count_leaves_out_one_run():
    data = struct.pack("<I4H", 3, 0x8000, 100, 200, 300)
    [profile] = read(generic(1), ping(10040, data), kind=Profile)
    np.testing.assert_equal(profile.values, [NAN, 1, 2, 3])


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        (10001, struct.pack("<IhhIhh", 0, -15, 20, 2, 5, -30)),
        (10001, struct.pack("<IHHIHH", 0, 0x800F, 20, 2, 5, 0x801E)),
        (10011, struct.pack("<4I", 2, 0x7FF10014, 0x80000000, 0x0005FFE2)),
        (10011, struct.pack("<4I", 2, 0x400F0014, 0x80000000, 0x0005801E)),
        (10031, struct.pack("<HhhHhh", 0, -15, 20, 2, 5, -30)),
    ],
)
def test_each_encoding_of_angles_with_either_kind_of_sign(kind, data):
    [profile] = read(generic(3), ping(kind, data), kind=Profile)
    np.testing.assert_equal(profile.values, [[-1.5, 2], [NAN, NAN], [0.5, -3]])


def test_electrical_angles_are_divided_by_the_sensitivity():
    ek500 = placed(2000, 108, (12, "I", 7400), (44, "H", 200), (46, "H", 100))
    [profile] = read(SOUNDER, ek500, ping(10031, struct.pack("<Hhh", 0, 400, -400)), kind=Profile)
    assert (profile.values.tolist(), profile.sample_thickness) == ([[2, -4]], pytest.approx(0.1))
    ek60 = placed(2100, 268, (120, "I", 256), (180, "I", 225_000), (184, "I", 225_000))
    for raw in (64, 900):
        [profile] = read(SOUNDER, ek60, ping(10031, struct.pack("<Hhh", 0, raw, -raw)), kind=Profile)
        assert profile.values.tolist() == [[4, -4]]


def test_volts_become_decibels():
    biosonics = placed(1000, 108, (12, "I", 10_000))
    [profile] = read(SOUNDER, biosonics, ping(10030, struct.pack("<Hh", 0, 10_000)), kind=Profile)
    assert (profile.quantity, profile.values.tolist()) == ("amplitude", [20])


def test_two_channels_of_one_kind_and_frequency_keep_apart():
    pings = [ping(10030, b"", channel=number) for number in range(3)]
    profiles = read(generic(1, 0), generic(2, 1), generic(1, 2), *pings, kind=Profile)
    name = "38 kHz transceiver 1"
    assert [each.channel for each in profiles] == [name, name, name + " channel 2"]


NAVIGATION = [
    framed(20, STAMP + struct.pack("<IHHii", 0, 1, 0, -42_250_000, 145_300_000)),
    framed(20, STAMP + struct.pack("<IHHii", 0, 1, 0, -(2**31), -(2**31))),
    framed(10140, STAMP + struct.pack("<Hhhhh", 7, 15, -32768, 25, -100)),
    framed(
        11000,
        STAMP + struct.pack("<HHIiHHIII", 1, 1, 10_000, 85_000, 3_600, 14_850, 99_000, 35_100, 2**32 - 1),
    ),
    framed(10050, b"unpublished"),
]


def test_position_attitude_water_and_the_unknown():
    fix, no_fix, motion, yaw, water, unknown = read(*NAVIGATION)
    assert fix == Fix(WHEN, "", -42.25, 145.3)
    assert isinstance(no_fix, Other)
    assert motion == Attitude(WHEN, "sensor 7", roll=None, pitch=1.5, heave=-0.25)
    assert yaw.fields["yaw_deg"] == -10
    np.testing.assert_equal(
        [column[0] for column in list(water.fields.values())[1:]], [10, 8.5, 3.6, 1485, 9.9, 35.1, NAN]
    )
    assert (unknown.kind, unknown.data[:11]) == ("10050", b"unpublished")


def test_a_ping_without_its_channel_is_passed_on_undecoded():
    [record] = read(ping(10030, b"abcd"))
    assert (record.kind, record.time, record.data) == ("10030", WHEN, b"abcd")


@pytest.mark.parametrize(
    "broken",
    [
        bytes(2_000_001),
        NAVIGATION[0][:-1] + b"\x01",
        NAVIGATION[0][:17],
        ping(10000, struct.pack("<Ii", 2**32 - 1, 0)),
        ping(10010, struct.pack("<II", 0, 2**32 - 1)),
        framed(10090, STAMP + bytes(20) + b"\xff\xff\0\0"),
    ],
    ids=range(6),
)
def test_damage_is_reported_with_its_place_and_reading_goes_on(broken):
    _, damage, fix = read(generic(1), broken, NAVIGATION[0])
    assert (damage.offset, damage.length) == (28 + 156, len(broken))
    assert isinstance(fix, Fix)


PINGS = [ping(kind, struct.pack("<I4H", 3, 1, 2, 0x8003, 0)) for kind in (10000, 10010, 10011, 10031, 10040)]
PARTS = [signature(), SOUNDER, generic(1), *PINGS, *NAVIGATION, END]


def test_a_file_cut_at_any_byte_says_so():
    data, ends = b"".join(PARTS), np.cumsum([len(part) for part in PARTS])
    for cut in range(1, len(data)):
        *frames, damage = FORMAT.scan(io.BytesIO(data[:cut]))
        assert len(frames) == (ends <= cut).sum()
        assert damage.offset + damage.length == cut
        assert isinstance(list(FORMAT.read(io.BytesIO(data[:cut])))[-1], Damage)


@given(
    st.lists(st.tuples(st.sampled_from(sorted(LAYOUTS)), st.binary(max_size=40), st.sampled_from([0, 300])))
)
@pytest.mark.slow
def test_tuples_of_any_content_are_read_or_reported(parts):
    tuples = [framed(kind, body + bytes(extra)) for kind, body, extra in parts]
    assert len(read(generic(1), *tuples, *PINGS)) > len(parts) + len(PINGS)
