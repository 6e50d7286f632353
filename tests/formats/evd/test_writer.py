import io
import struct
from dataclasses import replace

import numpy as np
import pytest
from lxml import etree

from ek80link import __version__, acoustics
from ek80link.errors import UsageError
from ek80link.formats.evd import FORMAT
from ek80link.records import Attitude, Bottom, Distance, Fix, Note, Profile, Speed, Targets
from tests.support import T0, calibrated, configuration, ping, settings, write_files

LOW = calibrated(38)


def written(records, **options):
    [file] = write_files(FORMAT.writer(**options), records)
    return file[".evd"]


def read(data, kind):
    return [record for record in FORMAT.read(io.BytesIO(data)) if isinstance(record, kind)]


def test_the_layout_is_echoviews():
    profile = Profile(T0 + 1_234_567, "a", "Sv", np.array([-1, -70, np.nan]), 0.0, 0.5, 38000.0)
    assert written([profile, Fix(T0, "gps", -42.25, 145.3)]) == (
        b'<FileInfo Type="EVD" FormatVersion="2.0" Writer="ek80link %b"/>\r\n'
        b'<Packet Type="TransducerList">\r\n'
        b'\t<Transducer ID="1" Echosounder="ek80link" Conventions="2" ChannelID="a"/>\r\n'
        b"</Packet>\r\n"
        b'<Packet Type="SinglebeamPing">\r\n'
        b'\t<Parameters Time="01/05/2024 12:00:00.1235" Transducer="1" Channel="0" Source="a"/>\r\n'
        b'\t<Calibration Frequency="38.0"/>\r\n'
        b'\t<PingData ResultDataType="Sv" StorageDataType="Sv" SamplePrecision="Float" StartRange="0.25"'
        b' StopRange="1.25" SampleCount="2">%b</PingData>\r\n'
        b"</Packet>\r\n"
        b'<Packet Type="Position">\r\n'
        b'\t<Parameters Time="01/05/2024 12:00:00.0000" Channel="0" Latitude="-42.25" Longitude="145.3"'
        b' Status="Good" Source="gps"/>\r\n'
        b"</Packet>\r\n"
    ) % (__version__.encode(), struct.pack("<2f", -70, -9.9e37))


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("precision", ["float", "double"])
@pytest.mark.parametrize("storage", ["Sv", "TS", "power"])
def test_samples_come_back_at_their_own_ranges(storage, precision, compress):
    sent = ping(T0, LOW)
    data = written([configuration(LOW), sent], storage=storage, precision=precision, compress=compress)
    back = {profile.quantity: profile for profile in read(data, Profile)}
    for quantity in (storage, "angle"):
        np.testing.assert_array_equal(back[quantity].values, acoustics.profile(sent, quantity).values[1:])
        assert back[quantity].first_range == pytest.approx(1490 * 0.000256 / 2)
        assert back[quantity].sample_thickness == pytest.approx(1490 * 0.000256 / 2)
    assert (b"Compressed" in data, b"Double" in data) == (compress, precision == "double")


def test_stored_power_carries_the_pulse_and_sa_corrections_to_sv():
    sent = ping(T0, LOW)
    _, sv, _, _ = read(written([sent], storage="power"), Profile)
    np.testing.assert_allclose(sv.values[2:], acoustics.sv(sent)[3:], atol=1e-3)


@pytest.mark.parametrize(
    ("version", "names"),
    [
        ("2.0", b"TransmittedPulseLength EffectivePulseLength"),
        ("5.0", b"PulseDuration EffectivePulseDuration"),
    ],
)
def test_calibration_in_each_versions_spelling(version, names):
    data = written([ping(T0, settings(38, effective_pulse_duration=0.00066))], version=version)
    assert b'FormatVersion="%b"' % version.encode() in data
    assert (
        b'<Calibration AbsorptionCoefficient="0.0098" Frequency="38.0" %b="1.024" SoundSpeed="1490.0"'
        b' TwoWayBeamAngle="-20.7" TransducerGain="26.5" TransmittedPower="1000.0"'
        b' MinorAxis3dbBeamAngle="7.0" MajorAxis3dbBeamAngle="7.1"'
        b' MinorAxisAngleOffset="0.0" MajorAxisAngleOffset="0.0"'
        b' MinorAxisAngleSensitivity="23.0" MajorAxisAngleSensitivity="22.0" %b="0.66"/>'
        % tuple(names.split())
    ) in data
    assert b'CalibrationSource="uncalibrated"' in data
    assert read(data, Profile)[0].settings.channel.calibration == "uncalibrated"


def test_lost_angles_are_a_ping_of_no_data_and_a_single_beam_has_none():
    bare = replace(ping(T0, LOW), angle_counts=None)
    assert len(read(written([bare]), Profile)) == 1
    _, angles = read(written([replace(bare, angles_lost=True)]), Profile)
    assert angles.values.shape == (199, 2)
    assert np.isnan(angles.values).all()


@pytest.mark.parametrize("count", [0, 1])
def test_a_ping_with_nothing_beyond_the_face(count):
    profiles = read(written([ping(T0, LOW, count)], compress=True), Profile)
    assert [len(profile.values) for profile in profiles] == [0, 0]


def test_navigation_and_lines_come_back():
    points = [
        Speed(T0, "log", 5.25, through_water=True),
        Distance(T0, "log", 12.5),
        Bottom(T0, LOW.channel.id, 101.5),
        Bottom(T0, LOW.channel.id, None),
        Bottom(T0, "bridge", 99.0, "keel"),
        Bottom(T0, "m3", 107.0, "surface"),
        Bottom(T0, "bridge", 97.5, "transducer"),
    ]
    writer = FORMAT.writer("5.0")
    [file] = write_files(writer, [ping(T0, LOW), *points, Attitude(T0, "mru", 1.0, -2.0, 0.3, 359.5)])
    assert read(file[".evd"], (Speed, Distance, Bottom, Attitude)) == [
        *points,
        Attitude(T0, "mru", heading=359.5),
        Attitude(T0, "mru", pitch=-2.0),
        Attitude(T0, "mru", roll=1.0),
        Attitude(T0, "mru", heave=0.3),
    ]
    assert not writer.skipped
    assert b'Channel="0" Depth="-0.3" Status="Good" Source="mru (heave, positive down)"' in file[".evd"]
    assert b'<Transducer ID="2"' not in file[".evd"]


def test_version_2_has_no_speed_packets_and_says_so():
    writer = FORMAT.writer()
    [file] = write_files(writer, [ping(T0, LOW), Speed(T0, "log", 5.25)])
    assert b'Type="Speed"' not in file[".evd"]
    assert writer.skipped == {"speed, which EVD holds only in version 5.0": 1}


def test_positions_stay_one_series_when_their_source_changes():
    data = written([ping(T0, LOW), Fix(T0, "gps", 1, 1, origin="GPGGA"), Fix(T0 + 10**8, "sounder", 1, 1)])
    assert data.count(b'Channel="0" Latitude') == 2
    assert [fix.source for fix in read(data, Fix)] == ["gps GPGGA", "sounder"]


def test_the_bottom_detectors_log_stands_in_until_a_sensor_gives_one():
    bottom = Bottom(T0, LOW.channel.id, 50.0, distance=1.0)
    later = replace(bottom, time=T0 + 10_000, distance=3.0)
    data = written([ping(T0, LOW), bottom, bottom, Distance(T0, "log", 2.0), later])
    assert [each.nautical_miles for each in read(data, Distance)] == [1.0, 2.0]
    assert len(read(data, Bottom)) == 3


@pytest.mark.parametrize("version", ["2.0", "5.0"])
def test_single_targets(version):
    columns = np.array([[20.5, 90.0], [-40, -41], [-42, -43], [1, 2], [-1, -2]])
    data = written([ping(T0, LOW), Targets(T0, LOW.channel.id, *columns)], version=version)
    [back] = read(data, Targets)
    assert [back.depth.tolist(), back.athwartship.tolist()] == [[20.5, 90], [-1, -2]]
    parsed = etree.fromstring(data[data.rindex(b"<Packet ") :])
    assert parsed.find("PingData").get("StopRange") == "90.0"
    assert parsed.find("PingData/SingleTarget").get("CompTS") == "-40.0"
    assert ("DetectionMethod" in parsed.find("PingData/SingleTarget").attrib) == (version == "5.0")


def test_a_note_stays_text():
    text = 'Blåhval "/></Packet> & 鯨\r\n<Packet Type="Position">'
    data = written([ping(T0, LOW), Note(T0, text + "\x00")])
    assert read(data, Note) == [Note(T0, text + "\ufffd")]
    last = data[data.rindex(b"<Packet ") :]
    assert last.isascii()
    assert etree.fromstring(last)[0].get("Note") == text + "\ufffd"


def test_finish_ends_the_last_line_once():
    whole = written([ping(T0, LOW)])
    for cut in (1, 2):
        stream = io.BytesIO(whole[:-cut])
        assert FORMAT.finish({".evd": stream})
        assert not FORMAT.finish({".evd": stream})
        assert stream.getvalue() == whole


@pytest.mark.parametrize("option", ["version", "storage", "precision"])
def test_a_wrong_option_names_the_choices(option):
    with pytest.raises(UsageError, match=f"{option} must be one of"):
        FORMAT.writer(**{option: "3"})
