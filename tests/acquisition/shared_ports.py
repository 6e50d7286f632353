"""Broadcast and multicast, run by test_feeds.py in a network namespace that has only loopback."""

import asyncio
import socket
import subprocess
import sys

from ek80link.acquisition.feeds import base, retries
from ek80link.acquisition.feeds.sensor import SensorFeed
from tests.sensor_support import GGA, HDT, running
from tests.waiting import until

PORT = 10110


def shared_socket():
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    sock.settimeout(30)
    return sock


async def shares_with_a_logger(address, options=""):
    """Both get what is sent to all, and the logger keeps what is sent to this host."""
    with shared_socket() as logger, shared_socket() as sender:
        logger.bind(("0.0.0.0", PORT))
        async with running(SensorFeed, f"udp://{address}:{PORT}{options}") as heard:
            sender.sendto(GGA, ("127.0.0.1", PORT))
            sender.sendto(HDT, (address, PORT))
            await until(lambda: heard.lines)
            assert [logger.recv(100), logger.recv(100)] == [GGA, HDT]
        assert heard.lines == [HDT]


async def broadcast():
    await shares_with_a_logger("127.255.255.255")
    with shared_socket() as sender:
        async with running(SensorFeed, f"udp://0.0.0.0:{PORT}") as heard:
            sender.sendto(HDT, ("127.255.255.255", PORT))
            await until(lambda: heard.lines == [HDT])


async def multicast():
    await shares_with_a_logger("239.192.0.1", "?interface=127.0.0.1")
    # The address comes late, then goes: only a fresh attempt to join finds that out.
    base.REJOIN_S = retries.FIRST_WAIT_S = 0.05
    async with running(SensorFeed, f"udp://239.192.0.1:{PORT}?interface=192.0.2.5") as heard:
        assert "interface=" in heard.feed.status().error
        subprocess.run(["ip", "address", "add", "192.0.2.5/32", "dev", "lo"], check=True)
        await until(lambda: heard.feed.status().open)
        subprocess.run(["ip", "address", "del", "192.0.2.5/32", "dev", "lo"], check=True)
        await until(lambda: "feed_down_gps" in heard.feed.alarms())


if __name__ == "__main__":
    interfaces = subprocess.check_output(["ip", "-oneline", "link", "show", "up"])
    assert not interfaces, "this must run in a new network namespace"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    asyncio.run({"broadcast": broadcast, "multicast": multicast}[sys.argv[1]]())
