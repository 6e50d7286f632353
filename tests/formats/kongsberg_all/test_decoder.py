import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ek80link.formats.kongsberg_all import Decoder
from ek80link.records import Attitude, Fix, MultibeamDatagram, Speed, Swath
from tests.formats.kongsberg_all import m3

EMPTY_X = m3.depths(beams=[(0, 0, 0)] * 3)


def decoded(datagrams, kind, arrival=None):
    decoder = Decoder("m3")
    records = [record for data in datagrams for record in decoder.records(data, arrival)]
    return [record for record in records if isinstance(record, kind)]


def test_a_ping_is_one_swath_with_the_soundings_of_x_and_the_angles_of_n():
    (swath,) = decoded([m3.ranges(), m3.depths()], Swath)
    assert (swath.time, swath.source, swath.counter) == (m3.TIME, "m3", 7)
    assert (swath.heading, swath.transducer_depth, swath.frequency) == (90, 1.5, 500000)
    assert_allclose(swath.depth, [14.5, 15.5, np.nan])
    assert_allclose(swath.beam_angle, [-60, 0, 30])
    assert_allclose(swath.travel_time, [0.04, 0.02, np.nan])
    assert_allclose(swath.reflectivity, [-30.5, -30.5, np.nan])


@pytest.mark.parametrize("empty", [EMPTY_X, m3.depths(beams=[]), m3.depths(beams=[(0, 0, 0x84)] * 3)])
@pytest.mark.parametrize("step", [1, -1])
def test_soundings_come_from_n_when_x_is_empty(empty, step):
    (swath,) = decoded([m3.ranges(), empty][::step], Swath)
    assert_allclose(swath.depth, [15, 15, np.nan], rtol=1e-6)
    assert_allclose(swath.across, [-30 * math.sin(math.radians(60)), 0, np.nan], atol=1e-5)


def test_port_side_up_swings_the_beams_to_port_and_bow_up_swings_them_forward():
    (rolled,) = decoded([m3.motion(roll=3000, pitch=0), m3.ranges(), EMPTY_X], Swath)
    assert_allclose([rolled.across[1], rolled.along[1]], [-7.5, 0], atol=1e-5)
    (pitched,) = decoded([m3.motion(roll=0, pitch=3000), m3.ranges(), EMPTY_X], Swath)
    assert_allclose([pitched.across[1], pitched.along[1]], [0, 7.5], atol=1e-5)


def test_stale_motion_is_not_applied():
    (swath,) = decoded([m3.motion(roll=3000, ms=-5000), m3.ranges(), EMPTY_X], Swath)
    assert swath.across[1] == pytest.approx(0, abs=1e-5)


def test_a_head_mounted_backwards_still_gives_starboard_as_positive():
    (swath,) = decoded([m3.installation("S1H=180,S1X=2,"), m3.ranges(), EMPTY_X], Swath)
    assert_allclose([swath.beam_angle[0], swath.across[0], swath.along[0]], [60, 25.98, 2], atol=0.01)


def test_lost_and_repeated_datagrams_cost_no_ping_and_double_none():
    first, second, third, fourth = ((m3.ranges(n, ms=n), m3.depths(n, ms=n)) for n in range(4))
    sent = [first[0], second[0], second[0], second[1], second[1], third[1], *fourth]
    assert [swath.counter for swath in decoded(sent, Swath)] == [0, 1, 2, 3]


def test_navigation():
    (attitude,) = decoded([m3.motion()], Attitude)
    assert attitude == Attitude(m3.TIME, "m3", roll=2.5, pitch=-1.25, heave=-0.3, heading=359.99)
    fix, speed = decoded([m3.position()], Fix | Speed)
    assert (round(fix.latitude, 5), fix.longitude) == (-32.56667, 110.25)
    assert speed == Speed(m3.TIME, "m3", 2.5, None)


@pytest.mark.parametrize(
    "data",
    [
        m3.motion(status=0x90A0),
        m3.motion(descriptor=0x1E),
        m3.position(quality=65534),
        m3.position(latitude=0x7FFFFFFF),
        m3.position(descriptor=3),
    ],
)
def test_invalid_and_unused_sensors_give_no_navigation(data):
    assert decoded([m3.installation(), data], Fix | Attitude | Speed) == []


def test_arrival_is_the_time_of_every_record():
    assert {record.time for record in decoded(m3.line(), object, arrival=42)} == {42}


def test_a_wrong_checksum_is_passed_on_but_not_believed():
    decoder, data = Decoder("m3"), m3.position()[:-2] + b"\x01\x01"
    assert decoder.records(data) == [MultibeamDatagram(m3.TIME, "m3", "P", data)]
    assert decoder.drops == {"wrong checksum": 1}


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 200), st.binary(max_size=8)), max_size=12))
@pytest.mark.slow
def test_no_body_can_crash_it(edits):
    sent = [data for data in m3.line() if data != m3.depths(2, ms=200)]
    for index, at, patch in edits:
        data = sent[index % len(sent)]
        body = data[16:-3]
        at %= len(body)
        sent[index % len(sent)] = m3.datagram(chr(data[1]), body[:at] + patch + body[at + len(patch) :])
    assert [record.data for record in decoded(sent, MultibeamDatagram)] == sent
