"""Streams for the XTF tests."""

import io

import numpy as np

from ek80link.formats.xtf import FORMAT
from ek80link.records import Attitude, Bottom, Fix, Note, Sentence, Speed, Swath
from ek80link.records.times import ticks
from tests.support import T0, configuration, ping, settings, write_files

CHANNELS = (settings(38), settings(120))
SENTENCE = b"$HEHDT,218.53,T*12"


def swath(time, **changes):
    beams = {
        "depth": [15, 15, np.nan],
        "across": [-26, 0.5, np.nan],
        "along": [0.25, 1, np.nan],
        "reflectivity": [-30.5, -20, np.nan],
        "beam_angle": [-60, 0, 30],
        "travel_time": [0.04, 0.02, np.nan],
    }
    arrays = {name: np.array(values, np.float32) for name, values in beams.items()}
    return Swath(time, "m3", 7, **arrays | {"sound_speed": 1500.0, "transducer_depth": 1.5} | changes)


def survey(channels=CHANNELS, seconds=3, count=200):
    records = [configuration(*channels), Note(T0, "Line 1, Ålesund")]
    for second in range(seconds):
        time = T0 + ticks(second + 0.123)
        records += [
            Sentence(time, "gyro", SENTENCE),
            Attitude(time, "gyro", heading=218.5),
            Fix(time, "gps", 60 + second / 1000, -5.5),
            Speed(time, "gps", 1852 / 360),
            Attitude(time, "mru", roll=2.5, pitch=-1.25, heave=0.5),
            *(ping(time, each, count) for each in channels),
            *(Bottom(time, each.channel.id, 30.0 + second, reflectivity=-12.5) for each in channels),
            swath(time),
        ]
    return records


def written(records, **options):
    return [file[".xtf"] for file in write_files(FORMAT.writer(**options), records)]


def read(data, kind=object):
    return [record for record in FORMAT.read(io.BytesIO(data)) if isinstance(record, kind)]
