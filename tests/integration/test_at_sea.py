"""Conditions at sea that need real sockets, signals or a kill."""

import contextlib
import os
import random
import signal
import socket
import struct

import pytest

from ek80link.protocol import data
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Note, Ping, Sentence
from ek80link.records.times import from_iso, now, seconds
from tests.integration.harness import cli, free_port, until

SHORT = "range_m = 50"
HEADING = b"$HEHDT,218.53,T*12"


def send(payload, address, source="127.0.0.1"):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
        sender.bind((source, 0))
        sender.sendto(payload, address)


def feed(name, url, table="sensors"):
    return f'[[{table}]]\nname = "{name}"\nurl = "{url}"\n'


@pytest.mark.slow
def test_a_pulled_tcp_cable_is_an_alarm_until_it_is_back_and_costs_no_ping(threaded, service):
    sounder, port = threaded(channels=1), free_port(socket.SOCK_STREAM)
    recorder = service(sounder.address, sounder=SHORT, more=feed("gyro", f"tcp://127.0.0.1:{port}")).start()
    for plugged in (1, 2):
        until(lambda: "feed_down_gyro" in recorder.status()["alarms"])
        with socket.create_server(("127.0.0.1", port)) as server:
            server.settimeout(60)
            with server.accept()[0] as cable:
                cable.sendall(HEADING + b"\r\n" + HEADING[:9])
                until(lambda count=plugged: recorder.status()["feeds"][0]["count"] == count)
                assert recorder.status()["healthy"]
                cable.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    recorder.wait_for_pings(3)
    recorder.stop()
    assert [each.data for each in recorder.records(Sentence) if b"HEHDT" in each.data] == [HEADING] * 2
    assert not recorder.journal("gap") and not recorder.journal("outage")


def test_strangers_and_junk_at_every_port_are_counted_and_cost_no_ping(threaded, service):
    sounder, ports = threaded(stopped=True), (free_port(), free_port())
    more = feed("gps", f"udp://127.0.0.1:{ports[0]}") + feed("m3", f"udp://127.0.0.1:{ports[1]}", "multibeam")
    recorder = service(sounder.address, sounder=SHORT, more=more).start()
    seen = []
    sounder.drop(seen.append)
    sounder.set(PLAY_STATE, "Running")
    recorder.wait_for_pings(3)
    client_ports = {datagram.peer[1] for datagram in list(seen)}
    assert len(client_ports) == 3
    for datagram in [each for each in list(seen) if each.port == "data"][:20]:
        forged = bytearray(datagram.data)
        forged[data.HEADER.size] ^= 1
        send(forged, datagram.peer, source="127.0.0.2")
    chance = random.Random(1)
    for size in (0, 1, 4, 17, 18, 30, 400, 1500, 65000):
        for start in (b"", b"PRD\0", b"RES\0", b"ALI\0", b"$GPGGA,", b"\x02X"):
            for port in (*client_ports, *ports):
                send(start + chance.randbytes(size), ("127.0.0.1", port))
        recorder.wait_for_pings(1)
    sounder.set(PLAY_STATE, "Stopped")
    losses = recorder.status()["losses"]
    recorder.stop()
    assert losses["sounder"]["not from the sounder"] == 20
    assert losses["sounder"]["malformed data"] and losses["feed gps"] and losses["feed m3"]
    assert sorted(each.time for each in recorder.records(Ping)) == sorted(2 * sounder.pings)
    assert not recorder.journal("disconnected") and not recorder.files(".all")
    cli("verify", recorder.data)


@pytest.mark.slow
def test_a_service_that_is_stopped_by_a_signal_says_so_and_raises_no_false_alarm(threaded, service):
    port = free_port()
    sounder = threaded(interval=0.5, depth=250, stopped=True, nmea_to=f"127.0.0.1:{port}")
    sounder.delay_data(lambda *_: 0.3)
    recorder = service(sounder.address, sounder=SHORT, more=feed("gps", f"udp://127.0.0.1:{port}")).start()
    sounder.set(PLAY_STATE, "Running")
    recorder.wait_for_pings(3)
    recorder.process.send_signal(signal.SIGSTOP)
    held = len(sounder.pings)
    until(lambda: len(sounder.pings) > held + 21)
    recorder.process.send_signal(signal.SIGCONT)
    until(lambda: recorder.ping_count() > held + 25)
    sounder.set(PLAY_STATE, "Stopped")
    until(lambda: recorder.ping_count() == len(sounder.pings))
    recorder.stop()
    for event in ("gap", "clock_step", "clock_shift", "disconnected"):
        assert not recorder.journal(event)
    assert not any(each.angles_lost for each in recorder.records(Ping))
    assert max(line["seconds"] for line in recorder.journal("held_up")) > 9
    assert any("held up" in note.text for note in recorder.records(Note))


@pytest.mark.slow
def test_a_kill_while_the_disk_lags_leaves_no_ping_outside_the_outage(threaded, service, tmp_path):
    sounder, stall = threaded(channels=1), tmp_path / "stall"
    recorder = service(sounder.address, sounder=SHORT)
    recorder.start(module="tests.integration.stalling", env=os.environ | {"STALL": str(stall)})
    recorder.wait_for_pings(15)
    stall.touch()
    recorder.wait_for_pings(40)
    recorder.kill()
    killed = now()
    recorder.start().stop()
    last = max(each.time for each in recorder.records(Ping) if each.time < killed)
    assert seconds(killed - last) > 3
    assert from_iso(recorder.journal("outage")[0]["since"]) < sounder.pings[sounder.pings.index(last) + 1]


def test_a_kill_in_a_folders_first_moment_is_an_outage_too(threaded, service):
    recorder = service(threaded(channels=1).address, sounder=SHORT).start()
    recorder.kill()
    assert recorder.start().wait_for("outage")["cause"] == "service down"
