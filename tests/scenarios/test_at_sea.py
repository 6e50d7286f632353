"""The whole service in conditions that have broken other loggers."""

import mmap
import os
import signal
import socket
import struct
import time

import pytest

from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Fix, Note, Ping, Sentence
from ek80link.records.times import from_iso, now, seconds
from tests.integration.harness import cli, free_port, until

SHORT = "range_m = 50"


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
