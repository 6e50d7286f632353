import io
import json
from collections import Counter

import numpy as np
import pytest
import pyxtf
from numpy.testing import assert_allclose, assert_array_equal
from pyxtf import XTFHeaderType as Type

from ek80link import acoustics
from ek80link.formats import kongsberg_all, raw, sensors, xtf
from ek80link.records import Attitude, Fix, MultibeamDatagram, Other, Ping, Profile
from ek80link.records.times import from_iso
from tests.formats.xtf.streams import SENTENCE, read, survey, swath, written
from tests.support import T0, settings


@pytest.fixture
def judged(tmp_path):
    def judge(records, **options):
        (data,) = written(records, **options)
        (tmp_path / "ours.xtf").write_bytes(data)
        return pyxtf.xtf_read(str(tmp_path / "ours.xtf"))

    return judge


@pytest.mark.parametrize("count", [1, 5, 6])
def test_echograms_and_swaths(judged, count):
    records = survey([settings(18 + each) for each in range(count)])
    header, packets = judged(records)
    assert [each.Frequency for each in header.sonar_info] == list(range(18, 18 + count))
    sent = [acoustics.sv(each) for each in records if isinstance(each, Ping)]
    assert_array_equal([samples for ping in packets[Type.sonar] for samples in ping.data], sent)
    ping = packets[Type.sonar][1]
    assert ping.get_time() == np.datetime64("2024-05-01T12:00:01.12")
    assert (ping.SensorYcoordinate, ping.SensorXcoordinate) == pytest.approx((60.001, -5.5))
    assert (ping.SensorRoll, ping.SensorPitch, ping.Heave, ping.SensorHeading) == (2.5, -1.25, 0.5, 218.5)
    assert (ping.SoundVelocity, ping.SensorSpeed, ping.JulianDay) == (745, 10, 122)
    assert ping.ping_chan_headers[0].SlantRange == pytest.approx(200 * 1490 * 0.000256 / 2)
    assert [beam.BeamAngle for beam in packets[Type.q_multibeam][0].data] == [-60, 0, 30]


def test_sensors_depths_and_notes(judged):
    _, packets = judged(survey())
    attitude, fix = packets[Type.attitude][0], packets[Type.pos_raw_navigation][0]
    assert (attitude.Roll, attitude.Pitch, attitude.Heave, attitude.Heading) == (2.5, -1.25, 0.5, 218.5)
    assert attitude.get_time() == np.datetime64("2024-05-01T12:00:00.123")
    assert (fix.RawYcoordinate, fix.RawXcoordinate, fix.Microsecond) == (60, -5.5, 1230)
    assert packets[Type.sourcetime_gyro][0].Gyro == 218.5
    depth = packets[Type.q_singlebeam][3]
    assert (depth.SubChannelNumber, depth.TwoWayTravelTime * depth.SoundVelocity / 2) == pytest.approx(
        (1, 31)
    )
    assert packets[Type.notes][0].NotesText.decode() == "Line 1, Ålesund"
    assert SENTENCE in [each.data[: each.NumCustomerBytes] for each in packets[Type.custom_vendor_data]]


def test_xyza(judged):
    beams = judged([swath(T0, beam_angle=None, heading=90.0)])[1][Type.bathy_xyza][0].data
    assert [beam.fDepth for beam in beams] == [16.5, 16.5, 0]
    assert (beams[0].dPosOffsetTrX, beams[0].dPosOffsetTrY) == pytest.approx((26, 0.25))


def test_raw_serial_is_an_option_because_pyxtf_fails_on_it(judged):
    with pytest.raises(AttributeError, match="value"):
        judged(survey(), raw_serial=True)
    (data,) = written(survey(), raw_serial=True)
    at = next(frame.offset for frame in xtf.FORMAT.scan(io.BytesIO(data)) if frame.kind == "6")
    start = pyxtf.XTFRawSerialHeader.from_buffer_copy(data, at)
    assert (start.Year, start.HSeconds, data[at + 30 :][: start.StringSize]) == (2024, 12, SENTENCE + b"\r\n")


def test_a_real_multibeam_line(judged, samples):
    with (samples / "all/0001_20140213_052736_Yolla.all").open("rb") as stream:
        records = list(kongsberg_all.FORMAT.read(stream))
    ranges = [
        kongsberg_all.decode(r.data) for r in records if isinstance(r, MultibeamDatagram) and r.kind == "N"
    ]
    packets = judged(records)[1]
    for ping, sent in zip(packets[Type.q_multibeam], ranges, strict=True):
        beams = np.frombuffer(ping.data, np.dtype(pyxtf.XTFQPSMBEEntry))
        valid = sent.beams["detection"] < 0x80
        assert (ping.PingNumber, ping.SoundVelocity * 2) == pytest.approx((sent.counter, sent.sound_speed))
        assert_allclose(beams["BeamAngle"], sent.beams["angle_cdeg"] / -100, atol=1e-5)
        assert_array_equal(beams["TwoWayTravelTime"], sent.beams["travel_time_s"] * valid)
    assert (packets[Type.attitude][0].Roll, packets[Type.attitude][0].Heave) == pytest.approx((-3.25, -0.3))


@pytest.mark.parametrize("name", ["ek80_wbt5_power_D20190822-T161221", "ek60_D20070724-T042400"])
def test_a_real_echogram(judged, samples, name):
    with (samples / f"raw/{name}.raw").open("rb") as stream:
        records = list(sensors.decoded(raw.FORMAT.read(stream)))
    header, packets = judged(records)
    pings = [each for each in records if isinstance(each, Ping)]
    for number, channel in enumerate(dict.fromkeys(each.channel for each in pings)):
        sent = [acoustics.sv(each) for each in pings if each.channel == channel]
        assert_array_equal(pyxtf.concatenate_channel(packets[Type.sonar], header, number)[::-1], sent)


def real(samples, name):
    data = (samples / name).read_bytes()
    expected = json.loads((samples / "expected-formats.json").read_text())[name]["pyxtf"]
    assert xtf.FORMAT.sniff(data[:4096])
    assert Counter(frame.kind for frame in xtf.FORMAT.scan(io.BytesIO(data))) == expected["counts"]
    assert read(data)[0].fields["program"] == expected["program"]
    return data, expected


@pytest.mark.slow
def test_reading_qinsy(samples):
    data, expected = real(samples, "xtf/qinsy_r2sonic.xtf")
    fixes, motion = read(data, Fix), read(data, Attitude)
    assert (len(fixes), len(motion)) == (1204, 1203)
    assert [fixes[0].latitude, fixes[0].longitude] == expected["type107"]["first_y_x_alt"][:2]
    first = motion[0]
    assert [first.pitch, first.roll, first.heave, first.heading] == expected["type3"][
        "first_pitch_roll_heave_heading"
    ]
    assert [first.time, motion[-1].time] == [from_iso(expected["type3"][end]) for end in ("first", "last")]
    assert [each.data[:4] for each in read(data, Other)[1:]] == [b"BTH0"] * 923


def test_reading_sea_scan(samples):
    data, expected = real(samples, "xtf/seascan_sidescan.xtf")
    profiles, expected = read(data, Profile), expected["type0"]
    assert [profiles[0].time, profiles[-1].time] == [from_iso(expected[end]) for end in ("first", "last")]
    assert profiles[201].values[100:104].tolist() == expected["ping100_ch1_samples_100_104"]
    fixes = read(data, Fix)
    assert (len(fixes), [fixes[99].latitude, fixes[99].longitude]) == (460, expected["ping100_y_x"])
    theirs = pyxtf.xtf_read(str(samples / "xtf/seascan_sidescan.xtf"))[1][Type.sonar]
    assert_array_equal([each.values for each in profiles[::2]], [ping.data[0][::-1] for ping in theirs])
