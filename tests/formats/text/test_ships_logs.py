"""Other loggers' files, as a user reads them. A time is right, or there is a warning."""

import io
import warnings

import pytest

import ek80link
from ek80link import Bottom, Fix, Sentence
from ek80link.formats.sensors import decode, sentence
from ek80link.formats.text.sensor_log import FORMAT, MAX_UNDATED_LINES
from ek80link.records.times import from_iso, ticks
from ek80link.tools.convert import Converter
from ek80link.tools.inspect import Summary
from tests.sensor_support import GLL, HDT, TSS1

GGA = sentence("GPGGA,130000,4131.4384,N,07040.3359,W,2,7,1.0,28.9,M,-30.6,M,,")
ZDA = sentence("GPZDA,130000,05,01,2024,,")


def read_file(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        records = list(ek80link.read(path))
    return records, [str(each.message) for each in caught]


@pytest.fixture
def read(tmp_path):
    """The sentences of these lines, and the warnings."""

    def read(*lines):
        (tmp_path / "ship.log").write_bytes(b"\r\n".join(lines) + b"\r\n")
        records, warned = read_file(tmp_path / "ship.log")
        return [each for each in records if isinstance(each, Sentence)], warned

    return read


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-05-21T15:00:00.25+02",
        "2024-05-21 15:00:00.25 +0200",
        "2024-05-21 15:00:00.25 +0200 CEST",
        "2024-05-21 18:30:00.25 +05:30",
        "2024-05-21 10:00:00.25 UTC-3",
        "2024-05-22 02:00:00.25 GMT+13:00",
        "2024-05-21 15:00:00.25 CEST",
        "2024-05-21 06:00:00.25 (PDT)",
        "2024-05-21 15:00:00.25 cest",
        "2024-05-21 22:30:00.25 ACST",
        "2024-05-21 16:00:00.25\tMSK",
        "2024-05-21 08:00:00.25 \u22120500",
        "2024-05-21,15:00:00.25,+02:00,",
        "2024-05-21\t15:00:00.25\t+0200",
        "2024-05-21 15:00:00.25 (+02:00)",
        "2024-05-21 13:00:00.25,-12,",
        "5/21/2024,1:00:00.25,PM,",
        '"5/21/2024","1:00:00.25","PM"',
        "5/21/2024 1:00:00.25  PM",
        "21. 5. 2024 13:00:00.25",
        "2024. 05. 21. 13:00:00.25",
        "2024-05-21 13:00:00,250",
        "2024-05-21T15:00:00,25+02:00",
        "2024-05-21 13:00:00:250",
        "2024-05-21:13:00:00.250000",
        "2024.05.21 13:00:00.25",
        "2024_05_21_13_00_00.25",
        '"2024-05-21","13:00:00.25"',
        "21.05.2024 13:00:00.25",
        "21.5.2024;13.00.00,25",
        "21/05/2024 13:00:00.25",
        "21-05-2024 13:00:00.25",
        "5/21/2024 1:00:00.25 PM",
        "5/21/24 1:00:00.25\u202fp.m.",
        "5/21/2024 09:00:00.25 am EDT",
        "05/21/2024\t13:00:00:.250",
        "13:00:00.25 21/05/2024",
        "21-May-2024 13:00:00.25",
        "May 21, 2024 1:00:00.25 PM",
        "[Tue May 21 13:00:00.250 2024]",
        "Tue May 21 15:00:00.25 CEST 2024",
        "20240521T130000.25Z",
        "20240521 130000.25",
        "20240521130000250",
        "24+142:13:00:00.250",
        "2024,142,13:00:00.25",
        "GPS\t45433.54167\t13:00:00.25",
        "1716296400250000",
        "192.0.2.5:4001 2024-05-21 13:00:00.25",
    ],
)
def test_a_stamp_that_can_mean_one_time_only(read, stamp):
    found, warned = read(*(stamp.encode() + b" " + telegram for telegram in (HDT, GGA)))
    assert found == [Sentence(from_iso("2024-05-21T13:00:00.25"), "", telegram) for telegram in (HDT, GGA)]
    assert warned == []


@pytest.mark.parametrize(("clock", "expected"), [("12:30:00 AM", "00:30"), ("12:30:00 PM", "12:30")])
def test_the_hour_after_twelve(read, clock, expected):
    (found,), _ = read(f"2024-05-21 {clock} ".encode() + HDT)
    assert found.time == from_iso(f"2024-05-21T{expected}")


@pytest.mark.parametrize("name", [b"AML ", b"PMEL ", b"ESTIMATE ", b"ZDA ", b""])
def test_an_instruments_name_is_no_part_of_the_stamp(read, name):
    expected = Sentence(from_iso("2024-05-21T01:00"), "", TSS1)
    assert read(b"2024-05-21 01:00:00 " + name + TSS1) == ([expected], [])


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (b"05/01/2024 13:00:00 " + ZDA, "2024-01-05"),
        (b"06/01/2024 00:00:00 " + HDT, "2024-01-05"),
        (b"13/01/2024 13:00:00 " + HDT, "2024-01-05"),
        (b"05/02/2024 00:00:00 " + HDT, "2024-05-01"),
    ],
)
def test_the_rest_of_the_file_settles_the_order_of_a_date(read, later, expected):
    found, warned = read(*[b"05/01/2024 13:00:00 " + HDT] * (MAX_UNDATED_LINES + 1), later)
    assert (found[0].time, warned) == (from_iso(f"{expected}T13:00"), [])


@pytest.mark.parametrize(
    ("stamp", "expected", "doubted"),
    [
        (b"05/01/2024 13:00:00", "2024-05-01", True),
        (b"05-01-2024 13:00:00", "2024-01-05", True),
        (b"21.05.24 13:00:00", "2024-05-21", True),
        (b"05/05/2024 13:00:00", "2024-05-05", False),
        (b"05.01.2024 13:00:00", "2024-01-05", False),
        (b"05/01/2024,13:00:00.000", "2024-05-01", False),
    ],
)
def test_an_unsettled_date_is_a_warning_unless_its_form_has_one_custom(read, stamp, expected, doubted):
    found, warned = read(*[stamp + b"," + GGA] * 2)
    assert found[0].time == from_iso(f"{expected}T13:00")
    assert [f"taken as {expected}, but may be" in text for text in warned] == [True] * doubted


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-02-30 15:00:00",
        "2023:366:15:00:00",
        "2024-01-05 15:00:00 PM",
        "2024-01-05 15:00:00 CST",
        "2024-01-05 15:00:00 +25",
        "2024-01-05 15:00",
        "5 janv. 2024 15h00",
        "5 mai 2024 15:00:00",
        "45296.62500",
        "54000.25",
    ],
)
def test_a_stamp_that_is_not_understood_is_named_once_and_the_sentences_give_the_time(read, stamp):
    found, (warning,) = read(*(stamp.encode() + b" " + telegram for telegram in (HDT, ZDA, GGA)))
    assert {each.time for each in found} == {from_iso("2024-01-05T13:00")}
    assert f"{stamp!r} is not understood" in warning


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-05-21 14:00:00 BST",
        "2024-05-21 14:00:00 WEST",
        "2024-05-22 00:00:00 Pacific/Noumea",
        "2024-05-21 15:00:00 [Europe/Oslo]",
        "05.06.2024 13:00",
        "5/21/2024 1:00 PM",
    ],
)
def test_a_stamp_that_lacks_only_its_zone_or_seconds_still_dates_the_gps(read, stamp):
    found, (warning,) = read(*(stamp.encode() + b" " + telegram for telegram in (HDT, GGA)))
    day = "06-05" if stamp.startswith("05.06") else "05-21"
    assert [each.time for each in found] == [from_iso(f"2024-{day}T13:00")] * 2
    assert f"{stamp!r} is not understood" in warning


def test_local_time_with_no_zone_is_shown_up_by_the_gps(read):
    _, (warning,) = read(*[b"2024-05-21 15:00:00 " + GGA] * 2)
    assert "2.0 h ahead of" in warning


def test_a_time_of_day_takes_its_date_from_the_sentences(read):
    found, warned = read(b"[12:59:59.5] " + HDT, b"[13:00:00.5] " + ZDA)
    assert [each.time - from_iso("2024-01-05T13:00") for each in found] == [ticks(-0.5), ticks(0.5)]
    assert warned == []


@pytest.mark.parametrize("lines", [[GGA], [b"13:00:00 " + GGA], [b"$UNIXD,4.5416667,9.3", GGA]])
def test_no_date_is_a_warning_in_every_tool(read, tmp_path, lines):
    found, (warning,) = read(*lines)
    (remark,) = Summary(tmp_path / "ship.log").remarks
    assert found[-1].time == 0 and "no time" in remark and warning.endswith(remark)
    assert Converter("csv", tmp_path, {}).convert(tmp_path / "ship.log").doubts == [remark]


@pytest.mark.parametrize("between", [b",", b" ", b"\t", b"; "])
def test_several_sentences_on_a_line(read, between):
    line = b"2024-01-05T13:00:00.0Z " + between.join([ZDA, GLL, HDT, GGA])
    assert read(line) == (
        [Sentence(from_iso("2024-01-05T13:00"), "", each) for each in (ZDA, GLL, HDT, GGA)],
        [],
    )
    frames = list(FORMAT.scan(io.BytesIO(line + b"\n")))
    assert [each.offset for each in frames[1:]] + [len(line) + 1] == [a.offset + a.length for a in frames]


def test_a_sentence_that_another_breaks_into_is_not_trusted(read):
    found, _ = read(b"2024-01-05T13:00:00Z " + HDT + b"$SDDPT,12" + GGA)
    assert [(each.data, each.valid) for each in found] == [(HDT, True), (b"$SDDPT,12", False), (GGA, True)]


@pytest.mark.parametrize(
    ("body", "fixes"),
    [
        ("GNGNS,130000,5121.2,N,01159.4,E,NNA,21,0.8,94.3,45.0,,", 1),
        ("GNGNS,130000,5121.2,N,01159.4,E,NNN,00,,,,,", 0),
        ("GPGGA,130000,5121.2,N,01159.4,E,1,07,1.0,-2.-5,M,---,M,,", 1),
    ],
)
def test_which_positions_count(body, fixes):
    assert len(decode(Sentence(1, "", sentence(body)))) == fixes


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("stamp_zone_hours_only", "2024-05-01T12:00"),
        ("stamp_zone_after_space", "2024-05-01T12:00"),
        ("stamp_pm", "2024-05-01T13:00"),
        ("stamp_usap", "2019-03-26T10:05:54.548"),
        ("stamp_old_openrvdas", "2017-11-04T05:12:19.752224"),
        ("stamp_uhdas", "2019-10-03T20:00"),
        ("several_on_a_line", "2007-12-24T00:01:11"),
        ("gns_only", "2024-05-01T12:00"),
    ],
)
def test_the_public_cases_of_positions(samples, name, time):
    records, warned = read_file(samples / f"cases/{name}.log")
    (fix,) = (each for each in records if isinstance(each, Fix))
    place = (51.353842, 11.990954) if name == "gns_only" else (41.523973, -70.672265)
    assert fix.time == from_iso(time) and (fix.latitude, fix.longitude) == pytest.approx(place, abs=1e-6)
    # Nothing in that one says whether 05/01 is in May.
    assert bool(warned) == (name == "stamp_pm")


def test_the_public_cases_of_depths(samples, tmp_path):
    records, _ = read_file(samples / "cases/dpt_bad_offset.log")
    assert [each.depth for each in records if isinstance(each, Bottom)] == [24.6]
    (table,) = Converter("csv", tmp_path, {"table": "depths"}).convert(samples / "cases/dpt_draft.log").files
    assert ",4407.640,transducer,7.560," in table.read_text()
