"""Files laid out from the specification."""

import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.formats.base import Frame
from ek80link.formats.evd import FORMAT
from ek80link.records import Attitude, Bottom, Damage, Distance, Fix, Other, Profile, Speed, Targets
from ek80link.records.times import from_iso
from tests.support import write_files

INFO = b'<FileInfo Type="EVD" FormatVersion="5.0" Writer="Somebody (R) 1.0"/>\r\n'
WHEN = from_iso("2009-07-06T07:21:39.8765Z")


def packet(kind, parameters="", rest=b""):
    opening = f'<Packet Type="{kind}">\r\n\t<Parameters Time="06/07/2009 07:21:39.8765" {parameters}/>\r\n'
    return opening.encode("cp1252") + rest + b"</Packet>\r\n"


def ping_data(data, count, stored="Sv", precision="Float", more="", result=None):
    opening = (
        f'\t<PingData ResultDataType="{result or stored}" StorageDataType="{stored}"'
        f' SamplePrecision="{precision}" StartRange="10.0" StopRange="{10.0 + count}"'
        f' SampleCount="{count}"{more}>'
    )
    return opening.encode() + data + b"</PingData>\r\n"


def single(data, count, calibration="", kind="SinglebeamPing", **options):
    rest = f"\t<Calibration {calibration}/>\r\n".encode() + ping_data(data, count, **options)
    return packet(kind, 'Transducer="0" Channel="2"', rest)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def read(*packets):
    return list(FORMAT.read(io.BytesIO(INFO + b"".join(packets))))[1:]


FAN = b'<BeamAngles BeamCount="3" BeamSpread="90.0" BeamAngleMode="Variable">%b</BeamAngles>' % struct.pack(
    "<3d", -0.5, 0.0, 0.25
)
SPARSE = (
    b'<Calibration CalibrationOffset="1.0" BeamOffsets="0.0 1.0 2.0 3.0" SoundSpeed="1500.0"/>'
    b'<BeamAngles BeamCount="4" BeamSpread="360.0" BeamAngleMode="Constant"></BeamAngles>'
    b'<BeamsWithData BeamCount="4">\x00\x01\x00\x01</BeamsWithData>'
)
TARGET = (
    b'\r\n<SingleTarget Range="2.796396" CompTS="-43.738220" UncompTS="-45.582551"\r\n'
    b' MinorAxisAngle="1.875000" MajorAxisAngle="-9.9e+37" IntStatus="0" PulseCompressed="True"/>\r\n'
)
EVERY_TYPE = [
    b'<Packet Type="TransducerList">\r\n\t<Transducer ID="0" Sounder="Seapix"/>\r\n</Packet>\r\n',
    single(floats(-70, -9.9e37, -np.inf), 3, 'Frequency="120.0"'),
    single(floats(1, 2, 3, 4), 2, kind="SinglebeamAnglePing", stored="Angle"),
    packet(
        "MultibeamPing",
        'Channel="0" PingMode="HMode" TiltAngle="10.5" Bearing="82.0"',
        SPARSE + ping_data(floats(-10, -20, -30, -40), 2),
    ),
    packet("MultibeamAnglePing", 'Channel="0"', FAN + ping_data(floats(*range(6)), 1, "Angle")),
    packet(
        "Position", 'Channel="0" Latitude="-42.25" Longitude="145.3" Status="Uncertain" Source="Tromsø > 1"'
    ),
    packet("Heading", 'Channel="0" Heading="253.3"'),
    packet("Pitch", 'Channel="0" Pitch="-1.5"'),
    packet("Roll", 'Channel="0" Roll="2.5"'),
    packet("Speed", 'Channel="0" Speed="10.0"'),
    packet("Distance", 'Channel="0" Distance="2944.231000"'),
    packet("Length", 'Channel="0" Length="8.25" Source="Tow line"'),
    packet("DepthLine", 'Channel="0" Depth="316.0" Status="Good" Source="Bottom"'),
    packet("RangeLine", 'Channel="2" Transducer="0" Range="320.0" Status="Unverified"', b"<Calibration/>"),
    single(TARGET * 2, 2, stored="SingleTarget", precision="SingleTarget"),
    single(b"\x82\x01", 3, stored="Boolean", precision="CompressedBoolean", more=' CompressedByteCount="2"'),
]


def check_every_type(records, channel):
    _, sv, angle, sparse, fan, *points, length, depth, line, targets, bitmap = records
    assert (sv.time, sv.channel, sv.quantity, sv.frequency) == (WHEN, channel, "Sv", 120e3)
    assert (sv.first_range, sv.sample_thickness) == (10.5, 1.0)
    np.testing.assert_equal(sv.values, [-70, np.nan, -np.inf])
    assert angle.values.tolist() == [[1, 2], [3, 4]]
    np.testing.assert_equal(sparse.fields["values"], [[np.nan, -8, np.nan, -16], [np.nan, -28, np.nan, -36]])
    assert sparse.fields["beam_angles_deg"].tolist() == [-135, -45, 45, 135]
    assert sparse.fields["beams_with_data"].tolist() == [False, True, False, True]
    assert [sparse.fields[key] for key in ("ping_mode", "tilt_deg", "bearing_deg")] == ["HMode", 10.5, 82]
    assert fan.fields["values"].tolist() == [[[0, 1], [2, 3], [4, 5]]]
    assert fan.fields["beam_angles_deg"] == pytest.approx([-28.64789, 0, 14.323945])
    assert points == [
        Fix(WHEN, "Tromsø > 1", -42.25, 145.3),
        Attitude(WHEN, "", heading=253.3),
        Attitude(WHEN, "", pitch=-1.5),
        Attitude(WHEN, "", roll=2.5),
        Speed(WHEN, "", 10.0),
        Distance(WHEN, "", 2944.231),
    ]
    assert (length.kind, length.fields) == ("Length", {"source": "Tow line", "length_m": 8.25})
    assert (depth, line) == (Bottom(WHEN, "Bottom", 316.0, "surface"), Bottom(WHEN, channel, 320.0))
    assert isinstance(targets, Targets)
    np.testing.assert_equal(
        [targets.depth, targets.ts, targets.ts_uncompensated, targets.alongship, targets.athwartship],
        [[value] * 2 for value in (2.796396, -43.73822, -45.582551, 1.875, np.nan)],
    )
    assert (bitmap.quantity, bitmap.values.tolist()) == ("boolean", [1, 1, 0])


def test_all_fourteen_packet_types():
    check_every_type(read(*EVERY_TYPE), "transducer 0 channel 2")
    frames = list(FORMAT.scan(io.BytesIO(b"".join(EVERY_TYPE))))
    assert len({frame.kind for frame in frames}) == 14
    assert [frame.length for frame in frames] == [len(each) for each in EVERY_TYPE]


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("precision", ["float", "double"])
def test_all_fourteen_are_written_again(compress, precision):
    [file] = write_files(FORMAT.writer("5.0", compress=compress, precision=precision), read(*EVERY_TYPE))
    records = list(FORMAT.read(io.BytesIO(file[".evd"])))[1:]
    pings = [each for each in records[1:] if not (isinstance(each, Other) and each.kind == "TransducerList")]
    check_every_type([records[0], *pings], "transducer 0 channel 2")
    assert (b"CompressedBoolean" in file[".evd"]) == compress


def test_samples_that_look_like_markup_are_stepped_over():
    data = b"</PingData>\r\n</Packet>\r\n<Packet "
    [profile] = read(single(data, len(data) // 4))
    assert profile.values.tobytes() == data


@pytest.mark.parametrize(("before", "after"), [(b"\r\n", b"\r\n\t"), (b" ", b" "), (b"", b"\n")])
def test_white_space_around_samples(before, after):
    [profile] = read(single(before + floats(-70, -71) + after, 2))
    assert profile.values.tolist() == [-70, -71]


def test_a_byte_order_mark_a_prolog_and_bare_line_feeds():
    data = b'\xef\xbb\xbf<?xml version="1.0"?>\n' + (INFO + EVERY_TYPE[6]).replace(b"\r\n", b"\n")
    assert FORMAT.sniff(data)
    assert not FORMAT.sniff(b'<FileInfo Type="Other"/>')
    assert list(FORMAT.read(io.BytesIO(data)))[1:] == [Attitude(WHEN, "", heading=253.3)]


@pytest.mark.parametrize(
    ("pulse", "results"), [("PulseDuration", "Sv, TS"), ("TransmittedPulseLength", "Sv TS")]
)
def test_power_gives_the_results_asked_for(pulse, results):
    stated = (
        f'AbsorptionCoefficient="0.01" {pulse}="0.4" SoundSpeed="1500.0" TwoWayBeamAngle="-19.0"'
        ' TRFactor="55.5" CalibrationOffsetSv="0.5" CalibrationOffsetTs="0.25"'
    )
    power, sv, ts = read(single(floats(-100, -999), 2, stated, stored="Power", result=results))
    assert power.values.tolist() == [-100, -999]
    # -100 - 55.5 + 20 log 10.35 + 0.207 - 10 log 0.3 + 19 + 0.5, and -100 - 55.5 + 40 log 10.5 + 0.21 + 0.25.
    assert sv.values == pytest.approx([-110.2654, -999], abs=1e-3)
    assert ts.values == pytest.approx([-114.1924, -999], abs=1e-3)


def test_an_empty_calibration_means_echoviews_defaults():
    _, sv = read(single(struct.pack("<d", -100), 1, stored="Power", result="Sv", precision="Double"))
    # The constant was measured in a file that Echoview 9 wrote.
    assert sv.values[0] == pytest.approx(-100 + 20 * np.log10(10.125) + 0.2025 - 14.1028685589, abs=1e-8)


def test_either_spelling_of_the_beam_width():
    stated = (
        'AbsorptionCoefficient="0.05" Frequency="200.00" MinorAxis3dBBeamAngle="6.70"'
        ' TransmittedPulseLength="0.128" SoundSpeed="1491.35" TwoWayBeamAngle="-20.7" TransducerGain="24.87"'
        ' MajorAxis3dbBeamAngle="6.31" TransmittedPower="120.0" CtdDepthProfile="0.00 600.0"'
    )
    [profile] = read(single(floats(-70), 1, stated))
    assert profile.settings.channel.beam_width == (6.7, 6.31)
    assert (profile.settings.pulse_duration, profile.settings.gain) == (0.000128, 24.87)


def test_what_we_cannot_decode_is_passed_on():
    old = single(b"abc", 3, precision="CompressedByte", more=' CompressedByteCount="3"')
    bad_fix = packet("Position", 'Latitude="0.0" Longitude="0.0" Status="Bad"')
    records = read(old, packet("Future", 'Colour="red"'), bad_fix)
    assert [(type(each), each.kind) for each in records] == [
        (Other, "SinglebeamPing"),
        (Other, "Future"),
        (Other, "Position"),
    ]
    assert records[0].data == b"abc"


@pytest.mark.parametrize(
    "broken",
    [
        b"\x00" * 3_000_000,
        single(floats(-70), 2),
        single(floats(-70), 10**12),
        single(b"\x7f", 3, stored="Boolean", precision="CompressedBoolean", more=' CompressedByteCount="1"'),
        EVERY_TYPE[6].replace(b"06/07", b"31/02"),
        EVERY_TYPE[6].replace(b"253.3", b"north"),
        EVERY_TYPE[6][:-11],
        b'<Packet Type="' * 20_000,
    ],
    ids=range(8),
)
def test_damage_is_reported_with_its_place_and_reading_goes_on(broken):
    damage, after = read(broken, EVERY_TYPE[1])
    assert (damage.offset, damage.length) == (len(INFO), len(broken))
    assert isinstance(after, Profile)


@pytest.mark.slow
def test_a_file_cut_at_any_byte():
    data = INFO + b"".join(EVERY_TYPE)
    ends = [frame.offset + frame.length - 2 for frame in FORMAT.scan(io.BytesIO(data))]
    for cut in range(len(data)):
        records = list(FORMAT.read(io.BytesIO(data[:cut])))
        whole = sum(end <= cut for end in ends)
        assert [isinstance(each, Damage) for each in records] in ([False] * whole, [False] * whole + [True])


@given(
    st.lists(
        st.tuples(st.integers(0, 4000), st.sampled_from([b"", b"-", b"9e99", b'"', b"0", b"<", b"\xff"]))
    )
)
@pytest.mark.slow
def test_mangled_files_are_accounted_for_byte_by_byte(edits):
    data = bytearray(INFO + b"".join(EVERY_TYPE))
    for at, text in edits:
        data[at : at + 1] = text
    parts = list(FORMAT.scan(io.BytesIO(data)))
    assert sum(part.length for part in parts) == len(data)
    assert len(list(FORMAT.read(io.BytesIO(data)))) >= sum(isinstance(part, Frame) for part in parts)
