import asyncio
import os
import pickle
import random
import socket
import struct
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import pytest

from ek80link.acquisition.feeds import base, retries, sensor
from ek80link.acquisition.feeds.multibeam import MultibeamFeed
from ek80link.acquisition.feeds.sensor import SensorFeed
from ek80link.formats import sensors
from ek80link.net import feeds_endpoints
from ek80link.net.feeds import parse_url
from ek80link.records import Attitude, Fix, MultibeamDatagram, Sentence, Speed, Swath
from ek80link.records.times import UNIX_EPOCH, now, ticks, to_datetime
from ek80link.system import clocks, sockets
from tests.integration.harness import free_port
from tests.namespace import ISOLATED, can_isolate
from tests.sensor_support import (
    EM,
    GGA,
    GLL,
    HDT,
    TSS1,
    km_binary,
    length_framed,
    logged_sentences,
    running,
)
from tests.waiting import until

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

BLAST = """
import pickle, socket, sys
sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
for data in pickle.load(sys.stdin.buffer):
    sock.sendto(data, ("127.0.0.1", int(sys.argv[1])))
"""


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(retries, "FIRST_WAIT_S", 0.02)


class Port:
    """A free UDP port, and senders that are told apart by number."""

    def __init__(self):
        self.number = free_port()
        self.url = f"udp://127.0.0.1:{self.number}"
        self.senders = {}

    def send(self, *datagrams, sender=0):
        if sender not in self.senders:
            self.senders[sender] = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        for data in datagrams:
            self.senders[sender].sendto(data, ("127.0.0.1", self.number))

    async def blast(self, datagrams):
        """From another process, as fast as it can."""
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
            if probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < 4 << 20:
                pytest.skip("net.core.rmem_max is too small to promise a whole burst on a busy machine")
        command = [sys.executable, "-c", BLAST, str(self.number)]
        await asyncio.to_thread(subprocess.run, command, input=pickle.dumps(datagrams), check=True)


@pytest.fixture
def port():
    made = Port()
    yield made
    for sock in made.senders.values():
        sock.close()


async def test_each_telegram_is_followed_by_what_it_says(port):
    async with running(SensorFeed, port.url) as heard:
        before = now()
        port.send(GGA + b"\r\n$GPGSV,1,1,00\r\n$GPHDT,north,T\r\nnoise\r\n", EM)
        await until(lambda: heard.of(Attitude))
        status = asdict(heard.feed.status())
    assert [type(each) for each in heard.records] == [Sentence, Fix, *[Sentence] * 4, Attitude]
    assert all(before <= each.time <= now() and each.source == "gps" for each in heard.records)
    assert (status["open"], status["count"], status["undecoded"]) == (True, 4, 1)
    assert heard.feed.drops == {"noise": 1, "unreadable fields": 1}


@linux
async def test_arrival_is_when_it_arrived_not_when_the_loop_got_to_it(port):
    async with running(SensorFeed, port.url) as heard:
        # Linux turns its stamping on a moment after it is first asked to.
        async with asyncio.timeout(30):
            while True:
                heard.records.clear()
                port.send(HDT)
                sent = now()
                await until(lambda: heard.records)
                if heard.records[0].time <= sent:
                    break


async def test_halves_are_joined_for_each_sender(port, monkeypatch):
    monkeypatch.setattr(sensor, "HOLD_S", 60)
    async with running(SensorFeed, port.url) as heard:
        for sender, data in [(0, GGA[:30]), (1, HDT[:8]), (0, GGA[30:]), (1, HDT[8:])]:
            port.send(data, sender=sender)
        await until(lambda: len(heard.lines) == 2)
    assert heard.lines == [GGA, HDT]


async def test_a_last_sentence_with_no_line_end_and_no_checksum_comes_out(port):
    async with running(SensorFeed, port.url) as heard:
        port.send(GLL)
        await until(lambda: heard.of(Fix))
        assert heard.lines == [GLL]


async def test_closing_loses_nothing_that_has_arrived(port):
    async with running(SensorFeed, port.url) as heard:
        port.send(*[HDT] * 100, GLL)
    assert heard.lines == [HDT] * 100 + [GLL]


async def test_the_quietest_sender_is_flushed_to_make_room(port, monkeypatch):
    monkeypatch.setattr(sensor, "HOLD_S", 60)
    async with running(SensorFeed, port.url) as heard:
        for sender in range(sensor.MAX_SENDERS + 3):
            port.send(GLL, sender=sender)
        port.send(HDT, sender=sender)
        await until(lambda: HDT in heard.lines)
        assert heard.lines == [GLL] * 4 + [HDT]


async def test_heave_can_be_inverted(port):
    async with running(SensorFeed, f"{port.url}?heave=inverted") as heard:
        port.send(b"$GPHEV,0.50\r\n")
    assert [each.heave for each in heard.of(Attitude)] == [-0.5]


@pytest.mark.parametrize("ending", [b"\r\n", b""])
@pytest.mark.parametrize("name", ["NBP1406_gp02", "SKQ201822S_seapath"])
@pytest.mark.slow
async def test_a_real_log_in_one_burst_comes_out_whole(port, samples, name, ending):
    sent = logged_sentences(samples / f"nmea/nmea_{name}.log")
    async with running(SensorFeed, port.url) as heard:
        await port.blast([data + ending for data in sent])
    assert (heard.lines, heard.feed.drops) == (sent, {})


@linux
async def test_kernel_drops_are_counted(port, monkeypatch):
    monkeypatch.setattr(feeds_endpoints, "RECEIVE_BUFFER_BYTES", 4096)
    async with running(SensorFeed, port.url) as heard:
        port.send(*[HDT] * 2000)
    assert 0 < heard.feed.drops["receive buffer full"] == 2000 - len(heard.lines)
    assert list(heard.feed.alarms()) == ["feed_overflow_gps"]


async def test_a_full_backlog_leaves_the_rest_in_the_kernel(port, monkeypatch):
    monkeypatch.setattr(feeds_endpoints, "MAX_BACKLOG_BYTES", 1000)
    endpoint = await feeds_endpoints.open_endpoint(parse_url(port.url))
    port.send(*[bytes(1000)] * 3)
    turns = []
    while endpoint.drain():
        turns.append(len(list(iter(endpoint.take, None))))
    endpoint.close()
    assert turns == [1, 1, 1]


@pytest.mark.parametrize("kind", [SensorFeed, MultibeamFeed])
async def test_no_datagram_breaks_a_feed(port, kind):
    rng = random.Random(4)
    parts = [
        GGA,
        HDT,
        TSS1,
        EM,
        km_binary(),
        b"\r\n",
        b"\0",
        b"\\",
        b"#KMB",
        b"$GPZDA,000000,1,1,",
        b"9" * 30,
    ]
    async with running(kind, port.url) as heard:
        for _ in range(300):
            body = b"".join(rng.choice([*parts, rng.randbytes(40)])[: rng.randint(1, 140)] for _ in range(8))
            framed = struct.pack("<BBHI", 2, rng.choice(b"XNPAI"), 30, 20240501) + body + b"\x03\0\0"
            port.send(rng.choice([body, framed]))
            await asyncio.sleep(0)
        port.send(b"", rng.randbytes(60_000))
    assert heard.records
    assert "internal error" not in heard.feed.drops


async def test_a_failure_downstream_costs_one_datagram(port):
    def emit(record):
        if getattr(record, "data", b"") == GGA:
            raise RuntimeError
        heard.records.append(record)

    async with running(SensorFeed, port.url, emit=emit) as heard:
        port.send(GGA, HDT)
    assert (heard.lines, heard.feed.drops) == ([HDT], {"internal error": 1})


@pytest.mark.virtual
async def test_silence_and_garble_raise_their_own_alarms(port, clock):
    async with running(SensorFeed, port.url, clock=clock) as heard:
        assert (heard.feed.alarms(), heard.feed.status().age_s) == ({}, None)
        await asyncio.sleep(base.SILENT_S)
        assert list(heard.feed.alarms()) == ["feed_silent_gps"]
        port.send(b"garble\r\n")
        await until(lambda: heard.lines)
        assert "baud rate" in str(heard.feed.alarms()["feed_garbled_gps"])
        port.send(HDT)
        await until(lambda: HDT in heard.lines)
        await asyncio.sleep(2)
        assert (heard.feed.alarms(), heard.feed.status().age_s) == ({}, pytest.approx(2, abs=0.02))


def gps_at(time):
    moment = to_datetime(time)
    position = "2230.0,S,01715.0,E"
    return [
        sensors.sentence(f"GPRMC,{moment:%H%M%S},A,{position},9.1,215.1,{moment:%d%m%y},,"),
        sensors.sentence(f"GPGGA,{moment:%H%M%S},{position},1"),
    ]


async def test_a_week_rollover_is_flagged_once_and_moves_no_record(port):
    async with running(SensorFeed, port.url) as heard:
        before = now()
        port.send(*gps_at(before - ticks(1024 * 7 * 86_400)) * 5)
        await until(lambda: len(heard.lines) == 10)
        assert "behind" in str(heard.feed.alarms()["feed_clock_gps"])
        assert min(each.time for each in heard.records) >= before
        port.send(*gps_at(now()))
        await until(lambda: len(heard.lines) == 12)
        assert heard.feed.alarms() == {}
    assert heard.events == ["feed_up", "feed_clock"]


async def test_a_host_that_boots_in_1970_is_flagged(port, monkeypatch):
    monkeypatch.setattr(sockets, "STAMPED", False)
    monkeypatch.setattr(clocks, "utc", lambda: UNIX_EPOCH)
    async with running(SensorFeed, port.url) as heard:
        port.send(km_binary())
    assert "1,714,564,800 s ahead" in str(heard.feed.alarms()["feed_clock_gps"])
    assert {each.time for each in heard.records} == {UNIX_EPOCH}


@linux
@pytest.mark.parametrize("option", ["SO_REUSEADDR", "SO_REUSEPORT"])
async def test_it_never_takes_another_programs_unicast_feed(port, option):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as logger:
        logger.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        logger.bind(("127.0.0.1", port.number))
        logger.settimeout(30)
        async with running(SensorFeed, port.url) as heard:
            assert "another program" in str(heard.feed.alarms()["feed_down_gps"])
            port.send(GGA)
            assert logger.recv(100) == GGA
            logger.close()
            await until(lambda: heard.feed.status().open)
            port.send(HDT)
    assert (heard.lines, heard.events) == ([HDT], ["feed_down", "feed_up"])


async def test_tcp_starts_in_any_order_and_reconnects():
    number = free_port(socket.SOCK_STREAM)
    sessions = [GLL + b"\r\n" + HDT[:9], HDT[9:] + b"\r\n" + HDT + b"\r\n"]

    def serve(_, writer):
        writer.write(sessions.pop(0) if sessions else b"")
        writer.close()

    async with running(SensorFeed, f"tcp://127.0.0.1:{number}") as heard:
        assert "refused" in str(heard.feed.alarms()["feed_down_gps"])
        async with await asyncio.start_server(serve, "127.0.0.1", number):
            await until(lambda: HDT in heard.lines)
    assert heard.lines == [GLL, HDT[:9], HDT[9:], HDT]
    assert heard.events == ["feed_down", "feed_up", "feed_down", "feed_up", "feed_down"]


@linux
async def test_a_serial_port_is_reopened_when_it_is_plugged_in_again(tmp_path):
    import termios

    device = tmp_path / "ttyGPS"
    async with running(SensorFeed, f"serial://{device}?baud=38400") as heard:
        assert "No such file" in str(heard.feed.alarms()["feed_down_gps"])
        for _ in range(2):
            heard.records.clear()
            instrument, line = os.openpty()
            device.symlink_to(os.ttyname(line))
            await until(lambda: heard.feed.status().open)
            assert termios.tcgetattr(line)[4] == termios.B38400
            os.write(instrument, b"\xff\xfe" + GGA + b"\r\n" + km_binary() + EM * 2)
            await until(lambda: len(heard.lines) == 5)
            assert heard.lines == [b"\xff\xfe", GGA, km_binary(), EM, EM]
            device.unlink()
            os.close(instrument)
            os.close(line)
            await until(lambda: "feed_down_gps" in heard.feed.alarms())


@linux
@pytest.mark.parametrize("scenario", ["broadcast", "multicast"])
@pytest.mark.slow
def test_shared_ports_in_a_network_namespace(scenario):
    if not can_isolate():
        pytest.skip("a network namespace cannot be made here")
    command = [*ISOLATED, sys.executable, "-m", "tests.acquisition.shared_ports", scenario]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["0001_20140213_052736_Yolla", "em2040_dual_rx", "em710_with_G"])
async def test_a_real_all_file_in_one_burst_comes_out_whole(port, samples, name):
    sent = list(length_framed(samples / f"all/{name}.all"))
    async with running(MultibeamFeed, port.url) as heard:
        before = now()
        await port.blast(sent)
    assert [each.data for each in heard.of(MultibeamDatagram)] == sent
    assert {type(each) for each in heard.records} == {MultibeamDatagram, Swath}
    assert all(before <= each.time <= now() for each in heard.records)


async def test_a_multibeam_is_a_navigation_source_when_asked(port, samples):
    async with running(MultibeamFeed, port.url, navigation=True) as heard:
        await port.blast(list(length_framed(samples / "all/em710_with_G.all")))
    assert {type(each) for each in heard.records} == {MultibeamDatagram, Swath, Fix, Attitude, Speed}


@pytest.mark.parametrize("model", [30, 0xFFFF])
async def test_only_the_framing_of_a_multibeam_datagram_is_checked(port, model):
    body = b"z" + struct.pack("<HIIHH", model, 20240501, 0, 1, 1) + b"vendor"
    data = b"\x02" + body + b"\x03" + struct.pack("<H", sum(body))
    async with running(MultibeamFeed, port.url) as heard:
        port.send(data, HDT, struct.pack("<I", len(data)) + data, data[:-1] + b"\xee")
    assert [each.data for each in heard.records] == [data, data, data[:-1] + b"\xee"]
    assert heard.feed.drops == {"not a kongsberg datagram": 1, "wrong checksum": 1}
