"""A ship that is placed and steered, and a gain that the operator enters."""

import math
import struct

import numpy as np
import pytest

from ek80link.errors import UsageError
from ek80sim import Simulator, cli, script
from tests.ek80sim.byhand import CH38, Bench, decibels

FEEDS = {"nmea_to": "127.0.0.1:9000", "m3_to": "127.0.0.1:9002"}
MILE = 1852


def shown(bench, manager="OwnShip"):
    return tuple(bench.server.get(f"{manager}/{leaf}") for leaf in ("Latitude", "Longitude"))


def last_gga(bench):
    return [line.decode().split(",") for line in bench.take(9000) if b"GGA" in line][-1]


def m3_positions(bench):
    found = [struct.unpack_from("<ii", each, 16) for each in bench.take(9002) if each[1] == ord("P")]
    return [(north / 2e7, east / 1e7) for north, east in found]


def test_the_sounder_and_both_feeds_follow_the_ship_across_180_degrees():
    # At 60 degrees a mile is two minutes of longitude.
    bench = Bench(position="-60,179.99", course=90, knots=360, **FEEDS)
    bench.run(10.1)
    there = pytest.approx((-60, 179.99 + 2 / 60 - 360), abs=1e-3)
    assert shown(bench) == there and shown(bench, "TransceiverMgr") == there
    assert m3_positions(bench)[-1] == there
    _, _, latitude, south, longitude, west, *_ = last_gga(bench)
    assert (float(latitude), south, west) == (6000, "S", "W")
    assert float(longitude) == pytest.approx(17958.6, abs=0.05)


def test_steering_back_retraces_the_position_and_the_seabed_while_the_log_runs_on():
    bench = Bench(scene="shelf-break", stopped=True)
    server = bench.server
    server.place(10, 20, 0)
    server.steer(None, MILE / 10, 0)
    bench.run(10)
    assert server.position(10)[0] == pytest.approx(10 + math.cos(math.radians(70)) / 60)
    assert server.world.seabed(server.world.track(10)) > 900
    server.steer(250, None, 10)
    bench.run(10.5)
    assert server.position(20) == pytest.approx((10, 20), abs=1e-9)
    assert server.world.seabed(server.world.track(20)) == 150
    assert server.get("OwnShip/VesselDistance") == pytest.approx(2)
    assert server.get("OwnShip/Course") == -110


def test_a_stopped_sounder_shows_where_the_ship_is_and_where_it_last_pinged():
    bench = Bench(stopped=True, position=(0, 0), course=0, knots=60)
    bench.run(60.5)
    assert shown(bench) == pytest.approx((1 / 60, 0)) and shown(bench, "TransceiverMgr") == (0, 0)


@pytest.mark.parametrize("stopped", [False, True])
def test_without_a_fix_nothing_tells_where_the_ship_has_gone(stopped):
    bench = Bench(stopped=stopped, **FEEDS)
    bench.run(2.5)
    before, _ = shown(bench), m3_positions(bench)
    bench.server.gps(False, bench.now)
    bench.run(5)
    assert shown(bench) == before != bench.server.position(bench.now)
    assert last_gga(bench)[2:7] == ["", "", "", "", "0"] and m3_positions(bench) == []
    bench.server.gps(True, bench.now)
    bench.run(1)
    assert shown(bench) == bench.server.position(8) and last_gga(bench)[6] == "1" and m3_positions(bench)


def test_an_entered_gain_moves_sv_and_not_power_and_belongs_to_its_pulse_length():
    def heard(gain):
        bench = Bench(depth=100)
        client = bench.client()
        subscriptions = client.samples("Power"), client.samples("Sv")
        bench.server.set("TransceiverMgr/38kHz/Gain", gain, bench.now)
        for duration, expected in (0.000512, 26.2), (0.001024, gain):
            client.set(f"TransceiverMgr/{CH38}/PulseLength", duration, 5)
            assert float(client.get(f"TransceiverMgr/{CH38}/Gain")) == expected
        bench.run(2.5)
        return [decibels(client.payloads(each)[-1])[20:] for each in subscriptions]

    (power, sv), (same_power, lower_sv) = heard(26.5), heard(28)
    assert np.array_equal(power, same_power) and sv - lower_sv == pytest.approx(3, abs=0.02)


def test_a_script_moves_the_ship_and_is_told_what_is_wrong():
    with Simulator(knots=0) as simulator:
        assert script.answer(simulator, '{"do": "place", "latitude": -5, "longitude": 190}') == "ok"
        assert script.answer(simulator, '{"do": "steer", "course_deg": 10}') == "ok"
        assert script.answer(simulator, '{"do": "gps", "on": false}') == "ok"
        assert script.answer(simulator, '{"do": "position"}') == "ok [-5.0, -170.0]"
        assert "latitude must be" in script.answer(
            simulator, '{"do": "place", "latitude": 91, "longitude": 0}'
        )
        assert "speed must be" in script.answer(simulator, '{"do": "steer", "speed_m_s": -1}')
        with pytest.raises(UsageError, match="takes 1 to 100"):
            simulator.set("TransceiverMgr/38kHz/Gain", 0)


def test_a_southern_position_is_not_taken_for_an_option(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--position", "-95,3"])
    assert "the latitude must be" in capsys.readouterr().err
