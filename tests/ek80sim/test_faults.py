"""The link's faults and pace, and the account of what got through."""

import hashlib
import struct
from collections import Counter

import pytest

from tests.ek80sim.byhand import CH38, CH120, INTERVAL, Bench, control, stamp
from tests.support import T0


def faulty(seed, **faults):
    bench = Bench(seed=seed, interval=0.1, channels=1)
    client = bench.client()
    client.samples("Power")
    bench.server.link.set_faults(**{"loss": 0, "duplicate": 0, "reorder": 0} | faults)
    bench.run(30)
    return [struct.unpack_from("<i", each, 4)[0] for each in bench.take(client.data_port)]


@pytest.mark.slow
def test_faults_come_at_their_rates_and_repeat_with_their_seed():
    assert faulty(1) == list(range(1, 901))
    assert len(faulty(1, loss=0.2)) == pytest.approx(720, abs=40)
    assert len(faulty(1, duplicate=0.2)) == pytest.approx(1080, abs=40)
    shuffled = faulty(1, reorder=0.2)
    assert shuffled != sorted(shuffled) == list(range(1, 901))
    assert faulty(1, loss=0.2) == faulty(1, loss=0.2) != faulty(2, loss=0.2)


def test_faults_strike_what_comes_in_as_well(bench, client):
    bench.server.link.set_faults(0.5, 0, 0)
    for _ in range(400):
        bench.send(b"RSI\0", 7000, "discovery")
    assert len(bench.take(7000)) == pytest.approx(100, abs=25)


def test_the_account_matches_what_arrived():
    bench = Bench(interval=0.1)
    client = bench.client()
    client.samples("Power", extent=100), client.watch("TransceiverMgr/PingTime")
    bench.server.link.set_faults(0.3, 0.1, 0)
    bench.run(9.99)
    fragments = {struct.unpack_from("<i", each, 4)[0]: each[18:] for each in bench.take(client.data_port)}
    entries = [each for each in bench.truth if each["kind"] == "Power"]
    for index, entry in enumerate(entries):
        pieces = [fragments[n] for n in (2 * index + 1, 2 * index + 2) if n in fragments]
        assert entry["through"] == ("none", "part", "whole")[len(pieces)]
        assert (entry["channel"], entry["client"], entry["count"]) == (CH38, client.id, 1048)
        if len(pieces) == 2:
            payload = b"".join(pieces)
            assert (entry["ticks"], entry["md5"]) == (stamp(payload), hashlib.md5(payload[8:]).hexdigest())
    assert len({each["through"] for each in entries}) == 3
    announced = {each["ticks"] for each in bench.truth if each["kind"] == "PingTime"}
    assert announced == {time for _, time, _ in client.updates()} and 50 < len(announced) < 90


def test_a_burst_leaves_in_pieces_that_a_stock_socket_buffer_holds():
    bench = Bench(channels=2, sample_interval=0.00002)
    client = bench.client()
    for kind in "Power", "Angle", "Sv":
        client.samples(kind, CH38, 500), client.samples(kind, CH120, 500)
    bench.run(0.99)
    moments = Counter(now for now, each in bench.log if each.port == "data")
    assert (moments.total(), max(moments.values())) == (6 * 43, 16)
    assert max(moments) - min(moments) == pytest.approx(6 * 60_000 / 5e6, rel=0.1)


@pytest.mark.slow
def test_the_pace_rises_to_keep_up_with_the_pings():
    bench = Bench(channels=1, interval=0.02, sample_interval=0.00002, rate=0.1)
    client = bench.client()
    power = client.samples("Power", extent=500)
    bench.run(2)
    assert len(client.payloads(power)) > 100 - 15


def test_silence_stops_both_directions_but_not_the_pings(bench, client):
    power = client.samples("Power")
    bench.server.link.silent = True
    client.send(
        b"REQ\0" + control(2, 1, 1) + client.xml("ParameterServer", "GetParameter", paramName=INTERVAL)
    )
    bench.run(2.99)
    assert not bench.inboxes[client.port] and len(bench.server.methods.calls) == 1
    bench.server.link.silent = False
    bench.run(1)
    assert [stamp(each) for each in client.payloads(power)] == [T0 + 3 * 10**7]


def test_the_clock_can_be_offset_and_stepped_back():
    bench = Bench(clock_offset=30)
    bench.run(1.5)
    bench.server.sounder.step_clock(-100)
    bench.run(1)
    assert [(each - T0) / 1e7 for each in bench.server.sounder.ping_times] == [30, 31, -68]


def test_notifications_can_lag_behind_the_data(bench, client):
    client.watch("TransceiverMgr/PingTime"), client.updates()
    power = client.samples("Power")
    bench.server.link.notification_delay = 0.8
    bench.run(1.7)
    assert (len(client.payloads(power)), client.updates()) == (2, [])
    bench.run(0.2)
    assert len(client.updates()) == 1
