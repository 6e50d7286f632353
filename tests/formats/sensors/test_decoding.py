import json
import math
import struct
from dataclasses import asdict, fields, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ek80link.formats import sensors
from ek80link.formats.sensors import clock, decoding, syntax
from ek80link.records import Attitude, Bottom, Distance, Fix, Note, Other, Sentence, Speed
from ek80link.records.plain import plain
from ek80link.records.times import from_iso
from tests.sensor_support import EM, GGA, HDT, TSS1, current_profile, km_binary
from tests.support import T0

KNOT = 0.5144444


def telegram(data, binary=False):
    return Sentence(T0, "gps", data.encode() if isinstance(data, str) else data, binary=binary)


def assert_says(data, expected, binary=False):
    found = sensors.decode(telegram(data, binary))
    assert [type(record) for record in found] == [type(record) for record in expected]
    for record, wanted in zip(found, expected, strict=True):
        assert measured(record) == pytest.approx(measured(wanted), abs=1e-5)


def measured(record):
    return {each.name: getattr(record, each.name) for each in fields(record) if each.compare}


@pytest.mark.parametrize(
    ("data", "about"),
    [
        (GGA, ("GPGGA", 2, 6, 0.69)),
        ("$INGLL,4437.59,N,12402.88,W,000100,A,E", ("INGLL", 6, 2, 60)),
        ("$PTNL,GGK,000001,051910,5030.000,N,00815.000,E,3,09,1.9,EHT1.7,M", ("PTNL", None, 3, 1)),
    ],
)
def test_a_fix_says_where_it_came_from_and_how_good_it_is(data, about):
    (found,) = sensors.decode(telegram(data))
    assert (found.origin, found.quality, found.decimals, found.utc_s) == about


def fix(latitude, longitude, text=True):
    return Fix(T0, "gps", latitude, longitude, text)


def motion(text=True, **values):
    return Attitude(T0, "gps", from_sentence=text, **values)


def speed(knots, course=None, water=False):
    return Speed(T0, "gps", knots * KNOT, course, water, True)


def depth(metres, datum, reflectivity=None):
    return Bottom(T0, "gps", metres, datum, reflectivity)


GGK = "102939.00,051910,5030.00000000,N,00815.00000000,E,3,09,1.9,EHT150.790,M"
SAYINGS = {
    GGA.decode(): [fix(48.2005141, -123.1235203)],
    "$GPGLL,2230.0,S,01715.0,E": [fix(-22.5, 17.25)],
    "$GPGLL,0000.0,N,01715.0,W,120000,A,D": [fix(0, -17.25)],
    "$GPRMC,120000,A,2230.0,N,17945.0,W,10.0,28,010524,26,E": [fix(22.5, -179.75), speed(10, 28)],
    f"$GPGGK,{GGK}": [fix(50.5, 8.25)],
    f"$PTNL,GGK,{GGK}": [fix(50.5, 8.25)],
    f"$PTNLGGK,{GGK}": [fix(50.5, 8.25)],
    "$SDDBK,32.8,f,10.0,M,5.5,F": [depth(10, "keel")],
    "$SDDBS,100.0,f,,M,,F": [depth(30.48, "surface")],
    "$SDDBT,,f,,M,10.0,F": [depth(18.288, "transducer")],
    "$99DBS,8.01,f,2.44,M,1.32,F,00": [depth(2.44, "surface")],
    "$SDDPT,123.4,6.5,500": [replace(depth(123.4, "transducer"), transducer_depth=6.5)],
    "$SDDPT,0.0,6.5": [replace(depth(None, "transducer"), transducer_depth=6.5)],
    "$SDDPT,123.4,-1.5": [depth(123.4, "transducer")],
    "$SDDPT,123.4,-1.-1,x": [depth(123.4, "transducer")],
    "$SDDBT,,f,,M,,F": [depth(None, "transducer")],
    "$HCHDG,95.0,1.5,W,5.0,E": [motion(heading=98.5)],
    "$HCHDG,2.0,,,5.0,W": [motion(heading=357)],
    "$HEHDT,360.0,T": [motion(heading=0)],
    "$HEHDT,218.19,T*1c": [motion(heading=218.19)],
    "$HCTHS,100.0,A": [motion(heading=100)],
    "$VDVBW,3.0,-4.0,A,8.6,,A,,V,,V": [speed(5, water=True), speed(8.6)],
    "$VDVBW,3.4,,A,1.0,1.0,V": [speed(3.4, water=True)],
    "$VMVHW,12.0,T,10.0,M,3.4,N,6.3,K": [speed(3.4, water=True), motion(heading=12)],
    "$VDVLW,21668.0,N,1668.04,N*59": [Distance(T0, "gps", 21668, True)],
    "$GPVLW,,N,,N,12.5,N,2.5,N": [Distance(T0, "gps", 12.5, True)],
    "$GPVTG,220.6,T,,M,009.7,N,018.0,K": [speed(9.7, 220.6)],
    "$GPVTG,,T,2,M,,N,18.52,K": [speed(10)],
    "$??ATS,Net in, 2*3 doors, $5": [Note(T0, "Net in, 2*3 doors, $5")],
    sensors.sentence("KMATS,Blåhval").decode(): [Note(T0, "Blåhval")],
    "$PSIMDHB,120000.00,1,38,KHZ,85.5,M,-12.5,DB,440.0,,,": [depth(85.5, "surface", -12.5)],
    "D1,10024331,  74.42,-18, 1,   0": [depth(74.42, "surface", -18)],
    "D3,10024331,0.00,0,1,0.0": [depth(None, "surface")],
    "DA00123.45m": [depth(123.45, "surface")],
    "DB   23.45 m": [depth(23.45, "surface")],
}


@pytest.mark.parametrize("text", SAYINGS)
def test_text_telegrams(text):
    assert_says(text, SAYINGS[text])


@pytest.mark.parametrize(
    ("data", "binary", "expected"),
    [
        ("$PSXN,23,1.00,-2.00,350.00,-0.50", False, motion(roll=1, pitch=-2, heave=0.5, heading=350)),
        (
            "$PASHR,120000.000,350.00,T,+01.00,-02.00,+00.50,0.1,0.1,0.1,1,1",
            False,
            motion(roll=1, pitch=-2, heave=0.5, heading=350),
        ),
        ("$PFEC,GPhve,00.500,A", False, motion(heave=0.5)),
        ("$GPHEV,-0.50,", False, motion(heave=-0.5)),
        (":00FFFF  0050U 0100 -0000", False, motion(roll=1, pitch=0, heave=0.5)),
        (":000000 -0050F-0000 -0200", False, motion(roll=0, pitch=-2, heave=-0.5)),
        (EM, True, motion(False, roll=1, pitch=-2, heave=0.5, heading=350)),
        (b"\0" + EM[1:], True, motion(False, roll=1, pitch=-2, heave=0.5, heading=350)),
        (b"\x99" + EM[1:6] + b"\xe8\x03\xff\xff", True, motion(False, roll=1, pitch=-2)),
    ],
)
def test_signs_become_port_up_bow_up_and_heave_up(data, binary, expected):
    assert_says(data, [expected], binary)


def test_tss1_roll_is_turned_from_the_horizontal_into_an_euler_angle():
    # asin(sin 30° cos 20°) is 28.02°.
    (found,) = sensors.decode(telegram(":000000  0000G-2802  2000"))
    assert (found.roll, found.pitch) == pytest.approx((-30, 20), abs=0.01)


KM_MOTION = {"roll": 1.5, "pitch": -2.5, "heave": -0.25, "heading": 90}
KM_TRACK = [fix(60.5, -4.25, False), Speed(T0, "gps", 5, 306.869898)]


@pytest.mark.parametrize("data", [km_binary(), km_binary(0x3F << 16), b"#KMB\x78\0" + km_binary()[6:120]])
def test_km_binary_heave_is_down(data):
    assert_says(data, [motion(False, **KM_MOTION), *KM_TRACK], binary=True)


@pytest.mark.parametrize(
    ("bit", "void"), [(0, ()), (1, ("roll", "pitch")), (2, ("heading",)), (3, ("heave",))]
)
def test_km_binary_status_voids_only_what_it_names(bit, void):
    kept = motion(False, **{name: value for name, value in KM_MOTION.items() if name not in void})
    assert_says(km_binary(1 << bit), [kept, *(KM_TRACK if bit else [])], binary=True)


@pytest.mark.parametrize("padding", [b",", b",\0", b",\0\0\0\0"])
def test_ek500_depth_over_ethernet(padding):
    data = b"D2,10024331" + padding + struct.pack("<fflf", 74.5, -18, 1, 0.5)
    assert_says(data, [depth(74.5, "surface", -18)], binary=True)


def test_ek500_depth_read_as_arrays_of_four():
    data = b"D2,10024331,," + struct.pack("<8f4lf", 74.5, 1, 2, 3, -18, 4, 5, 6, 1, 2, 3, 4, 0.5)
    assert_says(data, [depth(74.5, "surface", -18)], binary=True)


OTHERS = {
    "$VDCUR,A,1,2,30.5,270.0,T,1.2,10.0,88.0,T,B,": (
        "CUR",
        ["A", 1, 2, 30.5, 270, "T", 1.2, 10, 88, "T", "B"],
    ),
    "$IIDDC,N,40,K,C": ("DDC", ["N", 40, "K", "C"]),
    "$HCHDM,95.0,M": ("HDM", [95]),
    "$VMMTW,-1.4,C": ("MTW", [-1.4]),
    "$GPZDA,005335,21,06,2018,-12,0": ("ZDA", [3215, 21, 6, 2018, -12, 0]),
    "$KMDFT,05.25,": ("DFT", [5.25]),
    "$KMDF,05.25,": ("KMDF", [5.25]),
    "$KMOFS,02.50,": ("OFS", [2.5]),
    "@IIHFB,12.5,M,30.0,M": ("ITI HFB", [12.5, 30]),
    "@IIDBS,,,250.5,M,,": ("ITI DBS", [None, 250.5, None]),
    "@IIGLL,2230.0,S,01715.0,E": ("ITI GLL", [-22.5, 17.25, None, None, None]),
    "@IITDS,95.5,M": ("ITI TDS", [95.5]),
    "@IITPR,800,M,175,P,,M": ("ITI TPR", [800, 175, None]),
    "@IITPT,800,M,20,P,250.5,M": ("ITI TPT", [800, 20, 250.5]),
    "$PSIMP,D,120000,010524,D,M,1,14,250.5,-0.5,2,0,110,80,20,1,0": (
        "PSIMP,D",
        ["120000", "010524", "D", "M", 1, 14, 250.5, -0.5, 2, 0, 110, 80, 20, 1, 0],
    ),
    "$PSIMP,F,D,T,N,4,5,6,0.5,0,-1": ("PSIMP,F", ["D", "T", "N", 4, 5, 6, 0.5, 0, -1]),
    " 1489.7": ("AML", [1489.7, None]),
    "+014.37 1489.7": ("AML", [1489.7, None]),
    "01/05/24 12:00:00:25 100.25 1489.74": ("AML", [1489.74, None]),
    "01/05/24 12:00:00.25 1489.74 14.371": ("AML", [1489.74, 14.371]),
    "01/05/24 12:00:00:25 10.25 1489.74 14.371": ("AML", [1489.74, 14.371]),
}


@pytest.mark.parametrize("text", OTHERS)
def test_telegrams_with_no_record_of_their_own(text):
    (found,) = sensors.decode(telegram(text))
    assert isinstance(found, Other)
    assert (found.kind, list(found.fields.values())) == OTHERS[text]


def test_current_profile():
    (found,) = sensors.decode(telegram(current_profile(), binary=True))
    assert plain(found.fields) == {
        "message_id": 7,
        "version": 1,
        "ping_time": 133_000_000_000_000_000,
        "count": 2,
        "start_range_m": 8,
        "sample_interval_m": 4,
        "vessel_relative": False,
        "heading_deg": 270,
        "bottom_valid": True,
        "bottom_north_ms": 0.5,
        "bottom_east_ms": -0.25,
        "north_ms": [0.125, 1],
        "east_ms": [-0.5, 2],
        "valid": [True, False],
    }


@pytest.mark.parametrize(
    ("data", "binary", "some"),
    [
        (GGA, False, {"satellites": 8, "hdop": 1.1, "altitude_m": -1.44, "station": "0001"}),
        (f"$PTNL,GGK,{GGK}", False, {"date": "051910", "pdop": 1.9, "ellipsoid_height_m": 150.79}),
        ("$SDDPT,123.4,-1.5,500", False, {"offset_m": -1.5, "range_m": 500}),
        (
            ":0AFFF0  0013F-0067  0035",
            False,
            {"sway_acceleration_ms2": 0.3835, "heave_acceleration_ms2": -0.01},
        ),
        (km_binary(), True, {"yaw_rate_deg_s": 2, "down_ms2": 7, "delayed_heave_down_m": 0.125}),
    ],
)
def test_describe_names_the_fields_that_records_leave_out(data, binary, some):
    fields = sensors.describe(telegram(data, binary)).fields
    assert {name: fields[name] for name in some} == pytest.approx(some)


@pytest.mark.parametrize(
    "text",
    [
        "$GPGGA,120000,,,,,0,00,,,M,,M,,",
        "$GPGGA,120000,,N,,E,1,00,,,M,,M,,",
        "$GPGGA,120000,0000.0000,N,00000.0000,E,1,00,,,M,,M,,",
        "$GPGGA,120000,2230.0,S,01715.0,E,0,00,,,M,,M,,",
        "$GPGLL,2230.0,S,01715.0,E,120000,V",
        "$GPGLL,2230.0,,01715.0,E",
        "$GPGLL,2275.0,S,01715.0,E",
        "$GPGLL,9130.0,S,01715.0,E",
        "$GPGLL,2230.0,S,017",
        "$GPRMC,120000,V,2230.0,N,17945.0,W,10.0,28,010524,,",
        "$GPRMC,120000,A,2230.0,N,17945.0,W,10.0,28,010524,,,N",
        "$PTNL,GGK,,,,,,,0,00,,,M*30",
        "$GPVTG,0.0,T,,M,0.0,N,0.0,K,N",
        "$GPHDT,,T",
        "$GPHDT,21",
        "$GPHDT,nan,T",
        "$GPHDT,999.9,T",
        "$GPHDT,21.0,M",
        "$HEHDT,218.53,T*13",
        "$HCHDG,95.0,,,,",
        "$PFEC,GPhve,00.500,V",
        "$PASHR,POS,0,10,120000,2230.0,S",
        ":090048  0013f-0067  0035",
        "1200.0",
        "$GPGSV,3,1,12",
    ],
)
def test_void_or_doubtful_data_gives_no_record(text):
    assert_says(text, [])


@pytest.mark.parametrize("status", [0x9A, 0x9F, 0xA0, 0xAF])
def test_em_attitude_that_is_marked_invalid_gives_no_record(status):
    assert_says(bytes([status]) + EM[1:], [], binary=True)


def test_decoded_puts_records_after_their_sentence_and_skips_invalid_ones():
    stream = [Note(T0, "x"), telegram(HDT), Sentence(T0, "", GGA, valid=False)]
    assert [type(each) for each in sensors.decoded(stream)] == [Note, Sentence, Attitude, Sentence]


@pytest.mark.parametrize(
    ("stated", "arrival", "expected"),
    [
        ("235959.00", "2024-05-02T00:00:00.2", "2024-05-01T23:59:59"),
        ("000000.50", "2024-12-31T23:59:59.8", "2025-01-01T00:00:00.5"),
    ],
)
def test_a_fix_takes_the_date_nearest_its_arrival(stated, arrival, expected):
    fields = sensors.describe(telegram(f"$GPGGA,{stated},2230.0,S,01715.0,E,1")).fields
    assert clock.time_near(fields, from_iso(arrival)) == from_iso(expected)


@given(st.binary(max_size=300))
def test_checksum_is_the_exclusive_or(data):
    expected = 0
    for byte in data:
        expected ^= byte
    assert syntax.checksum(data) == expected


ODD_FIELDS = [
    "",
    "-",
    "inf",
    "1e308",
    "-1e308",
    "9" * 400,
    "1_0",
    "\xb2",
    "A",
    "N",
    "0",
    "-0",
    "235960",
    "99",
]


def assert_sane(sentence):
    for record in sensors.decode(sentence):
        json.dumps(plain(record), allow_nan=False)
        assert all(math.isfinite(value) for value in asdict(record).values() if isinstance(value, float))
        assert not isinstance(record, Fix) or (abs(record.latitude) <= 90 and abs(record.longitude) <= 180)
    if described := sensors.describe(sentence):
        clock.dated_time(described.fields)
        clock.time_near(described.fields, T0)


@pytest.mark.parametrize("text", [*SAYINGS, *OTHERS])
def test_the_fields_that_decoding_passes_over_would_change_no_record(text):
    sentence = telegram(text)
    in_full = decoding.records_of(sentence, decoding.read(sentence, in_full=True))
    assert plain(sensors.decode(sentence)) == plain(in_full)


def test_any_odd_field_is_survived():
    for text in [*SAYINGS, *OTHERS]:
        parts = text.partition("*")[0].split(",")
        for index in range(1, len(parts)):
            assert_sane(telegram(",".join(parts[:index])))
            for odd in ODD_FIELDS:
                assert_sane(telegram(",".join([*parts[:index], odd, *parts[index + 1 :]])))


@settings(max_examples=300)
@given(
    st.sampled_from([EM, km_binary(), current_profile(), TSS1, GGA[:-3]]), st.integers(0, 131), st.binary()
)
def test_overwritten_bytes_are_survived(data, at, patch):
    at %= len(data)
    changed = (data[:at] + patch + data[at + len(patch) :])[: len(data)]
    assert_sane(telegram(changed, binary=True))
    assert_sane(telegram(changed))
