"""The whole service in conditions that have broken other loggers."""

import contextlib
import mmap
import os
import random
import signal
import socket
import struct
import time

import pytest

from ek80link.protocol import data
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Fix, Note, Ping, Sentence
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


def test_with_no_gps_at_all_it_records_and_warns_and_invents_no_position(quirky, service):
    sounder = quirky(channels=1)
    for name in (
        "OwnShip/Latitude",
        "OwnShip/Longitude",
        "TransceiverMgr/Latitude",
        "TransceiverMgr/Longitude",
    ):
        sounder.force(name, 0.0)
    recorder = service(sounder.address, sounder=SHORT).start()
    recorder.wait_for("no_position")
    recorder.wait_for_pings(3)
    status = recorder.status()
    recorder.stop()
    assert status["healthy"] and any("no position" in text for text in status["warnings"])
    assert len(recorder.journal("no_position")) == 1
    assert recorder.records(Ping) and not recorder.records(Fix) and not recorder.records(Fix, ".evd")


def test_a_host_that_boots_in_1970_and_is_then_set(quirky, service, tmp_path):
    # Over TCP, since a datagram's stamp comes from the kernel, whose clock is not ours to set.
    server = socket.create_server(("127.0.0.1", 0))
    server.settimeout(60)
    more = feed("gps", f"tcp://127.0.0.1:{server.getsockname()[1]}")
    recorder = service(quirky(channels=1).address, sounder=SHORT, more=more).start()
    recorder.wait_for_pings(3)
    recorder.stop()
    server.accept()[0].close()
    began, step = now(), tmp_path / "step"
    step.write_bytes(struct.pack("q", 10**10 - time.time_ns()))
    recorder.start(module="tests.chaos.stepped", env=os.environ | {"CLOCK_STEP": str(step)})
    with server, server.accept()[0] as gps:

        def tell_the_time():
            gps.sendall(time.strftime("$GPZDA,%H%M%S.00,%d,%m,%Y,00,00\r\n", time.gmtime()).encode())
            return "feed_clock_gps" in recorder.status()["alarms"]

        recorder.wait_for_pings(3)
        until(tell_the_time, "the alarm")
        recorder.wait_for_pings(3)
        with step.open("r+b") as file, mmap.mmap(file.fileno(), 8) as shared:
            shared[:] = bytes(8)
        until(lambda: not tell_the_time(), "the alarm to end")
        assert recorder.wait_for("clock_step")["clock"] == "host"
        recorder.stop()
    cli("verify", recorder.data)
    assert ["D1970" in path.name for path in recorder.files(".raw")] == [False, False]
    stamps = [each.time for each in recorder.records(Sentence) if b"ZDA" in each.data]
    assert len(stamps) > 1 and all(abs(seconds(stamp - began)) < 600 for stamp in stamps)
    (outage,) = recorder.journal("outage")
    assert outage["seconds"] is None


def test_a_pulled_tcp_cable_is_an_alarm_until_it_is_back_and_costs_no_ping(quirky, service):
    sounder, port = quirky(channels=1), free_port(socket.SOCK_STREAM)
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


def test_strangers_and_junk_at_every_port_are_counted_and_cost_no_ping(quirky, service):
    sounder, ports = quirky(stopped=True), (free_port(), free_port())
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


def test_a_service_that_is_held_up_says_so_and_raises_no_false_alarm(quirky, service):
    port = free_port()
    sounder = quirky(interval=0.5, depth=250, stopped=True, nmea_to=f"127.0.0.1:{port}")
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


def test_a_hold_up_that_outlasts_the_sounders_patience_is_inside_the_outage(quirky, service):
    sounder = quirky(channels=1, client_timeout=2)
    recorder = service(sounder.address, sounder=SHORT).start()
    recorder.wait_for_pings(3)
    recorder.process.send_signal(signal.SIGSTOP)
    until(lambda: not sounder.clients)
    forgotten = len(sounder.pings)
    until(lambda: len(sounder.pings) > forgotten + 20)
    recorder.process.send_signal(signal.SIGCONT)
    recorder.wait_for("subscribed", 2)
    recorder.stop()
    (outage,) = recorder.journal("outage")
    assert from_iso(outage["since"]) < sounder.pings[forgotten - 1]


def test_a_kill_while_the_disk_lags_leaves_no_ping_outside_the_outage(quirky, service, tmp_path):
    sounder, stall = quirky(channels=1), tmp_path / "stall"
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


def test_a_kill_in_a_folders_first_moment_is_an_outage_too(quirky, service):
    recorder = service(quirky(channels=1).address, sounder=SHORT).start()
    recorder.kill()
    assert recorder.start().logged("outage")


@pytest.mark.parametrize("fallback", [False, True])
def test_a_folder_that_cannot_be_made_at_the_start(quirky, service, fallback):
    sounder = quirky(channels=1)
    recorder = service(sounder.address, sounder=SHORT, recording='fallback_directory = "spare"' * fallback)
    recorder.data.write_text("in the way")
    recorder.start().wait_for_pings(15)
    assert "disk_unusable" in recorder.status()["alarms"]
    if fallback:
        recorder.stop()
        recorder.start().wait_for("outage")
    recorder.data.unlink()
    recorder.data.mkdir()
    until(lambda: recorder.files(".raw.part"))
    recorder.stop()
    assert bool(recorder.journal("gap")) != fallback
    cli("verify", recorder.data)
