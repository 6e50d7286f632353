"""Packets laid out at the specification's offsets."""

import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ek80link.formats.base import Frame
from ek80link.formats.xtf import FORMAT
from ek80link.records import Attitude, Bottom, Damage, Fix, Note, Other, Profile, Sentence, Swath
from ek80link.records.times import ticks
from tests.formats.xtf.streams import SENTENCE, read, survey, written
from tests.support import T0

NOON = ("H5B", 2024, 5, 1, 12, 0, 0)
(OURS,) = written(survey(seconds=1, count=5))


def laid_out(size, fields):
    data = bytearray(size)
    for offset, (code, *values) in fields.items():
        struct.pack_into("<" + code, data, offset, *values)
    return bytes(data)


def header(channels=((2, 2, 0),), size=1024, units=3, version=b"223"):
    fields = {0: ("BB8s8s", 123, 1, b"Isis", version), 164: ("HH", units, len(channels))}
    for index, (kind, sample_bytes, form) in enumerate(channels):
        fields[256 + 128 * index] = ("BBHHHI16s", kind, index, 1, 0, sample_bytes, 2, b"Side")
        fields[256 + 128 * index + 74] = ("B", form)
    return laid_out(size, fields)


def packet(kind, size, fields, payload=b"", count=0):
    return laid_out(size, {0: ("HBBH4xI", 0xFACE, kind, 0, count, size + len(payload))} | fields) + payload


def pinged(kind, payload, count, fields=None):
    return packet(kind, 256, {14: NOON, 21: ("B", 25), 32: ("f", 750)} | (fields or {}), payload, count)


def channel(number, samples, count=2):
    return laid_out(64, {0: ("HHf", number, 0, 30.0), 26: ("H", 600), 42: ("I", count)}) + samples


@pytest.mark.parametrize(
    ("info", "samples", "values"),
    [
        ((2, 1, 0), b"\x01\xff", [1, 255]),
        ((1, 2, 3), b"\x01\x00\xff\xff", [65535, 1]),
        ((0, 2, 0), b"\x01\x00\xff\xff", [1, -1]),
        ((2, 4, 2), struct.pack("<2I", 1, 2**32 - 1), [1, 2**32 - 1]),
        ((2, 4, 5), struct.pack("<2f", 1.5, -70), [1.5, -70]),
        ((2, 4, 1), struct.pack("<2I", 0xC276A000, 0x41100000), [-118.625, 1]),
    ],
)
@pytest.mark.parametrize("count", [2, 0])
def test_sample_formats(info, samples, values, count):
    (profile,) = read(header([info]) + pinged(0, channel(0, samples, count), 1), Profile)
    assert profile.values.tolist() == values
    assert (profile.time, profile.sample_thickness, profile.frequency) == (T0 + ticks(0.25), 15, 600000)


def test_a_seventh_channel_is_described_in_a_second_block():
    data = header([(2, 2, 0)] * 6 + [(2, 1, 0)], 2048) + pinged(0, channel(6, b"\x03\x04"), 1)
    (profile,) = read(data, Profile | Damage)
    assert (profile.channel, profile.values.tolist()) == ("Side 6", [3, 4])


def test_old_isis_pads_each_channel():
    samples = b"".join(channel(n, bytes([n, 9]) + bytes(62)) for n in range(2))
    data = header([(2, 1, 0)] * 2, version=b"305") + pinged(0, samples, 2)
    assert [each.values.tolist() for each in read(data, Profile)] == [[0, 9], [1, 9]]


def test_general_packets():
    data = header() + b"".join(
        [
            packet(1, 256, {14: NOON, 56: ("200s", b"Wreck \xe5")}),
            packet(3, 64, {22: ("II", 5, 1714564800), 30: ("3f", 1, 2, 3), 50: ("f", 4)}),
            packet(6, 30, {14: NOON, 28: ("H", len(SENTENCE) + 2)}, SENTENCE + b"\r\n" + bytes(14)),
            packet(42, 64, {14: NOON, 21: ("I", 7), 33: ("2d", 60.5, -5.25)}),
            packet(84, 64, {14: NOON, 33: ("f", 271.5)}),
            packet(107, 64, {14: NOON, 21: ("H2d", 9080, -38.5, 142.5)}),
            packet(26, 54, {22: ("f", 1500), 34: ("f", 0.5), 38: NOON, 45: ("H", 3)}),
            pinged(27, laid_out(48, {0: ("ifi2f", 4, 0, 0, 0.25, -0.25)}), 1),
        ]
    )
    assert read(data)[1:] == [
        Note(T0, "Wreck å"),
        Attitude(T0 + 50, "", roll=2, pitch=1, heave=3, heading=4),
        Sentence(T0, "", SENTENCE),
        Fix(T0 + 70, "", 60.5, -5.25),
        Attitude(T0, "", heading=271.5),
        Fix(T0 + ticks(0.908), "", -38.5, 142.5),
        Bottom(T0 + ticks(0.003), "Side", 375),
        Bottom(T0, "transducer 4", 187.5),
    ]


def test_attitude_with_only_a_tag_is_timed_from_the_last_ping():
    data = header() + pinged(2, b"", 1, {224: ("I", 2**32 - 100)}) + packet(3, 64, {46: ("I", 150)})
    assert read(data, Attitude)[0].time == T0 + ticks(0.5)


def test_grid_coordinates_are_no_fix():
    data = header(units=0) + packet(107, 64, {14: NOON, 23: ("2d", 60, 50)})
    assert read(data, Fix) == []
    assert read(data)[1].fields == {"northing_m": 60, "easting_m": 50}


def test_qps_beams_are_levelled_by_the_headers_roll():
    beams = struct.pack("<idi4d16x", 0, -20, 3, 0.04, 0, -50, 0) + bytes(64)
    (swath,) = read(header() + pinged(28, beams, 2, {208: ("f", 10)}), Swath)
    assert_allclose([swath.depth, swath.across], [[15, np.nan], [-25.98, np.nan]], atol=0.01)


def test_xyza_is_turned_to_the_ship_and_its_padding_is_no_beam():
    beams = struct.pack("<ddfdhB", -10, 2, 21.5, 0.03, 77, 3) + bytes(33)
    (swath,) = read(header() + pinged(17, beams, 1, {192: ("f", 1.5), 212: ("f", 90)}), Swath)
    assert_allclose([swath.depth, swath.across, swath.along], [[20], [10], [2]])


def test_vendor_and_unknown_packets_pass_through():
    custom = packet(199, 64, {6: ("H", 2), 14: NOON, 36: ("I", 3)}, b"abc\0\0")
    data = header() + pinged(65, b"BTH0", 1) + custom + packet(250, 14, {}, b"xyz")
    found = [(each.kind, each.data) for each in read(data, Other)[1:]]
    assert found == [("65", b"BTH0"), ("199", b"abc"), ("250", b"xyz")]


def test_a_ping_that_claims_too_many_samples_is_damage():
    data = header() + pinged(0, channel(0, bytes(4), 10**9), 1) + packet(1, 256, {14: NOON})
    assert [type(each) for each in read(data)[1:]] == [Damage, Note]


def test_a_packet_cut_short_does_not_swallow_the_next():
    note = packet(1, 256, {14: NOON})
    damage, *notes = read(header() + note[:100] + note + note)[1:]
    assert (damage.offset, damage.length, len(notes)) == (1024, 100, 2)


@pytest.mark.slow
def test_a_file_cut_at_any_byte_gives_its_whole_packets():
    frames = list(FORMAT.scan(io.BytesIO(OURS)))
    for cut in range(1, len(OURS)):
        whole = [frame for frame in frames if frame.offset + frame.length <= cut]
        assert [each for each in FORMAT.scan(io.BytesIO(OURS[:cut])) if isinstance(each, Frame)] == whole
        good = (1024 if cut >= 1024 else 0) + sum(frame.length for frame in whole)
        assert sum(damage.length for damage in read(OURS[:cut], Damage)) == cut - good


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.integers(1, len(OURS) - 1), st.binary(min_size=1, max_size=8)), max_size=60))
def test_no_bytes_can_crash_it(edits):
    data = bytearray(OURS)
    for at, patch in edits:
        data[at : at + len(patch)] = patch
    assert all(each.time >= 0 for each in read(bytes(data)))


def test_json_is_not_xtf():
    assert FORMAT.sniff(OURS)
    assert not FORMAT.sniff(b'{"time": 1}\n' * 400)


def test_a_bathymetry_channel_listed_first_is_not_taken_for_the_sonars():
    start = bytearray(header(((3, 4, 0), (2, 1, 0))))
    struct.pack_into("<HH", start, 166, 1, 1)
    (profile,) = read(bytes(start) + pinged(0, channel(0, bytes([7, 9])), 1), Profile)
    assert profile.values.tolist() == [7, 9]
