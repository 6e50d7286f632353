import io
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ek80link
from ek80link import AdcpDatagram, Currents, Damage, Fix
from ek80link.formats.adcp import FORMAT, datagram
from ek80link.formats.adcp.decoder import SUSPECT_PINGS
from ek80link.formats.base import Doubt, Frame
from ek80link.records.times import to_iso
from tests.formats.adcp.literals import END, IDENTITY, TIME, TYPED, made, part, sized

NAN = math.nan


def records(*datagrams, kind=object):
    return [each for each in FORMAT.read(io.BytesIO(b"".join(datagrams))) if isinstance(each, kind)]


def currents(data):
    (found,) = records(data, kind=Currents)
    return found


def doubts(*datagrams):
    return " ".join(each.text for each in records(*datagrams, kind=Doubt))


def close(found, wanted):
    np.testing.assert_allclose(found, wanted, atol=2e-3)


def test_typed_bytes_give_each_field(tmp_path):
    (path := tmp_path / "unnamed").write_bytes(TYPED)
    whole, ping, fix = ek80link.read(path)
    assert (whole, fix) == (AdcpDatagram(TIME, "", TYPED), Fix(TIME, "", 60.0, -3.25))
    assert to_iso(ping.time) == "2024-06-01T12:00:00.123456Z"
    close(ping.beam_velocity, [[-1, 1, -0.5, 0.5], [NAN, 1, 0, 0]])
    close(ping.intensity, [[-48.165] * 4, [-96.330] * 4])
    close(ping.correlation, [[90, 91, 92, 93], [10, 20, 30, 40]])
    # Water that passes astern at the ship's own speed, and to port: with the bow east, it sets north.
    close(ping.relative_velocity, [[-2, -1, 0], [NAN] * 3])
    close(ping.velocity, [[1, 0, 0], [NAN] * 3])
    # 750 m/s x cos 30° is 649.52 m/s. The first cell is at 10 ms and half the lag of 2 ms, then every 4 ms.
    close(ping.depths, [7.145, 9.743])
    close(ping.bin_length, 3.897)
    assert (ping.datum, ping.heading, ping.averaged) == ("transducer", 90, None)


def test_an_fm_pulses_lag_is_its_sub_pulse():
    close(currents(TYPED[:124] + b"\2" + TYPED[125:]).first_depth, 649.52 * 0.0105)


def test_the_encoder_gives_the_typed_bytes():
    leader, parts, _ = datagram.decode(TYPED)
    fields = {name: leader[name] for name in datagram.LEADER.names}
    assert datagram.encode("EK80;24.6.0.0;Release", fields, parts) == TYPED


FORWARD, STARBOARD, DOWN = (500, -500, 0, 0), (0, 0, 500, -500), (866, 866, 866, 866)
#: The first beam points to starboard, 6 m below the origin.
TURNED = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 6], [0, 0, 0, 1]])


@pytest.mark.parametrize(
    ("beams", "ship", "wanted"),
    [
        (FORWARD, {}, (1, 0, 0)),
        (STARBOARD, {}, (0, 1, 0)),
        (DOWN, {}, (0, 0, 1)),
        (FORWARD, {"heading": 210}, (-0.866, -0.5, 0)),
        (FORWARD, {"pitch": 30}, (0.866, 0, -0.5)),
        (STARBOARD, {"roll": 30}, (0, 0.866, 0.5)),
        (STARBOARD, {"roll": 90, "pitch": 30, "heading": 90}, (0, 0.5, 0.866)),
        (FORWARD, {"speed": 2, "course": 270}, (1, -2, 0)),
        (FORWARD, {"course": NAN}, (1, 0, 0)),
        (FORWARD, {"sound_speed": 1200}, (1.25, 0, 0)),
        (FORWARD, {"matrix": TURNED.ravel()}, (0, 1, 0)),
        (FORWARD, {"matrix": TURNED.T.ravel()}, (0, 1, 0)),
    ],
)
def test_geometry_that_can_be_worked_on_paper(beams, ship, wanted):
    ping = currents(made(beams, **ship))
    close(ping.velocity, [wanted])
    close(ping.error_velocity, [0])


def test_pairs_of_beams_that_disagree_give_an_error_velocity():
    close(currents(made((100, 100, -100, -100))).error_velocity, [0.4 / math.sqrt(2)])


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"latitude": 0, "longitude": 0}, "fix"),
        ({"latitude": -90}, "fix"),
        ({"heading": NAN}, "heading"),
        ({"speed": math.inf}, "speed"),
        ({"matrix": [0] * 16}, "mounting"),
        ({"matrix": [2 * each for each in IDENTITY]}, "mounting"),
        ({"sound_speed": 0}, "tilt"),
    ],
)
def test_what_is_missing_gives_no_current_and_is_said(fault, said):
    data = made(FORWARD, **fault)
    assert np.isnan(currents(data).velocity).all()
    close(currents(data).beam_velocity, [[0.5, -0.5, 0, 0]])
    assert said in doubts(data)


@pytest.mark.parametrize(
    ("beams", "speed", "suspect"),
    [((-2500, 2500, 0, 0), 5, False), ((2500, -2500, 0, 0), 5, True), ((-2500, 2500, 0, 0), 9.72, True)],
    ids=["right", "other sign", "knots"],
)
def test_currents_that_follow_the_ship_are_doubted(beams, speed, suspect):
    data = made(beams, speed=speed)
    assert doubts(*[data] * (SUSPECT_PINGS - 1)) == ""
    assert ("ship's speed" in doubts(*[data] * SUSPECT_PINGS)) == suspect


def test_a_correlation_that_is_no_percentage_is_doubted():
    assert "per cent" in doubts(made(more=part(3, bytes([200] * 4))))


def test_an_unknown_version_or_part_is_kept_and_said_once():
    later, extended = sized(made(version=3)[:60] + bytes(30)), made(FORWARD, more=part(9, b"new"))
    assert datagram.is_framed(later)
    found = records(later, extended, later, extended)
    assert [each.data for each in found if isinstance(each, AdcpDatagram)] == [later, extended] * 2
    close([each.velocity for each in found if isinstance(each, Currents)], [[[1, 0, 0]]] * 2)
    first, second = (each.text for each in found if isinstance(each, Doubt | Damage))
    assert "version 3" in first
    assert "Part 9" in second


@pytest.mark.parametrize(
    "data", [made(more=part(2, b"12")), made(more=END[2:] + b"12"), sized(TYPED[:60] + b"x" * 9)]
)
def test_a_datagram_whose_parts_make_no_sense_is_kept_as_damage(data):
    assert datagram.is_framed(data)
    assert [type(each) for each in records(data)] == [AdcpDatagram, Damage]
    assert [type(each) for each in FORMAT.scan(io.BytesIO(data))] == [Frame, Damage]


@pytest.mark.parametrize("bad", [b"noise", TYPED[:200] + bytes(152), TYPED[:4] + struct.pack("<I", 1 << 30)])
def test_reading_goes_on_after_damage(bad):
    found = records(TYPED, bad, TYPED, TYPED[:-1], kind=AdcpDatagram | Damage)
    assert [getattr(each, "length", 0) for each in found] == [0, len(bad), 0, len(TYPED) - 1]


@given(st.integers(0, len(TYPED) - 4), st.binary(min_size=4, max_size=4))
def test_any_bytes_in_any_field_give_records_or_damage(at, word):
    found = records(TYPED[:at] + word + TYPED[at + 4 :], TYPED)
    assert any(isinstance(each, Currents | Damage) for each in found)
