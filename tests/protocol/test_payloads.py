"""Each payload, from bytes laid out from the specification's structures."""

import struct

import numpy as np
import pytest
from pytest import approx

from ek80link.protocol import payloads
from ek80link.protocol.payloads import Decoder
from ek80link.protocol.subscriptions import TYPES, parse_request
from ek80link.records import Bottom
from ek80link.records.results import Undecoded

TIME = 132109639413988720
STAMP = TIME.to_bytes(8, "little")
TRACE = struct.pack("<6d", 41.5, -38.25, -40.0, 1.5, -2.5, 12.0)
#: 256 counts are a factor of two in power.
COUNTS, DB = struct.pack("<3h", 256, 0, -2560), [3.0103, 0, -30.103]
RAMP = struct.pack("<1000f", *range(1000))


def decode(text, payload, *, encodes=None, **options):
    """Decode, and check that the encoder gives the same bytes back."""
    result = Decoder(**options).decode(parse_request(text, channel="c"), payload)
    assert result.channel == "c"
    if encodes is not False:
        assert payloads.encode(result, **(encodes or {})) == payload
    return result


@pytest.mark.parametrize("surplus", [b"", b"\xff\xff\xff\xff"])
def test_bottom_of_32_or_36_bytes(surplus):
    payload = STAMP + struct.pack("<3d", 123.5, -20.0, 7.25) + surplus
    assert decode("BottomDetection", payload, bottom_datum="surface") == Bottom(
        TIME, "c", 123.5, "surface", -20.0, 7.25, surplus
    )


def test_no_bottom_is_not_zero():
    assert decode("BottomDetection", STAMP + bytes(24)).depth is None


@pytest.mark.parametrize(
    ("payload", "encodes"),
    [
        (STAMP + b"\x02\x00" + TRACE * 2, {}),
        (STAMP + b"\x02\x00" + bytes(6) + TRACE * 2, {"aligned": True}),
        ((STAMP + b"\x02\x00" + TRACE * 2).ljust(4818, b"\0"), False),
    ],
    ids=["packed", "aligned", "all slots"],
)
def test_single_targets(payload, encodes):
    t = decode("TSDetection", payload, encodes=encodes)
    columns = np.array([t.depth, t.ts, t.ts_uncompensated, t.alongship, t.athwartship, t.sa])
    assert columns.T.tolist() == [[41.5, -38.25, -40.0, 1.5, -2.5, 12.0]] * 2


def test_chirp_targets():
    within = struct.pack("<1000i", 1, *[0] * 999)
    trace = TRACE + struct.pack("<2f", 90e3, 170e3) + RAMP + struct.pack("<f", -40) * 1000 + within
    assert len(trace) == 12056
    t = decode("TSDetectionChirp", STAMP + b"\x01\x00" + trace)
    assert (t.ts.tolist(), t.frequency_limits.tolist()) == ([-38.25], [[90e3, 170e3]])
    assert (t.response_uncompensated[0, 999], t.response[0, 999]) == (999, -40)
    assert t.within_compensation[0, :2].tolist() == [True, False]


@pytest.mark.parametrize(
    "text",
    [f"SampleData,SampleDataType={kind}" for kind in ("Power", "Sv", "Sp", "Ss", "TVG20", "TVG40")]
    + [f"ADCP,Backscatter{beam}" for beam in ("Fore", "Aft", "Starboard", "Port")],
)
def test_samples_in_decibels(text):
    samples = decode(text, STAMP + COUNTS)
    assert (samples.time, samples.angle_counts) == (TIME, None)
    assert samples.values == approx(DB, abs=1e-4)


@pytest.mark.parametrize(("order", "word"), [("along-high", b"\xc0\x20"), ("along-low", b"\x20\xc0")])
def test_angles(order, word):
    samples = decode(
        "SampleData,SampleDataType=Angle", STAMP + word, angle_order=order, encodes={"angle_order": order}
    )
    assert samples.angle_counts.tolist() == [[-64, 32]]
    assert samples.values.tolist() == [[45, -90]]
    assert samples.counts.tobytes() == word


def test_power_with_angles():
    samples = decode(
        "SampleData,SampleDataType=PowerAngle", STAMP + struct.pack("<2i", 3, 2) + COUNTS + b"\1\2\3\4"
    )
    assert samples.values == approx(DB, abs=1e-4)
    assert samples.angle_counts.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("name", ["Echogram", "TargetsEchogram"])
def test_pixels_with_either_header(name):
    text = f"{name},PixelCount=3,Range=200,RangeStart=3"
    long = decode(text, STAMP + struct.pack("<2d", 250, 5) + COUNTS)
    short = decode(text, STAMP + COUNTS, encodes={"short_header": True})
    fewer = decode(text, STAMP + struct.pack("<2d", 100, 0) + COUNTS[:4])
    as_long_as_short = decode(f"{name},PixelCount=11", STAMP + struct.pack("<2d", 100, 0) + COUNTS)
    assert (long.range, long.range_start, short.range, short.range_start) == (250, 5, 200, 3)
    assert long.values == approx(DB, abs=1e-4) and short.values == approx(DB, abs=1e-4)
    assert (len(fewer.values), len(as_long_as_short.values), fewer.range) == (2, 3, 100)


@pytest.mark.parametrize("name", ["Integration", "TargetsIntegration"])
@pytest.mark.parametrize("surplus", [b"", bytes(range(8))])
def test_integrals(name, surplus):
    result = decode(name, STAMP + struct.pack("<d", 512.5) + surplus)
    assert (result.sa, result.surplus) == (512.5, surplus)


def test_integral_spectrum():
    result = decode("IntegrationChirp", STAMP + struct.pack("<2d2f", 5.5, 0.1, 90e3, 170e3) + RAMP)
    assert (result.sa, result.distance, result.frequency_limits, result.sv[999]) == (
        5.5,
        0.1,
        (90e3, 170e3),
        999,
    )


@pytest.mark.parametrize("surplus", [b"", bytes(8)])
def test_noise(surplus):
    result = decode("NoiseSpectrum", STAMP + RAMP + surplus)
    assert (result.levels.tolist(), result.surplus) == (list(range(1000)), surplus)


@pytest.mark.parametrize("name", [name for name in TYPES if name.startswith("Velocity")])
@pytest.mark.parametrize("stamp", [STAMP, b""])
def test_velocities_with_and_without_a_time(name, stamp):
    body = struct.pack("<3d2i6f", 100, 10, 80.5, 4, 2, 0.5, -0.25, 0, 1, 2, 3)
    result = decode(f"ADCP,{name}", stamp + body, encodes={"short_header": not stamp})
    assert result.time == (TIME if stamp else 0)
    assert (result.range, result.range_start, result.bottom_depth, result.error_code) == (100, 10, 80.5, 4)
    assert result.velocities.tolist() == [[0.5, -0.25, 0], [1, 2, 3]]


@pytest.mark.parametrize(
    ("text", "body"),
    [
        ("BottomDetection", bytes(23)),
        ("TSDetection", b"\x02\x00" + TRACE),
        ("SampleData", b"\1\2\3"),
        ("SampleData,SampleDataType=PowerAngle", struct.pack("<2i", 3, 3) + COUNTS),
        ("SampleData,SampleDataType=PowerAngle", struct.pack("<2i", -1, 0) + COUNTS),
        ("Echogram", bytes(100)),
        ("NoiseSpectrum", RAMP[:-1]),
        ("VelocityGeo", struct.pack("<3d2i", 100, 10, 0, 0, 1)),
    ],
    ids=range(8),
)
def test_what_does_not_fit_is_kept_with_the_reason(text, body):
    result = decode(text, STAMP + body, encodes=False)
    assert isinstance(result, Undecoded)
    assert (result.time, result.payload) == (TIME, STAMP + body)
    assert "bytes" in result.reason
