"""Sentences that ships sent, judged by pynmea2 and by each other."""

from collections import Counter

import numpy as np
import pynmea2
import pytest

from ek80link.formats import sensors
from ek80link.formats.sensors import decoding, syntax
from ek80link.records import Attitude, Bottom, Distance, Fix, Sentence, Speed
from tests.sensor_support import length_framed, logged_sentences


def in_raw_file(path):
    return [data[12:].rstrip(b"\0") for data in length_framed(path, trailer=4) if data[:4] == b"NME0"]


def expected_of(message):
    """Kind of record, attribute and value."""
    kind = getattr(message, "sentence_type", None)
    if kind in ("GGA", "GLL", "RMC"):
        yield Fix, "latitude", message.latitude
        yield Fix, "longitude", message.longitude
    if kind == "RMC":
        yield Speed, "speed", message.spd_over_grnd * 1852 / 3600
    if kind == "VTG":
        yield Speed, "speed", float(message.spd_over_grnd_kts) * 1852 / 3600
        yield Speed, "course", message.true_track and message.true_track % 360
    if kind == "HDT" and message.heading is not None:
        yield Attitude, "heading", float(message.heading) % 360
    if kind == "VLW":
        yield Distance, "nautical_miles", float(message.trip_distance)
    if kind == "DBS":
        yield Bottom, "depth", float(message.depth_meter)


@pytest.mark.slow
def test_every_real_sentence_is_accepted_and_agrees_with_pynmea2(samples):
    logs = [logged_sentences(path) for path in (samples / "nmea").iterdir()]
    raws = [in_raw_file(path) for path in (samples / "raw").glob("*.raw")]
    compared = Counter()
    for data in {data for source in logs + raws for data in source}:
        assert syntax.fault(data) is None, data
        decoding.read(Sentence(0, "", data))
        records = {type(record): record for record in sensors.decode(Sentence(0, "", data))}
        try:
            message = pynmea2.parse(data.decode())
        except pynmea2.ParseError:
            continue
        for kind, name, value in expected_of(message):
            assert getattr(records[kind], name) == pytest.approx(value, abs=1e-9), data
            compared[kind] += 1
    assert compared.keys() == {Fix, Speed, Attitude, Distance, Bottom}


def test_a_seapaths_heave_rises_with_its_own_altitude(samples):
    sentences = [Sentence(0, "", data) for data in logged_sentences(samples / "nmea/nmea_NBP1406_s330.log")]
    heave = [sensors.decode(each)[0].heave for each in sentences if each.data.startswith(b"$PSXN,23")]
    altitude = [sensors.describe(each).fields["altitude_m"] for each in sentences if b"GGA" in each.data]
    assert np.corrcoef(heave, altitude)[0, 1] > 0.9
