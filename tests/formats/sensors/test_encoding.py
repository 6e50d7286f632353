import math

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.formats import sensors
from ek80link.records import Attitude, Distance, Fix, Speed
from tests.sensor_support import HDT
from tests.support import T0


def parsed(record):
    return [pynmea2.parse(data.decode(), check=True) for data in sensors.encode(record)]


def test_sentence_has_the_checksum_that_a_real_gyro_sent():
    assert sensors.sentence("HEHDT,218.53,T") == HDT


@given(st.floats(-90, 90), st.floats(-180, 180))
def test_another_reader_finds_the_position(latitude, longitude):
    (gga,) = parsed(Fix(T0 + 2_500_000, "", latitude, longitude))
    assert (gga.latitude, gga.longitude) == pytest.approx((latitude, longitude), abs=1e-8)
    assert f"{gga.timestamp:%H:%M:%S.%f}" == "12:00:00.250000"


def test_minutes_never_round_to_sixty_and_longitudes_wrap():
    assert b",6000.000000,N,17000.000000,W," in sensors.encode(Fix(T0, "", 59.99999999999, 190))[0]


def test_speed_and_distance():
    (vtg,) = parsed(Speed(T0, "", 5.0, 359.999))
    (vhw,) = parsed(Speed(T0, "", 5.0, through_water=True))
    (vlw,) = parsed(Distance(T0, "", 12.3456))
    assert (vtg.true_track, float(vtg.spd_over_grnd_kts), vtg.spd_over_grnd_kmph) == (0, 9.72, 18)
    assert (float(vhw.water_speed_knots), float(vlw.trip_distance)) == (9.72, 12.346)


def test_heave_is_written_down():
    sentences = sensors.encode(Attitude(T0, "", roll=1, pitch=-2, heave=0.5, heading=350), "GP")
    assert [data[:-3] for data in sentences] == [b"$GPHDT,350.00,T", b"$PSXN,23,1.00,-2.00,350.00,-0.50"]


@pytest.mark.parametrize(
    "record",
    [
        Attitude(T0, "", heading=math.nan),
        Fix(T0, "", math.nan, 0),
        Speed(T0, "", math.inf),
        Distance(T0, "", math.nan),
    ],
)
def test_nothing_known_makes_no_sentence(record):
    assert sensors.encode(record) == []
