import struct
from dataclasses import replace

import numpy as np
import pytest

from ek80link.errors import FormatError
from ek80link.formats.kongsberg_all import MOTION_ENTRY, Motion, Position, Stamp, decode, encode
from tests.formats.kongsberg_all import m3


@pytest.fixture(params="<>")
def order(request):
    return request.param


def test_every_type_comes_back_unchanged(order):
    for data in [*m3.line(order=order), m3.datagram("Y", b"anything", order=order)]:
        decoded = decode(data)
        assert (decoded.model, decoded.serial, decoded.big_endian) == (30, 100, order == ">")
        assert encode(decoded) == data


def test_changing_the_byte_order_gives_the_other_literal():
    swapped = [encode(replace(decode(data), big_endian=True)) for data in m3.line()]
    assert swapped == m3.line(order=">")


def test_values(order):
    runtime = decode(m3.runtime(order=order))
    assert (runtime.time, runtime.absorption, runtime.pulse_duration) == (m3.TIME, 83.55, 0.0002)
    assert (runtime.transmit_power, runtime.starboard_swath_width, runtime.transmit_tilt) == (-20, 131, -1.5)
    assert decode(m3.installation(order=order)).parameters["SMH"] == "100"
    ranges = decode(m3.ranges(order=order))
    assert (ranges.sound_speed, ranges.sectors["frequency_hz"][0]) == (1500, 500000)
    assert ranges.beams["angle_cdeg"].tolist() == [6000, 0, -3000]
    depths = decode(m3.depths(order=order))
    assert (depths.heading, depths.transducer_depth, depths.beams["across_m"][0]) == (90, 1.5, -26)
    position = decode(m3.position(order=order))
    assert position.latitude == pytest.approx(-(32 + 34 / 60))
    assert (position.longitude, position.speed, position.sentence) == (110.25, 2.5, b"INGGA,\0,")
    assert decode(m3.sound_speed(order=order)).entries["speed_dm_s"].tolist() == [14987]
    assert decode(m3.clock(order=order)).external_date == 19950226


def test_the_highest_number_is_invalid():
    data = m3.position(latitude=0x7FFFFFFF, speed=0xFFFF)
    position = decode(data)
    assert (position.latitude, position.speed) == (None, None)
    assert encode(position) == data


def test_new_datagrams_are_padded_to_an_even_length():
    head = {"stamp": Stamp.of(m3.TIME), "counter": 7, "serial": 100}
    entries = np.array([(0, 0x9090, 250, -125, 30, 35999)], MOTION_ENTRY)
    assert encode(Motion(**head, entries=entries)) == m3.motion()
    values = {"latitude": -(32 + 34 / 60), "longitude": 110.25, "fix_quality": 0.5, "speed": 2.5}
    assert encode(Position(**head, **values, course=0, heading=90, sentence=b"INGGA,\0,")) == m3.position()


@pytest.mark.parametrize("data", [m3.runtime()[:-3] + bytes(3), m3.depths()[:-2] + b"\x01\x01"])
def test_a_bad_footer_is_kept(data):
    assert decode(data).bad_footer == data[-3:]
    assert encode(decode(data)) == data


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"$GPGGA,1,2,3,4,5,6,7,8,9*00",
        m3.depths()[:-3] + bytes(3),
        m3.datagram("N", struct.pack("<4HfI", 15000, 1, 65535, 0, 1, 1)),
        m3.datagram("P", bytes(17) + b"\x40short"),
        m3.datagram("A", bytes(2)),
    ],
)
def test_nonsense_is_refused(data):
    with pytest.raises(FormatError):
        decode(data)


def test_a_value_that_does_not_fit_is_refused():
    with pytest.raises(FormatError, match="does not fit"):
        encode(Position(stamp=Stamp.of(m3.TIME), speed=-1))
