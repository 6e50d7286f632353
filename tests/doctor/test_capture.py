"""Captures, as two outside readers see them."""

import shutil
import socket
import subprocess

import dpkt
import pytest

from ek80link.client.sockets import Packet
from ek80link.doctor import capture
from ek80link.doctor.capture import Blanker, Capture
from ek80link.runtime.clock import SYSTEM_CLOCK
from ek80sim import Simulator
from tests.tools.file_commands import run

PASSWORD = "blåbær;<&>"
PACKET = Packet(("127.0.0.1", 1), ("127.0.0.2", 2), bytes(100), sent=True)


def packets(path):
    with path.open("rb") as stream:
        reader = dpkt.pcap.Reader(stream)
        assert reader.datalink() == 101
        return [dpkt.ip.IP(frame) for _, frame in reader]


@pytest.mark.slow
def test_the_whole_exchange_is_there_but_for_the_password(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("EK80LINK_PASSWORD", PASSWORD)
    path, seen = tmp_path / "first.pcap", []
    with Simulator(password=PASSWORD, interval=0.1, channels=1) as sim:
        sim.drop(lambda datagram: seen.append(datagram))
        result = run(capsys, "doctor", "--host", sim.address, "--range", 150, "--capture", path)
    assert result.code == 0
    assert "blåb".encode() not in path.read_bytes() + result.out.encode()
    frames = packets(path)
    assert all(dpkt.in_cksum(each.pack_hdr()) == 0 for each in frames)
    assert (socket.inet_ntoa(frames[0].dst), frames[0].udp.dport) == (sim.host, sim.port)
    saved = {each.udp.data for each in frames}
    logins = {b"CON\0Name:Simrad;Password:\0", b"DIS\0Name:Simrad;Password:\0"}
    assert logins <= saved and saved - logins <= {each.data for each in seen}
    assert {each.data for each in seen if each.data[:3] in (b"REQ", b"SI2")} <= saved
    assert any(each.startswith(b"PRD") for each in saved)
    if shutil.which("tcpdump"):
        with path.open("rb") as stream:
            listing = subprocess.run(["tcpdump", "-nvr", "-"], stdin=stream, capture_output=True, check=True)
        assert listing.stdout.count(b"UDP, length") == len(frames) and b"bad" not in listing.stdout


@pytest.mark.parametrize(
    ("password", "sent", "saved"),
    [
        ("1", b"CON\0Name:u1;Password:1\0", b"CON\0Name:u1;Password:\0"),
        ("1", b"ALI\0ClientID:1,SeqNo:1\0", b"ALI\0ClientID:1,SeqNo:1\0"),
        ("abc", b"RES\0CON\0ResultInfo:abc is wrong", b"RES\0CON\0ResultInfo:*** is wrong"),
        ("abc", b"???\0Name:u;password: abc", b"???\0Name:u;password: ***"),
        ("fish&chips", b"<v>fish&amp;chips</v>", b"<v>**************</v>"),
        ("fish&chips", "fish&chips".encode("utf-16-le"), b"*" * 20),
    ],
)
def test_blanking(password, sent, saved):
    assert Blanker(password).datagram(sent) == saved


def test_it_never_overwrites_and_then_sends_nothing(capsys, tmp_path):
    path, seen = tmp_path / "old.pcap", []
    path.write_bytes(b"precious")
    with Simulator(stopped=True) as sim:
        sim.drop(lambda datagram: seen.append(datagram))
        taken = run(capsys, "doctor", "--host", sim.address, "--capture", path)
        nowhere = run(capsys, "doctor", "--host", sim.address, "--capture", tmp_path / "no" / "x.pcap")
    assert taken.code == 2 and "never overwrites" in taken.err
    assert nowhere.code == 1 and "cannot write" in nowhere.err
    assert (path.read_bytes(), seen) == (b"precious", [])


def test_at_its_limit_it_ends_on_a_whole_packet(monkeypatch, tmp_path):
    monkeypatch.setattr(capture, "MAX_BYTES", 400)
    file = Capture(tmp_path / "full.pcap", Blanker(""), SYSTEM_CLOCK)
    for _ in range(5):
        file.add(PACKET)
    file.close()
    assert "limit" in file.failure
    assert file.packets == len(packets(file.path)) == 2
