"""Feeds and the client, on what Windows has for sockets and serial ports."""

import asyncio
import os
import socket

import pytest

import ek80link
from ek80link.acquisition.feeds import retries
from ek80link.acquisition.feeds.sensor import SensorFeed
from ek80link.net import udp
from ek80link.net.feeds import parse_url
from ek80link.service.shore.config import ShoreConfig
from ek80link.service.shore.mqtt import MqttLink
from ek80link.system import event_loop
from tests.integration.harness import free_port
from tests.sensor_support import GGA, HDT, running
from tests.waiting import until

own_network = pytest.mark.skipif("EK80LINK_OWN_NETWORK" not in os.environ, reason="needs a network namespace")
COUNTING_PORT = os.environ.get("EK80LINK_COUNTING_PORT")
on_any_loop = pytest.mark.parametrize(
    "factory", [asyncio.ProactorEventLoop, asyncio.SelectorEventLoop, event_loop.new_event_loop]
)


def run_on(factory, main):
    with asyncio.Runner(loop_factory=factory) as runner:
        runner.run(asyncio.wait_for(main, 60))


@on_any_loop
def test_a_socket_hears_on_after_a_port_was_unreachable(factory):
    async def main():
        heard, sock, peer_address = [], udp.bound_socket("127.0.0.1"), ("127.0.0.1", free_port())
        # Windows reports the error to any socket, but Wine only to a connected one.
        sock.connect(peer_address)
        sock.send(b"to nobody")
        endpoint = await udp.Endpoint.open(sock, lambda data, _: heard.append(data))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
            peer.bind(peer_address)
            peer.sendto(b"still there?", endpoint.address)
            await until(lambda: heard)
        endpoint.close()
        await until(lambda: sock.fileno() < 0)
        assert heard == [b"still there?"]

    run_on(factory, main())


@on_any_loop
def test_the_library_gets_samples(factory, threaded):
    async def main():
        async with ek80link.connect(threaded().address) as sounder:
            request = ek80link.SampleData(channel="38kHz", range=200)
            async with sounder.subscribe(request) as stream:
                assert len({(await anext(stream)).time for _ in range(3)}) == 3

    run_on(factory, main())


async def test_a_digest_reaches_the_broker():
    packets = []

    async def broker(reader, writer):
        """As much of MQTT 5 as one short message needs."""
        for answer in (b"\x20\x03\0\0\0", b"\x40\x02\0\x01"):
            packets.append(await reader.readexactly((await reader.readexactly(2))[1]))
            writer.write(answer)
        await reader.read()
        writer.close()

    async with await asyncio.start_server(broker, "127.0.0.1", 0) as server:
        config = ShoreConfig(mqtt=f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}/ship")
        link = MqttLink(config, config.broker)
        try:
            await asyncio.wait_for(link.open(), 60)
            await asyncio.wait_for(link.publish("digest", b"all well", retain=False), 60)
        finally:
            link.close()
    assert b"ship/digest" in packets[1] and packets[1].endswith(b"all well")


@own_network
@pytest.mark.parametrize(
    ("address", "options"), [("239.192.0.1", "?interface=127.0.0.1"), ("127.255.255.255", "")]
)
async def test_what_is_sent_to_all_is_shared_with_a_logger(address, options, monkeypatch):
    bind, port = socket.socket.bind, free_port()

    def as_windows_does(sock, to):
        # Wine, being on Linux, would allow it.
        if to[0] == address:
            raise OSError(None, "The requested address is not valid in its context", None, 10049)
        bind(sock, to)

    monkeypatch.setattr(socket.socket, "bind", as_windows_does)
    with socket.socket(type=socket.SOCK_DGRAM) as logger, socket.socket(type=socket.SOCK_DGRAM) as sender:
        logger.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        logger.bind(("", port))
        logger.settimeout(30)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        async with running(SensorFeed, f"udp://{address}:{port}{options}") as heard:
            assert heard.feed.status().error is None
            sender.sendto(HDT, (address, port))
            await until(lambda: heard.lines == [HDT])
            assert logger.recv(100) == HDT


@own_network
async def test_a_loggers_port_is_not_taken_and_the_alarm_says_why():
    with socket.socket(type=socket.SOCK_DGRAM) as logger, socket.socket(type=socket.SOCK_DGRAM) as sender:
        logger.bind(("", 0))
        logger.settimeout(30)
        address = "127.0.0.1", logger.getsockname()[1]
        async with running(SensorFeed, "udp://{}:{}".format(*address)) as heard:
            text = str(heard.feed.alarms()["feed_down_gps"])
            assert "another program has this port" in text and "Unknown error" not in text
            sender.sendto(GGA, address)
            assert logger.recv(100) == GGA


@pytest.mark.parametrize("text", ["serial://COM12", "serial:///com12", r"serial://\\.\COM12:"])
def test_a_port_may_be_written_in_several_ways(text):
    assert parse_url(text).host == "COM12"


@pytest.mark.skipif(not COUNTING_PORT, reason="needs the port that `make test-windows` sets up")
async def test_a_serial_port_gives_every_sentence_and_is_let_go(monkeypatch):
    monkeypatch.setattr(retries, "FIRST_WAIT_S", 0.02)
    for _ in range(2):
        async with running(SensorFeed, f"serial://{COUNTING_PORT}?baud=38400") as heard:
            assert heard.feed.status().error is None
            await until(lambda: len(heard.lines) > 40)
        # The first few may be left over from before the port was opened, and the last may be cut.
        numbers = [int(line.removeprefix(b"$PCNT,")) for line in heard.lines[-21:-1]]
        assert numbers == list(range(numbers[0], numbers[0] + 20))
