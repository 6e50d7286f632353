"""The NMEA and M3 feeds, read with none of our codecs."""

import struct
from functools import reduce
from operator import xor

import numpy as np
import pytest

from tests.ek80sim.byhand import Bench

FEEDS = {"nmea_to": "127.0.0.1:9000", "m3_to": "127.0.0.1:9002"}


def test_nmea_tells_of_the_ship_that_the_sounder_is_on_whatever_befalls_the_sounder():
    bench = Bench(depth=80, clock_offset=30, **FEEDS)
    bench.server.link.silent = True
    bench.run(60.5)
    latest = {}
    for line in bench.take(9000):
        assert line[:1] + line[-5:] == b"$*%02X\r\n" % reduce(xor, line[1:-5])
        name, *fields = line[1:-5].decode().split(",")
        latest[name[-3:]] = fields
    assert latest.keys() == {"GGA", "VTG", "VLW", "ZDA", "DPT", "HDT", "SXN"}
    assert latest["ZDA"][0].startswith("120100") and latest["DPT"][:2] == ["80.0", "5.0"]
    degrees, minutes = divmod(float(latest["GGA"][1]), 100)
    assert (
        60.0005
        < degrees + minutes / 60
        == pytest.approx(bench.server.get("TransceiverMgr/Latitude"), abs=1e-6)
    )


def test_the_m3_keeps_the_sequence_and_framing_of_its_manual():
    bench = Bench(**FEEDS)
    bench.run(1.1)
    datagrams = bench.take(9002) + [each.data for each in bench.server.close(bench.now)]
    assert bytes(each[1] for each in datagrams) == b"IRRR" + b"APNXGC" + b"ANXG" * 3 + b"APNXGC" + b"i"
    sizes = {"R": 52, "C": 28, "A": 34, "G": 26, "N": 4156, "X": 5160}
    for each in datagrams:
        assert struct.unpack_from("<BxHI", each) == (2, 30, 20240501)
        assert each[-3:] == struct.pack("<BH", 3, sum(each[1:-3]) % 65536)
        assert len(each) == sizes.get(chr(each[1]), len(each)) and len(each) % 2 == 0
    assert [struct.unpack_from("<H", each, 12)[0] for each in datagrams if each[1] == ord("X")] == [
        0,
        1,
        2,
        3,
        4,
    ]


def test_the_m3s_ranges_and_soundings_lie_on_the_seabed():
    bench = Bench(depth=40, **FEEDS)
    bench.run(2.1)
    motion, ranges, depths = (
        [each for each in bench.inboxes[9002] if each[1] == kind][-1] for kind in b"ANX"
    )
    down, across, _ = np.frombuffer(depths, "<f4", 256 * 5, 36).reshape(-1, 5).T[:3]
    assert down == pytest.approx(40) and across[0] < -60 and across[-1] > 60
    beams = np.frombuffer(ranges, [("to_port", "<i2"), ("", "V6"), ("seconds", "<f4"), ("", "V4")], 256, 56)
    roll = struct.unpack_from("<h", motion, 22)[0] / 100
    assert roll > 1.5
    assert -beams["seconds"] * 1491.4 / 2 * np.sin(
        np.radians(beams["to_port"] / 100 + roll)
    ) == pytest.approx(across, abs=0.02)


def test_a_real_all_file_waits_for_the_start_and_comes_out_unchanged(samples):
    path = samples / "all" / "em710_with_G.all"
    bench = Bench(stopped=True, m3_to=FEEDS["m3_to"], m3_replay=path, speed=100)
    bench.run(5)
    assert bench.take(9002) == []
    bench.client().set("OperationControl/PlayState", 1)
    bench.run(30)
    assert b"".join(struct.pack("<I", len(each)) + each for each in bench.take(9002)) == path.read_bytes()
