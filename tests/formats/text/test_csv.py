import csv
import io

import pytest

from ek80link.errors import UsageError
from ek80link.formats import kongsberg_all
from ek80link.formats.text.csv import CsvWriter
from ek80link.records import Attitude, Bottom, Fix
from ek80link.records.times import ticks
from tests.formats.xtf.streams import survey, swath
from tests.support import T0, write_files


def rows(table, records):
    (file,) = write_files(CsvWriter(table=table), records)
    return list(csv.DictReader(io.StringIO(file[".csv"].decode(), newline="")))


def test_track():
    track = rows("track", survey())
    assert len(track) == 3
    assert track[1] == {
        "time": "2024-05-01T12:00:01.123000Z",
        "latitude": "60.00100000",
        "longitude": "-5.50000000",
        "heading_deg": "218.50",
        "speed_kn": "10.00",
        "source": "gps",
    }


def test_depths_are_placed_between_fixes_and_no_detection_is_empty():
    depths = [Bottom(T0 + ticks(1), "38", 30.5), Bottom(T0 + ticks(1), "120", None)]
    found = rows("depths", [Fix(T0, "", 60, 5), *depths, Fix(T0 + ticks(4), "", 60.0004, 5)])
    assert [(row["latitude"], row["depth_m"], row["datum"]) for row in found] == [
        ("60.00010000", "30.500", "transducer"),
        ("60.00010000", "", "transducer"),
    ]


def test_records_with_no_time_go_by_their_order():
    records = [
        each
        for n in range(3)
        for each in (Fix(0, "", 60 + n, 5), Attitude(0, "", heading=n), Bottom(0, "", 30))
    ]
    assert [float(row["latitude"]) for row in rows("depths", records)] == [60, 61, 62]
    assert [float(row["heading_deg"]) for row in rows("track", records)] == [0, 1, 2]


def test_port_is_north_when_heading_east():
    port, _ = rows("soundings", [Fix(T0, "", 60, 5), swath(T0, heading=90.0)])
    assert float(port["latitude"]) == pytest.approx(60 + 26 / 111412, abs=1e-7)
    assert float(port["longitude"]) == pytest.approx(5 + 0.25 / 55800, abs=1e-7)
    assert (port["depth_m"], port["datum"], port["beam"], port["ping"]) == ("16.500", "surface", "0", "7")


def test_soundings_with_no_heading_have_no_position():
    first, _ = rows("soundings", [Fix(T0, "", 60, 5), swath(T0, transducer_depth=None)])
    assert (first["latitude"], first["depth_m"], first["datum"]) == ("", "15.000", "transducer")


@pytest.mark.parametrize(
    ("name", "cell"), [('a,"b"\nc', 'a,"b"\nc'), ("=1+1", "'=1+1"), ("%d nan", "%d nan")]
)
def test_names_stay_text(name, cell):
    assert rows("depths", [Bottom(T0, name, 1)])[0]["channel"] == cell


def test_an_unknown_table_is_refused():
    with pytest.raises(UsageError, match="track, depths, soundings"):
        CsvWriter(table="tracks")


@pytest.mark.slow
def test_a_real_line_has_every_good_beam_and_places_it(samples):
    with (samples / "all/0001_20140213_052736_Yolla.all").open("rb") as stream:
        found = rows("soundings", kongsberg_all.FORMAT.read(stream))
    assert len(found) == 67964
    assert all(abs(float(row["latitude"]) + 38.401) < 0.001 for row in found)
